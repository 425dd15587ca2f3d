import { allocate, floats } from "../../array/allocate.js";
import type { Range } from "../../array/section.js";
import { defineJob } from "../../kernels/job.js";
import { runJob } from "../../kernels/pool.js";
import { clamp, positivePart } from "../../numerics/scalars.js";
import { type Spline, SplineFitter, splineAt } from "../../numerics/spline.js";
import { median, sum } from "../../numerics/statistics.js";
import { tabulate } from "../../numerics/tabulate.js";
import type { Slit } from "./slit.js";

// The sky is fitted to unresampled pixels, as a spline in wavelength whose coefficients vary along the slit
// (Kelson 2003, PASP 115, 688). Tilted lines sample it finer than a pixel.

const KNOT_PIXELS = 0.8;
// Pixels this close in wavelength and along the slit are averaged first, which loses nothing and saves much time.
const BINS_PER_PIXEL = 5;
const BLOCKS = 16;
const STEPS_PER_PIXEL = 16;
const CLIP_SIGMA = 4;

export interface SkyModel {
  readonly spline: Spline;
  readonly image: Float32Array;
  /** How many pixels, in effect, fix the sky at the middle of the slit. Its variance is a pixel's over this. */
  readonly pixelsAveraged: number;
  /** For each row, the sky's variance over a pixel's. */
  readonly leverage: Float64Array;
  /** The sky's spectrum at the middle of the slit, on the reference row's pixels. */
  readonly spectrum: Float64Array;
  /** The places on the reference row between which the sky was seen. */
  readonly seen: readonly [number, number];
}

/** The whole pixels of the reference row that hold every pixel's wavelength. Tilted lines run past the row's ends. */
function spanOf({ width, height, tilt }: Slit): { start: number; length: number } {
  let low = Infinity;
  let high = -Infinity;
  for (let y = 0; y < height; y++) {
    low = Math.min(low, tilt[y * width]);
    high = Math.max(high, tilt[(y + 1) * width - 1]);
  }
  const start = Math.floor(Math.max(-width, Math.min(0, low))) - 1;
  return { start, length: Math.ceil(Math.min(2 * width, Math.max(width - 1, high))) + 1 - start };
}

interface Binning {
  readonly start: number;
  readonly slit: Slit;
  readonly excluded: Uint8Array;
  readonly guess: Float32Array;
  readonly looseness: number;
  /** For each block of rows and bin of wavelength: the sums of weight, and of weight times tilt, row and value. */
  readonly sums: Float64Array;
}

function binRow({ start, slit, excluded, guess, looseness, sums }: Binning, y: number, block: number): void {
  const { width, data, variance, mask, perElectron, tilt } = slit;
  const bins = (sums.length / (4 * BLOCKS)) | 0;
  for (let pixel = y * width, end = pixel + width; pixel < end; pixel++) {
    if ((mask[pixel] | excluded[pixel]) !== 0) continue;
    const expected = positivePart(guess[pixel]);
    const spread = variance[pixel] + perElectron[pixel] * expected;
    const excess = Math.abs(data[pixel] - guess[pixel]) - looseness * expected;
    const bin = (tilt[pixel] - start) * BINS_PER_PIXEL;
    if (excess * Math.abs(excess) > CLIP_SIGMA * CLIP_SIGMA * spread || !(bin >= 0 && bin < bins)) continue;
    const at = 4 * (block * bins + (bin | 0));
    const weight = 1 / spread;
    sums[at] += weight;
    sums[at + 1] += weight * tilt[pixel];
    sums[at + 2] += weight * y;
    sums[at + 3] += weight * data[pixel];
  }
}

export const binSkyBlock = defineJob<Binning>(import.meta.url, "binSkyBlock", (binning, block) => {
  const { height } = binning.slit;
  const end = Math.floor(((block + 1) * height) / BLOCKS);
  for (let y = Math.floor((block * height) / BLOCKS); y < end; y++) binRow(binning, y, block);
});

interface Painting {
  readonly start: number;
  readonly tilt: Float32Array;
  readonly width: number;
  /** The three curves, interleaved, at STEPS_PER_PIXEL from `start`. */
  readonly table: Float32Array;
  readonly across: Float32Array;
  readonly image: Float32Array;
}

export const paintSkyRow = defineJob<Painting>(
  import.meta.url,
  "paintSkyRow",
  ({ start, tilt, width, table, across, image }, y) => {
    const last = table.length / 3 - 1.001;
    const s = across[y];
    for (let pixel = y * width, end = pixel + width; pixel < end; pixel++) {
      const place = clamp((tilt[pixel] - start) * STEPS_PER_PIXEL, 0, last);
      const at = 3 * (place | 0);
      const below = table[at] + s * (table[at + 1] + s * table[at + 2]);
      const above = table[at + 3] + s * (table[at + 4] + s * table[at + 5]);
      image[pixel] = below + (place - (place | 0)) * (above - below);
    }
  },
);

function paint({ width, height, tilt }: Slit, start: number, table: Float32Array, across: Float32Array): Float32Array {
  const image = floats(width * height);
  runJob(paintSkyRow, { start, tilt, width, table, across, image }, height);
  return image;
}

function tableOf(spline: Spline, length: number): Float32Array {
  const table = floats(3 * (length * STEPS_PER_PIXEL + 1));
  for (let k = 0; k < spline.terms; k++) {
    for (let step = 0; step <= length * STEPS_PER_PIXEL; step++)
      table[3 * step + k] = splineAt(spline, spline.start + step / STEPS_PER_PIXEL, k);
  }
  return table;
}

/** Gives the bins to the fitter, and widens `seen` to hold them. */
function addBins(fitter: SplineFitter, sums: Float64Array, ends: Range, seen: Float64Array): void {
  for (let at = 0; at < sums.length; at += 4) {
    const weight = sums[at];
    if (!(weight > 0)) continue;
    const place = sums[at + 1] / weight;
    fitter.add(place, sums[at + 3] / weight, weight, acrossAt(sums[at + 2] / weight, ends));
    seen[0] = Math.min(seen[0], place);
    seen[1] = Math.max(seen[1], place);
  }
}

/** From -1 at the first row of sky to 1 at the last. Beyond them a polynomial would run away, so it is held there. */
function acrossAt(y: number, ends: Range): number {
  return clamp((2 * y - ends[0] - ends[1]) / Math.max(1, ends[1] - ends[0]), -1, 1);
}

/** How many pixels of sky each row has. */
export function skyPerRow({ width, height, mask }: Slit, excluded?: Uint8Array): Float64Array {
  const step = Math.ceil(width / 64);
  return tabulate(height, (y) => {
    let count = 0;
    for (let pixel = y * width; pixel < (y + 1) * width; pixel += step) if (!mask[pixel] && !excluded?.[pixel]) count++;
    return count / Math.ceil(width / step);
  });
}

/** The variance of a polynomial along the slit, by Gram-Schmidt on the rows of sky. It is greatest in wide gaps and at the ends. */
function leverageOf(perRow: Float64Array, ends: Range, terms: number): Float64Array {
  const inner = (a: Float64Array, b: Float64Array): number => sum(perRow.map((share, y) => share * a[y] * b[y]));
  const basis: Float64Array[] = [];
  for (let power = 0; power < terms; power++) {
    let curve = perRow.map((_, y) => acrossAt(y, ends) ** power);
    for (const earlier of basis) {
      const along = inner(curve, earlier);
      curve = curve.map((value, y) => value - along * earlier[y]);
    }
    const norm = Math.sqrt(inner(curve, curve));
    basis.push(curve.map((value) => value / norm));
  }
  return perRow.map((_, y) => Math.min(1, sum(basis.map((curve) => curve[y] ** 2))) || 1);
}

/**
 * Fits the sky to the pixels that are neither flagged nor `excluded`. Pixels far from `guess` are left out, where far
 * means 4 sigma plus `looseness` times the guess. `order` (0 to 2) is that of the variation along the slit.
 */
export function fitSky(
  slit: Slit,
  excluded: Uint8Array,
  guess: Float32Array,
  looseness: number,
  order: number,
): SkyModel {
  const { width, height } = slit;
  const perRow = skyPerRow(slit, excluded);
  const rows = perRow.reduce((total, share) => total + share);
  const ends: Range = [perRow.findIndex((share) => share > 0.2), perRow.findLastIndex((share) => share > 0.2)];
  const terms = 1 + Math.min(order, rows < 12 ? 0 : rows < 40 ? 1 : 2);
  const { start, length } = spanOf(slit);
  const bins = BINS_PER_PIXEL * length;
  const sums = allocate<Float64Array>(Float64Array, 4 * BLOCKS * bins);
  runJob(binSkyBlock, { start, slit, excluded, guess, looseness, sums }, BLOCKS);

  const fitter = new SplineFitter(start, start + length, KNOT_PIXELS, terms);
  const seen = Float64Array.of(Infinity, -Infinity);
  for (let at = 0; at < sums.length; at += 4 * bins) addBins(fitter, sums.subarray(at, at + 4 * bins), ends, seen);
  const spline = fitter.solve(2e-3);
  const across = new Float32Array(perRow.map((_, y) => acrossAt(y, ends)));
  const image = paint(slit, start, tableOf(spline, length), across);
  const spectrum = tabulate(width, (x) => splineAt(spline, x));
  const leverage = leverageOf(perRow, ends, terms);
  return { spline, image, spectrum, seen: [seen[0], seen[1]], leverage, pixelsAveraged: 1 / leverage[height >> 1] };
}

/** Puts a row's light at each whole pixel of the reference row, from `start` on, in every `stride`th place of `samples`. */
function sampleRow(
  slit: Slit,
  excluded: Uint8Array,
  y: number,
  start: number,
  samples: Float64Array,
  stride: number,
): void {
  const { width, data, mask, tilt } = slit;
  for (let pixel = y * width, end = pixel + width - 1; pixel < end; pixel++) {
    const x = Math.ceil(tilt[pixel]);
    const at = (x - start) * stride;
    if ((excluded[pixel] | mask[pixel] | mask[pixel + 1]) !== 0) continue;
    if (!(at >= 0 && at < samples.length && x < tilt[pixel + 1])) continue;
    samples[at] = data[pixel] + ((x - tilt[pixel]) / (tilt[pixel + 1] - tilt[pixel])) * (data[pixel + 1] - data[pixel]);
  }
}

/** A first guess at the sky that objects and cosmic rays cannot spoil: the median along each line of equal wavelength. */
export function medianSky(slit: Slit, excluded: Uint8Array = new Uint8Array(slit.mask.length)): Float32Array {
  const { height } = slit;
  const step = Math.max(1, Math.floor(sum(skyPerRow(slit, excluded)) / 40));
  const { start, length } = spanOf(slit);
  const rows = Math.ceil((height - (step >> 1)) / step);
  const samples = new Float64Array(length * rows).fill(NaN);
  for (let i = 0; i < rows; i++) sampleRow(slit, excluded, (step >> 1) + i * step, start, samples.subarray(i), rows);
  const levels = tabulate(length, (x) => median(samples.subarray(x * rows, (x + 1) * rows)));
  const table = floats(3 * (length * STEPS_PER_PIXEL + 1));
  // Where no sampled row reaches, the last level carries on.
  let before = levels.find(Number.isFinite) ?? 0;
  levels.forEach((_, x) => {
    const after = x + 1 < length && Number.isFinite(levels[x + 1]) ? levels[x + 1] : before;
    for (let i = 0; i <= STEPS_PER_PIXEL; i++)
      table[3 * (x * STEPS_PER_PIXEL + i)] = before + (i / STEPS_PER_PIXEL) * (after - before);
    before = after;
  });
  return paint(slit, start, table, new Float32Array(height));
}
