"""Writes files in the odd forms that archives hold, and puts in `result` what astropy reads from each, as `fits stats` would."""
import os
import subprocess
import sys
import warnings

import numpy as np
from astropy.io import fits

warnings.simplefilter("ignore")
os.chdir(sys.argv[1])
random = np.random.default_rng(3)
sky = 1000 + 30 * random.standard_normal((37, 53))
Column = fits.Column


def block(cards, data=b"", fill=b"\0"):
    """An HDU exactly as given. A card is a pair, or its own text."""
    text = "".join((card if isinstance(card, str) else fits.Card(*card).image).ljust(80) for card in [*cards, "END"])
    return (text + " " * (-len(text) % 2880)).encode("latin1") + data + fill * (-len(data) % 2880)


def image(array, *cards, extension=False):
    bitpix = array.itemsize * (-8 if array.dtype.kind == "f" else 8)
    axes = [(f"NAXIS{n}", length) for n, length in enumerate(array.shape[::-1], 1)]
    start = ("XTENSION", "IMAGE") if extension else ("SIMPLE", True)
    counts = [("PCOUNT", 0), ("GCOUNT", 1)] if extension else []
    stored = array.astype(array.dtype.newbyteorder(">")).tobytes()
    return block([start, ("BITPIX", bitpix), ("NAXIS", array.ndim), *axes, *counts, *cards], stored)


def table(kind, width, rows, fields, data, *cards):
    start = [("XTENSION", kind), ("BITPIX", 8), ("NAXIS", 2), ("NAXIS1", width), ("NAXIS2", rows), ("PCOUNT", 0), ("GCOUNT", 1)]
    return EMPTY + block([*start, ("TFIELDS", fields), *cards], data, b" " if kind == "TABLE" else b"\0")


EMPTY = block([("SIMPLE", True), ("BITPIX", 8), ("NAXIS", 0), ("EXTEND", True)])
short = sky.astype("i2")
holed = np.where(sky > 1050, np.nan, sky)
by_hand = {
    "aips-scaled": image(sky.astype("i4").reshape(1, 1, 37, 53), "BSCALE  =    1.23456789012D-07", "BZERO   =  -3.5D+00", ("BLANK", 1000)),
    "scaled-bytes": image((sky % 256).astype("u1"), ("BSCALE", 0.5), ("BZERO", -3), ("BLANK", 232)),
    "signed-bytes": image((sky % 256).astype("u1"), ("BZERO", -128)),
    "real-bzero": image(short, "BZERO   =      3.2768000000E+04", "BSCALE  =                   1."),
    "odd-bzero": image(short, ("BZERO", 32767)),
    "unsigned-64": image(short.astype("i8"), ("BZERO", 2**63)),
    "scaled-floats": image(holed.astype("f4"), ("BSCALE", 2), ("BZERO", 1), ("BLANK", -32768)),
    "infinities": image(np.where(sky > 1050, np.inf, sky * 1e-300)),
    "all-nan": image(np.full((2, 2), np.nan, "f4")),
    "five-axes": image(short[:8, :9].reshape(2, 1, 4, 3, 3)),
    "no-pixels": image(short[:0]) + image(short, extension=True),
    "amateur": image(short, "OBSERVER= 'O'Neil'", "TEMP    = -20 \xb0C", "date-obs= 12/03/98", "EXPTIME =", "GAIN    = NaN", "HISTORY\ttab"),
    "unpadded": image(short)[: 2880 + short.nbytes],
    "trailing-zeros": image(short) + bytes(5760),
    "blank-cards": image(short, *[""] * 70),
    "many-extensions": EMPTY + b"".join(image(short[:2, :2], extension=True) for _ in range(300)),
    "no-rows": table("BINTABLE", 4, 0, 1, b"", ("TTYPE1", "A"), ("TFORM1", "E")),
    "empty-column": table("BINTABLE", 4, 2, 2, np.array([1, 2], ">f4").tobytes(), ("TTYPE1", "A"), ("TFORM1", "0D"), ("TTYPE2", "B"), ("TFORM2", "1E")),
    "scaled-columns": table("BINTABLE", 7, 50, 3, random.bytes(350), ("TTYPE1", "B"), ("TFORM1", "B"), ("TZERO1", -128), ("TTYPE2", "I"), ("TFORM2", "I"), ("TSCAL2", 0.01), ("TZERO2", 2450000.5), ("TTYPE3", "J"), ("TFORM3", "J"), ("TZERO3", 2**31)),
    "fortran": table("TABLE", 22, 2, 3, b" 1.50D+02  -12   3.25 -2.50D-01   +7 -.5    "[:44], ("TTYPE1", "D"), ("TFORM1", "D9.2"), ("TBCOL1", 1), ("TTYPE2", "I"), ("TFORM2", "I5"), ("TBCOL2", 10), ("TTYPE3", "F"), ("TFORM3", "F7.2"), ("TBCOL3", 15)),
}
for name, content in by_hand.items():
    with open(f"{name}.fits", "wb") as file:
        file.write(content)

ragged = np.array([np.arange(n) * 1.5 for n in (3, 0, 5)], object)
tables = {
    "spectrum-in-a-row": [Column("WAVE", "1961D", array=[sky.ravel()]), Column("FLUX", "1961E", dim="(53,37)", array=[holed])],
    "responses": [Column("MATRIX", "PE()", array=ragged), Column("WIDE", "QD()", array=ragged), Column("N", "PI()", array=ragged)],
    "catalogue": [
        Column("source_id", "K", array=[2**62 + 1, 5, -3]),
        Column("objid", "K", bzero=2**63, array=np.array([2**63 + 9, 1, 2], "u8")),
        Column("Flux (mJy)", "E", array=[1, np.nan, 3]),
        Column("constructor", "I", bzero=32768, array=np.array([1, 60000, 3], "u2")),
        Column("name", "8A", array=["a", "", "c"]),
        Column("good", "2L", array=np.ones((3, 2), bool)),
        Column("visibility", "C", array=[1j, 2, 3]),
    ],
    "wide": [Column(f"c{n}", "J", array=[n, 1]) for n in range(120)],
}
for name, columns in tables.items():
    fits.BinTableHDU.from_columns(columns).writeto(f"{name}.fits", checksum=True)

flat_rows = np.where(np.arange(37)[:, None] % 5, sky, 0)
kinds = [sky.astype("u2"), (sky % 256).astype("u1"), (sky * 1e5).astype("u4"), sky.astype("f4"), flat_rows.astype("f4"), sky, sky[:36, :52].reshape(3, 12, 52).astype("f4")]
fits.HDUList([fits.PrimaryHDU(), *map(fits.ImageHDU, kinds)]).writeto("mosaic.fits")
packings = {"rice": [], "zeros": ["-qz", "8"], "undithered": ["-q0", "4"], "square": ["-t", "16,16"], "whole": ["-w"], "lossless": ["-g2", "-q", "0"], "gzip": ["-g1"], "hcompress": ["-h"], "floated": ["-i2f", "-n3min", "0"]}
for name, flags in packings.items():
    subprocess.run(["fpack", *flags, "-O", f"{name}.fits.fz", "mosaic.fits"], check=True, capture_output=True)
subprocess.run("gzip -c mosaic.fits > mosaic.fits.gz; bzip2 -c mosaic.fits > mosaic.fits.bz2; gzip -c rice.fits.fz > rice.fits.fz.gz", shell=True, check=True)
# Noise fills the table of codes, and the runs that follow make compress clear it.
fits.writeto("long.fits", np.concatenate([random.integers(0, 99, 400_000), np.arange(400_000) // 999]).astype("i2"))
subprocess.run("compress -c long.fits > long.fits.Z; compress -b 12 -c long.fits > narrow.fits.Z", shell=True, check=True)
subprocess.run("(head -c 5000 mosaic.fits | gzip; tail -c +5001 mosaic.fits | gzip; head -c 512 /dev/zero) > members.fits.gz", shell=True, check=True)


def totals(values):
    if values.dtype.kind == "V":  # A column of no width.
        return {"finite": 0, "sum": 0}
    numbers = np.concatenate([np.ravel(cell) for cell in values]) if values.dtype == object else values
    finite = numbers[np.isfinite(numbers)].astype("f8")
    return {"finite": finite.size, "sum": finite.sum()}


def describe(hdu):
    if hdu.is_image:
        return {"kind": "image", "shape": hdu.data.shape, **totals(hdu.data)}
    columns = {name: totals(hdu.data[name]) for name in hdu.columns.names if hdu.data[name].dtype.kind in "iufOV"}
    return {"kind": "table", "rows": len(hdu.data), "columns": columns}


def read(name):
    # astropy 5.2.1 misreads several kinds of tile, so CFITSIO unpacks them for it.
    if ".fz" in name:
        subprocess.run(["funpack", "-O", f"{name}.plain", name.removesuffix(".gz")], check=True)
    with fits.open(f"{name}.plain" if ".fz" in name else "long.fits" if name.endswith(".Z") else name) as hdus:
        kept = [(i, hdu) for i, hdu in enumerate(hdus) if not hdu.is_image or (hdu.data is not None and hdu.data.size)]
        return {"file": name, "hdus": [{"index": i, **describe(hdu)} for i, hdu in kept]}


result = [read(name) for name in sorted(os.listdir())]
