import { median, sum } from "../../numerics/statistics.js";

export const MAGNITUDES_PER_FRACTION = 2.5 / Math.LN10;
export const MIN_ZERO_POINT_STARS = 3;

/** What one star says that the zero point is. */
export interface Calibrator {
  readonly magnitude: number;
  readonly zeroPoint: number;
  readonly error: number;
}

export interface ZeroPoint {
  readonly value: number;
  readonly error: number;
  /** How much the stars scatter beyond their errors, from colour terms, the flat or the catalogue. */
  readonly excessScatter: number;
  readonly used: readonly Calibrator[];
  /** The change from the brightest star to the faintest, if it is clearly not zero; otherwise 0. */
  readonly trend: number;
}

// Each is equally likely beforehand: from a millimagnitude to a magnitude, evenly in the logarithm.
const SCATTERS = Array.from({ length: 61 }, (_, i) => 10 ** (i / 20 - 3));
const CLIP_SIGMA = 3.5;

/** A few stars cannot fix their excess scatter, so the mean and its variance are averaged over all that it could be. */
function marginalMean(stars: readonly Calibrator[]): Pick<ZeroPoint, "value" | "error" | "excessScatter"> {
  const fits = SCATTERS.map((scatter) => {
    const weights = stars.map(({ error }) => 1 / (error ** 2 + scatter ** 2));
    const total = sum(weights);
    const value = sum(stars.map(({ zeroPoint }, i) => weights[i] * zeroPoint)) / total;
    const misfit = sum(stars.map(({ zeroPoint }, i) => weights[i] * (zeroPoint - value) ** 2 - Math.log(weights[i])));
    return { scatter, value, variance: 1 / total, logLikelihood: -(misfit + Math.log(total)) / 2 };
  });
  const best = Math.max(...fits.map(({ logLikelihood }) => logLikelihood));
  const odds = fits.map(({ logLikelihood }) => Math.exp(logLikelihood - best));
  const average = (read: (fit: (typeof fits)[number]) => number): number =>
    sum(fits.map((fit, i) => odds[i] * read(fit))) / sum(odds);
  const value = average((fit) => fit.value);
  return {
    value,
    error: Math.sqrt(average((fit) => fit.variance + (fit.value - value) ** 2)),
    excessScatter: average(({ scatter }) => scatter),
  };
}

function trendOf(stars: readonly Calibrator[], { value, excessScatter }: Omit<ZeroPoint, "used" | "trend">): number {
  const weights = stars.map(({ error }) => 1 / (error ** 2 + excessScatter ** 2));
  const total = (read: (star: Calibrator) => number): number => sum(stars.map((star, i) => weights[i] * read(star)));
  const middle = total(({ magnitude }) => magnitude) / sum(weights);
  const spread = total(({ magnitude }) => (magnitude - middle) ** 2);
  const slope = total(({ magnitude, zeroPoint }) => (magnitude - middle) * (zeroPoint - value)) / spread;
  if (!(Math.abs(slope) * Math.sqrt(spread) > 4)) return 0;
  const magnitudes = Float64Array.from(stars, ({ magnitude }) => magnitude).sort();
  return slope * (magnitudes[magnitudes.length - 1] - magnitudes[0]);
}

/** The weighted mean without variables and mismatches. Undefined with too few stars to tell those from the rest. */
export function fitZeroPoint(stars: readonly Calibrator[]): ZeroPoint | undefined {
  if (stars.length < MIN_ZERO_POINT_STARS) return undefined;
  const centre = median(stars.map(({ zeroPoint }) => zeroPoint));
  const typicalMiss = (scatter: number): number =>
    median(stars.map(({ zeroPoint, error }) => Math.abs(zeroPoint - centre) / Math.hypot(error, scatter)));
  let fit = { value: centre, error: 0, excessScatter: SCATTERS.find((each) => typicalMiss(each) <= 0.6745) ?? 1 };
  // The scatter of a few stars is often too small by chance, and clipping at it would make the error too small as well.
  const limit = CLIP_SIGMA * (1 + 5 / stars.length);
  let used = stars;
  for (let pass = 0; pass < 4; pass++) {
    const { value, error, excessScatter } = fit;
    const kept = stars.filter(
      (star) => Math.abs(star.zeroPoint - value) <= limit * Math.hypot(star.error, excessScatter, error),
    );
    used = kept.length >= MIN_ZERO_POINT_STARS ? kept : stars;
    fit = marginalMean(used);
  }
  return { ...fit, used, trend: trendOf(used, fit) };
}
