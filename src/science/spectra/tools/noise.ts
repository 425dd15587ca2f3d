import { DQ } from "../../../array/planes.js";
import { median, runningMedian } from "../../../numerics/statistics.js";
import { tabulate } from "../../../numerics/tabulate.js";
import { fault, goodPixels, type Spectrum } from "./spectrum.js";

/** Turns the median size of 2a - b - c, for independent Gaussians, into their sigma. */
const TO_SIGMA = 1.4826 / Math.sqrt(6);

/** Pixels two apart are compared, as in DER_SNR (Stoehr et al. 2008), since neighbours are often correlated. */
function roughness(flux: ArrayLike<number>): Float64Array {
  return tabulate(flux.length, (i) => TO_SIGMA * Math.abs(2 * flux[i] - flux[i - 2] - flux[i + 2]));
}

/** The typical noise that the values themselves show. */
export function scatterOf(flux: ArrayLike<number>): number {
  return median(roughness(flux));
}

/** The noise that the flux shows round each pixel. */
export function localScatter({ flux, mask }: Spectrum, radius: number = 50): Float64Array {
  const rough = roughness(flux.map((value, i) => (mask[i] ? NaN : value)));
  const typical = median(rough);
  return runningMedian(rough, radius).map((sigma) => (sigma > 0 ? sigma : typical));
}

/** The spectrum with its ends flagged where noise swamps it, as it does where a flux calibration divides by almost nothing. */
export function withoutSwampedEnds(spectrum: Spectrum): Spectrum {
  const { flux, uncertainty, mask } = spectrum;
  const good = (values: Float64Array): Float64Array => values.map((value, i) => (mask[i] ? NaN : Math.abs(value)));
  const noise = uncertainty ? runningMedian(good(uncertainty), 10) : localScatter(spectrum, 10);
  const limit = Math.max(10 * median(noise), 0.5 * median(good(flux)));
  const [first, last] = [noise.findIndex((sigma) => sigma <= limit), noise.findLastIndex((sigma) => sigma <= limit)];
  return first < 0
    ? spectrum
    : { ...spectrum, mask: mask.map((bits, i) => (i < first || i > last ? bits | DQ.bad : bits)) };
}

/** The spectrum itself if it has errors, and otherwise with errors from its own scatter and a note of that. */
export function withErrors(spectrum: Spectrum): Spectrum & { readonly uncertainty: Float64Array } {
  const uncertainty = spectrum.uncertainty ?? localScatter(spectrum);
  if (spectrum.uncertainty) return { ...spectrum, uncertainty };
  if (!goodPixels(spectrum).every((i) => uncertainty[i] > 0)) {
    throw fault(spectrum, "it has no errors, and shows no noise from which to estimate them. Add a column of errors.");
  }
  const note = `${spectrum.name}: it has no errors, so they were estimated from the scatter between its pixels.`;
  return { ...spectrum, uncertainty, notes: [...spectrum.notes, note] };
}

/** Errors for use as weights. A pixel's own follows its noise, and would favour low values, so it counts only if it stands out. */
export function steadyErrors(uncertainty: Float64Array, mask: Uint16Array): Float64Array {
  const good = uncertainty.map((sigma, i) => (mask[i] ? NaN : sigma));
  return runningMedian(good, 7).map((sigma, i) => (good[i] > 2 * sigma ? good[i] : sigma));
}

/** The covariance of two weighted sums of pixels, whose weights start at the given pixels. */
export function covarianceOfSums(
  { uncertainty, correlation = [] }: Pick<Spectrum, "uncertainty" | "correlation">,
  a: ArrayLike<number>,
  aStart: number = 0,
  b: ArrayLike<number> = a,
  bStart: number = aStart,
): number {
  if (!uncertainty) return NaN;
  const reach = correlation.length;
  let total = 0;
  for (let i = aStart; i < aStart + a.length; i++) {
    if (a[i - aStart] === 0) continue;
    const last = Math.min(i + reach, bStart + b.length - 1);
    for (let j = Math.max(i - reach, bStart); j <= last; j++) {
      if (b[j - bStart] === 0) continue;
      const shared = i === j ? 1 : correlation[Math.abs(i - j) - 1][Math.min(i, j)];
      total += a[i - aStart] * b[j - bStart] * uncertainty[i] * uncertainty[j] * shared;
    }
  }
  return total;
}

export interface Term {
  readonly spectrum: Spectrum;
  /** For each pixel; 0 leaves it out. */
  readonly weights: Float64Array;
}

/** The errors of a pixel-by-pixel weighted sum of independent spectra on one grid. */
export function errorsOfSum(terms: readonly Term[]): Pick<Spectrum, "uncertainty" | "correlation"> {
  if (terms.some(({ spectrum }) => !spectrum.uncertainty)) return { uncertainty: undefined, correlation: undefined };
  const parts = terms.map(({ spectrum, weights }) =>
    weights.map((weight, i) => (weight === 0 ? 0 : weight * (spectrum.uncertainty as Float64Array)[i])),
  );
  const uncertainty = parts[0].map((_, i) => Math.sqrt(parts.reduce((sum, part) => sum + part[i] ** 2, 0)));
  const reach = Math.max(...terms.map(({ spectrum }) => spectrum.correlation?.length ?? 0));
  const correlation = Array.from({ length: reach }, (_, k) =>
    uncertainty.map((sigma, i) => {
      let shared = 0;
      for (let t = 0; t < terms.length; t++)
        shared += (terms[t].spectrum.correlation?.[k]?.[i] ?? 0) * parts[t][i] * parts[t][i + k + 1];
      return shared / (sigma * uncertainty[i + k + 1]) || 0;
    }),
  );
  return { uncertainty, correlation: reach > 0 ? correlation : undefined };
}

/** By how much errors must grow to explain a chi-square: 1 unless chance would exceed it under once in a hundred times. */
export function excessScatter(chiSquare: number, freedom: number): number {
  // Wilson and Hilferty's cube-root approximation.
  const spread = 2 / (9 * freedom);
  const limit = (1 - spread + 2.33 * Math.sqrt(spread)) ** 3;
  return freedom > 0 && chiSquare / freedom > limit ? Math.sqrt(chiSquare / freedom) : 1;
}
