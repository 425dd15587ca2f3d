import { distance } from "../../numerics/affine.js";
import { PointIndex } from "../../numerics/point-index.js";
import { quantile, sum } from "../../numerics/statistics.js";
import type { CatalogueStar } from "../../sky/catalogue/index.js";
import { meanPosition, TangentPlane } from "../../sky/tangent-plane.js";
import { SAME_STAR_ARCSEC } from "./solve.js";
import { type Calibrator, MAGNITUDES_PER_FRACTION } from "./zero-point.js";

/** An unflagged source and the reference star that it is. */
export interface Measurement {
  readonly reference: CatalogueStar;
  readonly fluxPerSecond: number;
  readonly signalToNoise: number;
}

// A faint star's magnitude is biased, and so is a choice of stars by their measured flux. The first limit that leaves
// enough stars is used.
const SIGNAL_TO_NOISE_LIMITS = [20, 10];
const ENOUGH_STARS = 8;
const MAX_BLEND = 0.01;

/** Those that the catalogue shows to have a neighbour's light in their aperture, which the image may not resolve. */
function blendedStars(references: readonly CatalogueStar[], radiusArcsec: number): Set<CatalogueStar> {
  const plane = new TangentPlane(meanPosition(references));
  const points = references.map((star) => ({ ...plane.project(star), star }));
  const index = new PointIndex(points, radiusArcsec);
  const blended = points.filter((point) => {
    const others = index
      .near(point)
      .filter((other) => distance(other, point) > Math.min(SAME_STAR_ARCSEC, radiusArcsec / 5));
    return sum(others.map(({ star }) => 10 ** (-0.4 * (star.magnitude - point.star.magnitude)) || 0)) > MAX_BLEND;
  });
  return new Set(blended.map(({ star }) => star));
}

/** The stars fit to set a zero point. A neighbour within `blendArcsec` spoils one. */
export function chooseCalibrators(
  measurements: readonly Measurement[],
  references: readonly CatalogueStar[],
  blendArcsec: number,
): Calibrator[] {
  const blended = blendedStars(references, blendArcsec);
  let usable = measurements.filter(({ reference }) => Number.isFinite(reference.magnitude) && !blended.has(reference));
  // Where a catalogue gives errors, a magnitude without one is an upper limit or a single measurement.
  const withErrors = usable.filter(({ reference }) => reference.magnitudeError > 0);
  if (withErrors.length >= ENOUGH_STARS && withErrors.length > 0.5 * usable.length) usable = withErrors;
  const statedErrors = withErrors.map(({ reference }) => reference.magnitudeError);
  const unknownError = statedErrors.length > 0 ? quantile(statedErrors, 0.9) : 0;
  const lists = SIGNAL_TO_NOISE_LIMITS.map((limit) => usable.filter(({ signalToNoise }) => signalToNoise > limit));
  return (lists.find((list) => list.length >= ENOUGH_STARS) ?? lists[lists.length - 1]).map(
    ({ reference: { magnitude, magnitudeError }, fluxPerSecond, signalToNoise }) => ({
      magnitude,
      zeroPoint: magnitude + 2.5 * Math.log10(fluxPerSecond),
      error: Math.hypot(MAGNITUDES_PER_FRACTION / signalToNoise, magnitudeError || unknownError),
    }),
  );
}
