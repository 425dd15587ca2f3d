import { expect, test } from "vitest";
import { DQ, emptyPlanes } from "../../src/array/planes.js";
import { calibrationGroups } from "../../src/engine/plan/grouping.js";
import { cleanBands } from "../../src/science/ifu/fibres/coverage.js";
import { extractSlit } from "../../src/science/ifu/fibres/extract.js";
import { measureFlexure } from "../../src/science/ifu/fibres/flexure.js";
import { rowsOnGrid } from "../../src/science/ifu/fibres/regrid.js";
import { blankFibres } from "../../src/science/ifu/fibres/sky.js";
import { hexagon, withHolesFilled } from "../../src/science/ifu/spaxels.js";
import { Random } from "../../src/simulate/random.js";

const [WIDTH, HEIGHT, PITCH, FWHM] = [256, 480, 5.2, 4];
const ROWS = Array.from({ length: 75 }, (_, i) => 20 + PITCH * (i + 3.4 * Math.floor(i / 25)));
const TRACES = {
  ...{ columns: [0, WIDTH], clean: [0, WIDTH], pitch: PITCH, shape: { squareness: 2, skirt: 0 }, rows: ROWS },
  ...{
    blockStarts: [0, 25, 50],
    bend: [[0]],
    chips: [{ columns: [0, WIDTH], bend: [[0]] }],
    fwhm: [[FWHM]],
    misfit: 0,
  },
};

function frameOf(lightOf, shift = 0) {
  const [image, random, sigma] = [emptyPlanes(WIDTH, HEIGHT), new Random(3), FWHM / 2.35482];
  for (let y = 0; y < HEIGHT; y++) {
    const level = ROWS.reduce(
      (total, row, i) => total + (lightOf(i) * Math.exp(-0.5 * ((y - row - shift) / sigma) ** 2)) / (2.50663 * sigma),
      0,
    );
    for (let at = y * WIDTH; at < (y + 1) * WIDTH; at++) {
      image.variance[at] = 16 + level;
      image.data[at] = level + Math.sqrt(16 + level) * random.normal();
    }
  }
  return image;
}

const extract = (image) => extractSlit(image, { traces: TRACES, flexure: [0, 0, 0, 0], scattered: [], sigmas: 5 });
const rowOf = (plane, row) => [...plane.subarray(row * WIDTH, (row + 1) * WIDTH)];
const mean = (values) => values.reduce((a, b) => a + b) / values.length;

test("a dark fibre between two bright ones gets none of their light, and its error allows for them", () => {
  const { data, variance } = extract(frameOf((i) => (i % 2 ? 0 : 20_000)));
  expect(mean(rowOf(data, 10)) / 20_000).toBeCloseTo(1, 2);
  // A plain sum over its rows would hold 2500 electrons.
  expect(Math.abs(mean(rowOf(data, 11)))).toBeLessThan(20);
  const scores = [...data].map((value, at) => (value - (Math.floor(at / WIDTH) % 2 ? 0 : 20_000)) ** 2 / variance[at]);
  expect(Math.abs(Math.sqrt(mean(scores)) - 1)).toBeLessThan(0.04);
});

test("one struck pixel is left out, a struck fibre is flagged, and saturation is passed on", () => {
  const image = frameOf(() => 1000);
  image.data[Math.round(ROWS[5]) * WIDTH + 7] += 3000;
  for (let y = -3; y <= 3; y++) image.data[(Math.round(ROWS[9]) + y) * WIDTH + 7] += 2000 + 900 * (y % 2);
  image.mask[Math.round(ROWS[20]) * WIDTH + 7] = DQ.saturated;
  const { data, variance, mask } = extract(image);
  expect(Math.abs(data[5 * WIDTH + 7] - 1000)).toBeLessThan(3 * Math.sqrt(variance[5 * WIDTH + 7]));
  expect(variance[5 * WIDTH + 7]).toBeGreaterThan(1.1 * variance[5 * WIDTH + 6]);
  expect([5, 9, 20].map((row) => mask[row * WIDTH + 7])).toEqual([0, DQ.cosmicRay, DQ.saturated]);
});

test("a shift of more than a fibre is told by the gaps, and is not claimed without them", () => {
  const whole = measureFlexure(
    frameOf(() => 60, 6.9),
    TRACES,
    false,
  );
  expect([whole.flexure[0], whole.unique]).toEqual([expect.closeTo(6.9, 1), true]);
  const star = measureFlexure(
    frameOf((i) => 5000 * Math.exp(-(((i % 25) - 12) ** 2) / 8), 1.1),
    TRACES,
    false,
  );
  expect([star.flexure[0], star.unique]).toEqual([expect.closeTo(1.1, 1), false]);
  expect(
    measureFlexure(
      frameOf(() => 0),
      TRACES,
      false,
    ),
  ).toBeUndefined();
});

test("overlap_buffer widens what is cut where two slits overlap, and nothing is cut where they do not", () => {
  const slits = (apart) =>
    [0, apart].map((centrePixel) => ({
      format: 1,
      centrePixel,
      halfWidthPixels: 1,
      coefficients: [5000, -0.5],
      limits: [-1e4, 1e4],
    }));
  const bands = (apart, buffer) => cleanBands(slits(apart), [4000, 5500], buffer).flat().map(Math.round);
  // The slits are 1200 Å apart, and the filter's tails make the band 1640 Å wide.
  expect(bands(2400, 0)).toEqual([4370, 5500, 4000, 5130]);
  expect(bands(2400, 0.1)).toEqual([4414, 5500, 4000, 5086]);
  expect(bands(2400, -0.5)).toEqual([4150, 5500, 4000, 5350]);
  expect(bands(4000, 0.1)).toEqual([4000, 5500, 4000, 5500]);
});

test("resampling keeps a line's flux, centre and width at every phase", () => {
  for (const phase of [0, 0.25, 0.5]) {
    const planes = emptyPlanes(60, 1);
    const places = Float32Array.from(planes.data, (_, x) => 60 + phase - 1.03 * x);
    planes.data.set(places.map((place) => Math.exp(-0.5 * ((place - 30) / 1.6) ** 2)));
    const { data } = rowsOnGrid(planes, places, [0], { start: 15, step: 1, count: 31 });
    const moment = (power) => data.reduce((total, value, z) => total + value * (z - 15) ** power, 0);
    expect(moment(0) / (1.6 * 2.50663)).toBeCloseTo(1, 2);
    expect(moment(1) / moment(0)).toBeCloseTo(0, 2);
    expect(Math.sqrt(moment(2) / moment(0))).toBeCloseTo(1.6, 2);
  }
});

test("a star in the sky field is left out of the sky", () => {
  const planes = extract(frameOf((i) => 100 + (i >= 30 && i < 38 ? 40 : 0)));
  const spectra = { planes, wavelengths: planes.data.map(() => 6000), band: [5000, 7000] };
  const { blank } = blankFibres(spectra, [...ROWS.keys()]);
  expect([...ROWS.keys()].filter((i) => !blank.includes(i))).toEqual([30, 31, 32, 33, 34, 35, 36, 37]);
});

test("flats of the fibres are combined only if they were taken together", () => {
  const sizes = (layout) =>
    calibrationGroups(
      "flat",
      [0, 2, 90].map((minutes) => ({ mjd: 58_000 + minutes / 1440, instrument: { name: "gmos" }, setup: { layout } })),
    ).map(({ length }) => length);
  expect([sizes("fibres"), sizes(undefined)]).toEqual([[2, 1], [3]]);
});

test("a cosmic ray on a star's brightest fibre leaves no absorption line", () => {
  const places = [{ x: 0, y: 0 }, ...hexagon(0.2 * Math.sqrt(3), 0)];
  const planes = emptyPlanes(30, 7);
  planes.data.fill(700).fill(1000, 0, 30).fill(9000, 14, 16);
  planes.mask.fill(DQ.cosmicRay, 14, 16);
  const { data, mask } = withHolesFilled({ planes, places, outline: hexagon(0.2, 90) }).planes;
  expect([data[14], data[15], mask[14]]).toEqual([1000, 1000, DQ.cosmicRay]);
});
