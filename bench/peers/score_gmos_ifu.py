"""Holds a reduced gmos-ifu simulation against its truth: score_gmos_ifu.py RAW OUT. Prints JSON.

The run needs --set subtractFibreSky:write_outputs=true, for the spectra on the detector's own pixels.
"""
import glob
import json
import sys

import numpy as np
from astropy.io import fits
from astropy.wcs import WCS

raw, out = sys.argv[1:3]
truth = json.load(open(f"{raw}/truth/truth.json"))
fibres = {key: np.array([fibre[key] for fibre in truth["fibres"]]) for key in truth["fibres"][0]}
disc, target = truth["disc"], truth["target"]
LIGHT_SPEED = 299792.458
LENSLET = 0.2


def only(pattern):
    (path,) = glob.glob(f"{out}/{pattern}")
    return fits.open(path)


def rms(values):
    return float(np.sqrt(np.mean(np.square(values))))


def identities():
    flat = only("calibrations/flat*.fits")
    found = flat["FIBRES"].data
    assert (found["NO"] == fibres["number"]).all()
    rows, binning = truth["detector"]["rows"], truth["detector"]["binning"]
    # The traces where the fibres are identified, which is the middle of each slit's columns.
    middles = np.array([hdu.header["FIRSTCOL"] + hdu.shape[1] / 2 for hdu in flat if hdu.name == "SCI"])
    x = (binning * middles[fibres["slit"] - fibres["slit"].min()] - 3140) / 3100
    row = fibres["row"] + 3 * x + 0.0035 * (fibres["row"] - rows / 2) * x**2
    live = (fibres["throughput"] > 0) & (row < rows - 4)
    used = found["THROUGHPUT"] > 0
    wrong = (live & ~(used & (abs(found["ROW"] - 1 - row) < 2))) | (used & ((fibres["throughput"] == 0) | (row > rows + 3)))
    return {"liveFibres": live.sum(), "offChipFibres": (row > rows).sum(), "misidentified": wrong.sum()}


def native(name, low, high):
    """Each slit's reduced planes and the truth on the same pixels, NaN where they are flagged or out of range."""
    reduced = only(f"steps/*_cube/{name}_subtractFibreSky.fits")
    true = fits.open(f"{raw}/truth/{name}_truth.fits")
    for version, slit in enumerate(np.unique(fibres["slit"]), 1):
        first, (_, width) = reduced["SCI", version].header["FIRSTCOL"], reduced["SCI", version].shape
        planes = {key: reduced[key, version].data.astype(float) for key in ("SCI", "VAR", "DQ", "WAVELENGTH")}
        for key, own in (("WAVELENGTH", "true"), ("OBJECTS", "objects")):
            mosaic = np.full((len(planes["SCI"]), 6400), np.nan)
            for ccd, chip in enumerate(reduced["CHIPS", version].data, 1):
                mosaic[:, int(chip["FIRST"]) - 1 : int(chip["LAST"])] = true[key, ccd].data[fibres["slit"] == slit]
            planes[own] = mosaic[:, first - 1 : first - 1 + width]
        good = (planes["DQ"] == 0) & (planes["true"] > low) & (planes["true"] < high)
        yield {key: np.where(good, plane, np.nan) for key, plane in planes.items()}


def spectra(names, low, high, step):
    errors, scores, bright, lines, velocities = [], [], [], [], []
    for name in names:
        slits = list(native(name, low, high))
        both = {key: np.concatenate([slit[key][np.isfinite(slit["SCI"])] for slit in slits]) for key in slits[0]}
        errors.append((both["WAVELENGTH"] - both["true"]) / step)
        # The flat leaves a smooth factor, one for all the fibres, which is the flux calibration's to remove.
        bins = ((both["true"] - low) / 10).astype(int)
        scale = np.bincount(bins, both["SCI"] * both["objects"]) / np.maximum(np.bincount(bins, both["objects"] ** 2), 1e-30)
        expected = both["objects"] * np.interp(both["true"], low + 10 * (np.arange(len(scale)) + 0.5), scale)
        score = (both["SCI"] - expected) / np.sqrt(both["VAR"])
        scores.append(score)
        bright.append(score[expected > 5 * np.sqrt(both["VAR"])])
        lines.append(score[abs(both["true"] - 6300.3) < 1.5])
        for slit in slits:
            near = abs(slit["true"] - disc["angstrom"]) < 6.5
            around = abs(abs(slit["true"] - disc["angstrom"] + 40) - 10) < 10
            whole = near.sum(1) > 12.4 / step

            def centre(flux, wavelength):
                floor = np.nansum(np.where(around, flux, 0), 1) / np.maximum(1, around.sum(1))
                line = np.where(near, flux - floor[:, None], 0)
                with np.errstate(all="ignore"):
                    return np.nansum(line * wavelength, 1) / line.sum(1), line.sum(1)

            measured, flux = centre(slit["SCI"], slit["WAVELENGTH"])
            clear = whole & (flux > 100 * np.sqrt(np.where(near, slit["VAR"], 0).sum(1)))
            velocities.append(((measured - centre(slit["objects"], slit["true"])[0]) / step)[clear])
    errors, scores, bright, lines, velocities = map(np.concatenate, (errors, scores, bright, lines, velocities))
    return {
        "wavelengthRmsPixels": rms(errors),
        "wavelength99Pixels": np.quantile(abs(errors), 0.99),
        "residualOverSigma": rms(scores),
        "brightResidualOverSigma": rms(bright),
        "skyLineResidualOverSigma": rms(lines),
        "shareBeyondFiveSigma": np.mean(abs(scores) > 5),
        "discFibres": len(velocities),
        "fibreVelocityRmsPixels": rms(velocities),
    }


def star_flux(angstrom):
    flat = 10 ** (-0.4 * (truth["star"]["magnitude"] + 48.6)) * 2.99792458e18 / angstrom**2
    sodium, magnesium = np.exp(-0.5 * ((angstrom - 5893) / 7) ** 2), np.exp(-0.5 * ((angstrom - 5175) / 9) ** 2)
    return flat * (1 - 0.3 * sodium) * (1 - 0.25 * magnesium)


def disc_at(east, north):
    angle = np.radians(disc["angleDegrees"])
    east, north = east - disc["centre"][0], north - disc["centre"][1]
    along = east * np.sin(angle) + north * np.cos(angle)
    radius = np.hypot(along, (east * np.cos(angle) - north * np.sin(angle)) / disc["axisRatio"])
    return np.exp(-radius / disc["scaleArcsec"]), disc["speed"] * along / np.hypot(radius, disc["turnArcsec"])


def cube_figures(cube, wcs, wavelength, step):
    data, known = cube["SCI"].data, cube["DQ"].data & 16 == 0
    ra, dec = wcs.celestial.pixel_to_world_values(*np.meshgrid(*map(np.arange, data.shape[:0:-1])))
    east, north = 3600 * (ra - target["ra"]) * np.cos(np.radians(target["dec"])), 3600 * (dec - target["dec"])
    from_star = np.hypot(east - truth["star"]["place"][0], north - truth["star"]["place"][1])
    covered = known[:, from_star < 0.5].all(1) & (abs(wavelength - disc["angstrom"]) > 40)
    centres = []
    for part in np.array_split(np.flatnonzero(covered), 8):
        image, at = data[part].sum(0), truth["star"]["place"]
        for _ in range(20):
            weights = image * np.exp(-((east - at[0]) ** 2 + (north - at[1]) ** 2) / (2 * 0.3**2))
            at = [(weights * axis).sum() / weights.sum() for axis in (east, north)]
        centres.append(at)
    centres = np.array(centres)

    offset = wavelength - disc["angstrom"]
    near, around = abs(offset) < 7, abs(offset + 50) < 20
    line = data[near] - (data[around] * known[around]).sum(0) / np.maximum(1, known[around].sum(0))
    # The cube has things where they are at its middle wavelength, which need not be the one that was guided on.
    displaced = centres.mean(0) - truth["star"]["place"]
    east, north = east - displaced[0], north - displaced[1]
    brightness, speed = disc_at(east, north)
    misses = []
    for x, y in np.reshape(np.meshgrid(*[np.linspace(-0.8, 0.8, 5)] * 2), (2, -1)).T + disc["centre"]:
        patch = np.exp(-((east - x) ** 2 + (north - y) ** 2) / (2 * 0.2**2))
        if patch[known[near].all(0)].sum() < 0.995 * 2 * np.pi * 0.2**2 / wcs.proj_plane_pixel_area().to_value("arcsec2"):
            continue
        spectrum = (line * patch).sum((1, 2))
        true = disc["angstrom"] * (patch * brightness * speed).sum() / (patch * brightness).sum() / LIGHT_SPEED
        misses.append(((spectrum * offset[near]).sum() / spectrum.sum() - true) / step)
    return {
        "centroidDriftSpaxels": np.hypot(*(centres - centres.mean(0)).T).max() / LENSLET,
        "starPlaceArcsec": np.hypot(*displaced),
        "discPatches": len(misses),
        "cubeVelocityWorstPixels": np.abs(misses).max(),
    }


def flux_figures():
    table = only("products/Simulated*_spectrum.fits")[1].data
    wavelength = table["WAVELENGTH"]
    good = (table["DQ"] == 0) & (abs(wavelength - disc["angstrom"]) > 40)
    ratios = [table["FLUX"][part].sum() / star_flux(wavelength[part]).sum() for part in np.array_split(np.flatnonzero(good), 12)]
    return {"fluxRatio": np.mean(ratios), "fluxWorstError": np.abs(np.array(ratios) - 1).max(), "fluxGoodShare": np.mean(table["DQ"] == 0)}


cube = only("products/Simulated*_cube.fits")
wcs = WCS(cube["SCI"].header)
wavelength = 1e10 * wcs.spectral.pixel_to_world_values(np.arange(cube["SCI"].shape[0]))
step = wavelength[1] - wavelength[0]
names = [frame["file"][:-5] for frame in truth["frames"] if frame["type"] == "science"]
figures = {
    "rangeAngstrom": [wavelength[0], wavelength[-1]],
    **identities(),
    **spectra(names, wavelength[0], wavelength[-1], step),
    **cube_figures(cube, wcs, wavelength, step),
    **flux_figures(),
}
print(json.dumps(figures, default=lambda value: value.item()))
