import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { Dataset } from "../../src/dataset/dataset.js";
import { Header } from "../../src/index.js";
import { generic } from "../../src/instruments/generic.js";
import { fluxCalibrate, telluricCorrect } from "../../src/steps/flux/calibrate.js";
import { calculateSensitivity } from "../../src/steps/flux/sensitivity.js";
import { resolveValues } from "../../src/steps/settings.js";
import { addBarycentricVelocity } from "../../src/steps/spectra/barycentre.js";
import { stackSpectra } from "../../src/steps/spectra/combine.js";
import { aperturesOf, withApertures } from "../../src/steps/spectra/tables.js";
import { scratch } from "../support/environment.js";
import { extinction, observe, rms, star, tableFor } from "./observe.js";

const run = (step, input, values = {}, master = undefined) => {
  const outcome = step.run(input, resolveValues(step.with(values), {}), { calibration: () => master });
  return { ...outcome, said: (outcome.findings ?? []).map(({ message }) => message).join("\n") };
};
const frameOf = (cards) => new Dataset({ path: "a.fits", phu: Header.from(cards), instrument: generic });

function extracted(light, options, cards = {}) {
  const seen = observe(light, options);
  const aperture = { ...seen, sky: seen.flux, boxFlux: seen.flux, boxUncertainty: seen.uncertainty, unit: "electron" };
  const frame = frameOf({
    OBJECT: "Mine",
    EXPTIME: seen.seconds,
    AIRMASS: seen.airmass,
    LINEFWHM: 7,
    SLIT: "5",
    ...cards,
  });
  return { seen, frame: withApertures(frame, [{ ...aperture, trace: seen.flux.map(() => 100) }]) };
}

const FLAT = star({ depth: 0, slope: 0, level: 3e-16 });
const folder = scratch();
const own = { filename: join(folder, "mine.dat"), extinction: join(folder, "k.dat") };
const { points } = tableFor(star());
writeFileSync(own.filename, points.map(({ angstrom, magnitude }) => `${angstrom} ${magnitude} 50`).join("\n"));
writeFileSync(own.extinction, points.map(({ angstrom }) => `${angstrom} ${extinction.at(angstrom)}`).join("\n"));
const standard = extracted(star(), { seconds: 300 }).frame;
const master = run(calculateSensitivity, [standard], own).result;

test("exposures of unlike length and airmass stack to the true flux, with honest errors and their electrons", () => {
  const exposures = [
    { seconds: 600, airmass: 1.05, seed: 3 },
    { seconds: 1800, airmass: 2.1, seed: 4 },
  ].map((options) => extracted(FLAT, { from: 3400, to: 8600, ...options }));
  const calibrated = exposures.map(({ frame }) => run(fluxCalibrate, frame, {}, master));
  const stack = run(
    stackSpectra,
    calibrated.map(({ result }) => run(telluricCorrect, result, {}, master).result),
  );
  const [{ wavelength, flux, uncertainty, mask, counts, unit }] = aperturesOf(stack.result);
  const pulls = [...flux.keys()].filter((i) => !mask[i]).map((i) => (flux[i] - 3e-16) / uncertainty[i]);
  expect(Math.abs(rms(pulls) - 1)).toBeLessThan(0.06);
  expect(stack.findings).toEqual([]);
  expect(unit).toBe("erg s-1 cm-2 Angstrom-1");
  expect(counts[1000] / exposures[0].seen.flux[1000]).toBeCloseTo(1, 0);
  const outside = [...flux.keys()].filter((i) => wavelength[i] < 3595);
  expect(outside.filter((i) => Number.isNaN(flux[i]) && mask[i] === 16 && Number.isFinite(counts[i]))).toEqual(outside);
  expect(calibrated[0].said).toMatch(/calibrates 3600 to 8600 Å/);
  expect(calibrated[1].said).toMatch(/airmass is 0.9 from the standard's/);
});

describe("fluxCalibrate", () => {
  const target = (cards?) => extracted(FLAT, { pixels: 300 }, cards).frame;

  test("with no standard goes on in electrons and says so, unless do_cal says otherwise", () => {
    const { result, said } = run(fluxCalibrate, target());
    expect([aperturesOf(result)[0].unit, said]).toEqual([
      "electron",
      expect.stringMatching(/in electrons.*no usable flux standard/),
    ]);
    expect(() => run(fluxCalibrate, target(), { do_cal: "force" })).toThrow(/no standard matches it/);
    expect(aperturesOf(run(fluxCalibrate, target(), { do_cal: "skip" }, master).result)[0].unit).toBe("electron");
    expect(run(telluricCorrect, target()).said).toMatch(/telluric bands are not corrected/);
  });

  test.each([fluxCalibrate, telluricCorrect])("$name refuses to be applied twice", (step) => {
    expect(() => run(step, run(step, target(), {}, master).result, {}, master)).toThrow(/already/);
  });

  test("warns of another slit, and doubts an unknown airmass", () => {
    expect(run(fluxCalibrate, target(), {}, master).said).toBe("");
    expect(run(fluxCalibrate, target({ SLIT: "1.2" }), {}, master).said).toMatch(/slit is 1.2 and the standard's 5/);
    expect(run(fluxCalibrate, target({ AIRMASS: 0 }), {}, master).findings[0].verdict).toBe("doubtful");
  });
});

test("an unlisted standard gives no curve and says what to do, and a hot star called EG 21 is bad", () => {
  const unknown = run(calculateSensitivity, [standard]);
  expect(unknown.findings.at(-1).verdict).toBe("bad");
  expect(unknown.dropped[0].reason).toMatch(/Mine is not a listed flux standard.*calculateSensitivity:filename/);
  const verdictsAs = (name) =>
    run(calculateSensitivity, [standard], { star: name }).findings.flatMap(({ verdict }) => verdict ?? []);
  expect(verdictsAs("EG 21")).toContain("bad");
  expect(verdictsAs("Feige 34")).toEqual([]);
});

describe("addBarycentricVelocity", () => {
  // 51 Pegasi from Deokheung. astropy gives -16.3016 km/s and BJD 2459146.025806.
  const SITE = { SITELAT: "34 31 35", SITELONG: "127 26 48" };
  const STAR = { RA: "22:57:27.98", DEC: "+20:46:07.8" };
  const TIME = { "DATE-OBS": "2020-10-23T12:25:00", EXPTIME: 600 };

  test("takes the header's facts or the user's, for the middle of the exposure", () => {
    const given = { site: "34.52639,127.44667,0", ra: STAR.RA, dec: STAR.DEC, mid_time: "2020-10-23T12:30:00" };
    for (const { result, said } of [
      run(addBarycentricVelocity, frameOf({ ...SITE, ...STAR, ...TIME })),
      run(addBarycentricVelocity, frameOf({}), given),
    ]) {
      expect(result.phu.number("BERV")).toBeCloseTo(-16.3016, 2);
      expect(result.phu.number("BJD")).toBeCloseTo(2459146.025806, 5);
      expect(said).toBe("");
    }
  });

  test.each([
    [{ ...SITE, ...TIME }, /no position.*ra and dec/, false],
    [{ ...SITE, ...STAR, "DATE-OBS": "2020-10-23" }, /no time of day.*mid_time/, false],
    [{ ...STAR, ...TIME }, /site is unknown.*0.46 km\/s/, true],
    [{ ...SITE, ...STAR, ...TIME, "DATE-OBS": "2020-10-23T21:25:00" }, /below the horizon.*UTC/, true],
    [{ ...SITE, ...STAR, ...TIME, AIRMASS: 1.6 }, /header's airmass is 1.6/, true],
  ])("says what is missing or at odds in %j", (cards, message, written) => {
    const { result, said } = run(addBarycentricVelocity, frameOf(cards));
    expect([said, result.phu.has("BERV")]).toEqual([expect.stringMatching(message), written]);
  });
});
