// Real spectra, against what astropy and numpy make of the same bytes.
import { readdirSync } from "node:fs";
import { join } from "node:path";
import { beforeAll, describe, expect, it } from "vitest";
import { robustSigma } from "../../src/numerics/statistics.js";
import {
  correctExtinction,
  createSpectrum,
  measureVelocity,
  readSpectra,
  readSpectrum,
  spliceSpectra,
  stackSpectra,
} from "../../src/spectra.js";
import { DATA, lacks, python } from "../support/environment.js";
import { worstDifference } from "./support.js";

const ORACLE = `
import os, re, glob, warnings
warnings.simplefilter("ignore")
os.chdir(args[0])
result = {}
def keep(name, wave, flux, error=None):
    order = np.argsort(wave)[::7]
    clean = lambda values: [None if np.isnan(v) else float(v) for v in np.asarray(values, float)[order]]
    result[name] = dict(length=len(wave), wave=clean(wave), flux=clean(flux), error=None if error is None else clean(error))
def linear(h):
    return h["CRVAL1"] + (np.arange(h["NAXIS1"]) + 1 - h["CRPIX1"]) * h.get("CD1_1", h.get("CDELT1"))
name = "gemini/reduced/S20210219S0075_1D.fits"; f = fits.open(name)
keep(name, 10 * linear(f["SCI"].header), f["SCI"].data, np.sqrt(f["VAR"].data))
name = "gemini/reduced/N20180811S0148_standard.fits"; f = fits.open(name)
keep(name, linear(f[0].header), f[0].data, f[1].data)
for name in ["gemini/ifu/ngc6300_nuc.fits", "fits/specutils-UVES.fits"]:
    f = fits.open(name); keep(name, linear(f[0].header), f[0].data)
name = "spectrographs/mage/UM184_nF.fits"; f = fits.open(name)
keep(name, 10 ** linear(f[0].header), f[0].data, fits.getdata(name.replace("nF", "nE")))
for name in glob.glob("gemini/spex/*.fits"):
    d = fits.getdata(name).astype(float); keep(name, 1e4 * d[0], d[1], d[2])
for name in glob.glob("spectrographs/mike/carpy/*.fits"):
    f = fits.open(name)[0]
    text = "".join(value.ljust(68) for value in f.header["WAT2_*"].values())
    for row, entry in enumerate(re.findall(r'"([^"]*)"', text)):
        order, _, _, start, step = map(float, entry.split()[:5])
        keep(f"{name}#{order:.0f}", start + step * np.arange(2048), f.data[1, row], f.data[2, row])
for name in glob.glob("spectrographs/sedm/spectra/*") + glob.glob("gemini/reduced/gmosn_repeat_1d_text/*"):
    d = np.loadtxt(name).T; keep(name, d[0], d[1], np.sqrt(d[2]) if len(d) > 2 else None)
name = "gemini/arcs_1d/templates/gemini_gmos_r400_ham.fits"; d = fits.getdata(name)
keep(name, d["wave"], d["flux"])
`;
const at = (path) => join(DATA, path);
const REPEATS = "gemini/reduced/gmosn_repeat_1d_text";

describe.skipIf(lacks("data", "python:astropy"))("real spectra", () => {
  let carpy;
  beforeAll(() => {
    carpy = readSpectra(at("spectrographs/mike/carpy/hd122563blue_multi.fits"));
  });

  it("each opens with astropy's wavelengths, fluxes and errors", () => {
    const expected = python(ORACLE, DATA);
    expect(Object.keys(expected)).toHaveLength(100);
    const opened = new Map();
    const sampled = (values) => values.filter((_, i) => i % 7 === 0);
    for (const [key, { length, wave, flux, error }] of Object.entries(expected)) {
      const [file, order] = key.split("#");
      if (!opened.has(file)) opened.set(file, readSpectra(at(file)));
      const spectrum = opened.get(file).find((each) => order === undefined || each.order === Number(order));
      expect(spectrum.flux.length, key).toBe(length);
      expect(worstDifference(sampled(spectrum.wavelength), wave), key).toBeLessThan(1e-12);
      expect(worstDifference(sampled(spectrum.flux), flux), key).toBeLessThan(1e-12);
      if (error) expect(worstDifference(sampled(spectrum.uncertainty), error), key).toBeLessThan(1e-12);
      else expect(spectrum.uncertainty, key).toBeUndefined();
    }
  });

  it.each([
    ["gemini/reduced/S20210219S0075_1D.fits", "air", "W m-2 nm-1", 3167],
    ["gemini/spex/Gl752B_NIR.fits", "vacuum", "W m-2 um-1", 6178],
    ["spectrographs/sedm/spectra/ZTF18abokyfk_20180925_P60_v1.ascii", "vacuum", "erg s-1 cm-2 Angstrom-1", 214],
  ])("%s has its medium, unit and flags, and nothing is assumed", (file, medium, unit, good) => {
    const spectrum = readSpectrum(at(file));
    expect(spectrum).toMatchObject({ medium, unit, notes: [] });
    expect(spectrum.mask.filter((bits) => bits === 0)).toHaveLength(good);
  });

  it("says what it had to infer, and what it doubts", () => {
    const notes = (file) => readSpectrum(at(file)).notes.join("\n");
    expect(notes("spectrographs/sedm/spectra/ZTF20aanvmdt_20200225_P60_v1.ascii")).toMatch(
      /read as a variance[\s\S]*read as Angstrom/,
    );
    expect(notes("spectrographs/sedm/spectra/tns_2020mt_2020-01-25_03-16-49_P60_SEDM_ZTF.ascii")).toMatch(
      /scatter \d+ times/,
    );
    const standard = readSpectrum(at("gemini/reference/standards/ltt1020.dat"));
    expect(standard.unit).toBe("Jy");
    expect(standard.flux[0] / (3631 * 10 ** (-0.4 * 13.17))).toBeCloseTo(1, 3);
  });

  it("refuses what is no 1-D spectrum, and an echelle with no order named", () => {
    expect(() => readSpectrum(at("gemini/ifu/ngc3081_cube.fits"))).toThrow(/6 x 8 x 1800 pixels, not a 1-D spectrum/);
    expect(() => readSpectrum(at("fits/specutils-gbt_1d.fits"))).toThrow(/km\/s" is not a unit of wavelength/);
    expect(() => readSpectrum(at("fits/specutils-AAO.fits"))).toThrow(/51 orders/);
  });

  it("refuses to correct DRAGONS's and SEDM's calibrated spectra for extinction again", () => {
    for (const file of ["gemini/reduced/S20210219S0075_1D.fits", "spectrographs/sedm/spectra/ZTF20abqmtsh.ascii"])
      expect(() => correctExtinction(readSpectrum(at(file)))).toThrow(/already corrected/);
  });

  it("stacks of two halves of six real exposures differ as their errors say", () => {
    const all = readdirSync(at(REPEATS)).map((file) => readSpectrum(at(join(REPEATS, file))));
    const half = (parity) =>
      stackSpectra(
        all.filter((_, i) => i % 2 === parity),
        { scaleAtAngstrom: 6600, scalePixels: 401 },
      );
    const [a, b] = [half(0), half(1)];
    const pulls = a.flux.map((value, i) =>
      a.mask[i] || b.mask[i] ? NaN : (value - b.flux[i]) / Math.hypot(a.uncertainty[i], b.uncertainty[i]),
    );
    // The exposures differ in colour by tens of per cent. Only where they are scaled alike is the difference noise.
    const scaledAlike = pulls.filter((_, i) => Math.abs(a.wavelength[i] - 6600) < 150);
    expect(Math.abs(robustSigma(scaledAlike, 0) - 1)).toBeLessThan(0.1);
    expect(robustSigma(pulls, 0)).toBeLessThan(1.1);
    expect(a.notes.join()).toMatch(/continua differ/);
  });

  it("finds HD 122563's velocity from laboratory wavelengths, alike in two orders", () => {
    // Fe I in air (NIST).
    const iron = [
      4045.812, 4063.594, 4071.738, 4132.058, 4143.868, 4202.029, 4250.787, 4260.474, 4271.76, 4307.902, 4325.762,
      4383.545, 4404.75, 4415.122,
    ];
    const wavelength = Array.from({ length: 16000 }, (_, i) => 4000 + 0.03 * i);
    const flux = wavelength.map((angstrom) =>
      iron.reduce((sum, line) => sum - 0.7 * Math.exp(-0.5 * ((angstrom - line) / 0.09) ** 2), 1),
    );
    const template = createSpectrum({ wavelength, flux, medium: "air" });
    const [first, second] = [4060, 4400].map((angstrom) => {
      const [order] = carpy.toSorted(
        (a, b) => Math.abs(a.wavelength[1024] - angstrom) - Math.abs(b.wavelength[1024] - angstrom),
      );
      return measureVelocity(order, template, { limitKmS: 200 });
    });
    expect(Math.abs(first.velocityKmS - second.velocityKmS)).toBeLessThan(1);
    // Its barycentric velocity is -26 km/s (SIMBAD), and the Earth's motion adds up to 30 either way.
    expect(Math.abs(first.velocityKmS + 26)).toBeLessThan(30);
  });

  it("splices real echelle orders, and leaves each as it was where it stands alone", () => {
    const orders = carpy.slice(0, 4);
    const whole = spliceSpectra(orders);
    expect(whole.wavelength.every((value, i) => i === 0 || value > whole.wavelength[i - 1])).toBe(true);
    expect(whole.flux.at(-1)).toBe(orders[0].flux.at(-1));
    expect(whole.flux[0]).toBe(orders[3].flux[0]);
  });
});
