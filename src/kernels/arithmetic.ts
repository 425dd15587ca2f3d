import { type Planes, unfilledPlanes } from "../array/planes.js";
import { addScaled, joinFlags, linear, runLoop } from "./pixelwise.js";

function requireOneSize(a: Planes, b: Planes): void {
  if (a.width !== b.width || a.height !== b.height) {
    throw new RangeError(`Sizes differ: ${a.width} x ${a.height} and ${b.width} x ${b.height}.`);
  }
}

/** input - scale * other. `covariance` is the variance of any noise that the two share. */
export function subtractPlanes(input: Planes, other: Planes, scale: number = 1, covariance: number = 0): Planes {
  requireOneSize(input, other);
  return {
    ...input,
    data: addScaled(input.data, other.data, -scale),
    variance: addScaled(input.variance, other.variance, scale ** 2, { offset: -2 * scale * covariance, least: 0 }),
    mask: joinFlags(input.mask, other.mask),
  };
}

/** A pixel whose divisor is zero keeps its value and is flagged bad. */
export function dividePlanes(input: Planes, other: Planes): Planes {
  requireOneSize(input, other);
  const result = unfilledPlanes(input.width, input.height);
  const [first, second, outputs] = [input, other, result].map(({ data, variance, mask }) => [data, variance, mask]);
  runLoop("divide", [...first, ...second], outputs);
  return result;
}

export function scalePlanes(input: Planes, factor: number): Planes {
  return factor === 1
    ? input
    : { ...input, data: linear(input.data, factor), variance: linear(input.variance, factor ** 2) };
}
