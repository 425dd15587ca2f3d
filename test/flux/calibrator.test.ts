import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { openFits, readImage } from "../../src/index.js";
import {
  assessSensitivity,
  fitSensitivity,
  fluxScale,
  matchTelluric,
  measureTelluric,
  standardNamed,
  tableOf,
} from "../../src/science/spectra/flux/index.js";
import { DATA, lacks } from "../support/environment.js";
import { abOf, extinction, observe, rms, smoothResponse, star, tableFor, WHITE_DWARF } from "./observe.js";

const HOT = star();
const standard = (light = HOT, options = {}, table = tableFor(light)) => ({ ...observe(light, options), table });
const fitOf = (...exposures) => fitSensitivity(exposures, extinction);
const verdicts = (fit, expectation?) => assessSensitivity(fit, expectation).map(({ verdict }) => verdict);

/** ln(fitted / true) at the curve's nodes within a range. */
function errorsOf({ sensitivity }, response = smoothResponse, [from, to] = [0, Infinity]) {
  return [...sensitivity.wavelength].flatMap((angstrom, i) =>
    angstrom > from && angstrom < to ? Math.log(sensitivity.response[i] / response(angstrom)) : [],
  );
}
const worst = (values) => Math.max(...values.map(Math.abs));

describe("an injected response comes back", () => {
  test.each([
    ["a hot star", HOT],
    ["a white dwarf with broad lines", WHITE_DWARF],
  ])("from %s", (_, light) => {
    const fit = fitOf(standard(light));
    expect(worst(errorsOf(fit))).toBeLessThan(0.01);
    expect(verdicts(fit)).toEqual([]);
  });

  test("across a dichroic's edge, without ringing or following the table's errors elsewhere", () => {
    const response = (angstrom) => smoothResponse(angstrom) * (0.02 + 1 / (1 + Math.exp((angstrom - 5500) / 35)));
    const seen = observe(HOT, { to: 5900, response });
    for (const seed of [1, 2, 3, 4]) {
      const fit = fitOf({ ...seen, table: tableFor(HOT, { scatter: 0.01, seed }) });
      // The response falls fifty-fold within six of the table's bandpasses.
      expect(worst(errorsOf(fit, response))).toBeLessThan(0.05);
      expect(rms(errorsOf(fit, response, [0, 5200]))).toBeLessThan(0.005);
      expect(verdicts(fit)).toEqual([]);
    }
  });

  test("among the crowded lines of the violet, from a table of points between them", () => {
    const response = (angstrom) => 1e15 * Math.exp(-(((angstrom - 3950) / 450) ** 2) + 0.06 * Math.sin(angstrom / 110));
    const places = [3220, 3300, 3400, 3500, 3600, 3680, 3760, 3860, 3920, 4000, 4050, 4150, 4250, 4290, 4400];
    const points = places.map((angstrom) => ({ angstrom, magnitude: abOf(WHITE_DWARF(angstrom), angstrom), width: 0 }));
    const table = { name: "star", credit: "a test", points };
    const fit = fitOf(standard(WHITE_DWARF, { from: 3290, to: 4380, fwhm: 1, response }, table));
    expect(worst(errorsOf(fit, response, [3400, 4250]))).toBeLessThan(0.02);
  });

  test("with a dichroic's ripples", () => {
    const response = (angstrom) => smoothResponse(angstrom) * (1 + 0.06 * Math.sin(angstrom / 70));
    expect(rms(errorsOf(fitOf(standard(HOT, { to: 6200, response })), response))).toBeLessThan(0.01);
  });

  test("for a prism with a resolving power of 100", () => {
    const prism = { from: 3750, to: 9220, pixels: 214, fwhm: (angstrom) => angstrom / 100 };
    const fit = fitOf(standard(WHITE_DWARF, prism));
    expect(worst(errorsOf(fit, smoothResponse, [0, 8850]))).toBeLessThan(0.03);
    expect(fit.sensitivity.wavelength.at(-1)).toBeGreaterThan(9150);
    expect(verdicts(fit)).toEqual([]);
  });

  test.each([5500, 4861, 6540])("for an echelle order at %d Å, blaze and all", (centre) => {
    const response = (angstrom) => 2e15 * Math.cos((angstrom - centre) / 55) ** 2;
    const fit = fitOf(standard(HOT, { from: centre - 60, to: centre + 60, fwhm: 0.2, seconds: 600, response }));
    const { uncertainty } = fit.sensitivity;
    const errors = errorsOf(fit, response);
    expect(rms(errors)).toBeLessThan(centre === 5500 ? 0.005 : 0.025);
    expect(worst(errors.map((error, i) => error / uncertainty[i]))).toBeLessThan(3);
  });

  test("past flagged pixels, a gap between chips and an unflagged spike", () => {
    const exposure = standard();
    exposure.mask.fill(16, 700, 760);
    exposure.flux.fill(NaN, 700, 760);
    exposure.flux[900] *= 6;
    expect(worst(errorsOf(fitOf(exposure)))).toBeLessThan(0.01);
  });
});

test("the curve's error bars match its real errors", () => {
  const response = (angstrom) => smoothResponse(angstrom) * (1 + 0.04 * Math.sin(angstrom / 250));
  const pulls = Array.from({ length: 20 }, (_, seed) => {
    const table = tableFor(HOT, { scatter: 0.015, seed: 100 + seed });
    const fit = fitOf(standard(HOT, { seed, response, pixels: 700, seconds: 2 }, table));
    return errorsOf(fit, response).map((error, i) => error / fit.sensitivity.uncertainty[i]);
  });
  expect(rms(pulls.flat())).toBeGreaterThan(0.8);
  expect(rms(pulls.flat())).toBeLessThan(1.15);
});

describe("a target", () => {
  const exposure = standard(HOT, { to: 10_000, pixels: 2600, seconds: 300 });
  const { sensitivity } = fitOf(exposure);
  const template = measureTelluric(exposure, sensitivity);
  const calibrated = (options) => {
    const target = observe(star({ depth: 0, slope: 0, level: 3e-16 }), {
      to: 9950,
      pixels: 2500,
      seconds: 900,
      seed: 7,
      ...options,
    });
    const { factor } = fluxScale(sensitivity, target.wavelength, target.seconds, target.airmass);
    const [flux, uncertainty] = [target.flux, target.uncertainty].map((values) =>
      values.map((value, i) => value * factor[i]),
    );
    return { ...target, flux, uncertainty };
  };

  test("at another airmass loses its shifted telluric bands, and its residuals scatter as its errors say", () => {
    const target = calibrated({ airmass: 1.9, shift: 1.7 });
    const { transmission, uncertainty, shiftAngstrom } = matchTelluric(template, target, 1.9);
    expect(shiftAngstrom).toBeCloseTo(1.7, 0);
    const pulls = (from, to, divisor) =>
      [...target.wavelength].flatMap((angstrom, i) => {
        const error = Math.hypot(target.uncertainty[i], target.truth[i] * uncertainty[i]);
        return angstrom > from && angstrom < to
          ? (target.flux[i] - target.truth[i] * (divisor ? divisor[i] : 1)) / error
          : [];
      });
    expect(Math.abs(rms(pulls(3650, 9900, transmission)) - 1)).toBeLessThan(0.06);
    expect(rms(pulls(7590, 7680, transmission))).toBeLessThan(1.4);
    expect(rms(pulls(7590, 7680, undefined))).toBeGreaterThan(10);
  });

  test("that is too faint to show a shift gets none", () => {
    expect(matchTelluric(template, calibrated({ clearness: 1e-3 }), 1.2).shiftAngstrom).toBeUndefined();
  });

  test("has no flux beyond the standard's range", () => {
    const { factor } = fluxScale(
      sensitivity,
      Float64Array.from({ length: 140 }, (_, i) => 3420 + 50 * i),
      1,
      1,
    );
    expect([factor.findIndex(Number.isFinite), factor.findLastIndex(Number.isFinite)]).toEqual([4, 132]);
  });
});

describe("verdicts", () => {
  const dwarf = (options = {}) =>
    standard(WHITE_DWARF, { seed: 2, airmass: 1.6, ...options }, tableFor(WHITE_DWARF, { name: "dwarf" }));

  test("a cloudy standard is shifted onto the clear one, and the curve is doubtful", () => {
    const fit = fitOf(dwarf({ clearness: 0.6 }), standard());
    expect(fit.exposures[0].greyShift).toBeCloseTo(0.555, 2);
    expect(worst(errorsOf(fit))).toBeLessThan(0.01);
    expect(verdicts(fit)).toEqual(["doubtful"]);
    expect(verdicts(fitOf(dwarf(), standard()))).toEqual([]);
  });

  test("alone, it is doubtful only if the instrument's usual efficiency is known", () => {
    const usual = { diameterMetres: 2, leastEfficiency: 0.1 };
    expect(verdicts(fitOf(standard()), usual)).toEqual([]);
    expect(verdicts(fitOf(standard(HOT, { clearness: 0.3 })), usual)).toEqual(["doubtful"]);
    expect(verdicts(fitOf(standard(HOT, { clearness: 10 })), usual)).toEqual(["bad"]);
  });

  test("the wrong star is bad either way round, and is left out when there is a right one", () => {
    expect(verdicts(fitOf(standard(HOT, {}, tableFor(WHITE_DWARF))))).toContain("bad");
    const impostor = standard(WHITE_DWARF, { clearness: 2 }, tableFor(HOT, { name: "other" }));
    expect(verdicts(fitOf(impostor))).toContain("bad");
    const fit = fitOf(impostor, standard());
    expect(fit.exposures[0].refusal).toBe("wrong lines");
    expect(worst(errorsOf(fit))).toBeLessThan(0.01);
  });

  test("a star of another colour, a saturated one and a faint one are doubtful, and noise gives no curve", () => {
    const redder = standard(star({ slope: -2.6 }), {}, tableFor(HOT, { name: "other" }));
    expect(verdicts(fitOf(redder, standard()))).toContain("doubtful");
    const saturated = standard();
    saturated.mask.fill(4, 300, 800);
    expect(verdicts(fitOf(saturated))).toContain("doubtful");
    expect(verdicts(fitOf(standard(HOT, { clearness: 6e-4 })))).toContain("doubtful");
    expect(fitOf(standard(HOT, { clearness: 0 }))).toBeUndefined();
  });
});

test.skipIf(lacks("data"))(
  "a real GMOS spectrum of G191-B2B, with a step between chips, gives its oxygen bands",
  () => {
    const { hdus } = openFits(join(DATA, "gemini/reduced/N20180811S0148_standard.fits"));
    const [flux, uncertainty] = [12, 13].map((i) => Float64Array.from(readImage(hdus[i]).values));
    const wavelength = flux.map((_, i) => 4701.897 + 1.516793 * i);
    const table = tableOf(standardNamed("G191B2B"));
    const exposure = {
      wavelength,
      flux,
      uncertainty,
      mask: new Uint16Array(flux.length),
      table,
      seconds: 1,
      airmass: 1,
      fwhmAngstrom: 7,
    };
    const fit = fitOf(exposure);
    expect(verdicts(fit)).toEqual([]);
    expect(fit.exposures[0].scatter).toBeLessThan(0.01);
    const { transmission } = measureTelluric(exposure, fit.sensitivity);
    const within = (from, to) => transmission.filter((_, i) => wavelength[i] > from && wavelength[i] < to);
    expect(Math.min(...within(7590, 7620))).toBeLessThan(0.45);
    expect(Math.min(...within(6860, 6890))).toBeLessThan(0.8);
    // The bands' edges must come back to the continuum.
    for (const edge of [within(7035, 7050), within(7375, 7390)])
      expect(rms([...edge].map((value) => value - 1))).toBeLessThan(0.01);
  },
);
