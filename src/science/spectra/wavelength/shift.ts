import { sum } from "../../../numerics/statistics.js";

/** The true wavelength of pixel p is `wavelengthAt(model, p - shiftPixels)`. */
export interface Shift {
  readonly shiftPixels: number;
  readonly errorPixels: number;
  /** How many lines or bands agree on it. */
  readonly lines: number;
}

export interface Offset {
  readonly pixels: number;
  readonly error: number;
}

/** The weighted mean without outliers. Its error grows if the offsets scatter by more than theirs allow. */
export function combineOffsets(offsets: readonly Offset[]): Shift {
  const weights = offsets.map(({ error }) => error ** -2);
  const total = sum(weights);
  const shiftPixels = sum(offsets.map(({ pixels }, i) => pixels * weights[i])) / total;
  const misfits = offsets.map(({ pixels }, i) => (pixels - shiftPixels) ** 2 * weights[i]);
  const outlying = misfits.map((misfit, i) => misfit / (1 - weights[i] / total));
  const worst = outlying.indexOf(Math.max(...outlying));
  const others = (sum(misfits) - outlying[worst]) / (offsets.length - 2);
  if (offsets.length > 3 && outlying[worst] > 12 * Math.max(1, others))
    return combineOffsets(offsets.toSpliced(worst, 1));
  const scatter = offsets.length > 1 ? Math.max(1, sum(misfits) / (offsets.length - 1)) : 1;
  return { shiftPixels, errorPixels: Math.sqrt(scatter / total), lines: offsets.length };
}
