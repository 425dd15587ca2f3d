import type { Range } from "../../array/section.js";
import { binSky, paintSky } from "../../kernels/sky.js";
import { clamp } from "../../numerics/scalars.js";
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
  const { width, height, data, variance, mask, perElectron, tilt } = slit;
  const perRow = skyPerRow(slit, excluded);
  const rows = perRow.reduce((total, share) => total + share);
  const ends: Range = [perRow.findIndex((share) => share > 0.2), perRow.findLastIndex((share) => share > 0.2)];
  const terms = 1 + Math.min(order, rows < 12 ? 0 : rows < 40 ? 1 : 2);
  const { start, length } = spanOf(slit);
  const bins = BINS_PER_PIXEL * length;
  const planes = [data, variance, perElectron, tilt, guess, mask, excluded] as const;
  const grid = { start, perPixel: BINS_PER_PIXEL, bins, blocks: BLOCKS };
  const sums = binSky({ width, height, planes, ...grid, looseness, sigmas: CLIP_SIGMA });

  const fitter = new SplineFitter(start, start + length, KNOT_PIXELS, terms);
  const seen = Float64Array.of(Infinity, -Infinity);
  for (let at = 0; at < sums.length; at += 4 * bins) addBins(fitter, sums.subarray(at, at + 4 * bins), ends, seen);
  const spline = fitter.solve(2e-3);
  const knots = spline.coefficients.length / terms;
  const coefficients = new Float32Array(terms * knots).map(
    (_, i) => spline.coefficients[(i % knots) * terms + Math.floor(i / knots)],
  );
  const image = paintSky(
    { ...spline, kind: "spline", coefficients },
    tilt,
    perRow.map((_, y) => acrossAt(y, ends)),
  );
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
  // Where no sampled row reaches, the last level carries on.
  let level = levels.find(Number.isFinite) ?? 0;
  const coefficients = new Float32Array(length + 3).map((_, x) => {
    if (x < length && Number.isFinite(levels[x])) level = levels[x];
    return level;
  });
  return paintSky({ kind: "line", start, spacing: 1, terms: 1, coefficients }, slit.tilt, new Float64Array(height));
}
