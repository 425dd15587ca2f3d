import type { Image } from "../array/planes.js";
import { Section } from "../array/section.js";
import { clippedSpread, median } from "../kernels/order.js";

export { clippedSpread, median, quantile, robustSigma, runningMedian, type Spread } from "../kernels/order.js";

export function sum(values: ArrayLike<number>): number {
  let total = 0;
  for (let i = 0; i < values.length; i++) total += values[i];
  return total;
}

export function mean(values: ArrayLike<number>): number {
  return sum(values) / values.length;
}

export function rms(values: readonly number[]): number {
  return Math.sqrt(mean(values.map((value) => value * value)));
}

/** The middle of the shortest interval that holds `share` of the values: the commonest value, robustly. */
export function densestValue(values: ArrayLike<number>, share: number): number {
  const sorted = Float64Array.from(values).filter(Number.isFinite).sort();
  const span = Math.min(sorted.length, Math.max(2, Math.ceil(share * sorted.length)));
  let best = 0;
  for (let i = 1; i + span <= sorted.length; i++) {
    if (sorted[i + span - 1] - sorted[i] < sorted[best + span - 1] - sorted[best]) best = i;
  }
  return median(sorted.subarray(best, best + span));
}

// The loops of samplePixels stand apart, or V8 would compile the whole of it again for each kind of caller.

function listRow(
  pixels: Int32Array,
  from: number,
  to: number,
  step: number,
  stagger: number,
  mask?: Uint16Array,
): number {
  let count = 0;
  for (let at = from, place = 0; at < to; at += step, place++) {
    const pixel = at + (place & 2 ? stagger : 0);
    if (mask === undefined || mask[pixel] === 0) pixels[count++] = pixel;
  }
  return count;
}

function take(data: Float32Array, pixels: Int32Array, found: number, samples: Float32Array, count: number): number {
  for (let i = 0; i < found; i++) if (Number.isFinite(data[pixels[i]])) samples[count++] = data[pixels[i]];
  return count;
}

function takeComputed(
  valueAt: (pixel: number) => number,
  pixels: Int32Array,
  found: number,
  samples: Float32Array,
  count: number,
): number {
  for (let i = 0; i < found; i++) {
    const value = valueAt(pixels[i]);
    if (Number.isFinite(value)) samples[count++] = value;
  }
  return count;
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
  const pixels = new Int32Array(Math.ceil(columns / step));
  let count = 0;
  // Staggering rows and columns keeps a regular pattern, such as a colour filter array, from being aliased.
  for (let y = 0, line = 0; y < rows; y += step, line++) {
    const start = (bottom + y) * width + left;
    const found = listRow(
      pixels,
      start + (line % step),
      start + columns,
      step,
      step > 1 && y + 1 < rows ? width : 0,
      mask,
    );
    count = valueAt ? takeComputed(valueAt, pixels, found, samples, count) : take(data, pixels, found, samples, count);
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
