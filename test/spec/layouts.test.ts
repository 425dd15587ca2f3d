// Files that astropy writes in other programs' layouts, and ours as astropy and specutils read them.
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { beforeAll, describe, expect, it } from "vitest";
import { Header } from "../../src/array/header.js";
import {
  correctExtinction,
  createSpectrum,
  readSpectra,
  readSpectrum,
  resampleSpectrum,
  writeSpectrum,
} from "../../src/spectra.js";
import { fitsverifyErrors, lacks, python, scratch } from "../support/environment.js";
import { grid, worstDifference } from "./support.js";

const WRITER = `
import os
from astropy.table import Table
os.chdir(args[0])
wave = 5000 + 2.0 * np.arange(60); flux = 100 + np.arange(60.0); error = np.full(60, 3.0)
def image(data, name=None, primary=False, **cards):
    hdu = (fits.PrimaryHDU if primary else fits.ImageHDU)(np.array(data))
    hdu.header.update({key.replace("__", "-"): value for key, value in cards.items()})
    if name: hdu.header["EXTNAME"] = name
    return hdu
def save(name, *hdus): fits.HDUList(list(hdus)).writeto(name)
motes = dict(MOTES="motes.py", WAVU="nm", HDUROW0="Wavelength Axis, nm", AIRMASS=1.3, OBSERVAT="Gemini-South", CRVAL1=140.0, CTYPE1="RA---TAN")
rest = [image([wave / 10, 2 * flux, 2 * error], "APER_1D_SPEC"), fits.BinTableHDU(Table(dict(wavelength=wave, ext_lim_lo=flux)), name="XTLMTAB"), image(np.ones((9, 60)), "ORIG_SCI")]
save("motes.fits", image([wave / 10, flux, error], "OPTI_1D_SPEC", True, **motes), *rest)
save("extinct.fits", image([wave / 10, flux, error], "OPTI_1D_SPEC", True, EXTICURV="CTIO", **motes), *rest)
save("ratio.fits", image([wave, flux, error, 2 * flux, 2 * error, np.arange(60) == 7], None, True, WAVU="angstroms", HDUROW0="Wavelength"))
padded = lambda values: np.append(values, [np.nan] * 4)
plane = lambda shift: [padded(wave / 1e4 + shift), padded(flux), padded(error), padded(np.arange(60) == 7)]
save("spextool.fits", image([plane(0), plane(0.5)], None, True, XUNITS="um", YUNITS="DN s-1", NORDERS=2, NAPS=1, ORDERS="4,3"))
axis = dict(CRVAL1=5118.0, CRPIX1=1.0, CD1_1=-2.0, CTYPE1="LINEAR", WAT0_001="system=equispec", WAT1_001="wtype=linear label=Wavelength units=angstroms", APNUM1="1 1 3 9")
bands = dict(BANDID1="spectrum - background fit", BANDID2="raw - background fit", BANDID3="background - background fit", BANDID4="sigma - background fit")
save("apall.fits", image([[row[::-1]] for row in (flux, 0 * flux, 5 + 0 * flux, error)], None, True, **axis, **bands))
dragons = dict(CRVAL1=500.0, CRPIX1=1.0, CD1_1=0.2, CTYPE1="AWAV", CUNIT1="nm", BUNIT="electron")
save("dragons.fits", fits.PrimaryHDU(), *[image(data, name, EXTVER=ver, **dragons) for ver in (1, 2) for name, data in (("SCI", ver * flux), ("VAR", ver ** 2 * error ** 2))])
save("sdss.fits", fits.PrimaryHDU(), fits.BinTableHDU(Table(dict(flux=flux, loglam=np.log10(wave), ivar=error ** -2))))
save("eso.fits", fits.PrimaryHDU(), fits.BinTableHDU(Table(dict(WAVE=[wave / 10], FLUX=[flux], ERR=[error]), units=dict(WAVE="nm", FLUX="mJy", ERR="mJy"))))
save("pypeit.fits", fits.PrimaryHDU(), fits.BinTableHDU(Table(dict(OPT_WAVE=wave, OPT_COUNTS=7 * flux, OPT_COUNTS_SIG=7 * error, OPT_FLAM=flux, OPT_FLAM_SIG=error, OPT_MASK=np.arange(60) != 7))))
Table(dict(wavelength=wave / 1e4, flux=flux, uncertainty=1000 * error), units=dict(wavelength="um", flux="Jy", uncertainty="mJy")).write("astropy.ecsv")
`;
const [WAVE, FLUX] = [grid(5000, 2, 60), grid(100, 1, 60)];

describe.skipIf(lacks("python:astropy"))("files that astropy wrote", () => {
  const folder = scratch();
  const read = (name) => readSpectrum(join(folder, name));
  beforeAll(() => python(WRITER, folder));

  it.each([
    "motes.fits",
    "extinct.fits",
    "ratio.fits",
    "spextool.fits",
    "apall.fits",
    "dragons.fits",
    "sdss.fits",
    "eso.fits",
    "pypeit.fits",
    "astropy.ecsv",
  ])("%s", (name) => {
    const [{ wavelength, flux, uncertainty, mask }] = readSpectra(join(folder, name));
    expect(worstDifference(wavelength, WAVE)).toBeLessThan(1e-12);
    expect(worstDifference(flux, FLUX)).toBe(0);
    expect(worstDifference(uncertainty, grid(3, 0, 60))).toBeLessThan(1e-12);
    expect([...mask.keys()].filter((i) => mask[i])).toEqual(/ratio|spextool|pypeit/.test(name) ? [7] : []);
  });

  it("MOTES's plain extraction comes too, unless spectools corrected only the other", () => {
    expect(read("motes.fits").boxFlux[1]).toBe(202);
    expect(read("ratio.fits").boxUncertainty[1]).toBe(6);
    expect(read("extinct.fits").boxFlux).toBeUndefined();
    expect(() => correctExtinction(read("extinct.fits"))).toThrow(/EXTICURV/);
  });

  it("MOTES's header gives the site and the airmass", () => {
    // Cerro Tololo loses 0.183 magnitudes per airmass at 5000 Angstrom (Stritzinger et al. 2005).
    const { flux, boxFlux } = correctExtinction(read("motes.fits"));
    expect(flux[0]).toBeCloseTo(100 * 10 ** (0.4 * 1.3 * 0.183), 6);
    expect(boxFlux[0]).toBeCloseTo(2 * flux[0], 9);
  });

  it("tells apertures from orders", () => {
    expect(read("dragons.fits").notes[0]).toMatch(/first of its 2 spectra/);
    expect(readSpectrum(join(folder, "dragons.fits"), { index: 2 }).uncertainty[0]).toBe(6);
    expect(readSpectrum(join(folder, "spextool.fits"), { order: 3 }).wavelength[0]).toBeCloseTo(10000, 6);
  });
});

describe("files that we write", () => {
  const header = Header.from({
    OBJECT: "Chiron, =2060",
    AIRMASS: 1.25,
    SNIDMATCHTYPE: "Ia",
    OBSUTC: "2015 11 15 06:19:44.7",
  });
  const plain = createSpectrum({
    wavelength: grid(5000, 2, 200).map((at) => at + 1e-4 * (at - 5000) ** 2),
    flux: grid(0, 1, 200).map((i) => 1e-15 * (2 + Math.exp(-0.5 * ((i - 90) / 4) ** 2))),
    uncertainty: grid(1e-17, 1e-20, 200),
    mask: grid(0, 1, 200).map((i) => (i === 30 ? 8 : 0)),
    unit: "erg/s/cm2/A",
    medium: "vacuum",
    header,
  });
  const spectrum = resampleSpectrum(
    plain,
    plain.wavelength.map((at) => at + 0.3),
  );

  it.each(["a.fits", "a.fits.gz", "a.csv"])("%s comes back whole", (name) => {
    const path = join(scratch(), name);
    writeSpectrum(path, spectrum);
    const back = readSpectrum(path);
    const { wavelength, flux, uncertainty, mask, correlation, unit, medium } = spectrum;
    expect(back).toMatchObject({ wavelength, flux, uncertainty, mask, correlation, unit, medium, notes: [] });
    expect(back.header.toJSON()).toEqual(header.toJSON());
    expect(back.header.commentary("HISTORY").join("")).toMatch(/resampled/);
  });

  it.each(["a.fits", "a.csv"])("the orders in %s stay apart", (name) => {
    const path = join(scratch(), name);
    writeSpectrum(path, [
      { ...plain, order: 71 },
      { ...spectrum, order: 70 },
    ]);
    expect(readSpectra(path).map(({ order, flux }) => [order, flux])).toEqual([
      [71, plain.flux],
      [70, spectrum.flux],
    ]);
  });

  it("SEDM ascii has cards, a variance, and no flagged pixel", () => {
    const path = join(scratch(), "a.txt");
    writeSpectrum(path, plain, { format: "sedm" });
    const lines = readFileSync(path, "utf8").trim().split("\n");
    const rows = lines.filter((line) => !line.startsWith("#"));
    expect(lines[lines.length - rows.length - 1]).toBe("# SNIDMATCHTYPE: Ia");
    expect([rows.length, rows[0]]).toEqual([199, "5000 2.000000e-15 1.000000e-34"]);
    expect(readSpectrum(path)).toMatchObject({ medium: "vacuum", notes: [], unit: plain.unit });
    expect(readSpectrum(path).uncertainty[0] / 1e-17).toBeCloseTo(1, 9);
  });

  it("a header's text stays one comment, with no cell that a spreadsheet would run", () => {
    const path = join(scratch(), "a.csv");
    writeSpectrum(path, { ...plain, header: Header.from({ OBJECT: "x\n1,2,3\r,=1+1;@A1" }) });
    expect(readFileSync(path, "utf8").split("\n")[0]).toBe("# OBJECT: x 1,2,3 ,'=1+1;'@A1");
  });

  it("a later format is refused", () => {
    const path = join(scratch(), "a.csv");
    writeSpectrum(path, plain);
    writeFileSync(path, readFileSync(path, "utf8").replace("SPECFMT: 1", "SPECFMT: 2"));
    expect(() => readSpectrum(path)).toThrow(/later release/);
  });

  it.skipIf(lacks("python:specutils", "fitsverify"))("specutils finds the line in the table and in both images", () => {
    const paths = ["table", "linear", "log"].map((format) => {
      const path = join(scratch(), "a.fits");
      writeSpectrum(path, plain, { format });
      expect(fitsverifyErrors(path)).toBe("");
      expect(readSpectrum(path)).toMatchObject({ medium: "vacuum", unit: plain.unit, notes: [] });
      return path;
    });
    const lines = python(
      `
import warnings; warnings.simplefilter("ignore")
from specutils import Spectrum1D
table, linear = Spectrum1D.read(args[0], format="tabular-fits"), Spectrum1D.read(args[1], format="wcs1d-fits")
log = fits.open(args[2])[0]
axes = [s.spectral_axis.to_value("Angstrom") for s in (table, linear)] + [10 ** (log.header["CRVAL1"] + log.header["CD1_1"] * np.arange(log.data.size))]
fluxes = [s.flux.to_value("erg/(s cm2 Angstrom)") for s in (table, linear)] + [log.data]
result = []
for wave, flux in zip(axes, fluxes):
    line = np.where(abs(wave - 5183) < 60, (flux - 2e-15) * np.gradient(wave), 0)
    result.append([line.sum(), (line * wave).sum() / line.sum()])`,
      ...paths,
    );
    for (const [flux, centre] of lines.slice(1)) {
      expect(flux / lines[0][0]).toBeCloseTo(1, 5);
      expect(centre).toBeCloseTo(lines[0][1], 1);
    }
  });
});
