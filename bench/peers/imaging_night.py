"""imaging_night.py RAW OUT: reduces an imaging night with ccdproc, astroscrappy, sep and SWarp.

It is tuned as an expert would tune it: every core is busy, pixels are float32, medians come from bottleneck, masters
stay in memory, and ccdproc propagates no uncertainties (SWarp gets a weight map instead). It trusts the headers, and
makes no report.
"""
import glob
import os
import subprocess
import sys
from multiprocessing import Pool

# One process to a core scales better than astroscrappy's own threads do.
os.environ["OMP_NUM_THREADS"] = "1"

import astropy.units as u
import astroscrappy
import bottleneck
import ccdproc
import numpy as np
import sep
from astropy.io import fits
from astropy.nddata import CCDData
from scipy.spatial import cKDTree

raw, out = sys.argv[1:]
CORES = len(os.sched_getaffinity(0))
headers = {path: fits.getheader(path) for path in sorted(glob.glob(f"{raw}/*.fits"))}
masters = {}


def of_kind(kind):
    return [path for path, header in headers.items() if header["IMAGETYP"] == kind]


def calibrated(path):
    """With the masters that are made so far."""
    header = headers[path]
    ccd = CCDData(fits.getdata(path).astype("f4"), unit="adu", meta={"EXPTIME": header["EXPTIME"]})
    ccd = ccdproc.subtract_overscan(ccd, fits_section=header["BIASSEC"], overscan_axis=1, add_keyword=False)
    ccd = ccdproc.trim_image(ccd, header["DATASEC"], add_keyword=False)
    if "BIAS" in masters:
        ccd = ccdproc.subtract_bias(ccd, masters["BIAS"], add_keyword=False)
    if "DARK" in masters:
        ccd = ccdproc.subtract_dark(ccd, masters["DARK"], exposure_time="EXPTIME", exposure_unit=u.s, scale=True, add_keyword=False)
    if "FLAT" in masters:
        ccd = ccdproc.flat_correct(ccd, masters["FLAT"], norm_value=1, add_keyword=False)
    return ccd.data.astype("f4", copy=False)


def combine_rows(rows):
    """A mean clipped at 4 sigma about the median, or the median of three frames or fewer."""
    combiner = ccdproc.Combiner([CCDData(layer[rows], unit="adu") for layer in layers], dtype=np.float32)
    cube = combiner.data_arr.data
    middle = bottleneck.median(cube, axis=0)
    if len(layers) <= 3:
        return middle
    # A few frames give too rough a sigma for each pixel, so the band shares one. It is also much quicker.
    combiner.data_arr.mask |= np.abs(cube - middle) > 4 * np.std(cube[0, :8] - cube[1, :8]) / np.sqrt(2)
    return np.where(combiner.data_arr.mask.all(axis=0), middle, combiner.average_combine(uncertainty_func=no_scatter).data)


def no_scatter(cube, axis):
    return np.zeros(cube.shape[1:], "f4")


def make_master(kind):
    global layers
    paths = of_kind(kind)
    layers = [calibrated(path) for path in paths]
    if kind == "FLAT":
        layers = [layer / np.median(layer[::8, ::8]) for layer in layers]
    with Pool(CORES) as pool:
        data = np.vstack(pool.map(combine_rows, [slice(y, y + 128) for y in range(0, len(layers[0]), 128)])).astype("f4")
    masters[kind] = CCDData(data, unit="adu", meta={"EXPTIME": headers[paths[0]]["EXPTIME"]})
    fits.writeto(f"{out}/{kind.lower()}.fits", data)


def reduce_frame(path):
    header = headers[path].copy()
    gain = header["GAIN"]
    hits, clean = astroscrappy.detect_cosmics(calibrated(path), gain=gain, readnoise=header["RDNOISE"])
    background = sep.Background(clean)
    background.subfrom(clean)
    found = sep.extract(clean, 5, err=background.globalrms, deblend_cont=1)
    name = f"{out}/{os.path.basename(path)}"
    weight = np.where(hits, 0, masters["FLAT"].data / (gain * background.globalrms) ** 2).astype("f4")
    fits.writeto(name.replace(".fits", ".weight.fits"), weight)
    del header["BZERO"], header["BSCALE"]
    fits.writeto(name, gain * clean, header)
    brightest = np.sort(found, order="flux")[-200:]
    return name, np.column_stack([brightest["x"], brightest["y"]])


def align(reduced):
    """Corrects each header's pointing by the stars' offset from the first frame."""
    pointing = lambda name: np.array([fits.getval(name, key) for key in ("CRPIX1", "CRPIX2")])
    first, reference = reduced[0]
    origin, tree = pointing(first), cKDTree(reference)
    for name, stars in reduced[1:]:
        shift = pointing(name) - origin
        for reach in (20, 1):
            distance, nearest = tree.query(stars - shift)
            shift = np.median((stars - reference[nearest])[distance < reach], axis=0)
        with fits.open(name, "update") as file:
            file[0].header.update(CRPIX1=origin[0] + shift[0], CRPIX2=origin[1] + shift[1])


os.mkdir(out)
for kind in ("BIAS", "DARK", "FLAT"):
    make_master(kind)
with Pool(CORES) as pool:
    reduced = pool.map(reduce_frame, of_kind("OBJECT"), 1)
align(reduced)
settings = dict(IMAGEOUT_NAME=f"{out}/stack.fits", WEIGHTOUT_NAME=f"{out}/stack.weight.fits", RESAMPLE_DIR=out, NTHREADS=CORES)
settings.update(WEIGHT_TYPE="MAP_WEIGHT", RESCALE_WEIGHTS="N", COMBINE_TYPE="CLIPPED", RESAMPLING_TYPE="LANCZOS3", SUBTRACT_BACK="N")
settings.update(MEM_MAX=2048, COMBINE_BUFSIZE=1024, WRITE_XML="N", VERBOSE_TYPE="QUIET")
flags = [str(word) for key, value in settings.items() for word in (f"-{key}", value)]
subprocess.run(["SWarp", *[name for name, _ in reduced], *flags], check=True)

stack, weight = (fits.getdata(f"{out}/stack{suffix}.fits").astype("f4") for suffix in ("", ".weight"))
error = np.maximum(weight, 1e-12) ** -0.5
found = sep.extract(stack, 2, err=error, mask=weight == 0)
found["flux"] = sep.sum_circle(stack, found["x"], found["y"], 5.25, err=error, bkgann=(14, 23))[0]
fits.writeto(f"{out}/catalogue.fits", found)
