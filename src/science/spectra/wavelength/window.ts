import { bendingShares, type Prior } from "./fit.js";

export interface ArcHints {
  /** Such as ["He", "Ar"] or ["ThAr"]. */
  readonly lamps?: readonly string[];
  /** The path of a line list, in place of the lamps'. */
  readonly lineFile?: string;
  /** Rough figures for the middle pixel. */
  readonly centreAngstrom?: number;
  readonly dispersionAngstrom?: number;
  /** Whether the sign of the dispersion tells its direction. */
  readonly signed?: boolean;
  /** Forces a plain polynomial of this order. */
  readonly order?: number;
}

/** The solutions that a search considers. */
export interface Window {
  readonly centreAngstrom?: number;
  /** The least and greatest Å per pixel. */
  readonly dispersions: readonly [number, number];
  readonly directions: readonly number[];
}

export const ANYWHERE: Window = { dispersions: [0.02, 40], directions: [1, -1] };
const DISPERSION_SLACK = 1.35;
/** A share of the spectrum's range. */
const CENTRE_SLACK = 0.25;

export function windowOf({ centreAngstrom, dispersionAngstrom, signed }: ArcHints): Window {
  const size = Math.abs(dispersionAngstrom || 0);
  if (!size) return centreAngstrom ? { ...ANYWHERE, centreAngstrom } : ANYWHERE;
  return {
    centreAngstrom: centreAngstrom || undefined,
    dispersions: [size / DISPERSION_SLACK, size * DISPERSION_SLACK],
    directions: signed ? [Math.sign(dispersionAngstrom ?? 1)] : ANYWHERE.directions,
  };
}

export function centreSlack(rangeAngstrom: number): number {
  return CENTRE_SLACK * Math.abs(rangeAngstrom) + 20;
}

export function admits(window: Window, centreAngstrom: number, dispersion: number, length: number): boolean {
  const size = Math.abs(dispersion);
  if (size < window.dispersions[0] || size > window.dispersions[1]) return false;
  if (window.directions.length === 1 && window.directions[0] * dispersion < 0) return false;
  if (window.centreAngstrom === undefined) return size * length < 2.5 * centreAngstrom;
  return Math.abs(centreAngstrom - window.centreAngstrom) < centreSlack(size * length);
}

/** A Gaussian prior round a straight line, as dense there as the even prior over the whole window. */
export function priorIn(window: Window, [centre, halfRange]: readonly number[], bending: number): Prior {
  const size = Math.abs(halfRange);
  // Blind, the centre may be anywhere from 3000 to 25000 Å, evenly in its logarithm.
  const centres = window.centreAngstrom === undefined ? 2.1 * Math.abs(centre) : 2 * centreSlack(2 * size);
  const slopes = size * window.directions.length * Math.log(window.dispersions[1] / window.dispersions[0]);
  const flat = [centres, slopes].map((width) => width / Math.sqrt(2 * Math.PI));
  return { mean: [centre, halfRange], sigma: [...flat, ...bendingShares(bending).map((share) => share * size)] };
}
