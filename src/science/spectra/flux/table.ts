import { interpolate } from "../../../numerics/interpolate.js";
import { LIGHT_SPEED } from "../../../units/symbols.js";
import { overlaps, TELLURIC_BANDS } from "./features.js";

export interface TablePoint {
  /** In air. */
  readonly angstrom: number;
  /** AB, above the atmosphere. */
  readonly magnitude: number;
  /** The bandpass that it is the mean over; 0 for a point on the continuum. */
  readonly width: number;
}

/** What a standard star's flux is known to be. */
export interface FluxTable {
  readonly name: string;
  readonly credit: string;
  /** In rising order, and free of telluric absorption. */
  readonly points: readonly TablePoint[];
  /** In magnitudes. */
  readonly accuracy?: number;
  /** True if its Balmer lines are known to be shallow, though its points leave them out. */
  readonly weakLines?: boolean;
  readonly caution?: { readonly fromAngstrom: number; readonly text: string };
}

export const MAGNITUDES_PER_LOG = 2.5 / Math.LN10;
export const AB_ZERO_POINT = 48.6;

/** In erg/s/cm2/Å. */
export function fluxOfMagnitude(magnitude: number, angstrom: number): number {
  return (10 ** (-0.4 * (magnitude + AB_ZERO_POINT)) * LIGHT_SPEED * 1e10) / angstrom ** 2;
}

export function magnitudeOfFlux(flux: number, angstrom: number): number {
  return -2.5 * Math.log10(flux / fluxOfMagnitude(0, angstrom));
}

/** The table's flux at any wavelength, interpolated in magnitudes. */
export function fluxCurveOf({ points }: FluxTable): (angstrom: number) => number {
  const [wavelengths, magnitudes] = [points.map(({ angstrom }) => angstrom), points.map(({ magnitude }) => magnitude)];
  return (angstrom) => fluxOfMagnitude(interpolate(wavelengths, magnitudes, angstrom), angstrom);
}

export function withoutTelluricPoints(points: readonly TablePoint[]): TablePoint[] {
  return points.filter(
    ({ angstrom, width }) => !overlaps([angstrom - width / 2, angstrom + width / 2], TELLURIC_BANDS, -6),
  );
}

/** Joins neighbouring bandpasses until each is at least as wide as `least` says. */
export function widened(points: readonly TablePoint[], least: (angstrom: number) => number): TablePoint[] {
  const joined: TablePoint[] = [];
  for (const point of points) {
    const last = joined.at(-1);
    const touches =
      last && Math.abs(point.angstrom - last.angstrom - (point.width + last.width) / 2) < 0.2 * point.width;
    if (!touches || last.width >= least(last.angstrom)) {
      joined.push(point);
      continue;
    }
    const [from, to] = [last.angstrom - last.width / 2, point.angstrom + point.width / 2];
    const energy = [last, point].map(({ magnitude, angstrom, width }) => width * fluxOfMagnitude(magnitude, angstrom));
    const angstrom = (from + to) / 2;
    const magnitude = magnitudeOfFlux((energy[0] + energy[1]) / (last.width + point.width), angstrom);
    joined[joined.length - 1] = { angstrom, magnitude, width: to - from };
  }
  return joined;
}
