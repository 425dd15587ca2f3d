import fc from "fast-check";
import { expect, test } from "vitest";
import { emptyPlanes } from "../../src/array/planes.js";
import { resampleAffine } from "../../src/kernels/resample.js";
import { stackLayers } from "../../src/kernels/stack.js";
import { clippedSpread, median, runningMedian } from "../../src/numerics/statistics.js";
import { Random } from "../../src/simulate/random.js";
import { renderObjects } from "../../src/simulate/starfield.js";
import { scatter } from "../support/nights.js";

const plain = { rejection: "none", lowSigma: 3, highSigma: 3 };
const total = (values) => values.reduce((sum, value) => sum + value, 0);

function sortedMedian(values) {
  const sorted = values.toSorted((a, b) => a - b);
  return (sorted[(sorted.length - 1) >> 1] + sorted[sorted.length >> 1]) / 2;
}

test("means and medians of any number of partly masked layers equal the plain sums", () => {
  const property = fc.property(
    fc.integer({ min: 1, max: 40 }),
    fc.integer({ min: 1, max: 70 }),
    fc.nat(),
    (count, width, seed) => {
      const random = new Random(seed);
      const layers = Array.from({ length: count }, (_, i) => ({
        data: Float32Array.from({ length: width }, () =>
          i > 0 && random.uniform() < 0.1 ? NaN : random.uniform(-100, 100),
        ),
        mask: Uint16Array.from({ length: width }, () => Number(i > 0 && random.uniform() < 0.2)),
      }));
      const [means, medians] = ["mean", "median"].map(
        (operation) => stackLayers(layers, width, 1, { ...plain, operation }).planes.data,
      );
      for (let x = 0; x < width; x++) {
        const good = layers.filter(({ data, mask }) => !mask[x] && !Number.isNaN(data[x])).map(({ data }) => data[x]);
        expect(means[x]).toBeCloseTo(total(good) / good.length, 3);
        expect(medians[x]).toBeCloseTo(sortedMedian(good), 3);
      }
    },
  );
  fc.assert(property, { seed: 1, numRuns: 60 });
});

test.each([
  ["mean", "sigclip", 9],
  ["mean", "varclip", 3],
  ["median", "none", 4],
  ["median", "none", 9],
])("a %s with %s of %i noisy layers has the variance that it states", (operation, rejection, count) => {
  const random = new Random(4);
  const size = 20_000;
  const hit = (layer, pixel) => (rejection !== "none" && pixel % 50 === layer ? 500 : 0);
  const layers = Array.from({ length: count }, (_, layer) => ({
    data: Float32Array.from({ length: size }, (_, pixel) => 1000 + 2 * random.normal() + hit(layer, pixel)),
    variance: new Float32Array(size).fill(4),
  }));
  const { data, variance } = stackLayers(layers, size, 1, {
    operation,
    rejection,
    lowSigma: 4,
    highSigma: 4,
    noiseFloor: 2,
  }).planes;
  expect(Math.abs(scatter(data.map((value, i) => (value - 1000) / Math.sqrt(variance[i]))) - 1)).toBeLessThan(0.03);
});

test("a pixel flagged in every layer keeps its value and flags", () => {
  const layers = [
    [10, 4],
    [20, 1],
    [99, 16],
  ].map(([value, bits]) => ({ data: Float32Array.of(value), mask: Uint16Array.of(bits) }));
  const { data, mask } = stackLayers(layers, 1, 1, { ...plain, operation: "mean" }).planes;
  expect([data[0], mask[0]]).toEqual([15, 5]);
});

test.each(["lanczos3", "linear"])(
  "%s resampling conserves a star's flux and puts it in the right place",
  (interpolant) => {
    const source = emptyPlanes(100, 100);
    const still = { dx: 0, dy: 0, rotationDegrees: 0, fwhm: 3, transparency: 1 };
    source.data.set(renderObjects([{ x: 51, y: 51, electronsPerSecond: 1000, size: 0 }], still, 1, 100, 100));
    const property = fc.property(
      fc.integer({ min: 0, max: 359 }),
      fc.integer({ min: 0, max: 99 }),
      fc.integer({ min: 99, max: 101 }),
      (degrees, hundredths, percent) => {
        const [cos, sin] = [Math.cos, Math.sin].map((f) => (percent / 100) * f((degrees * Math.PI) / 180));
        const [x, y] = [200 + hundredths / 100, 60.3];
        const { data } = resampleAffine(
          source,
          [50 - cos * x + sin * y, cos, -sin, 50 - sin * x - cos * y, sin, cos],
          300,
          120,
          interpolant,
        ).planes;
        expect(Math.abs(total(data) / total(source.data) - 1)).toBeLessThan(0.004);
        expect(Math.abs(total(data.map((value, i) => value * (i % 300))) / total(data) - x)).toBeLessThan(0.03);
      },
    );
    fc.assert(property, { seed: 2, numRuns: 25 });
  },
);

test("resampled noise has the stated variance, and wide sums keep the original's", () => {
  const random = new Random(5);
  const source = emptyPlanes(400, 400);
  source.data.set(source.data.map(() => random.normal()));
  source.variance.fill(1);
  const { planes, varianceKept } = resampleAffine(source, [4.5, 1, 0, 4.4, 0, 1], 384, 384, "lanczos3");
  expect(scatter(planes.data) ** 2 / planes.variance[0]).toBeCloseTo(1, 1);
  const sums = new Float64Array(32 * 32);
  for (const [i, value] of planes.data.entries())
    sums[32 * Math.floor(i / 384 / 12) + Math.floor((i % 384) / 12)] += value;
  expect(Math.abs(scatter(sums) ** 2 / ((144 * planes.variance[0]) / varianceKept) - 1)).toBeLessThan(0.12);
});

test("medians, plain and running, equal those from sorting", () => {
  const property = fc.property(
    fc.array(fc.integer({ min: -5, max: 5 }), { minLength: 1, maxLength: 40 }),
    fc.nat(6),
    (values, radius) => {
      expect(median([NaN, ...values])).toBeCloseTo(sortedMedian(values), 9);
      expect([...runningMedian(values, radius)]).toEqual(
        values.map((_, i) => sortedMedian(values.slice(Math.max(0, i - radius), i + radius + 1))),
      );
    },
  );
  fc.assert(property, { seed: 3 });
});

test("the clipped spread of whole numbers ignores outliers and is not quantised", () => {
  const random = new Random(6);
  const { mean, sigma } = clippedSpread(
    Array.from({ length: 50_000 }, (_, i) => (i % 40 ? Math.round(7.3 + 1.2 * random.normal()) : 900)),
  );
  expect(mean).toBeCloseTo(7.3, 1);
  expect(sigma).toBeCloseTo(Math.sqrt(1.2 ** 2 + 1 / 12), 1);
});
