"""Writes a small night to args[0], with the options in args[1]. It shares nothing with nightmill's own simulator."""
import os

options = json.loads(args[1])
option = lambda name, usual=0: options.get(name, usual)
SIZE, GAIN = 256, 1.5
OFFSETS = option("offsets", [(0, 0), (5.3, -3.4), (-7.6, 2.2)])
random = np.random.default_rng(1)
Y, X = np.mgrid[:SIZE, :SIZE] - SIZE / 2
outward = (X**2 + Y**2) / (SIZE / 2) ** 2
response = (1 - option("vignetting", 0.08) * outward) * random.normal(1, 0.01, X.shape)
response /= np.median(response[outward < option("circle", 9) ** 2])
response *= np.clip(25 * (option("circle", 9) - np.sqrt(outward)), 0.002, 1)
types = []


def scattered(count):
    return np.c_[random.uniform(-100, 100, (count, 2)), 10 ** random.uniform(4.3, 5.5, count)]


def starlight(stars, dx, dy, width=1, trail=0, ring=0):
    image, reach = np.zeros((SIZE + 200, SIZE + 200)), np.arange(-20, 21)
    for x, y, flux in stars + [dx + SIZE / 2 + 100, dy + SIZE / 2 + 100, 0]:
        radius = np.hypot(np.maximum(abs(reach - x % 1) - trail / 2, 0), reach[:, None] - y % 1)
        profile = (1 + (radius - ring) ** 2 / (12 * width**2)) ** -3.5
        image[int(y) - 20 : int(y) + 21, int(x) - 20 : int(x) + 21] += flux * profile / profile.sum()
    return image[100:-100, 100:-100]


def write(kind, electrons, seconds, cards={}, response=response):
    level = 1000 + option("drift") * np.sin(1.5 * len(types))
    counts = random.poisson(electrons * response) / GAIN + random.normal(level, 5, X.shape)
    counts = counts.round().clip(0, 65535).astype("u2")
    if "CALSTAT" in cards:
        counts = counts - 900
    header = {**cards, **option("cards", {}), "EXPTIME": seconds, "GAIN": GAIN, "DATE-OBS": f"2020-03-01T20:{2 * len(types):02d}:00"}
    if not option("bare"):
        header["IMAGETYP"] = kind
        header["OBJECT"] = option("objects", {}).get(str(len(types)), "")
    path = os.path.join(args[0], f"a{len(types):03d}.fits")
    fits.writeto(path, counts.view("i2") if option("wrapped") else counts, fits.Header(list(header.items())))
    if option("processed") and kind == "object":
        fits.writeto(path.replace(".fits", "_cal.fits"), (counts - level) / response, fits.Header(list(header.items())))
        types.append("science")
    types.append("science" if kind == "object" else kind)


fields = [np.array(option("starList")) if option("starList") else scattered(option("stars", 20)) for _ in range(option("fields", 1))]
cluster = np.c_[random.normal(0, 40, (option("cluster"), 2)).clip(-150, 150), 500 / random.uniform(0.01, 1, option("cluster"))]
blemishes = scattered(option("blemishes"))
for _ in range(3):
    write("bias", 0 * X, 0)
for i, (level, seconds) in enumerate(option("flats", [(25000, 3)] * 3)):
    light = level * (1 + option("twilight") * (i - 1) * X / SIZE + option("shutter") * (1 - outward) / seconds)
    write("object" if option("unlabelled") else "flat", light + bool(option("twilight")) * starlight(fields[0], 20 * i, -15 * i), seconds)
    types[-1] = "flat"
for stars in fields:
    for i, (dx, dy) in enumerate(OFFSETS):
        # Options for one science frame alone.
        own = {**option("science", {}), **option("frames", {}).get(str(i), {})}
        lit = np.r_[stars, cluster]
        if "colours" in own:
            lit[:, 2] *= np.exp(random.normal(0, own["colours"], len(lit)))
        galaxy = option("galaxy") * np.exp(-np.hypot(X - dx, 1.5 * (Y - dy)) / 40)
        light = starlight(lit, dx, dy, **own.get("shape", {})) + starlight(blemishes, 0, 0) + galaxy + option("sky", 300)
        cards = own.get("cards", {})
        if option("wcs"):
            x, y = own.get("pointing", (dx + 0.8, dy - 0.6) if i else (0, 0))
            cards = dict(CTYPE1="RA---TAN", CTYPE2="DEC--TAN", CRPIX1=128, CRPIX2=128, CDELT1=-1e-4, CDELT2=1e-4)
            cards.update(CRVAL1=50 + x * 1e-4, CRVAL2=-y * 1e-4)
        write("object", light, 60, cards, 1 if option("flatFielded") else response)
result = {"types": types, "offsets": OFFSETS, "stars": fields[0] + [SIZE / 2 + 1, SIZE / 2 + 1, 0]}
