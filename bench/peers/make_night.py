"""make_night.py FOLDER TIMES [SIDE]: an imaging night in FOLDER, and its stars in FOLDER.npy.

It has TIMES as many frames of each kind as 5 biases, 3 darks, 5 flats and 12 dithered exposures.
"""
import os
import sys
from datetime import datetime, timedelta
from multiprocessing import Pool

import numpy as np
from astropy.io import fits

folder, times = sys.argv[1], int(sys.argv[2])
SIDE = int(sys.argv[3]) if len(sys.argv) > 3 else 2048
OVERSCAN, GAIN, READ_NOISE, DEGREES, BETA = 32, 1.6, 7.0, 0.4 / 3600, 3.5
AREA = (SIDE / 2048) ** 2
KINDS = [("BIAS", 0, 5), ("DARK", 120, 3), ("FLAT", 4, 5), ("OBJECT", 60, 12)]

fixed = np.random.default_rng(1)
y, x = np.mgrid[:SIDE, :SIDE].astype("f4") / SIDE - 0.5
response = (1 - 0.2 * (x**2 + y**2)) * (1 + 0.01 * fixed.standard_normal(x.shape, "f4"))
response /= np.median(response)
pattern = (1.5 * fixed.standard_normal(SIDE) + 0.5 * fixed.standard_normal(x.shape)).astype("f4")
dark_rate = np.where(fixed.random(x.shape) < 2e-4, 5, 0.05).astype("f4")
count = int(800 * AREA)
stars = np.column_stack([fixed.uniform(60, SIDE - 60, (count, 2)), 10 ** fixed.uniform(3, 5.7, count)])
rows, columns = np.mgrid[-30:31, -30:31]


def sky(random, shift):
    light = (random.uniform(240, 300) * (1 + 0.02 * x)).astype("f4")
    alpha2 = random.uniform(3, 4) ** 2 / (4 * (2 ** (1 / BETA) - 1))
    for left, up, flux in stars + [*shift, 0]:
        profile = (1 + ((columns - left % 1) ** 2 + (rows - up % 1) ** 2) / alpha2) ** -BETA
        light[int(up) - 30 : int(up) + 31, int(left) - 30 : int(left) + 31] += flux * profile / profile.sum()
    return light


def add_cosmic_rays(random, electrons, seconds):
    for left, up in random.uniform(20, SIDE - 20, (int(5 * seconds * AREA), 2)):
        angle, length = random.uniform(0, 2 * np.pi), 10 ** random.uniform(-0.3, 1)
        along = np.linspace(0, length, 30)
        place = (up + along * np.sin(angle)).astype(int), (left + along * np.cos(angle)).astype(int)
        np.add.at(electrons, place, 10 ** random.uniform(2.5, 3.6) * max(length, 1) / 30)


def write(index, kind, seconds, first):
    random = np.random.default_rng([2, index])
    header = fits.Header(dict(INSTRUME="Bench", IMAGETYP=kind, OBJECT=kind.lower(), EXPTIME=seconds, FILTER="V"))
    header.update(GAIN=GAIN, RDNOISE=READ_NOISE, DATASEC=f"[1:{SIDE},1:{SIDE}]")
    header["BIASSEC"] = f"[{SIDE + 1}:{SIDE + OVERSCAN},1:{SIDE}]"
    header["DATE-OBS"] = (datetime(2024, 3, 9, 22) + timedelta(seconds=80 * index)).isoformat()
    light = random.uniform(3e4, 5e4) if kind == "FLAT" else 0
    if kind == "OBJECT":
        shift = np.zeros(2) if first else random.uniform(-25, 25, 2)
        light = sky(random, shift)
        # The telescope knows where it points only to a few pixels.
        centre = SIDE / 2 + shift + random.normal(0, 3, 2)
        header.update(OBJECT="field", CTYPE1="RA---TAN", CTYPE2="DEC--TAN", CRVAL1=132.8, CRVAL2=11.8, EQUINOX=2000.0)
        header.update(CRPIX1=centre[0], CRPIX2=centre[1], CD1_1=-DEGREES, CD1_2=0.0, CD2_1=0.0, CD2_2=DEGREES)
    mean = np.zeros((SIDE, SIDE + OVERSCAN), "f4")
    mean[:, :SIDE] = light * response + seconds * dark_rate
    electrons = mean + np.sqrt(mean + READ_NOISE**2) * random.standard_normal(mean.shape, "f4")
    add_cosmic_rays(random, electrons, seconds)
    counts = electrons / GAIN + random.normal(1000, 4)
    counts[:, :SIDE] += pattern
    fits.writeto(f"{folder}/{index:04}.fits", np.rint(counts).clip(0, 65535).astype("u2"), header)


os.mkdir(folder)
np.save(f"{folder}.npy", stars)
frames = [(kind, seconds, i == 0) for kind, seconds, number in KINDS for i in range(number * times)]
with Pool() as pool:
    pool.starmap(write, [(index, *frame) for index, frame in enumerate(frames)])
