import { radio } from "./module.js";

export interface Moments {
  readonly count: number;
  readonly mean: number;
  readonly sigma: number;
}

// The end of the first page, which no reservation uses and the module's constants do not reach.
const RESULT = (1 << 16) - 64;
const CLIP_SIGMA = 3.5;
// The standard deviation of a Gaussian cut at CLIP_SIGMA.
const CLIPPED_SHRINKAGE = 0.9969;
const starters = new Float32Array(41);

/** Of the values within `limit` of `centre`. Gaps, which are NaN, never count. */
export function momentsOf(address: number, length: number, centre: number, limit: number = Infinity): Moments {
  radio.call.moments(address, length, centre, limit, RESULT);
  const sums = radio.view<Float64Array>(Float64Array, RESULT, 3);
  const count = sums[0];
  const variance = count > 1 ? (sums[2] - sums[1] ** 2 / count) / (count - 1) : 0;
  return { count, mean: Math.fround(centre) + sums[1] / count, sigma: Math.sqrt(Math.max(0, variance)) };
}

/** A few evenly spread values, sorted, without gaps. The next call overwrites them. */
export function sortedSample(address: number, length: number): Float32Array {
  const values = radio.floats(address, length);
  const stride = Math.max(1, length / starters.length);
  let count = 0;
  for (let at = stride / 2; at < length && count < starters.length; at += stride) {
    if (Number.isFinite(values[Math.floor(at)])) starters[count++] = values[Math.floor(at)];
  }
  return starters.subarray(0, count).sort();
}

/** Mean and standard deviation without outliers. */
export function clippedMoments(address: number, length: number): Moments {
  const sample = sortedSample(address, length);
  const quartiles = sample[(3 * sample.length) >> 2] - sample[sample.length >> 2];
  // The quartiles of coarsely quantised values can coincide.
  let found = { count: 0, mean: sample[sample.length >> 1] ?? 0, sigma: quartiles > 0 ? quartiles : Infinity };
  for (let pass = 0; pass < 5; pass++) {
    const { count, mean, sigma } = momentsOf(address, length, found.mean, CLIP_SIGMA * found.sigma);
    const settled = count === length || Math.abs(count - found.count) <= 0.002 * count;
    found = { count, mean, sigma: sigma / CLIPPED_SHRINKAGE };
    if (settled || sigma === 0) break;
  }
  return found;
}
