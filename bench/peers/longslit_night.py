"""longslit_night.py RAW OUT: the Kast night with ccdproc and specreduce, as a careful user would script it.

It is told what nightmill has to find: each frame's type, the amplifiers and their gains, the slit's ends, which line
of the arc is which, and the standard. It makes no report. For speed it works in float32, cuts the frames to the rows
that each step needs, and traces by centroids in bins.
"""
import os
import sys
import warnings

import astropy.units as u
import ccdproc
import numpy as np
from astropy.io import fits
from astropy.modeling import models
from astropy.nddata import CCDData, StdDevUncertainty, VarianceUncertainty
from astropy.table import Table
from scipy.interpolate import LSQUnivariateSpline
from scipy.ndimage import median_filter
from specreduce.background import Background
from specreduce.extract import HorneExtract
from specreduce.tracing import FitTrace, FlatTrace

RAW, OUT = sys.argv[1:]
IRAF = "/usr/lib/iraf/noao/lib/onedstds"
# The data, the overscan and the gain of each amplifier.
AMPLIFIERS = [(np.s_[:, :1024], np.s_[:, 2052:2080], 1.19), (np.s_[:, 1024:2048], np.s_[:, 2084:2112], 1.25)]
READ_NOISE = 3.35
SLIT = np.s_[26:324]
LINES = {
    245: 3650.158, 496: 3888.648, 658: 4046.565, 689: 4077.837, 967: 4358.335, 1077: 4471.5, 1274: 4678.149,
    1307: 4713.146, 1389: 4799.912, 1503: 4921.931, 1590: 5015.678, 1655: 5085.822, 1999: 5460.75,
}  # fmt: skip
SKY_LINE = 4358.335
STELLAR_LINES = np.array([3835, 3889, 3970, 4102, 4340, 4686, 4861])
COLUMNS = np.arange(2048)


def load(number):
    """A frame in electrons, less its overscan, cut to the slit."""
    counts, header = fits.getdata(f"{RAW}/b{number}.fits.gz", header=True)
    raw = CCDData(counts[SLIT].astype("f4"), unit="adu")
    halves = []
    for data, overscan, gain in AMPLIFIERS:
        half = ccdproc.subtract_overscan(raw[data], raw[overscan], model=models.Polynomial1D(1), add_keyword=False)
        halves.append(half.data * gain)
    return CCDData(np.hstack(halves).astype("f4"), unit="electron", meta={k: header[k] for k in ("EXPTIME", "AIRMASS")})


def combine(frames):
    # A plain median would be noisier, and clipping by the scatter of three frames throws good pixels away.
    combiner = ccdproc.Combiner(frames, dtype=np.float32)
    combiner.sigma_clipping(low_thresh=10, high_thresh=10, func="median", dev_func="mad_std")
    return combiner.average_combine()


def smooth_curve(x, y, knots):
    return LSQUnivariateSpline(x, y, np.linspace(x[0], x[-1], knots + 2)[1:-1])


def centroids(spectra, guess):
    """Of one line in each of the spectra."""
    x = np.arange(guess - 7, guess + 8)
    peaks = x[spectra[:, x].argmax(axis=1)]
    x = peaks[:, None] + np.arange(-4, 5)
    light = np.take_along_axis(spectra, x, axis=1)
    light -= light.min(axis=1, keepdims=True)
    return (light * x).sum(axis=1) / light.sum(axis=1)


def wavelength_map(arc):
    """Each pixel's wavelength, from the lines' places in bands of ten rows."""
    height = arc.shape[0]
    bands = np.median(arc[: height // 10 * 10].reshape(-1, 10, arc.shape[1]), axis=1)
    x = np.array([centroids(bands, guess) for guess in LINES])
    y, angstrom = np.meshgrid(np.arange(len(bands)) * 10 + 4.5, list(LINES.values()))
    terms = np.polynomial.polynomial.polyvander2d(x.ravel() / 1024 - 1, 2 * y.ravel() / height - 1, [4, 2])
    fit = np.linalg.lstsq(terms, angstrom.ravel(), rcond=None)[0].reshape(5, 3)
    return np.polynomial.polynomial.polygrid2d(2 * np.arange(height) / height - 1, COLUMNS / 1024 - 1, fit.T)


def extract(number, name):
    """Writes the frame less its sky, and returns the spectrum in electrons."""
    frame = ccdproc.subtract_bias(load(number), bias, add_keyword=False)
    frame = ccdproc.cosmicray_lacosmic(frame, sigclip=5, readnoise=READ_NOISE * u.electron, gain=1.0, gain_apply=False)
    frame.uncertainty = StdDevUncertainty(np.sqrt(READ_NOISE**2 + frame.data.clip(0)))
    frame = ccdproc.flat_correct(frame, flat, norm_value=1, add_keyword=False)

    # specreduce takes each column to have one wavelength, so the lines are straightened first.
    grid = wavelengths[len(wavelengths) // 2]
    data, variance = (
        np.array([np.interp(grid, own, row) for own, row in zip(wavelengths, plane)], "f4")
        for plane in (frame.data, frame.uncertainty.array**2)
    )
    rough = data - np.median(data, axis=0)
    row = int(rough.sum(axis=1).argmax())
    near = np.s_[row - 25 : row + 26]
    trace = FitTrace(rough[near, 400:], bins=16, trace_model=models.Polynomial1D(2), peak_method="centroid")
    sky = Background.two_sided(data, FlatTrace(data, row), 70, width=90).bkg_image().flux.value
    data -= sky
    planes = {"SCI": data, "VAR": variance, "DQ": frame.mask.astype("u2")}
    hdus = [fits.ImageHDU(plane, name=extension) for extension, plane in planes.items()]
    fits.HDUList([fits.PrimaryHDU(), *hdus]).writeto(f"{OUT}/{name}_2D.fits")

    # HorneExtract follows a trace only in whole pixels, which costs flux, so the trace is straightened for it.
    rows = row - 25 + trace.trace_model_fit(COLUMNS - 400) + np.arange(-12, 13)[:, None]
    below = rows.astype(int)
    data, variance = (
        (1 - rows + below) * plane[below, COLUMNS] + (rows - below) * plane[below + 1, COLUMNS]
        for plane in (data, variance)
    )
    # Weights from a pixel's own noise would bias the flux.
    variance = median_filter(variance, (1, 9))
    strip = CCDData(data, unit="electron", uncertainty=VarianceUncertainty(variance), mask=np.zeros(data.shape, bool))
    ground = models.Polynomial1D(0, fixed={"c0": True})
    counts = HorneExtract(strip, FlatTrace(strip, 12), bkgrd_prof=ground)().flux.value
    profile = data.sum(axis=1)[:, None] / data.sum()
    errors = (profile**2 / variance).sum(axis=0) ** -0.5

    if frame.meta["EXPTIME"] > 300:
        place = centroids(sky[:1].copy(), int(np.searchsorted(grid, SKY_LINE)))[0]
        grid = grid + SKY_LINE - np.interp(place, COLUMNS, grid)
    # What turns electrons into a rate for each Angstrom, above the atmosphere.
    dimming = 10 ** (-0.4 * frame.meta["AIRMASS"] * np.interp(grid, *extinction))
    scale = 1 / (frame.meta["EXPTIME"] * np.gradient(grid) * dimming)
    return Table({"WAVELENGTH": grid, "COUNTS": counts, "COUNTS_UNCERTAINTY": errors, "SCALE": scale})


def response_of(standard):
    """specreduce's own FluxCalibration does not run with this numpy."""
    centres, magnitudes, widths = np.loadtxt(f"{IRAF}/spec50cal/feige66.dat", unpack=True)
    angstrom, rate = standard["WAVELENGTH"], standard["COUNTS"] * standard["SCALE"]
    keep = (centres - widths / 2 > angstrom[0]) & (centres + widths / 2 < angstrom[-1])
    keep &= np.abs(centres[:, None] - STELLAR_LINES).min(axis=1) > 15
    seen = [rate[np.abs(angstrom - centre) < width / 2].mean() for centre, width in zip(centres[keep], widths[keep])]
    true = 10 ** (-0.4 * (magnitudes[keep] + 48.6)) * 2.998e18 / centres[keep] ** 2
    return smooth_curve(centres[keep], np.log(true / seen), 12)


warnings.simplefilter("ignore")
os.makedirs(OUT)
extinction = np.loadtxt(f"{IRAF}/kpnoextinct.dat", unpack=True)

bias = combine([load(number) for number in (21, 22, 23)])
bias.write(f"{OUT}/bias.fits")
bias = CCDData(bias.data, unit=bias.unit)

flat = combine([ccdproc.subtract_bias(load(number), bias, add_keyword=False) for number in (11, 12, 13)])
lamp = np.exp(smooth_curve(COLUMNS, np.log(np.median(flat.data[90:210], axis=0).clip(1)), 80)(COLUMNS)).astype("f4")
# Where the lamp is faint, the flat would only add noise.
flat = CCDData(np.where(lamp > 500, flat.data / lamp, 1), unit="", uncertainty=StdDevUncertainty(flat.uncertainty.array / lamp))
flat.write(f"{OUT}/flat.fits")

wavelengths = wavelength_map(ccdproc.subtract_bias(load(1), bias, add_keyword=False).data)
fits.writeto(f"{OUT}/arc.fits", wavelengths.astype("f4"))

spectra = {name: extract(number, name) for number, name in ((24, "Feige_66"), (27, "J1217p3905"))}
response = response_of(spectra["Feige_66"])
for name, spectrum in spectra.items():
    factor = spectrum["SCALE"] * np.exp(response(spectrum["WAVELENGTH"]))
    spectrum["FLUX"] = factor * spectrum["COUNTS"]
    spectrum["UNCERTAINTY"] = factor * spectrum["COUNTS_UNCERTAINTY"]
    spectrum.write(f"{OUT}/{name}_spectrum.fits")
