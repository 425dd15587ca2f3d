import fc from "fast-check";
import { expect, test } from "vitest";
import { clippedSpread, median, quantile, robustSigma, runningMedian } from "../../src/numerics/statistics.js";

const sorted = (values) => values.filter(Number.isFinite).sort((a, b) => a - b);
function middle(values) {
  const all = sorted(values);
  return (all[(all.length - 1) >> 1] + all[all.length >> 1]) / 2;
}

const value = fc.oneof(
  fc.integer({ min: -3, max: 3 }),
  fc.integer().map((whole) => whole / 7),
  fc.constantFrom(NaN, Infinity, -Infinity),
);
const values = fc.array(value, { maxLength: 150, size: "max" });

test("order statistics equal those of a full sort, whatever the ties and holes", () => {
  fc.assert(
    fc.property(values, fc.nat(100), fc.nat(40), (list, percent, radius) => {
      const all = sorted(list);
      expect(median(list)).toBe(middle(list));
      expect(quantile(list, percent / 100)).toBe(all[Math.round((percent / 100) * (all.length - 1))] ?? NaN);
      expect(robustSigma(list)).toBe(1.4826 * middle(all.map((each) => Math.abs(each - middle(list)))));
      expect([...runningMedian(list, radius)]).toEqual(
        list.map((_, i) => middle(list.slice(Math.max(0, i - radius), i + radius + 1))),
      );
    }),
    { seed: 1, numRuns: 200 },
  );
});

test("a long set that rises and falls again has its median", () => {
  const tent = new Float32Array(600_001).map((_, i) => Math.abs(i - 300_000));
  expect(median(tent)).toBe(150_000);
});

test("a clipped spread leaves out outliers and holes, and is NaN of nothing", () => {
  const { mean, sigma, count } = clippedSpread([9, 10, 11, 9, 10, 11, NaN, 500]);
  expect([mean, count]).toEqual([10, 6]);
  expect(sigma).toBeCloseTo(Math.sqrt(4 / 5), 2);
  expect(clippedSpread([NaN])).toEqual({ mean: NaN, sigma: NaN, count: 0 });
});
