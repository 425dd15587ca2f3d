"""longslit_agreement.py OURS THEIRS: how two spectra of one object differ between 3900 and 5300 Angstrom, as JSON."""
import json
import sys

import numpy as np
from astropy.table import Table

ours, theirs = (Table.read(path, hdu=1, unit_parse_strict="silent").filled(np.nan) for path in sys.argv[1:])
edges = np.arange(3900, 5301, 200)


def band_means(spectrum):
    return np.array([spectrum["FLUX"][(spectrum["WAVELENGTH"] - low) // 200 == 0].mean() for low in edges[:-1]])


inside = (ours["WAVELENGTH"] > edges[0]) & (ours["WAVELENGTH"] < edges[-1])
figures = {
    # Both are on the detector's own columns.
    "angstrom": np.abs(ours["WAVELENGTH"] - theirs["WAVELENGTH"])[inside].max(),
    "flux": np.abs(band_means(ours) / band_means(theirs) - 1).max(),
    "signalToNoise": np.median((ours["FLUX"] / ours["UNCERTAINTY"] / (theirs["FLUX"] / theirs["UNCERTAINTY"]))[inside]),
}
print(json.dumps({name: float(value) for name, value in figures.items()}))
