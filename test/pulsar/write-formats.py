# Writes small files of each layout into args[0]. `result` is their total intensity by channel, from the highest.
random = np.random.default_rng(1)
CHANNELS, ROW = 24, 40
result = {}


def pack(raw, bits, high_first):
    if bits >= 8:
        return raw
    shifts = np.arange(0, 8, bits)[:: -1 if high_first else 1]
    return (raw.reshape(*raw.shape[:-1], -1, 8 // bits) << shifts).sum(-1).astype("u1")


def draw(shape, bits, signed):
    if bits == 32:
        return random.normal(50, 5, shape).astype("f4")
    low = -(2 ** (bits - 1)) if signed else 0
    return random.integers(low, low + 2**bits, shape).astype(("i" if signed else "u") + ("2" if bits == 16 else "1"))


def psrfits(name, bits, kind="AA+BB", products=1, rising=False, rows=(0, 1, 2), zero=0, signed=False):
    count = len(rows)
    raw = draw((count, ROW, products, CHANNELS), bits, signed or bits == 16)
    scales, offsets = random.uniform(1, 2, (2, count, 1, products, CHANNELS)).astype("f4")
    weights = (random.uniform(size=(count, CHANNELS)) > 0.1).astype("f4")
    mhz = (1400 + 2.0 * np.arange(CHANNELS))[:: 1 if rising else -1]
    data = pack(raw.reshape(count, -1), bits, True)
    columns = [
        ("OFFS_SUB", "D", (np.array(rows) + 0.5) * ROW * 1e-3),
        ("DAT_FREQ", f"{CHANNELS}{'D' if rising else 'E'}", np.tile(mhz, (count, 1))),
        ("DAT_WTS", f"{CHANNELS}E", weights),
        ("DAT_OFFS", f"{CHANNELS * products}E", offsets.reshape(count, -1)),
        ("DAT_SCL", f"{CHANNELS * products}E", scales.reshape(count, -1)),
        ("DATA", f"{data.shape[1]}{ {16: 'I', 32: 'E'}.get(bits, 'B')}", data.view("u1") if bits == 8 else data),
    ]
    table = fits.BinTableHDU.from_columns([fits.Column(n, form, array=a) for n, form, a in columns], name="SUBINT")
    table.header.update(NCHAN=CHANNELS, NPOL=products, POL_TYPE=kind, NBITS=bits, NSBLK=ROW, TBIN=1e-3)
    table.header.update(ZERO_OFF=zero, SIGNINT=int(signed))
    primary = fits.PrimaryHDU()
    primary.header.update(FITSTYPE="PSRFITS", OBS_MODE="SEARCH", STT_IMJD=60000, STT_SMJD=100, STT_OFFS=0.25)
    history = fits.BinTableHDU.from_columns([fits.Column("DATE_PRO", "24A", array=["x"])], name="HISTORY")
    fits.HDUList([primary, history, table]).writeto(f"{args[0]}/{name}")
    total = ((raw - float(zero)) * scales + offsets)[:, :, : 1 if kind == "IQUV" else 2].sum(2) * weights[:, None]
    spread = np.zeros((rows[-1] - rows[0] + 1, ROW, CHANNELS))
    spread[np.array(rows) - rows[0]] = total
    result[name] = spread.reshape(-1, CHANNELS).T[:: -1 if rising else 1]


def sigproc(name, bits, channels=CHANNELS, products=1, rising=False, signed=None):
    text = lambda word: np.int32(len(word)).tobytes() + word.encode()
    whole = dict(nchans=channels, nbits=bits, nifs=products, data_type=1 if channels > 1 else 2)
    real = dict(tsamp=1e-3, fch1=1400.0 if rising else 1446.0, foff=2.0 if rising else -2.0)
    header = text("HEADER_START") + b"".join(text(key) + np.int32(value).tobytes() for key, value in whole.items())
    header += b"".join(text(key) + np.float64(value).tobytes() for key, value in real.items())
    raw = draw((104, products, channels), bits, signed)
    if signed == "unsaid":
        raw = random.normal(0, 12, raw.shape).astype("i1")
    elif bits == 8:
        header += text("signed") + bytes([bool(signed)])
    with open(f"{args[0]}/{name}", "wb") as file:
        file.write(header + text("HEADER_END") + pack(raw.ravel(), bits, False).tobytes())
    result[name] = raw[:, :2].astype(float).sum(1).T[:: -1 if rising else 1]


for bits in (1, 2, 4, 8, 16, 32):
    psrfits(f"{bits}bit.sf", bits, rising=bits in (2, 16), zero=1.5 * (bits == 2))
    sigproc(f"{bits}bit.fil", bits, rising=bits in (1, 32))
    sigproc(f"{bits}bit.tim", bits, channels=1)
psrfits("coherence.sf", 2, "AABBCRCI", 4)
psrfits("stokes.sf", 8, "IQUV", 4, rising=True)
psrfits("two.sf", 16, "AABB", 2)
psrfits("signed.sf", 8, signed=True)
psrfits("lost.sf", 4, rows=(0, 1, 4, 5))
psrfits("second.sf", 8, rows=(3, 4))
sigproc("two.fil", 32, products=2)
sigproc("signed.fil", 8, signed=True)
sigproc("unsaid.fil", 8, signed="unsaid")
