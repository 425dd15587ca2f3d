import { DQ, type Planes } from "../../array/planes.js";
import { distance, type Point } from "../../numerics/affine.js";
import { PointIndex } from "../../numerics/point-index.js";
import { clippedSpread, median, sum } from "../../numerics/statistics.js";
import { typicalVariance } from "../detector/noise.js";
import { type Aperture, type ApertureSum, sumAperture, sumApertures } from "./aperture.js";
import { type Detection, type Detections, FIRST_GUESS_FWHM } from "./detection.js";

export const SourceFlag = {
  crowded: 1,
  extended: 2,
  saturated: 4,
  truncated: 8,
  badPixels: 16,
  tooSharp: 32,
  shallow: 64,
} as const;

export interface Source extends Detection {
  /** A point source's total flux: the aperture's, times the aperture correction. */
  readonly flux: number;
  readonly fluxError: number;
  readonly aperture: ApertureSum;
  readonly apertureError: number;
  readonly flags: number;
}

export interface Estimate {
  readonly value: number;
  readonly error: number;
}

export interface Photometry {
  readonly sources: Source[];
  readonly radius: number;
  readonly correction: Estimate & { readonly stars: number };
  /** The scatter of apertures on blank sky over their predicted error; undefined with too little blank sky. */
  readonly blankScatter?: number;
}

// Moffat profiles with beta from 2.5 to a Gaussian put 0 to 10% of their light beyond 1.5 FWHM.
const PRIOR_CORRECTION: Estimate = { value: 1.05, error: 0.05 };
const TOTAL_RADII_FWHM = [5, 4, 3, 2.25];
const GOOD_CORRECTION_ERROR = 0.005;
/** What a star that sets the correction may suffer from, and the error that this adds. */
const STRICT = { flags: 0, pixels: DQ.cosmicRay as number, neighbour: 0.003, error: 0 };
const LENIENT = {
  flags: SourceFlag.badPixels | SourceFlag.shallow,
  pixels: DQ.cosmicRay | DQ.bad,
  neighbour: 0.02,
  error: 0.04,
};
const MIN_BLANK_APERTURES = 40;
// A Gaussian star's noise-equivalent area, in FWHM squared.
const NOISE_AREA = 2.27;

/** The weighted mean without outliers. Its error grows if the values scatter more than their errors say. */
export function robustWeightedMean(estimates: readonly Estimate[]): Estimate {
  const best = [...estimates].sort((a, b) => a.error - b.error).slice(0, Math.max(5, estimates.length >> 1));
  const centre = median(best.map(({ value }) => value));
  const excess = Math.max(1, 1.4826 * median(best.map(({ value, error }) => Math.abs(value - centre) / error)));
  const typical = median(best.map(({ error }) => error));
  const kept = estimates.filter(
    ({ value, error }) => Math.abs(value - centre) <= 3.5 * excess * Math.hypot(error, typical / 2),
  );
  const weight = sum(kept.map(({ error }) => error ** -2));
  const value = sum(kept.map((each) => each.value / each.error ** 2)) / weight;
  const chiSquared = sum(kept.map((each) => ((each.value - value) / each.error) ** 2));
  return { value, error: Math.sqrt(Math.max(1, chiSquared / Math.max(1, kept.length - 1)) / weight) };
}

function isClear(labels: Int32Array, width: number, pixel: number, reach: number): boolean {
  for (let row = pixel - reach * width; row <= pixel + reach * width; row += width) {
    for (let i = row - reach; i <= row + reach; i++) if (labels[i] > 0) return false;
  }
  return true;
}

function blankSkyScatter(
  image: Planes,
  aperture: Aperture,
  labels: Int32Array,
  correlation: number,
): number | undefined {
  const { width, height } = image;
  const step = Math.ceil(Math.max(2 * aperture.radius + 2, Math.sqrt((width * height) / 600)));
  const reach = Math.ceil(aperture.radius + 1);
  const places: Point[] = [];
  for (let y = reach; y < height - reach; y += step) {
    for (let x = reach; x < width - reach; x += step)
      if (isClear(labels, width, y * width + x, reach)) places.push({ x, y });
  }
  const scores = sumApertures(image, places, aperture, labels)
    .filter(({ flags }) => !(flags & ~DQ.cosmicRay))
    .map(({ flux, variance }) => flux / Math.sqrt(correlation * variance));
  return scores.length >= MIN_BLANK_APERTURES ? clippedSpread(scores).sigma : undefined;
}

type Measured = Omit<Source, "flux" | "fluxError">;

/** Total over aperture flux, from the brightest isolated stars, out to the largest radius that they measure well. */
function apertureCorrection(
  image: Planes,
  sources: Measured[],
  found: Detections,
  fwhm: number,
  innerRadius: number,
  noiseScale: number,
  leeway: typeof STRICT = STRICT,
): Photometry["correction"] {
  const stars = sources.filter(
    ({ flags, aperture, apertureError }) => !(flags & ~leeway.flags) && aperture.flux > 20 * apertureError,
  );
  const index = new PointIndex(sources, (TOTAL_RADII_FWHM[0] + 2) * fwhm);
  let best = { ...PRIOR_CORRECTION, stars: 0 };
  for (const multiple of TOTAL_RADII_FWHM) {
    const radius = multiple * fwhm;
    const wide = { radius, skyInner: radius + fwhm, skyOuter: radius + 3.5 * fwhm };
    const ratios: Estimate[] = [];
    for (const star of stars) {
      const near = index.near(star).filter((other) => other !== star && distance(other, star) < radius + 2 * fwhm);
      if (near.some((other) => other.aperture.flux > leeway.neighbour * star.aperture.flux)) continue;
      const total = sumAperture(image, star, wide, found.labels);
      if (total.flags & ~leeway.pixels) continue;
      const error = Math.sqrt(noiseScale * Math.max(total.variance - star.aperture.variance, total.skyVariance / 2));
      ratios.push({ value: total.flux / star.aperture.flux, error: error / star.aperture.flux });
      if (ratios.length === 40) break;
    }
    if (ratios.length === 0) continue;
    const { value, error } = robustWeightedMean(ratios);
    // Light beyond this radius goes unmeasured. In the wings of real stars it falls off about as the cube.
    const unseen = Math.abs(value - 1) * (innerRadius / radius) ** 3;
    const measured = { value, error: Math.hypot(error, unseen, leeway.error), stars: ratios.length };
    // A smaller radius is more precise but misses more of the wings, so it must be much better to be preferred.
    // Adaptive optics leave far more light in the wings than the prior allows, and then a rough measure is the better.
    const refutesPrior = best.stars === 0 && value - best.value > 2 * Math.hypot(measured.error, best.error);
    if (refutesPrior || measured.error < 0.5 * best.error) best = measured;
    if (best.error < GOOD_CORRECTION_ERROR) break;
  }
  return best.stars === 0 && leeway === STRICT
    ? apertureCorrection(image, sources, found, fwhm, innerRadius, noiseScale, LENIENT)
    : best;
}

/** Roughly how much of a neighbour's light falls in a source's aperture, if it has the wings of a Moffat profile. */
function spill(source: Detection, other: Detection, radius: number, fwhm: number): number {
  const alphaSquared = Math.max(other.fwhm || 0, fwhm) ** 2;
  const apart = Math.max(0, distance(source, other) - radius / 3);
  return other.isophotalFlux * Math.min(1, ((2 * radius ** 2) / alphaSquared) * (1 + apart ** 2 / alphaSquared) ** -3);
}

function flagsOf(source: Detection, measured: ApertureSum, fwhm: number): number {
  // How far noise alone moves the width of a source this significant.
  const slack = 0.15 + 3 / source.significance;
  return (
    (source.fwhm < fwhm * (1 + slack) ? 0 : SourceFlag.extended) |
    (source.fwhm < fwhm / (1.3 + slack) ? SourceFlag.tooSharp : 0) |
    (measured.flags & (DQ.saturated | DQ.nonLinear) ? SourceFlag.saturated : 0) |
    (measured.flags & (DQ.noData | DQ.unilluminated) ? SourceFlag.truncated : 0) |
    (measured.flags & (DQ.bad | DQ.cosmicRay) ? SourceFlag.badPixels : 0)
  );
}

/**
 * Measures every detection. `correlation` is the factor by which the variance of a sum over many pixels exceeds the
 * sum of their variances. Where blank sky scatters more than that predicts, the errors follow the sky.
 */
export function measureSources(image: Planes, found: Detections, radiusFwhm: number, correlation: number): Photometry {
  const fwhm = Math.max(2, found.fwhm ?? FIRST_GUESS_FWHM);
  const radius = radiusFwhm * fwhm;
  const aperture = { radius, skyInner: radius + 2.5 * fwhm, skyOuter: radius + 5 * fwhm };
  const blankScatter = blankSkyScatter(image, aperture, found.labels, correlation);
  const skyExcess = Math.max(1, blankScatter ?? 1) ** 2;
  const index = new PointIndex(found.sources, radius + 6 * fwhm);
  const usualVariance = typicalVariance(image);
  const sums = sumApertures(image, found.sources, aperture, found.labels);
  const measured = found.sources
    .map((source, i): Measured => {
      const result = sums[i];
      // Clutter is at least as smooth as a star, so it averages down only over patches of that size.
      const confusion = result.clutter * Math.PI * radius ** 2 * NOISE_AREA * fwhm ** 2;
      const excess = Math.max(confusion, correlation * (skyExcess - 1) * result.skyVariance);
      const apertureError = Math.sqrt(correlation * result.variance + excess);
      const stray = sum(index.near(source).map((other) => (other === source ? 0 : spill(source, other, radius, fwhm))));
      const crowded = stray > Math.max(apertureError, 0.002 * result.flux) ? SourceFlag.crowded : 0;
      // Where only some frames reach, the stars have those frames' seeing, and the aperture correction may not hold.
      const shallow = result.pixelVariance > 1.3 * usualVariance ? SourceFlag.shallow : 0;
      const flags = flagsOf(source, result, found.fwhm ?? fwhm) | crowded | shallow;
      return { ...source, aperture: result, apertureError, flags };
    })
    .filter(({ aperture: { flux } }) => Number.isFinite(flux));
  const correction = apertureCorrection(image, measured, found, fwhm, radius, correlation * skyExcess);
  const sources = measured.map((source) => ({
    ...source,
    flux: correction.value * source.aperture.flux,
    fluxError: Math.hypot(correction.value * source.apertureError, correction.error * source.aperture.flux),
  }));
  return { sources: sources.sort((a, b) => b.flux - a.flux), radius, correction, blankScatter };
}
