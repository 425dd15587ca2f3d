import { expect, test } from "vitest";
import {
  airToVacuum,
  dispersionAt,
  findLines,
  LineList,
  lampList,
  modelThrough,
  pixelAt,
  refineSolution,
  shiftedModel,
  solveArc,
  vacuumToAir,
  wavelengthAt,
} from "../../src/science/spectra/wavelength/index.js";
import { simulateArc, simulateStrayLines } from "../../src/simulate/arc.js";
import { Random } from "../../src/simulate/random.js";
import { modelOf, noisyLines, rms, worstError } from "./support.js";

test("arcs of unknown spectrographs solve blind, with honest errors", () => {
  const deviations = [];
  let solved = 0;
  for (let seed = 9000; seed < 9024; seed++) {
    const arc = simulateArc(seed, seed % 2 ? { missing: 1 / 3, spurious: 0 } : { missing: 1 / 6, spurious: 1 / 6 });
    const solution = solveArc(arc);
    if (solution?.verdict !== "good") continue;
    solved++;
    expect(worstError(solution.model, arc.angstrom, solution.covered), `seed ${seed}`).toBeLessThan(1);
    const truth = modelOf(arc.angstrom, 7);
    for (const { pixel, angstrom, errorPixels } of solution.lines)
      deviations.push((pixel - pixelAt(truth, angstrom)) / errorPixels);
  }
  expect(solved).toBeGreaterThanOrEqual(21);
  expect(rms(deviations)).toBeGreaterThan(0.8);
  expect(rms(deviations)).toBeLessThan(1.15);
});

test("noise, blank spectra and lines of no lamp do not solve", () => {
  for (let seed = 0; seed < 30; seed++) expect(solveArc(simulateStrayLines(seed, 0))).toBeUndefined();
  for (const lines of [12, 60]) expect(solveArc(simulateStrayLines(lines, lines))).toBeUndefined();
  for (const length of [0, 3, 500]) {
    for (const value of [0, NaN, 7]) {
      const flux = new Float64Array(length).fill(value);
      expect(solveArc({ flux, variance: flux })).toBeUndefined();
    }
  }
});

test("noise with too small a variance shows no lines", () => {
  const { flux, variance } = simulateStrayLines(1, 0);
  expect(findLines({ flux, variance: variance.map((value) => value / 100) }).peaks).toEqual([]);
});

test("masked stretches do no harm, whatever they hold", () => {
  const arc = simulateArc(9001, { missing: 0, spurious: 0 });
  const { length } = arc.flux;
  const random = new Random(2);
  for (const start of [0.3, 0.65].map((share) => Math.round(share * length))) {
    for (let x = start; x < start + 0.03 * length; x++)
      [arc.flux[x], arc.mask[x]] = [x % 7 ? random.uniform(-1e6, 1e6) : NaN, 16];
  }
  const { model, covered, verdict } = solveArc(arc);
  expect(verdict).toBe("good");
  expect(worstError(model, arc.angstrom, covered)).toBeLessThan(0.3);
});

test("centres have honest errors", () => {
  const random = new Random(3);
  const lines = Array.from({ length: 300 }, (_, i) => [30 + 40 * i + random.uniform(), random.logUniform(150, 5000)]);
  const { peaks, fwhmPixels } = findLines(noisyLines(random, 12060, lines, { fwhm: 3.5 }));
  expect(peaks).toHaveLength(300);
  expect(fwhmPixels).toBeCloseTo(3.5, 0);
  expect(Math.abs(rms(peaks.map(({ pixel, errorPixels }, i) => (pixel - lines[i][0]) / errorPixels)) - 1)).toBeLessThan(
    0.12,
  );
});

test("saturated, flat-topped and overlapping lines are centred, and a hot pixel is no line", () => {
  const random = new Random(4);
  const box = (centre) => Array.from({ length: 41 }, (_, i) => [centre - 4 + i / 5, 1000]);
  const flat = findLines(noisyLines(random, 300, [...box(80.3), ...box(200.7)], { fwhm: 1.5 }));
  expect(flat.peaks.map(({ pixel }) => pixel)).toEqual([expect.closeTo(80.3, 1), expect.closeTo(200.7, 1)]);

  const lines = [
    [40.2, 2e4],
    [90.6, 3e4],
    [150.4, 3e6],
    [220.3, 4e4],
    [225.9, 1.5e4],
    [280.8, 2e4],
  ];
  const { flux, variance } = noisyLines(random, 340, lines, { fwhm: 4 });
  flux[120] = 5e4;
  const { peaks } = findLines({
    flux: flux.map((level) => Math.min(level, 6e4)),
    variance,
    mask: flux.map((level) => 4 * (level > 6e4)),
  });
  expect(peaks).toHaveLength(6);
  for (const [i, { pixel }] of peaks.entries()) expect(Math.abs(pixel - lines[i][0])).toBeLessThan(0.1);
  expect(peaks.map(({ saturated }) => saturated)).toEqual([false, false, true, false, false, false]);
});

test("a prism with eight lines is refined from its neighbour's model", () => {
  const place = (angstrom) => 20 + 300 * (1 - (3700 / angstrom) ** 1.5);
  const angstroms = [4046.565, 4358.335, 4678.149, 4799.912, 5085.822, 5460.75, 6438.47, 8819.41];
  const arc = noisyLines(
    new Random(5),
    260,
    angstroms.map((angstrom) => [place(angstrom), 5000]),
    { fwhm: 2.5 },
  );
  const nominal = Array.from({ length: 40 }, (_, i) => 3500 * 1.027 ** i).map((angstrom) => [
    1.003 * place(angstrom) - 3,
    angstrom,
  ]);
  const list = new LineList(angstroms.map((angstrom) => ({ angstrom, species: "", strength: 1 })));
  const { model, lines } = refineSolution(findLines(arc), list, modelThrough(nominal, 260, 7));
  expect(lines).toHaveLength(8);
  for (const angstrom of [4000, 5800, 7500, 9000])
    expect(Math.abs(pixelAt(model, angstrom) - place(angstrom))).toBeLessThan(0.3);
});

test("a model that is far out is not refined into a good solution", () => {
  const arc = simulateArc(9002, { missing: 0, spurious: 0 });
  const [lines, list, truth] = [findLines(arc), lampList(arc.lamps), modelOf(arc.angstrom)];
  expect(refineSolution(lines, list, shiftedModel(truth, 4)).verdict).toBe("good");
  for (const shift of [-170, -90, 120, 200])
    expect(refineSolution(lines, list, shiftedModel(truth, shift))?.verdict).not.toBe("good");
});

test("a model is monotonic and invertible far beyond its lines, and survives JSON", () => {
  const pairs = [400, 450, 500, 550, 600].map((pixel, i) => [pixel, 9000 - 2 * pixel + [0, 0.5, -0.5, 0.5, 0][i]]);
  const model = JSON.parse(JSON.stringify(modelThrough(pairs, 2000)));
  for (let pixel = -500; pixel < 2500; pixel += 37) {
    expect(Math.abs(dispersionAt(model, pixel) / -2 - 1)).toBeLessThan(0.4);
    expect(pixelAt(model, wavelengthAt(model, pixel))).toBeCloseTo(pixel, 6);
  }
});

test("air and vacuum agree with NIST's pairs", () => {
  for (const [air, vacuum] of [
    [3650.158, 3651.198],
    [5460.75, 5462.268],
    [9122.967, 9125.471],
  ]) {
    expect(airToVacuum(air)).toBeCloseTo(vacuum, 2);
    expect(vacuumToAir(airToVacuum(air))).toBeCloseTo(air, 8);
  }
});
