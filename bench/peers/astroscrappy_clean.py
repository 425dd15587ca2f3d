"""astroscrappy_clean.py IN OUT: astroscrappy with its default settings."""
import sys

import astroscrappy
from astropy.io import fits

mask, clean = astroscrappy.detect_cosmics(fits.getdata(sys.argv[1]), gain=2.0, readnoise=6.0)
fits.HDUList([fits.PrimaryHDU(), fits.ImageHDU(clean, name="SCI"), fits.ImageHDU(8 * mask.astype("u1"), name="DQ")]).writeto(sys.argv[2])
