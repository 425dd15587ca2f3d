import { copyOf } from "../../../array/allocate.js";
import { DQ, type Planes } from "../../../array/planes.js";
import { median } from "../../../numerics/statistics.js";

// A star on a binned slice is a ridge one row wide, and a knot of emission little more than a pixel, so the Laplacian
// test for images would eat both. A hit here is whatever is sharper than the spectrograph, or the best seeing, allows.

export interface Sharpness {
  /** The least FWHM that light can have, in pixels: along the spectrum, and along the slice. */
  readonly lineFwhm: number;
  readonly starFwhm: number;
  readonly sigma: number;
}

const REACH = 8;
const PASSES = 3;
const GROWTH_SIGMA = 3;

/** A Gaussian's peak over its value one pixel away. */
const steepness = (fwhm: number): number => 2 ** (4 / fwhm ** 2);

/** Flags cosmic rays, and gives them the level that their row and column suggest. */
export function cleanSlices(stack: Planes, { lineFwhm, starFwhm, sigma }: Sharpness): { planes: Planes; hits: number } {
  const { width, height, variance } = stack;
  const [data, mask] = [copyOf(stack.data), copyOf(stack.mask)];
  const [alongLimit, acrossLimit] = [steepness(lineFwhm), steepness(starFwhm)];
  const window = new Float64Array(2 * REACH + 1);
  const [first, end] = [3 * width + REACH, (height - 3) * width - REACH];
  const continuum = (pixel: number): number => {
    for (let k = 0; k < window.length; k++) window[k] = data[pixel - REACH + k];
    return median(window);
  };
  const aboveContinuum = (pixel: number): number => data[pixel] - continuum(pixel);

  const isHit = (pixel: number): boolean => {
    if (mask[pixel] & ~DQ.saturated) return false;
    const limit = 1.25 * sigma * Math.sqrt(variance[pixel]);
    const floor = Math.min(data[pixel - 2], data[pixel - 1], data[pixel + 1], data[pixel + 2]);
    const beside = (data[pixel - 1] + data[pixel + 1]) / 2 - floor;
    // The last term is for the continuum that stands between close absorption lines.
    if (data[pixel] - floor - alongLimit * beside - 0.15 * Math.max(0, floor) > limit) return true;
    const level = continuum(pixel);
    const excess = data[pixel] - level - 0.5 * Math.max(0, level);
    if (excess < limit) return false;
    const across = (aboveContinuum(pixel - width) + aboveContinuum(pixel + width)) / 2;
    const doubt = Math.sqrt(variance[pixel - width] + variance[pixel + width]) / 2;
    return excess - acrossLimit * (Math.max(0, across) + doubt) > limit;
  };
  /** The row's continuum, and any line that crosses the rows to both sides. */
  const expected = (pixel: number): number =>
    continuum(pixel) + Math.max(0, Math.min(aboveContinuum(pixel - 2 * width), aboveContinuum(pixel + 2 * width)));

  let suspects: number[] = [];
  for (let pixel = first; pixel < end; pixel++) {
    // The lower of two means, with no branch for noise to mispredict.
    const along = data[pixel - 1] + data[pixel + 1];
    const across = data[pixel - width] + data[pixel + width];
    const excess = data[pixel] - (along + across - Math.abs(along - across)) / 4;
    if (excess * Math.abs(excess) > 0.5 * sigma * sigma * variance[pixel]) suspects.push(pixel);
  }
  const ring = [-width - 1, -width, -width + 1, -1, 1, width - 1, width, width + 1];
  const around = (pixels: readonly number[]): number[] =>
    [...new Set(pixels.flatMap((pixel) => ring.map((step) => pixel + step)))].filter(
      (pixel) => pixel >= first && pixel < end && !(mask[pixel] & ~DQ.saturated),
    );
  let hits = 0;
  const repair = (pixels: readonly number[]): void => {
    for (const [k, level] of pixels.map(expected).entries()) {
      data[pixels[k]] = level;
      mask[pixels[k]] = DQ.cosmicRay;
    }
    hits += pixels.length;
  };
  for (let pass = 0; pass < PASSES && suspects.length > 0; pass++) {
    const struck = suspects.filter(isHit);
    repair(struck);
    const grown = around(struck).filter((pixel) => {
      const level = expected(pixel);
      return data[pixel] - level > GROWTH_SIGMA * Math.sqrt(variance[pixel]) + 0.2 * Math.abs(level);
    });
    repair(grown);
    suspects = around([...struck, ...grown]);
  }
  return { planes: { ...stack, data, mask }, hits };
}
