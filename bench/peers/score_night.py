"""score_night.py STARS.npy OURS THEIRS AGAIN: compares two stacks of make_night.py's field with each other and the truth.

AGAIN is a repeat of OURS, which must hold the same values.
"""
import json
import sys

import numpy as np
import sep
from astropy.io import fits
from astropy.stats import mad_std
from astropy.wcs import WCS
from scipy.spatial import cKDTree

stars = np.load(sys.argv[1])
alone = cKDTree(stars[:, :2]).query(stars[:, :2], 2)[0][:, 1] > 30
bright = stars[alone & (stars[:, 2] > 5e4)]
with fits.open(sys.argv[2]) as file:
    ours, header, catalogue = file["SCI"].data.astype("f4"), file["SCI"].header, file["OBJCAT"].data
theirs, their_header = fits.getdata(sys.argv[3], header=True)
origin = np.array([header["REFX"], header["REFY"]])


def on_theirs(places):
    return WCS(their_header).wcs_world2pix(WCS(header).wcs_pix2world(places, 0), 0)


def measure(image, places, blanks):
    image = image - sep.Background(image).back()
    flux = sep.sum_circle(image, *places.T, 12, bkgann=(18, 26))[0]
    centres = np.column_stack(sep.winpos(image, *places.T, 1.5)[:2])
    return flux, centres - places, mad_std(sep.sum_circle(image, *blanks.T, 5)[0])


grid = np.mgrid[100 : len(ours) - 150 : 13, 100 : len(ours) - 150 : 13].reshape(2, -1).T
blanks = grid[cKDTree(stars[:, :2]).query(grid)[0] > 25] + origin
places = bright[:, :2] + origin
flux, miss, noise = measure(ours, places, blanks)
their_flux, their_miss, their_noise = measure(theirs.astype("f4"), on_theirs(places), on_theirs(blanks))
distance, nearest = cKDTree(np.column_stack([catalogue["X_IMAGE"], catalogue["Y_IMAGE"]]) - 1).query(stars[alone, :2] + origin)
faint = stars[alone, 2] < 2e4
pulls = (catalogue["FLUX"][nearest] - stars[alone, 2]) / catalogue["FLUXERR"][nearest]
with fits.open(sys.argv[2]) as first, fits.open(sys.argv[4]) as again:
    differing = sum(np.sum(first[name].data != again[name].data) for name in ("SCI", "VAR", "DQ"))
    differing += np.sum(catalogue["FLUX"] != again["OBJCAT"].data["FLUX"])
figures = {
    "differing": differing,
    "fluxOverTheirs": np.median(flux / their_flux),
    "fluxScatter": mad_std(flux / their_flux),
    "fluxOverTruth": np.median(flux / bright[:, 2]),
    "pixelsApart": np.median(np.hypot(*(miss - their_miss).T)),
    "noiseOverTheirs": noise / their_noise,
    "found": np.mean(distance < 1),
    "pullScatter": np.std(pulls[faint & (distance < 1)]),
}
print(json.dumps({name: float(value) for name, value in figures.items()}))
