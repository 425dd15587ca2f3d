import type { Image } from "../array/planes.js";
import { Section } from "../array/section.js";

const MAX_SCRATCH = 1 << 18;

/** The value that sorting would put at position k. Reorders `values`, which must hold no NaN. */
export function selectInPlace(values: Float64Array, k: number): number {
  let low = 0;
  let high = values.length - 1;
  while (low < high) {
    const pivot = values[k];
    let i = low;
    let j = high;
    while (i <= j) {
      while (values[i] < pivot) i++;
      while (values[j] > pivot) j--;
      if (i > j) break;
      const swapped = values[i];
      values[i++] = values[j];
      values[j--] = swapped;
    }
    if (j < k) low = i;
    if (k < i) high = j;
  }
  return values[k];
}

export function medianInPlace(values: Float64Array): number {
  const half = values.length >> 1;
  if (values.length === 0) return NaN;
  const upper = selectInPlace(values, half);
  if (values.length % 2 === 1) return upper;
  let lower = values[0];
  for (let i = 1; i < half; i++) if (values[i] > lower) lower = values[i];
  return (lower + upper) / 2;
}

let scratch = new Float64Array(1024);
// Making a view costs more than the median of a few values does.
const SHORT = new Float64Array(128);
const SHORT_VIEWS = Array.from({ length: SHORT.length + 1 }, (_, length) => SHORT.subarray(0, length));

/** The finite values, in memory that the next call reuses: these functions run millions of times on small sets. */
function finiteCopy(values: ArrayLike<number>): Float64Array {
  const { length } = values;
  if (scratch.length < length && length <= MAX_SCRATCH) scratch = new Float64Array(Math.min(MAX_SCRATCH, 2 * length));
  const copy = length <= SHORT.length ? SHORT : length <= scratch.length ? scratch : new Float64Array(length);
  copy.set(values);
  let count = 0;
  for (let i = 0; i < length; i++) if (Number.isFinite(copy[i])) copy[count++] = copy[i];
  return copy === SHORT ? SHORT_VIEWS[count] : copy.subarray(0, count);
}

/** Of the finite values; NaN when there is none. The same holds for the other statistics here. */
export function median(values: ArrayLike<number>): number {
  return medianInPlace(finiteCopy(values));
}

export function quantile(values: ArrayLike<number>, fraction: number): number {
  const copy = finiteCopy(values);
  return copy.length === 0 ? NaN : selectInPlace(copy, Math.round(fraction * (copy.length - 1)));
}

export function sum(values: ArrayLike<number>): number {
  let total = 0;
  for (let i = 0; i < values.length; i++) total += values[i];
  return total;
}

export function mean(values: ArrayLike<number>): number {
  return sum(values) / values.length;
}

/** The median absolute deviation, scaled to equal sigma for a Gaussian. */
export function robustSigma(values: ArrayLike<number>, centre: number = median(values)): number {
  const deviations = finiteCopy(values);
  for (let i = 0; i < deviations.length; i++) deviations[i] = Math.abs(deviations[i] - centre);
  return 1.4826 * medianInPlace(deviations);
}

export interface Spread {
  readonly mean: number;
  readonly sigma: number;
  readonly count: number;
}

const CLIP_SIGMA = 3.5;
const STARTERS = new Float64Array(97);
// The standard deviation of a Gaussian cut at CLIP_SIGMA.
const CLIPPED_SHRINKAGE = 0.9969;

/** Mean and standard deviation without outliers. Unlike a median, it is not quantised when the values are integers. */
export function clippedSpread(values: ArrayLike<number>): Spread {
  const finite = finiteCopy(values);
  // The passes below converge from a rough start, and sorting is what costs.
  const stride = Math.ceil(finite.length / STARTERS.length);
  const starters = STARTERS.subarray(0, Math.ceil(finite.length / stride) || 0);
  for (let i = 0; i < starters.length; i++) starters[i] = finite[i * stride];
  let centre = medianInPlace(starters);
  for (let i = 0; i < starters.length; i++) starters[i] = Math.abs(starters[i] - centre);
  // When most values are equal the median deviation is zero, so start from the whole range.
  let sigma = 1.4826 * medianInPlace(starters) || Infinity;
  let count = 0;
  for (let pass = 0; pass < 6; pass++) {
    const limit = CLIP_SIGMA * sigma;
    let total = 0;
    let squares = 0;
    let kept = 0;
    for (let i = 0; i < finite.length; i++) {
      const offset = finite[i] - centre;
      if (Math.abs(offset) > limit) continue;
      total += offset;
      squares += offset * offset;
      kept++;
    }
    if (kept === 0) break;
    centre += total / kept;
    sigma = kept > 1 ? Math.sqrt(Math.max(0, squares - (total * total) / kept) / (kept - 1)) / CLIPPED_SHRINKAGE : 0;
    const settled = Math.abs(kept - count) <= 0.001 * kept || kept === finite.length;
    count = kept;
    if (settled) break;
  }
  return { mean: centre, sigma: count > 0 ? sigma : NaN, count };
}

/** The middle of the shortest interval that holds `share` of the values: the commonest value, robustly. */
export function densestValue(values: ArrayLike<number>, share: number): number {
  const sorted = finiteCopy(values).sort();
  const span = Math.min(sorted.length, Math.max(2, Math.ceil(share * sorted.length)));
  let best = 0;
  for (let i = 1; i + span <= sorted.length; i++) {
    if (sorted[i + span - 1] - sorted[i] < sorted[best + span - 1] - sorted[best]) best = i;
  }
  return median(sorted.subarray(best, best + span));
}

/** The median of each value's neighbourhood, which is cut short at the ends. */
export function runningMedian(values: ArrayLike<number>, radius: number): Float64Array {
  const all = Float64Array.from(values);
  const result = new Float64Array(all.length);
  // A window that is kept sorted needs only one value taken out and one put in at each step.
  const window = new Float64Array(2 * radius + 2);
  let size = 0;
  for (let i = -radius; i < all.length; i++) {
    const leaving = i > radius ? all[i - radius - 1] : NaN;
    if (Number.isFinite(leaving))
      for (let at = window.indexOf(leaving), end = --size; at < end; at++) window[at] = window[at + 1];
    const entering = i + radius < all.length ? all[i + radius] : NaN;
    if (Number.isFinite(entering)) {
      let at = size++;
      for (; at > 0 && window[at - 1] > entering; at--) window[at] = window[at - 1];
      window[at] = entering;
    }
    if (i >= 0) result[i] = size > 0 ? (window[(size - 1) >> 1] + window[size >> 1]) / 2 : NaN;
  }
  return result;
}

/**
 * Up to about `limit` values of `valueAt` for unflagged pixels spread evenly over the image or a section of it.
 * By default the values are the pixels themselves.
 */
export function samplePixels(
  { width, height, data, mask }: Image,
  { limit = 20_000, section, valueAt }: { limit?: number; section?: Section; valueAt?: (pixel: number) => number } = {},
): Float32Array {
  const { x1: left, y1: bottom, width: columns, height: rows } = section ?? Section.fromShape([height, width]);
  const step = Math.max(1, Math.floor(Math.sqrt((columns * rows) / limit))) | 0;
  const samples = new Float32Array(Math.ceil(columns / step) * Math.ceil(rows / step));
  let count = 0;
  // Staggering rows and columns keeps a regular pattern, such as a colour filter array, from being aliased.
  for (let y = 0, line = 0; y < rows; y += step, line++) {
    const start = ((bottom + y) * width + left) | 0;
    const stagger = step > 1 && y + 1 < rows ? width | 0 : 0;
    for (let x = line % step, place = 0; x < columns; x += step, place++) {
      const pixel = start + x + (place & 2 ? stagger : 0);
      if (mask !== undefined && mask[pixel] !== 0) continue;
      const value = valueAt === undefined ? data[pixel] : valueAt(pixel);
      if (Number.isFinite(value)) samples[count++] = value;
    }
  }
  return samples.subarray(0, count);
}

/** The pixel-to-pixel noise, from differences between pixels two apart, so that gradients and stars do not count. */
export function pixelNoise(image: Image, section?: Section): number {
  const { data, mask } = image;
  const valueAt = (pixel: number): number => (mask?.[pixel + 2] ? NaN : data[pixel] - data[pixel + 2]);
  return clippedSpread(samplePixels(image, { section, valueAt })).sigma / Math.SQRT2;
}

/** The chance of `count` or more events when `expected` are expected. */
export function poissonTail(count: number, expected: number): number {
  let logTerm = -expected;
  for (let k = 1; k <= count; k++) logTerm += Math.log(expected / k);
  let tail = 0;
  for (let k = count, term = Math.exp(logTerm); term > tail * 1e-9; term *= expected / ++k) tail += term;
  return count <= expected ? 1 : tail;
}
