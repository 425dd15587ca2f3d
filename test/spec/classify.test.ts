import { copyFileSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { beforeAll, describe, expect, it } from "vitest";
import { classificationCards } from "../../src/science/classify/classify.js";
import { Random } from "../../src/simulate/random.js";
import {
  classifySpectrum,
  createSpectrum,
  flagSpectrum,
  readSpectrum,
  readTemplates,
  resampleSpectrum,
} from "../../src/spectra.js";
import { cli, DATA, lacks, scratch } from "../support/environment.js";
import { grid, noisy } from "./support.js";

const TEMPLATES = join(DATA, "spectrographs/snid/templates");
const SEDM = join(DATA, "spectrographs/sedm");
const SAFE = /ZTF19adcecwu|ZTF18abokyfk|ZTF20aalxlis_20200215/;
const NEAR_MAXIMUM = join(SEDM, "spectra/ZTF19adcecwu_20200115_P60_v1.ascii");

describe.skipIf(lacks("data"))("classify", () => {
  let library;
  beforeAll(() => {
    library = readTemplates(TEMPLATES);
  });

  it("reads every epoch of every template", () => {
    expect(library.notes).toEqual([]);
    expect(library.templates).toHaveLength(1064);
    expect(library.templates.find(({ name }) => name === "sn2011dh")).toMatchObject({
      type: "Ib",
      subtype: "IIb",
      ageDays: -16.6,
    });
  });

  it("names the five safe SEDM spectra rightly, and none of the 14 wrongly", () => {
    const rows = readFileSync(join(SEDM, "classifications.tsv"), "utf8")
      .trim()
      .split("\n")
      .slice(1)
      .map((row) => row.split("\t"));
    expect([rows.length, rows.filter(([file]) => SAFE.test(file)).length]).toEqual([14, 5]);
    for (const [file, , , published, redshift] of rows) {
      const result = classifySpectrum(readSpectrum(join(SEDM, "spectra", file)), library);
      if (result.type === null && !SAFE.test(file)) continue;
      expect(result.type, file).toBe(/I[abcI]/.exec(published)[0]);
      expect(Math.abs(result.redshift - redshift), file).toBeLessThan(0.01);
    }
  });

  it("finds no match in noise, a bare continuum, a constant or a sliver", () => {
    const random = new Random(5);
    const wavelength = grid(3776.7, 25.57, 214);
    const spectra = [
      ...[0, 0, 2, 10, 50].map((level) => noisy(random, wavelength, () => level, 1)),
      noisy(random, grid(3500, 1.5, 4000), (at) => (at / 5000) ** -2, 0.1),
      ...[0, 1].map((level) => createSpectrum({ wavelength, flux: wavelength.map(() => level) })),
      noisy(random, grid(6000, 1, 500), () => 1, 0.1),
      noisy(random, grid(12000, 20, 500), () => 1, 0.1),
    ];
    for (const spectrum of spectra) {
      const result = classifySpectrum(spectrum, library);
      expect(result).toMatchObject({ verdict: "no match", type: null, redshift: null, rlap: null });
      expect(result.probabilities.none).toBeGreaterThan(0.5);
      expect(classificationCards(result)).toEqual({ SNIDMATCHTYPE: "NONE" });
    }
  });

  it("follows a real supernova to z = 0.4, on finer pixels and in other units", () => {
    const real = readSpectrum(NEAR_MAXIMUM);
    const near = classifySpectrum(real, library);
    const far = createSpectrum({
      wavelength: real.wavelength.map((at) => 1.4 * at),
      flux: real.flux.map((value, i) => 1e20 * value * real.wavelength[i] ** 2),
    });
    const result = classifySpectrum(resampleSpectrum(far, grid(5400, 2, 2200)), library);
    expect(result.type).toBe("Ia");
    expect(Math.abs((1 + result.redshift) / (1 + near.redshift) - 1.4)).toBeLessThan(0.01);
    expect(classifySpectrum(far, library, { redshift: 0.05 }).type).toBeNull();
  });

  it("is not misled by an end where the flux calibration has blown up", () => {
    const real = resampleSpectrum(readSpectrum(NEAR_MAXIMUM), grid(3800, 3, 1700));
    const random = new Random(6);
    const noise = real.wavelength.map((at) => 3e-16 * (1 + 1e7 * Math.exp((3800 - at) / 20)));
    const flux = real.flux.map((value, i) => value + noise[i] * (1 + random.normal()));
    for (const uncertainty of [noise, undefined])
      expect(classifySpectrum(createSpectrum({ wavelength: real.wavelength, flux, uncertainty }), library).type).toBe(
        "Ia",
      );
  });

  it("puts a supernova from GMOS at the redshift of its host's H alpha", () => {
    const spectrum = readSpectrum(join(DATA, "gemini/reduced/S20210219S0075_1D.fits"));
    const red = spectrum.flux.map((value, i) => (spectrum.wavelength[i] > 6000 && !spectrum.mask[i] ? value : 0));
    const host = spectrum.wavelength[red.indexOf(Math.max(...red))] / 6562.8 - 1;
    const result = classifySpectrum(
      flagSpectrum(spectrum, {
        bad: [
          [7170, 7240],
          [7350, 7400],
        ],
      }),
      library,
    );
    expect(result.type).toBe("Ia");
    expect(Math.abs(result.redshift - host)).toBeLessThan(0.005);
  });

  it("leaves out a damaged template with a note, and refuses a folder with none", () => {
    const folder = scratch();
    expect(() => readTemplates(folder)).toThrow(/no SNID templates/);
    copyFileSync(join(TEMPLATES, "sn1979C.lnw"), join(folder, "whole.LNW"));
    writeFileSync(join(folder, "cut.lnw"), readFileSync(join(folder, "whole.LNW")).subarray(0, 30000));
    const { templates, notes } = readTemplates(folder);
    expect(templates).toHaveLength(5);
    expect(notes).toEqual([expect.stringMatching(/cut.lnw: it is not a SNID template/)]);
  });

  it("the command prints the contract's JSON, and draws the match", () => {
    const plot = join(scratch(), "match.svg");
    const { status, stdout } = cli([
      "spec",
      "classify",
      NEAR_MAXIMUM,
      "--templates",
      TEMPLATES,
      "--json",
      "--plot",
      plot,
    ]);
    const result = JSON.parse(stdout);
    expect([status, result.type, result.subtype, result.matches.length]).toEqual([0, "Ia", "Ia-norm", 20]);
    expect(result.rlap).toBeGreaterThan(5);
    expect(result.redshiftUncertainty).toBeLessThan(0.01);
    expect(readFileSync(plot, "utf8")).toContain(`Ia (Ia-norm), z = ${result.redshift}`);
  });
});
