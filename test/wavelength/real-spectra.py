"""Real spectra and what is known of them, cut out with astropy alone. Run with the data folder in `args`."""
import glob, os, re

data = args[0]


def air(vacuum):
    # Edlén (1953), on purpose not the formula of the code under test.
    s = (1e4 / np.asarray(vacuum, float)) ** 2
    return vacuum / (1 + 6.4328e-5 + 2.94981e-2 / (146 - s) + 2.554e-4 / (41 - s))


def spectrum(flux, variance, **known):
    return dict(flux=np.nan_to_num(np.asarray(flux, float)), variance=np.nan_to_num(np.asarray(variance, float)), **known)


def kast(name):
    raw = fits.getdata(f"{data}/nights/shane_kast_blue/{name}.fits.gz").astype(float)
    return np.hstack([(raw[:, :1024] - np.median(raw[:, 2055:2080])) * 1.21, (raw[:, 1024:2048] - np.median(raw[:, 2087:])) * 1.25])


def efosc(time):
    raw = fits.getdata(glob.glob(f"{data}/nights/ntt_efosc2/*{time}*")[0]).astype(float)
    return (raw[:1018].T - 221) * 1.18


def band(image, first, end, read_variance, combine=np.mean):
    flux = combine(image[first:end], axis=0)
    return spectrum(flux, (abs(flux) + read_variance) / (end - first) * (1 if combine is np.mean else 1.57))


def star(image, first, end, read_variance):
    sky = np.median(image[first - 40 : first - 15], axis=0)
    total = image[first:end].sum(axis=0)
    return spectrum(total - (end - first) * sky, abs(total) + (end - first) * read_variance)


def gmos_mosaic():
    numbers = lambda text: [int(n) for n in re.findall(r"\d+", text)]
    units = fits.open(glob.glob(f"{data}/gemini/gmos_raw/arc_gmosn_ham/*")[0])[1:]
    pieces = []
    for unit in sorted(units, key=lambda unit: numbers(unit.header["DETSEC"])[0]):
        rows, lit, dark = unit.data[251:261], numbers(unit.header["DATASEC"]), numbers(unit.header["BIASSEC"])
        pieces.append(rows[:, lit[0] - 1 : lit[1]].mean(0) - np.median(rows[:, dark[0] + 3 : dark[1] - 4]))
    flux, mask = np.zeros(3140), np.full(3140, 16)
    for chip, start in zip(np.concatenate(pieces).reshape(3, -1), [0, 1057.975, 2115.715]):
        x = np.arange(int(start) + 2, int(start) + 1023)
        flux[x], mask[x] = 2 * np.interp(x - start, np.arange(1024), chip), 0
    return spectrum(flux, (abs(flux) + 40) / 10, mask=mask)


def extracted(flux, vacuum, **known):
    return spectrum(flux, abs(flux) / 5 + 4, angstrom=air(vacuum.astype(float)), **known)


def arcs():
    solved = {}
    for path in sorted(glob.glob(f"{data}/gemini/arcs_1d/solved/*.fits")):
        row = fits.getdata(path, 2)[0]
        solved[os.path.basename(path)[:-5]] = extracted(row["spec"], row["wave_soln"], pixels=row["pixel_fit"].astype(float))
    spliced = fits.getdata(f"{data}/gemini/arcs_1d/templates/gemini_gmos_r400_e2v.fits")
    mage = fits.getdata(f"{data}/spectrographs/mage/magellan_mage_thar.fits")
    tables = sorted(glob.glob(f"{data}/spectrographs/wifes/arclines/*.txt"))
    return dict(
        kast=band(kast("b1"), 170, 181, 12),
        efosc=band(efosc("19:37:39"), 539, 550, 137),
        gmos=gmos_mosaic(),
        solved=solved,
        butted=extracted(spliced["flux"], spliced["wave"]),
        mage={int(row["order"]): extracted(row["flux"], row["wave"]) for row in mage},
        wifes={os.path.basename(path)[9:-4]: np.loadtxt(path, usecols=(0, 1)) for path in tables},
    )


def linear_axis(header, length):
    return header["CRVAL1"] + (np.arange(length) + 1 - header["CRPIX1"]) * header.get("CD1_1", header.get("CDELT1"))


def giant():
    """HD 122563 round the oxygen bands, from MIKE's wavelengths, blurred to 6 Å and sampled every 2."""
    unit = fits.open(f"{data}/spectrographs/mike/carpy/hd122563red_multi.fits")[0]
    text = "".join(unit.header[key].ljust(68) for key in unit.header if key.startswith("WAT2_"))
    grid = np.arange(6700, 7900, 2.0)
    total, weight = np.zeros(len(grid)), np.zeros(len(grid))
    for row, words in enumerate(re.findall(r'"([^"]*)"', text)):
        start, step = map(float, words.split()[3:5])
        angstrom, flux = start + step * np.arange(unit.data.shape[2]), unit.data[1, row] / unit.data[5, row]
        good = np.isfinite(flux) & (unit.data[5, row] > 0.3 * np.nanmax(unit.data[5, row]))
        kernel = np.exp(-0.5 * ((grid[:, None] - angstrom[good]) / 2.55) ** 2)
        total += kernel @ (flux[good] / np.quantile(flux[good], 0.85))
        weight += kernel.sum(1)
    return spectrum(total / weight, np.full(len(grid), 1e-5), angstrom=grid)


def sky_and_stars():
    supernova = fits.open(f"{data}/gemini/reduced/S20210219S0075_1D.fits")
    noise = np.nan_to_num(supernova["VAR"].data.astype(float))
    return dict(
        kastArc=band(kast("b1"), 170, 181, 12),
        efoscArc=band(efosc("19:37:39"), 539, 550, 137),
        kastSky=band(kast("b27"), 130, 220, 12, np.median),
        efoscSky=band(efosc("02:31:32"), 505, 585, 137, np.median),
        feige66=star(kast("b24"), 160, 181, 12),
        eg21=star(efosc("01:12:03"), 535, 555, 137),
        quasar=star(efosc("02:31:32"), 540, 549, 137),
        giant=giant(),
        # The variance of a faint spectrum is a picture of the sky.
        redSky=spectrum(noise, (0.02 * noise) ** 2, angstrom=10 * linear_axis(supernova["SCI"].header, len(noise)), mask=supernova["DQ"].data & 17),
    )
