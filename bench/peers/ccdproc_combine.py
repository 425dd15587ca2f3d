"""ccdproc_combine.py OUT FILES...: a mean clipped at 3 sigma about the median, as ccdproc's guide recommends."""
import sys

import ccdproc
import numpy as np
from astropy.stats import mad_std

ccdproc.combine(
    sys.argv[2:],
    sys.argv[1],
    unit="adu",
    method="average",
    sigma_clip=True,
    sigma_clip_func=np.ma.median,
    sigma_clip_dev_func=mad_std,
    dtype=np.float32,
)
