import { type Spline, SplineFitter, splineAt } from "../../numerics/spline.js";
import { runningMedian } from "../../numerics/statistics.js";
import type { Cutout } from "./cutout.js";
import type { Trace } from "./traces.js";

/** For each pixel of a cutout, a number in proportion to its share of its column's flux. */
export type Profile = Float64Array;

// A profile is never exact, and an emission line need not share the continuum's. Only what exceeds this is a hit.
export const PROFILE_TOLERANCE = 0.25;

function paintGaussian({ starts, distance }: Cutout, x: number, fwhm: number, profile: Profile): void {
  const rate = -2.77 / (fwhm * fwhm);
  for (let at = starts[x]; at < starts[x + 1]; at++) profile[at] = Math.exp(rate * distance[at] * distance[at]) / fwhm;
}

export function gaussianProfile(cutout: Cutout, fwhm: number): Profile {
  const profile = new Float64Array(cutout.distance.length);
  for (let x = 0; x + 1 < cutout.starts.length; x++) paintGaussian(cutout, x, fwhm, profile);
  return profile;
}

/** `column` is room for the single curve that the spline's terms add up to at this column. */
function paintSpline(cutout: Cutout, x: number, along: number, spline: Spline, column: Spline, profile: Profile): void {
  const { terms, coefficients } = spline;
  for (let knot = 0; knot < column.coefficients.length; knot++) {
    let value = 0;
    for (let k = terms - 1; k >= 0; k--) value = value * along + coefficients[knot * terms + k];
    column.coefficients[knot] = value;
  }
  for (let at = cutout.starts[x]; at < cutout.starts[x + 1]; at++) profile[at] = splineAt(column, cutout.distance[at]);
}

/** Pixels whose squared miss of `profile` passes `limit` variances, and its tolerance, are left out. */
function addColumn(
  fitter: SplineFitter,
  cutout: Cutout,
  x: number,
  along: number,
  total: number,
  profile: Profile,
  limit: number,
): void {
  const { starts, mask, light, distance } = cutout;
  for (let at = starts[x]; at < starts[x + 1]; at++) {
    if (mask[at] !== 0) continue;
    const expected = total * profile[at];
    const spread = cutout.varianceAt(at, expected) + 4e-4 * expected * expected;
    const miss = light[at] - expected;
    const allowed = PROFILE_TOLERANCE * expected;
    if (miss * miss < limit * spread + allowed * allowed)
      fitter.add(distance[at], light[at] / total, (total * total) / spread, along);
  }
}

/** What each column's pixels are shares of. Its own flux follows lines and bands, but where noisy would bias the profile. */
function columnTotals({ starts, distance, variance, sky, window }: Cutout, flux: Float64Array): Float64Array {
  return runningMedian(flux, 10).map((level, x) => {
    const centre = starts[x] + Math.round(-distance[starts[x]]);
    if (!(level > 0 && flux[x] > 0 && centre >= starts[x] && centre < starts[x + 1])) return level;
    const noise = (window[0] + window[1]) * (variance[centre] + Math.abs(sky[centre]));
    return flux[x] * flux[x] > 400 * noise ? flux[x] : level;
  });
}

/**
 * Turns a first guess, in place, into the object's own profile: smooth in the distance from the trace and, if it is
 * bright, slowly changing along it.
 */
export function refineProfile(profile: Profile, cutout: Cutout, trace: Trace, flux: Float64Array): void {
  const { window } = cutout;
  const width = flux.length;
  const totals = columnTotals(cutout, flux);
  const terms = trace.signalToNoise > 300 ? 3 : trace.signalToNoise > 60 ? 2 : 1;
  const spacing = Math.max(0.7, trace.fwhm / (trace.signalToNoise > 100 ? 5 : trace.signalToNoise > 25 ? 2.5 : 1.5));
  const alongs = flux.map((_, x) => (2 * x) / (width - 1) - 1);
  for (const limit of [Infinity, 16]) {
    const fitter = new SplineFitter(-window[0] - 0.5, window[1] + 0.5, spacing, terms);
    totals.forEach((total, x) => {
      if (total > 0) addColumn(fitter, cutout, x, alongs[x], total, profile, limit);
    });
    const spline = fitter.solve(1e-3);
    const coefficients = new Float64Array(spline.coefficients.length / terms);
    const column = { start: spline.start, spacing, terms: 1, coefficients };
    alongs.forEach((along, x) => {
      paintSpline(cutout, x, along, spline, column, profile);
    });
  }
}
