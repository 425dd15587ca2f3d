import fc from "fast-check";
import { afterEach, expect, test } from "vitest";
import { copyValues, floats, unfilledFloats } from "../../src/array/allocate.js";
import { emptyPlanes } from "../../src/array/planes.js";
import { Section } from "../../src/array/section.js";
import { cellLevels, quantilesOf, secondLowestMeans, shortRunningMedian } from "../../src/kernels/levels.js";
import { setMemoryBudget } from "../../src/kernels/memory.js";
import { extremesOf } from "../../src/kernels/pixelwise.js";
import { withRecycling } from "../../src/kernels/pool.js";
import { resampleAffine } from "../../src/kernels/resample.js";
import { cutWithOffsets } from "../../src/kernels/rows.js";
import { stackLayers } from "../../src/kernels/stack.js";
import { clippedSpread, median, quantile, runningMedian, samplePixels } from "../../src/numerics/statistics.js";
import { segment } from "../../src/science/imaging/segmentation.js";
import { Random } from "../../src/simulate/random.js";

afterEach(() => setMemoryBudget(undefined));

function noise(width, height, seed, holes = 0) {
  const [planes, random] = [emptyPlanes(width, height), new Random(seed)];
  for (let i = 0; i < width * height; i++) {
    planes.data[i] = random.uniform(0, 1) < holes ? [NaN, Infinity, -Infinity][i % 3] : 100 + 5 * random.normal();
    planes.variance[i] = random.uniform(20, 30);
    planes.mask[i] = random.uniform(0, 1) < 0.03 ? 1 << (i % 4) : 0;
  }
  return planes;
}

const sides = [fc.integer({ min: 4, max: 70 }), fc.integer({ min: 4, max: 70 }), fc.nat()];
const forImages = (check) => fc.assert(fc.property(...sides, check), { seed: 1, numRuns: 25 });

test("a copy goes exactly where it is asked to, at any alignment", () => {
  const source = floats(2000).map((_, i) => i + 1);
  for (const count of [0, 3, 255, 256, 1501]) {
    const target = floats(2000);
    copyValues(target, 7, source, 2, count);
    expect([...target]).toEqual([...target.keys()].map((i) => (i >= 7 && i < 7 + count ? i - 4 : 0)));
  }
  expect(() => copyValues(floats(500), 1, source, 0, 500)).toThrow(RangeError);
});

test("recycling reuses dead arrays within one long step, and never one that has a view left", async () => {
  setMemoryBudget(64 << 20);
  await withRecycling(async () => {
    const length = 1 << 20;
    const views = [];
    let reused = 0;
    for (let i = 1; i <= 60; i++) {
      const array = i % 2 ? unfilledFloats(length) : floats(length);
      if (i % 2 === 0) expect([array[0], array[length - 1]]).toEqual([0, 0]);
      else if (array[0] !== 0) reused++;
      array[0] = array[length - 1] = i;
      if (i % 10 === 0) views.push(new Float32Array(array.buffer, 0, 1));
    }
    expect(reused).toBeGreaterThan(10);
    expect(views.map(([value]) => value)).toEqual([10, 20, 30, 40, 50, 60]);
  });
});

test("the quantiles of rows and columns equal those taken one by one", () => {
  forImages((width, height, seed) => {
    const { data } = noise(width, height, seed, 0.2);
    const rows = Array.from({ length: height }, (_, y) => data.subarray(y * width, (y + 1) * width));
    const columns = Array.from({ length: width }, (_, x) => rows.map((row) => row[x]));
    expect([...quantilesOf({ data, start: 0, count: height, setStep: width, size: width, valueStep: 1 })]).toEqual(
      rows.map((row) => median(row)),
    );
    expect([
      ...quantilesOf({ data, start: 0, count: width, setStep: 1, size: height, valueStep: width }, 0.85),
    ]).toEqual(columns.map((column) => quantile(column, 0.85)));
    expect(shortRunningMedian(Float64Array.from(rows[0]), 5)).toEqual(runningMedian(rows[0], 5));
  });
});

test("cell levels, extremes and the despeckled copy equal their plain definitions", () => {
  forImages((width, height, seed) => {
    const image = noise(width, height, seed, 0.02);
    const section = new Section([1, width], [1, height]);
    const samples = samplePixels(image, { section, limit: Math.min(100, (section.width * section.height) / 4) });
    const [level] = cellLevels(image, 1, height - 1, [1, width], 100);
    expect(level).toBeCloseTo(clippedSpread(samples).mean, 6);

    const finite = image.data.filter(Number.isFinite);
    const maximum = Math.max(...finite);
    const nearMaximum = finite.filter((value) => value >= 0.9 * maximum).length;
    expect(extremesOf(image.data, 0.9)).toEqual({ minimum: Math.min(...finite), maximum, nearMaximum, atMaximum: 1 });

    const whole = noise(width, height, seed);
    const second = (at) => [0, 1, width, width + 1].map((step) => whole.data[at + step]).sort((a, b) => a - b)[1];
    const small = secondLowestMeans(whole, 2);
    for (const [i, value] of small.data.entries()) {
      const corner = 4 * (Math.floor(i / small.width) * width + (i % small.width));
      expect(value).toBeCloseTo(
        [0, 2, 2 * width, 2 * width + 2].reduce((sum, step) => sum + second(corner + step), 0) / 4,
        3,
      );
    }
  });
});

test("a cut with offsets moves every plane alike", () => {
  forImages((width, height, seed) => {
    const image = noise(width, height, seed);
    const offsets = Float64Array.from({ length: height - 2 }, (_, y) => y);
    const cut = cutWithOffsets(image, new Section([1, width - 1], [2, height]), offsets, 3);
    const from = (i) => (2 + Math.floor(i / cut.width)) * width + 1 + (i % cut.width);
    expect(cut.data).toEqual(cut.data.map((_, i) => image.data[from(i)] + Math.floor(i / cut.width)));
    expect(cut.variance).toEqual(cut.variance.map((_, i) => image.variance[from(i)] + 3));
    expect(cut.mask).toEqual(cut.mask.map((_, i) => image.mask[from(i)]));
  });
});

test("a plain shift gives what the general resampler does", () => {
  forImages((width, height, seed) => {
    const image = noise(width, height, seed);
    const [x, y] = [(seed % 97) / 16 - 3, (seed % 89) / 16 - 3];
    const [quick, general] = [0, 1e-14].map((turn) =>
      resampleAffine(image, [x, 1, turn, y, 0, 1], width + 3, height + 2, "lanczos3"),
    );
    for (const plane of ["data", "variance"]) {
      expect(
        Math.max(...quick.planes[plane].map((value, i) => Math.abs(value - general.planes[plane][i]))),
      ).toBeLessThan(1e-3);
    }
    expect(quick.planes.mask).toEqual(general.planes.mask);
    expect(quick.varianceKept).toBeCloseTo(general.varianceKept, 5);
  });
});

test.each(["mean", "median"])("a pixel whose values would all be clipped keeps them, in a %s", (operation) => {
  const layers = [
    [0, 5],
    [0, 5],
    [10, 5],
    [10, 90],
  ].map((values) => ({ data: Float32Array.from(values) }));
  const { planes, rejectedFraction } = stackLayers(layers, 2, 1, {
    operation,
    rejection: "sigclip",
    lowSigma: 0.5,
    highSigma: 0.5,
  });
  expect([...planes.data, rejectedFraction]).toEqual([5, 5, 1 / 8]);
});

test("an island is split at a deep saddle only, and one that stays under the threshold is no source", () => {
  const row = [0, 3, 20, 4, 30, 29, 29.5, 3, 0, 3, 4, 3];
  const values = floats(3 * row.length);
  values.set(row, row.length);
  const { peaks, labels } = segment(values, floats(values.length).fill(1), row.length, 2, 5);
  expect(peaks.map(({ pixel }) => pixel - row.length)).toEqual([4, 2]);
  const [high, low] = peaks.map(({ label }) => label);
  expect([...labels.subarray(row.length, 2 * row.length).map((label) => Math.max(0, label))]).toEqual([
    0,
    low,
    low,
    high,
    high,
    high,
    high,
    high,
    0,
    0,
    0,
    0,
  ]);
});
