import { allocate, type NumericArray, typeOf } from "../../array/allocate.js";
import type { Image, Planes } from "../../array/planes.js";
import type { Range } from "../../array/section.js";
import { mean, quantile, robustSigma, runningMedian } from "../../numerics/statistics.js";
import { type Axis, centreOf, profile, wholeOf } from "../detector/profiles.js";

// Every algorithm in this folder takes the dispersion to run along x, and the slit along y.

const BLOCK = 32;

function transposed<T extends NumericArray>(values: T, width: number, height: number): T {
  const result = allocate(typeOf(values), values.length);
  for (let top = 0; top < height; top += BLOCK) {
    const bottom = Math.min(height, top + BLOCK);
    for (let x = 0; x < width; x++) for (let y = top; y < bottom; y++) result[x * height + y] = values[y * width + x];
  }
  return result;
}

/** Swaps the axes if `axis` is y. Doing it twice gives the original. */
export function alongX(image: Planes, axis: Axis): Planes {
  if (axis === "x") return image;
  const { width, height, data, variance, mask } = image;
  return {
    width: height,
    height: width,
    data: transposed(data, width, height),
    variance: transposed(variance, width, height),
    mask: transposed(mask, width, height),
  };
}

/** The axis along which an arc's lines follow one another. `starry` is for the sky, where stars streak the other axis. */
export function dispersionAxis(arc: Image, starry: boolean = false): Axis {
  const whole = wholeOf(arc);
  const [middle, most] = [0.8, 0.96].map((share) => centreOf(whole, share));
  const excessOf = (levels: Float64Array): Float64Array => {
    const smooth = runningMedian(levels, 15);
    return levels.map((level, i) => level - smooth[i]);
  };
  const [x, y] = (["x", "y"] as const).map((axis) => {
    const excess = excessOf(profile(arc, axis, middle, undefined, 31));
    // A slit that lights less than half of the detector leaves no lines in a median.
    if (!starry) return Math.max(quantile(excess, 0.98), quantile(excessOf(profile(arc, axis, most, mean)), 0.98));
    const threshold = 6 * robustSigma(excess);
    return excess.filter((value, i) => value > threshold && value > excess[i - 1] && value >= excess[i + 1]).length;
  });
  return x >= y ? "x" : "y";
}

/** The first and last rows, and one more, that get at least half the usual light. */
export function litRows(light: ArrayLike<number>): Range {
  const smooth = runningMedian(light, 3);
  const bright = quantile(smooth, 0.95);
  const threshold =
    0.5 *
    quantile(
      smooth.filter((level) => level > 0.3 * bright),
      0.5,
    );
  const first = smooth.findIndex((level) => level > threshold);
  return first < 0 ? [0, light.length] : [first, smooth.findLastIndex((level) => level > threshold) + 1];
}
