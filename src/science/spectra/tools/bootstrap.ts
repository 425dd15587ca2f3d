import { normalDeviates } from "../../../numerics/deviates.js";
import { median } from "../../../numerics/statistics.js";

const PAIRS = 50;
const TABLE = 8191;

/**
 * To first order, the bootstrap median is a mean with weights 1 / sigma, and its error is this much above that mean's.
 * The spread of the draws over the root of their sources' number, which is often quoted, is some 40% too large.
 */
export const MEDIAN_PENALTY = Math.sqrt(Math.PI / 3);

/** Gives the median of 100 Gaussian draws round each value. They come in opposite pairs, which cancels most of their own noise. */
export function bootstrapMedian(seed: number): (values: readonly number[], sigmas: readonly number[]) => number {
  const deviates = Float64Array.from({ length: TABLE }, normalDeviates(seed));
  let next = 0;
  let pool = new Float64Array(0);
  return (values, sigmas) => {
    if (values.length === 1) return values[0];
    // Two values that lie far apart have no draws between them, and the balance point is known exactly.
    if (values.length === 2) return (values[0] * sigmas[1] + values[1] * sigmas[0]) / (sigmas[0] + sigmas[1]);
    if (pool.length !== 2 * PAIRS * values.length) pool = new Float64Array(2 * PAIRS * values.length);
    for (let at = 0, i = 0; i < values.length; i++) {
      for (let pair = 0; pair < PAIRS; pair++) {
        const offset = sigmas[i] * deviates[next];
        next = next + 1 < TABLE ? next + 1 : 0;
        pool[at++] = values[i] + offset;
        pool[at++] = values[i] - offset;
      }
    }
    return median(pool);
  };
}
