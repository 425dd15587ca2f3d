"""Scores an echelle product against the truth of its simulated night."""
import glob
import json
import sys

import numpy as np
from astropy.io import fits

table = fits.getdata(sys.argv[1], 1)
truth = fits.open(sorted(glob.glob(f"{sys.argv[2]}/truth/*_truth.fits"))[0])
orders = json.load(open(f"{sys.argv[2]}/truth/truth.json"))["orders"]
pixels, pulls = [], []
for order in np.unique(table["ORDER"]):
    own = table[table["ORDER"] == order]
    wavelength, electrons = (truth[name].data[orders.index(order)] for name in ("WAVELENGTH", "ELECTRONS"))
    good = own["DQ"] == 0
    pixels.append(abs(np.median(((own["WAVELENGTH"] - wavelength) / np.gradient(wavelength))[good])))
    flux, error, electrons, x = own["FLUX"][good], own["UNCERTAINTY"][good], electrons[good], np.flatnonzero(good)
    # No flat can tell the camera's broad response from the lamp's colour.
    response = np.polynomial.Chebyshev.fit(x, flux / electrons, 30, w=electrons / error)(x)
    pulls.extend((flux - response * electrons) / error)
print(json.dumps({"share": len(pixels) / len(orders), "pixels": max(pixels), "scatter": np.std(pulls)}))
