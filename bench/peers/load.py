"""Reads every pixel of the files: the yardstick for a whole night."""
import sys

from astropy.io import fits

for path in sys.argv[1:]:
    with fits.open(path, memmap=False) as hdus:
        for hdu in hdus:
            hdu.data
