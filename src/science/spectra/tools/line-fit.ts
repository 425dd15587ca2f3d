import { covarianceOfSums, steadyErrors } from "./noise.js";
import type { Spectrum } from "./spectrum.js";

export interface LineFit {
  /** At the reference wavelength. */
  readonly level: number;
  readonly levelUncertainty: number;
  readonly slopePerAngstrom: number;
  /** The slope over the level, in per cent per 100 nm. */
  readonly gradient: number;
  readonly gradientUncertainty: number;
  /** For every pixel; 0 where it was not used. */
  readonly weights: Float64Array;
}

const PERCENT_PER_100_NM = 100 * 1000;

/** The weighted straight line through some good pixels. Its errors allow for the correlation between them. */
export function fitLine(
  spectrum: Spectrum & { readonly uncertainty: Float64Array },
  pixels: readonly number[],
  referenceAngstrom: number,
): LineFit {
  const { wavelength, flux, uncertainty, mask } = spectrum;
  const errors = steadyErrors(uncertainty, mask);
  const weights = new Float64Array(flux.length);
  for (const i of pixels) weights[i] = errors[i] ** -2;
  const sum = (of: (i: number) => number): number => pixels.reduce((total, i) => total + of(i), 0);
  const total = sum((i) => weights[i]);
  const centre = sum((i) => weights[i] * wavelength[i]) / total;
  const spread = sum((i) => weights[i] * (wavelength[i] - centre) ** 2);
  // The slope and the level are each a weighted sum of the flux.
  const toSlope = weights.map((weight, i) => (weight * (wavelength[i] - centre)) / spread);
  const toLevel = weights.map((weight, i) => weight / total + toSlope[i] * (referenceAngstrom - centre));
  const [slope, level] = [toSlope, toLevel].map((terms) => sum((i) => terms[i] * flux[i]));
  const toGradient = toSlope.map((term, i) => (PERCENT_PER_100_NM * (term - (slope / level) * toLevel[i])) / level);
  return {
    level,
    levelUncertainty: Math.sqrt(covarianceOfSums(spectrum, toLevel)),
    slopePerAngstrom: slope,
    gradient: (PERCENT_PER_100_NM * slope) / level,
    gradientUncertainty: Math.sqrt(covarianceOfSums(spectrum, toGradient)),
    weights,
  };
}
