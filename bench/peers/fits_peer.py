"""Makes the files of the FITS benchmark, and does its tasks with astropy."""
import os
import subprocess
import sys

import numpy as np
from astropy.io import fits

task, *names = sys.argv[1:]

if task == "make":
    random = np.random.default_rng(1)
    header = fits.Header([(f"KEY{i}", f"text {i}" if i % 2 else i / 7, "a comment") for i in range(200)])
    small = fits.PrimaryHDU(np.zeros((16, 16), "u2"), header)
    small.header.update(OBJECT="field 0", EXPTIME=10.0)
    small.writeto("model.fits")
    model = open("model.fits", "rb").read()
    os.mkdir("night")
    for i in range(2000):
        with open(f"night/{i:04}.fits", "wb") as file:
            file.write(model.replace(b"field 0", b"field %d" % (i % 7)).replace(b" 10.0 ", b" %d0.0 " % (1 + i % 5)))
    sky = (1000 + 30 * random.standard_normal((8192, 8192), "f4")).astype("u2")
    fits.writeto("large.fits", sky)
    fits.HDUList([fits.PrimaryHDU(), fits.CompImageHDU(sky[:4096, :4096].copy())]).writeto("rice.fits")
    fits.writeto("frame.fits", (1000 + 3 * random.standard_normal((2112, 3456), "f4")).astype("u2"))
    subprocess.run(["bzip2", "frame.fits"], check=True)
    side = 36000
    with open("vast.fits", "wb") as file:
        file.write(fits.Header(dict(SIMPLE=True, BITPIX=-32, NAXIS=2, NAXIS1=side, NAXIS2=side)).tostring().encode())
        for y in range(35000, 35100):
            file.seek(2880 + 4 * (y * side + 20000))
            file.write(sky[y - 35000, :100].astype(">f4").tobytes())
        file.truncate(2880 + 4 * side * side)
elif task == "select":
    for name in names:
        header = fits.getheader(name)
        if header["OBJECT"] == "field 3" and header["EXPTIME"] >= 30:
            print(name)
elif task == "read":
    print(int(fits.getdata(names[0]).astype("f4").ravel()[::997].sum(dtype="f8")))
elif task == "window":
    print(int(fits.open(names[0])[0].section[35000:35100, 20000:20100].ravel()[::997].sum(dtype="f8")))
