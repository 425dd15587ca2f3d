import { allocate, floats } from "../../array/allocate.js";
import { defineJob } from "../../kernels/job.js";
import { runJob } from "../../kernels/pool.js";
import { type Spline, SplineFitter, splineAt } from "../../numerics/spline.js";
import { median, sum } from "../../numerics/statistics.js";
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

export const binSkyBlock = defineJob<Binning>(
  import.meta.url,
  "binSkyBlock",
  ({ start, slit, excluded, guess, looseness, sums }, block) => {
    const { width, height, data, variance, mask, perElectron, tilt } = slit;
    const bins = sums.length / (4 * BLOCKS);
    for (let y = Math.floor((block * height) / BLOCKS); y < Math.floor(((block + 1) * height) / BLOCKS); y++) {
      for (let pixel = y * width, end = pixel + width; pixel < end; pixel++) {
        if (mask[pixel] !== 0 || excluded[pixel] !== 0) continue;
        const expected = Math.max(0, guess[pixel]);
        const spread = variance[pixel] + perElectron[pixel] * expected;
        const excess = Math.abs(data[pixel] - guess[pixel]) - looseness * expected;
        const bin = Math.floor((tilt[pixel] - start) * BINS_PER_PIXEL);
        if ((excess > 0 && excess * excess > CLIP_SIGMA * CLIP_SIGMA * spread) || bin < 0 || bin >= bins) continue;
        const at = 4 * (block * bins + bin);
        sums[at] += 1 / spread;
        sums[at + 1] += tilt[pixel] / spread;
        sums[at + 2] += y / spread;
        sums[at + 3] += data[pixel] / spread;
      }
    }
  },
);

interface Painting {
  readonly start: number;
  readonly tilt: Float32Array;
  readonly width: number;
  /** The three curves, interleaved, at STEPS_PER_PIXEL from `start`. */
  readonly table: Float32Array;
  readonly across: Float32Array;
  readonly image: Float32Array;
}

export const paintSkyBlock = defineJob<Painting>(
  import.meta.url,
  "paintSkyBlock",
  ({ start, tilt, width, table, across, image }, block) => {
    const last = table.length / 3 - 1.001;
    for (
      let y = Math.floor((block * across.length) / BLOCKS);
      y < Math.floor(((block + 1) * across.length) / BLOCKS);
      y++
    ) {
      const s = across[y];
      for (let pixel = y * width, end = pixel + width; pixel < end; pixel++) {
        const place = Math.max(0, Math.min(last, (tilt[pixel] - start) * STEPS_PER_PIXEL));
        const at = 3 * (place | 0);
        const below = table[at] + s * (table[at + 1] + s * table[at + 2]);
        const above = table[at + 3] + s * (table[at + 4] + s * table[at + 5]);
        image[pixel] = below + (place - (place | 0)) * (above - below);
      }
    }
  },
);

/** How many pixels of sky each row has. */
export function skyPerRow({ width, height, mask }: Slit, excluded?: Uint8Array): Float64Array {
  const step = Math.ceil(width / 64);
  return Float64Array.from({ length: height }, (_, y) => {
    let count = 0;
    for (let pixel = y * width; pixel < (y + 1) * width; pixel += step) if (!mask[pixel] && !excluded?.[pixel]) count++;
    return count / Math.ceil(width / step);
  });
}

/** The variance of a polynomial along the slit, by Gram-Schmidt on the rows of sky. It is greatest in wide gaps and at the ends. */
function leverageOf(perRow: Float64Array, acrossAt: (y: number) => number, terms: number): Float64Array {
  const inner = (a: Float64Array, b: Float64Array): number => sum(perRow.map((share, y) => share * a[y] * b[y]));
  const basis: Float64Array[] = [];
  for (let power = 0; power < terms; power++) {
    let curve = perRow.map((_, y) => acrossAt(y) ** power);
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
  const { width, height, tilt } = slit;
  const perRow = skyPerRow(slit, excluded);
  const rows = perRow.reduce((total, share) => total + share);
  const [first, last] = [perRow.findIndex((share) => share > 0.2), perRow.findLastIndex((share) => share > 0.2)];
  // Beyond the last row of sky a polynomial would run away, so it is held there.
  const acrossAt = (y: number): number => Math.max(-1, Math.min(1, (2 * y - first - last) / Math.max(1, last - first)));
  const terms = 1 + Math.min(order, rows < 12 ? 0 : rows < 40 ? 1 : 2);
  const { start, length } = spanOf(slit);
  const bins = BINS_PER_PIXEL * length;
  const sums = allocate<Float64Array>(Float64Array, 4 * BLOCKS * bins);
  runJob(binSkyBlock, { start, slit, excluded, guess, looseness, sums }, BLOCKS);

  const fitter = new SplineFitter(start, start + length, KNOT_PIXELS, terms);
  const seen: [number, number] = [Infinity, -Infinity];
  for (let at = 0; at < sums.length; at += 4) {
    const weight = sums[at];
    if (!(weight > 0)) continue;
    const place = sums[at + 1] / weight;
    fitter.add(place, sums[at + 3] / weight, weight, acrossAt(sums[at + 2] / weight));
    seen[0] = Math.min(seen[0], place);
    seen[1] = Math.max(seen[1], place);
  }
  const spline = fitter.solve(2e-3);
  const table = floats(3 * (length * STEPS_PER_PIXEL + 1));
  for (let step = 0; step < table.length / 3; step++) {
    for (let k = 0; k < terms; k++) table[3 * step + k] = splineAt(spline, start + step / STEPS_PER_PIXEL, k);
  }
  const image = floats(width * height);
  runJob(
    paintSkyBlock,
    { start, tilt, width, table, across: Float32Array.from(perRow, (_, y) => acrossAt(y)), image },
    BLOCKS,
  );
  const spectrum = Float64Array.from({ length: width }, (_, x) => splineAt(spline, x));
  const leverage = leverageOf(perRow, acrossAt, terms);
  return { spline, image, spectrum, seen, leverage, pixelsAveraged: 1 / leverage[height >> 1] };
}

/** A first guess at the sky that objects and cosmic rays cannot spoil: the median along each line of equal wavelength. */
export function medianSky(slit: Slit, excluded?: Uint8Array): Float32Array {
  const { width, height, data, mask, tilt } = slit;
  const litRows = sum(skyPerRow(slit, excluded));
  const step = Math.max(1, Math.floor(litRows / 40));
  const { start, length } = spanOf(slit);
  const samples = Array.from({ length }, (): number[] => []);
  for (let y = step >> 1; y < height; y += step) {
    for (let pixel = y * width, end = pixel + width - 1; pixel < end; pixel++) {
      const x = Math.ceil(tilt[pixel]);
      if (excluded?.[pixel]) continue;
      if (mask[pixel] || mask[pixel + 1] || x < start || x >= start + length || x >= tilt[pixel + 1]) continue;
      samples[x - start].push(
        data[pixel] + ((x - tilt[pixel]) / (tilt[pixel + 1] - tilt[pixel])) * (data[pixel + 1] - data[pixel]),
      );
    }
  }
  const levels = Float32Array.from(samples, (values) => median(values));
  const table = floats(3 * (length * STEPS_PER_PIXEL + 1));
  // Where no sampled row reaches, the last level carries on.
  const filled = new Float32Array(length + 2).fill(levels.find(Number.isFinite) ?? 0);
  for (let x = 1; x < filled.length; x++) filled[x] = Number.isFinite(levels[x]) ? levels[x] : filled[x - 1];
  for (let i = 0; i < table.length / 3; i++) {
    const x = Math.floor(i / STEPS_PER_PIXEL);
    table[3 * i] = filled[x] + (i / STEPS_PER_PIXEL - x) * (filled[x + 1] - filled[x]);
  }
  const image = floats(width * height);
  runJob(paintSkyBlock, { start, tilt, width, table, across: new Float32Array(height), image }, BLOCKS);
  return image;
}
