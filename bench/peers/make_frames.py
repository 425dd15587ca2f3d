"""make_frames.py COUNT: star fields of 2048 x 2048 with cosmic rays, as frame000.fits and on, and the first one's truth."""
import sys

import numpy as np
from astropy.io import fits

SIZE, SKY, GAIN, READ_NOISE = 2048, 400.0, 2.0, 6.0
random = np.random.default_rng(1)

scene = np.full((SIZE, SIZE), SKY)
rows, columns = np.mgrid[-15:16, -15:16]
alpha2 = 3.0**2 / (4 * (2 ** (1 / 3.5) - 1))
for x, y, flux in zip(*random.uniform(16, SIZE - 17, (2, 1500)), 10 ** random.uniform(2.5, 5.9, 1500)):
    profile = (1 + ((columns - x % 1) ** 2 + (rows - y % 1) ** 2) / alpha2) ** -3.5
    scene[int(y) - 15 : int(y) + 16, int(x) - 15 : int(x) + 16] += flux * profile / profile.sum()


def cosmic_rays():
    """Tracks of all lengths and energies, whose charge is shared between neighbouring pixels."""
    charge = np.zeros((SIZE, SIZE))
    for x, y in random.uniform(20, SIZE - 20, (1500, 2)):
        angle, length, energy = random.uniform(0, 2 * np.pi), 10 ** random.uniform(-0.3, 1.1), 10 ** random.uniform(2.1, 3.8)
        along = random.uniform(0, length, 200)
        spread = random.normal(0, random.uniform(0.05, 0.4), (2, 200))
        place = (y + along * np.sin(angle) + spread[0]).astype(int), (x + along * np.cos(angle) + spread[1]).astype(int)
        np.add.at(charge, place, energy * max(length, 1) / 200)
    return charge


sigma = np.sqrt(scene + READ_NOISE**2)
for index in range(int(sys.argv[1])):
    hits = cosmic_rays()
    frame = (scene + sigma * random.standard_normal(scene.shape, np.float32) + hits) / GAIN
    fits.writeto(f"frame{index:03}.fits", frame.astype(np.float32))
    if index == 0:
        np.savez("truth.npz", scene=scene / GAIN, sigma=sigma / GAIN, hits=hits / GAIN)
