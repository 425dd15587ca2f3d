import { beforeAll, describe, expect, test } from "vitest";
import {
  absorptionShift,
  modelThrough,
  pixelAt,
  shiftedModel,
  skyShift,
  solveArc,
} from "../../src/science/spectra/wavelength/index.js";
import { Random } from "../../src/simulate/random.js";
import { lacks } from "../support/environment.js";
import { modelOf, noisyLines, realSpectra, rms } from "./support.js";

const MODEL = modelThrough(
  [
    [0, 3700],
    [1499, 8200],
  ],
  1500,
);

test("noise gives no shift", () => {
  for (let seed = 0; seed < 20; seed++) {
    const noise = noisyLines(new Random(seed), 1500, [], { background: 10 * 1.5 ** seed });
    expect(skyShift(noise, MODEL, 3)).toBeUndefined();
    expect(absorptionShift(noise, MODEL, 3, { balmer: true })).toBeUndefined();
  }
});

test("lines that are not the sky's seldom give a shift", () => {
  const random = new Random(1);
  const shifts = Array.from({ length: 100 }, () => {
    const lines = Array.from({ length: 25 }, () => [random.uniform(0, 1500), random.logUniform(100, 1e4)]);
    return skyShift(noisyLines(random, 1500, lines), MODEL, 3);
  });
  expect(shifts.filter(Boolean).length).toBeLessThanOrEqual(5);
});

test("an injected shift of the airglow comes back within its error", () => {
  const random = new Random(2);
  const deviations = Array.from({ length: 100 }, () => {
    const shift = random.uniform(-12, 12);
    const lines = [
      [5577.339, 200],
      [6300.304, 90],
    ].map(([angstrom, height]) => [pixelAt(MODEL, angstrom) + shift, height]);
    const { shiftPixels, errorPixels } = skyShift(noisyLines(random, 1500, lines), MODEL, 3);
    return (shiftPixels - shift) / errorPixels;
  });
  // The error also allows for lopsided lines, which these are not.
  expect(rms(deviations)).toBeGreaterThan(0.6);
  expect(rms(deviations)).toBeLessThan(1.15);
});

describe.skipIf(lacks("data", "python:astropy"))("real skies and stars", () => {
  let real;
  let kast;
  let efosc;
  beforeAll(() => {
    real = realSpectra("sky_and_stars");
    kast = solveArc(real.kastArc);
    efosc = solveArc(real.efoscArc);
  });

  test("EFOSC2's 5 Å of flexure is found from the green oxygen line", () => {
    expect(Math.abs(skyShift(real.efoscSky, efosc.model, efosc.fwhmPixels).shiftPixels + 1.7)).toBeLessThan(0.3);
  });

  test("Kast's is found from city mercury, through a wider slit than the arc's", () => {
    const { shiftPixels, lines } = skyShift(real.kastSky, kast.model, kast.fwhmPixels);
    expect(Math.abs(shiftPixels + 0.27)).toBeLessThan(0.3);
    expect(lines).toBeGreaterThanOrEqual(3);
  });

  test("the OH bands agree with the green oxygen line, and give nothing when out of reach", () => {
    const { flux, angstrom, mask } = real.redSky;
    const only = (low, high) => ({
      ...real.redSky,
      mask: flux.map((_, x) => mask[x] | Number(angstrom[x] < low || angstrom[x] > high)),
    });
    const model = shiftedModel(modelOf(angstrom, 1), -9);
    const [oxygen, hydroxyl] = [only(5500, 5650), only(7200, 9000)].map((sky) => skyShift(sky, model, 5));
    expect(hydroxyl.lines).toBeGreaterThan(20);
    expect(Math.abs(hydroxyl.shiftPixels - oxygen.shiftPixels)).toBeLessThan(0.3);
    expect(Math.abs(hydroxyl.shiftPixels - 9)).toBeLessThan(1);
    expect(skyShift(only(7200, 9000), shiftedModel(model, 70), 5)).toBeUndefined();
  });

  test("EG 21's 30 Å and Feige 66's half pixel are found from their own lines, and a quasar gives nothing", () => {
    const shiftOf = (star, { model, fwhmPixels }, balmer = true) =>
      absorptionShift(star, model, fwhmPixels, { balmer });
    // The independent figure comes from line minima read to the nearest pixel, which is 3 Å.
    expect(Math.abs(shiftOf(real.eg21, efosc).shiftPixels * 3.05 - 30)).toBeLessThan(1.5);
    expect(Math.abs(shiftOf(real.feige66, kast).shiftPixels + 0.4)).toBeLessThan(0.3);
    expect(shiftOf(real.eg21, efosc, false)).toBeUndefined();
    expect(shiftOf(real.quasar, efosc)).toBeUndefined();
  });

  test.each([0, -7.3, 12])("the oxygen bands of a blurred echelle spectrum show a shift of %d", (shift) => {
    const { shiftPixels } = absorptionShift(real.giant, shiftedModel(modelOf(real.giant.angstrom, 1), -shift), 3);
    expect(Math.abs(shiftPixels - shift)).toBeLessThan(0.25);
  });
});
