/** Of a Gaussian. */
export const FWHM_PER_SIGMA = 2 * Math.sqrt(2 * Math.LN2);

export function clamp(value: number, low: number, high: number): number {
  return Math.max(low, Math.min(high, value));
}

/** Where the parabola through three evenly spaced values turns, in steps from the middle one. */
export function vertexOffset(before: number, middle: number, after: number): number {
  return (after - before) / (2 * (2 * middle - before - after));
}

/** max(0, value) with no branch, which noise about zero would mispredict half the time. */
export function positivePart(value: number): number {
  return 0.5 * (value + Math.abs(value));
}
