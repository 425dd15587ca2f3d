"""Compares the reduction of a simulated WiFeS night with its truth, through astropy. Usage: measure.py RAW OUT"""
import json
import os
import sys
import warnings

import numpy as np
from astropy.io import fits
from astropy.wcs import WCS

warnings.simplefilter("ignore")
raw, out = sys.argv[1:3]
truth = json.load(open(f"{raw}/truth/truth.json"))
summary = json.load(open(f"{out}/summary.json"))
frames = {frame["file"]: frame for frame in truth["frames"]}
LIGHT_SPEED = 299792.458


def products(grating, kind, target=None):
    return [
        product
        for product in summary["products"]
        if product["kind"] == kind
        and target in (None, product.get("object"))
        and frames[os.path.basename(product["inputs"][0])]["grating"] == grating
    ]


def open_cube(product):
    hdus = fits.open(f"{out}/{product['path']}")
    wcs = WCS(hdus["SCI"].header)
    depth, height, width = hdus["SCI"].shape
    wavelength = 1e10 * wcs.spectral.pixel_to_world_values(np.arange(depth))
    places = wcs.celestial.pixel_to_world_values(*np.meshgrid(np.arange(width), np.arange(height)))
    return hdus["SCI"].data.astype(float), hdus["VAR"].data.astype(float), hdus["DQ"].data, wavelength, places


def offsets(places, target):
    return (places[0] - target["ra"]) * 3600 * np.cos(np.radians(target["dec"])), (places[1] - target["dec"]) * 3600


def clear_bands(wavelength, grating):
    """Eight bands, clear of the dichroic's edge and of the deepest water."""
    blue, red = {"B3000": (3500, 5550), "R3000": (5650, 9200)}.get(grating, (wavelength[150], wavelength[-150]))
    edges = np.linspace(blue, red, 9)
    return [(wavelength >= low) & (wavelength < high) for low, high in zip(edges, edges[1:])]


def geometry(arm):
    (flat,) = products(arm["grating"], "flat")
    (arc,) = products(arm["grating"], "arc")
    rows = np.array(arm["sliceRows"])[np.array(flat["qa"]["sliceNumbers"]) - 1]
    table = fits.getdata(f"{out}/{arc['path']}", "WAVECAL")
    true = fits.getdata(f"{raw}/truth/{arm['grating']}.fits", "WAVELENGTH")
    at = (table["ROW"] - 1 - truth["window"]["firstRow"] // truth["window"]["binning"]).astype(int), (table["PIXEL"] // 64).astype(int)
    misses = (table["WAVELENGTH"] - true[at]) / (np.gradient(true, axis=1)[at] / 64)
    blue, red = arc["qa"]["rangeAngstrom"]
    misses = misses[(true[at] > blue) & (true[at] < red)]
    drifts = [
        frame["qa"]["flexurePixels"] - frames[os.path.basename(frame["file"])]["flexure"]
        for frame in summary["frames"]
        if "flexurePixels" in frame.get("qa", {}) and frames[os.path.basename(frame["file"])]["grating"] == arm["grating"]
    ]
    return dict(
        slices=len(set(table["SLICE"])),
        worstRow=np.abs(flat["qa"]["sliceRows"] - rows).max(),
        wavelengthRms=np.sqrt(np.mean(misses**2)),
        wavelengthWorst=np.abs(misses).max(),
        flexures=len(drifts),
        flexureWorst=np.abs(drifts).max(initial=0),
    )


def star(product, target, grating):
    data, variance, flags, wavelength, places = open_cube(product)
    east, north = offsets(places, target)
    expected = 10 ** (-0.4 * (target["magnitude"] + 48.6)) * 2.99792458e18 / wavelength**2
    spectrum = fits.getdata(f"{out}/{products(grating, 'spectrum', product['object'])[0]['path']}", "SPECTRUM")
    ratios, centres = [], []
    for band in clear_bands(wavelength, grating):
        good = band & (spectrum["DQ"] == 0)
        ratios.append(np.mean(spectrum["FLUX"][good] / expected[good]))
        image = data[good].mean(axis=0)
        centre = np.zeros(2)
        for _ in range(15):
            weights = image * np.exp(-((east - centre[0]) ** 2 + (north - centre[1]) ** 2) / (2 * 1.5**2))
            centre = np.array([(weights * east).sum(), (weights * north).sum()]) / weights.sum()
        centres.append(centre)
    oxygen = (wavelength > 7595) & (wavelength < 7660) & (spectrum["DQ"] == 0)
    return dict(
        fluxWorst=np.abs(np.array(ratios) - 1).max(),
        centroidWorst=np.hypot(*(centres - np.mean(centres, axis=0)).T).max(),
        placeArcsec=np.hypot(*np.mean(centres, axis=0)),
        oxygenBand=np.mean(spectrum["FLUX"][oxygen] / expected[oxygen]) if oxygen.any() else None,
    )


def disc(product):
    data, variance, flags, wavelength, places = open_cube(product)
    model = truth["disc"]
    east, north = offsets(places, model)
    rest = next(line for line in (6562.8, 4861.33, 3868.76, 8446.36) if wavelength[0] < line < wavelength[-1])
    step = wavelength[1] - wavelength[0]
    misses = []
    for y, x in zip(*np.nonzero(np.hypot(east, north) < 9)):
        true = rest * (1 + model["redshift"]) * (1 + model["speed"] * np.tanh(north[y, x] / model["turnover"]) / LIGHT_SPEED)
        distance = np.abs(wavelength - true) / step
        near = distance < 9
        if flags[near, y, x].any():
            continue
        line = data[near, y, x] - np.median(data[(distance > 12) & (distance < 60), y, x])
        centre = true + step
        for _ in range(20):
            weights = line * np.exp(-0.5 * ((wavelength[near] - centre) / (1.8 * step)) ** 2)
            centre = (weights * wavelength[near]).sum() / weights.sum()
        misses.append((centre - true) / step)
    # What is left of the brightest lines of the sky, in the mean of the field, over its error.
    seen = flags == 0
    total, error = np.where(seen, data, 0).sum(axis=(1, 2)), np.sqrt(np.where(seen, variance, 0).sum(axis=(1, 2)))
    left = []
    for line in (5577.34, 6300.30, 8827.10):
        distance = np.abs(wavelength - line) / step
        around = (distance < 25) & (distance > 6)
        if around.any():
            level = np.nanmedian((total / seen.sum(axis=(1, 2)))[around]) * seen.sum(axis=(1, 2))
            left += list(((total - level) / error)[(distance < 3) & (error > 0)])
    return dict(skyLines=np.sqrt(np.mean(np.square(left))) if left else None, spaxels=len(misses), velocityRms=np.sqrt(np.mean(np.square(misses))), velocityMean=np.mean(misses))


def blank_scatter(grating):
    """Residual over sigma in the rows without a star, on the detector's own pixels, by exposure."""
    found = {}
    for folder, _, names in os.walk(f"{out}/steps"):
        for name in names:
            frame = frames.get(name.replace("_subtractFieldSky", ""))
            if not frame or frame["grating"] != grating or frame["name"] not in ("star1", "nodded"):
                continue
            hdus = fits.open(f"{folder}/{name}")
            pulls = np.where(hdus["DQ"].data == 0, hdus["SCI"].data / np.sqrt(hdus["VAR"].data), np.nan)
            blank = pulls[np.abs(np.nanmean(pulls, axis=1)) < 0.3]
            found[frame["name"]] = dict(scatter=np.nanstd(np.clip(blank, -6, 6)), outliers=np.mean(np.abs(blank) > 6))
    return found


result = {}
for arm in truth["arms"]:
    grating = arm["grating"]
    result[grating] = dict(geometry(arm), noise=blank_scatter(grating))
    for product in products(grating, "cube"):
        name = product["object"]
        if name in truth["stars"]:
            result[grating][name] = star(product, truth["stars"][name], grating)
        elif name == "disc":
            result[grating][name] = disc(product)
print(json.dumps(result, default=float))
