import { intervalOf } from "../../../numerics/interpolate.js";
import { type ExtinctionCurve, extinctionFactor } from "../../../sky/extinction.js";
import { pixelWidths } from "../spectrum.js";
import { BALMER_LINES, CALCIUM_K, NARROW_LINES, nearLine, overlaps, type Range, TELLURIC_BANDS } from "./features.js";
import { type FluxTable, fluxCurveOf, fluxOfMagnitude, MAGNITUDES_PER_LOG, type TablePoint, widened } from "./table.js";

/** A spectrum on rising air wavelengths. A pixel counts only where its mask is 0. */
export interface Pixels {
  readonly wavelength: Float64Array;
  readonly flux: Float64Array;
  readonly uncertainty: Float64Array;
  readonly mask: Uint16Array;
}

/** One exposure of a standard star, or one echelle order of it, in electrons per pixel. */
export interface StandardExposure extends Pixels {
  readonly table: FluxTable;
  readonly seconds: number;
  readonly airmass: number;
  /** The width of an unresolved line. For a prism, give a function of wavelength. */
  readonly fwhmAngstrom: number | ((angstrom: number) => number);
}

/** The star's light in one stretch of wavelength, beside its table. */
export interface Band {
  readonly range: Range;
  readonly centre: number;
  /** The natural logarithm of electrons/s/Å above the atmosphere, over erg/s/cm2/Å. */
  readonly logResponse: number;
  readonly noise: number;
  /** How far the table may be wrong here, beside its neighbours. */
  readonly tableError: number;
  /** The part of that which comes of interpolating the table, and so does not average out among neighbours. */
  readonly sharedError: number;
  readonly kind: "clean" | "line" | "telluric";
}

const TABLE_SCATTER = 0.01;
const LEAST_SIGNAL_TO_NOISE = 5;
const LEAST_GOOD_SHARE = 0.7;
// However short the spectrum, as for an echelle order, it is cut into about this many bands.
const FEWEST_BANDS = 24;
const MOST_BANDS = 250;
const TILE_ANGSTROM = 30;
const SPOT_ANGSTROM = 10;
const LONGEST_TABLE_GAP = 1500;
// How far the observed and the table's wavelengths may differ.
const SLIP_ANGSTROM = 4;

export function fwhmAt({ fwhmAngstrom }: Pick<StandardExposure, "fwhmAngstrom">, angstrom: number): number {
  return typeof fwhmAngstrom === "number" ? fwhmAngstrom : fwhmAngstrom(angstrom);
}

export const rangeOf = ({ angstrom, width }: TablePoint): Range => [angstrom - width / 2, angstrom + width / 2];
export const isUsable = ({ flux, uncertainty, mask }: Pixels, i: number): boolean =>
  !mask[i] && Number.isFinite(flux[i]) && uncertainty[i] > 0 && uncertainty[i] < Infinity;

export type BandMeter = (range: Range) => { readonly rate: number; readonly noise: number } | undefined;

/** Gives the mean electrons/s/Å above the atmosphere in a range, and its relative error; undefined if too poor. */
export function bandMeter(exposure: StandardExposure, extinction: ExtinctionCurve): BandMeter {
  const { wavelength, flux, uncertainty, seconds, airmass } = exposure;
  const widths = pixelWidths(wavelength);
  return ([from, to]) => {
    let electrons = 0;
    let variance = 0;
    let covered = 0;
    for (let i = intervalOf(wavelength, from); i < flux.length && wavelength[i] - widths[i] / 2 < to; i++) {
      const inside = Math.min(to, wavelength[i] + widths[i] / 2) - Math.max(from, wavelength[i] - widths[i] / 2);
      if (inside <= 0 || !isUsable(exposure, i)) continue;
      electrons += (flux[i] * inside) / widths[i];
      variance += (uncertainty[i] ** 2 * inside) / widths[i];
      covered += inside;
    }
    const noise = Math.sqrt(variance) / electrons;
    if (covered < LEAST_GOOD_SHARE * (to - from) || !(noise > 0 && noise < 1 / LEAST_SIGNAL_TO_NOISE)) return undefined;
    return { rate: (electrons / covered / seconds) * extinctionFactor(extinction, (from + to) / 2, airmass), noise };
  };
}

/** How far a point lies from the line through its neighbours, and the steeper slope beside it, in logarithms. */
function shapeAt(points: readonly TablePoint[], i: number): { bump: number; slope: number } {
  const [before, point, after] = [points[i - 1], points[i], points[i + 1]];
  if (!before || !after) return { bump: 0, slope: 0 };
  const [left, right] = [before, after].map(
    (other) => (other.magnitude - point.magnitude) / MAGNITUDES_PER_LOG / (other.angstrom - point.angstrom),
  );
  const nearer = Math.min(point.angstrom - before.angstrom, after.angstrom - point.angstrom);
  return { bump: (Math.abs(right - left) * nearer) / 2, slope: Math.max(Math.abs(left), Math.abs(right)) };
}

/** The error of interpolating the table over a range; undefined where a line may hide between its points. */
function interpolationError(
  { points, weakLines }: FluxTable,
  wavelengths: readonly number[],
  range: Range,
): number | undefined {
  let error = 0;
  for (let i = intervalOf(wavelengths, range[0]); i <= intervalOf(wavelengths, range[1]); i++) {
    const gap: Range = [wavelengths[i], wavelengths[i + 1]];
    const length = gap[1] - gap[0];
    const resolved = length <= 60 || (length <= 130 && !nearLine(gap, BALMER_LINES, 0));
    if (length > LONGEST_TABLE_GAP || (!resolved && nearLine(range, BALMER_LINES, weakLines ? 45 : 150)))
      return undefined;
    error = Math.max(error, 0.5 * shapeAt(points, i).bump, 0.5 * shapeAt(points, i + 1).bump);
  }
  return error;
}

/** Interpolation would smear a narrow line's core over the continuum on both sides. */
function withoutNarrowCores(table: FluxTable): FluxTable {
  const isCore = (point: TablePoint, i: number): boolean =>
    point.width >= 40 && nearLine(rangeOf(point), BALMER_LINES, 0) && shapeAt(table.points, i).bump < 0.12;
  return { ...table, points: table.points.filter((point, i) => !isCore(point, i)) };
}

interface Window {
  readonly range: Range;
  readonly flux: number;
  readonly error: number;
  readonly inLine: boolean;
  readonly interpolated?: boolean;
}

/**
 * A sparse table's points lie between the star's lines. Where lines crowd, as they do below H delta, no wider band
 * is clean, so a spectrum that resolves the lines is read at the points themselves.
 */
function spotsBetweenLines(exposure: StandardExposure, [first, last]: Range, others: readonly Window[]): Window[] {
  const { points } = exposure.table;
  const covered = others.flatMap(({ range, inLine }) => (inLine ? [] : [range]));
  return points.flatMap(({ angstrom, width, magnitude }, i): Window[] => {
    const fwhm = fwhmAt(exposure, angstrom);
    const range: Range = [angstrom - SPOT_ANGSTROM / 2, angstrom + SPOT_ANGSTROM / 2];
    const sparse = [points[i - 1], points[i + 1]].every(
      (other) => other && Math.abs(other.angstrom - angstrom) >= 2 * SPOT_ANGSTROM,
    );
    if (width > 0 || !sparse || fwhm > SPOT_ANGSTROM || range[0] < first || range[1] > last) return [];
    const inLine = nearLine(range, BALMER_LINES, 20 + fwhm / 4) || nearLine(range, NARROW_LINES, 4 + fwhm / 2);
    if (inLine || overlaps(range, covered, TILE_ANGSTROM / 2)) return [];
    const error = shapeAt(points, i).slope * SLIP_ANGSTROM;
    return [{ range, flux: fluxOfMagnitude(magnitude, angstrom), error, inLine }];
  });
}

/** The table's own bandpasses where they suit the spectrum, and interpolated ones in what they leave. */
function windowsFor(exposure: StandardExposure, [first, last]: Range): Window[] {
  const { table, wavelength } = exposure;
  const widths = pixelWidths(wavelength);
  const narrowest = (angstrom: number): number =>
    Math.max(fwhmAt(exposure, angstrom), 2 * widths[intervalOf(wavelength, angstrom)], (last - first) / MOST_BANDS);
  const widest = (angstrom: number): number => Math.max((last - first) / FEWEST_BANDS, 2 * narrowest(angstrom));
  const points = widened(table.points, narrowest);
  const own = points.flatMap((point, i): Window[] => {
    const { angstrom, width, magnitude } = point;
    const range = rangeOf(point);
    if (range[0] < first || range[1] > last || width < narrowest(angstrom) || width > widest(angstrom)) return [];
    const fwhm = fwhmAt(exposure, angstrom);
    const { bump, slope } = shapeAt(points, i);
    const error = Math.hypot(slope * SLIP_ANGSTROM, bump * Math.min(1, 0.15 + (0.5 * fwhm) / width));
    const inLine = nearLine(range, [...BALMER_LINES, CALCIUM_K], 3 + fwhm / 4);
    return [{ range, flux: fluxOfMagnitude(magnitude, angstrom), error, inLine }];
  });

  const [flux, wavelengths] = [fluxCurveOf(withoutNarrowCores(table)), table.points.map(({ angstrom }) => angstrom)];
  const tiles: Window[] = [];
  let from = Math.max(first, rangeOf(table.points[0])[0]);
  const end = Math.min(last, rangeOf(table.points[table.points.length - 1])[1]);
  for (const [stop, resume] of [...own.map(({ range }) => range), [end, end]]) {
    while (stop - from >= 0.8 * narrowest(from) && stop - from >= Math.min(widest(from), TILE_ANGSTROM) / 2) {
      const wanted = Math.max(narrowest(from), Math.min(widest(from), TILE_ANGSTROM));
      const range: Range = [from, from + (stop - from) / Math.max(1, Math.round((stop - from) / wanted))];
      const centre = (range[0] + range[1]) / 2;
      const [error, fwhm] = [interpolationError(table, wavelengths, range), fwhmAt(exposure, centre)];
      // A narrow line hardly touches a band as wide as a prism's.
      const inLine =
        nearLine(range, BALMER_LINES, 25 + fwhm / 4) || (wanted < 60 && nearLine(range, NARROW_LINES, 4 + fwhm / 2));
      if (error !== undefined) tiles.push({ range, flux: flux(centre), error, inLine, interpolated: true });
      from = range[1];
    }
    from = Math.max(from, resume);
  }
  const spots = spotsBetweenLines(exposure, [first, last], [...own, ...tiles]);
  return [...own, ...tiles, ...spots].sort((a, b) => a.range[0] - b.range[0]);
}

/** The response in every band where both the table and the spectrum have something to say, in rising order. */
export function measureBands(exposure: StandardExposure, extinction: ExtinctionCurve): Band[] {
  const { wavelength } = exposure;
  const usable = [...wavelength.keys()].filter((i) => isUsable(exposure, i));
  if (usable.length < 4 || exposure.table.points.length < 2) return [];
  const measure = bandMeter(exposure, extinction);
  const windows = windowsFor(exposure, [wavelength[usable[0]], wavelength[usable[usable.length - 1]]]);
  return windows.flatMap(({ range, flux, error, inLine, interpolated }): Band[] => {
    const seen = measure(range);
    if (!seen) return [];
    const centre = (range[0] + range[1]) / 2;
    const telluric = overlaps(range, TELLURIC_BANDS, 0.4 * fwhmAt(exposure, centre) - 6);
    // Ozone and water make every table worse at its ends.
    const scatter = TABLE_SCATTER * (centre < 3400 || centre > 8800 ? 2 : 1);
    const kind = inLine ? "line" : telluric ? "telluric" : "clean";
    return [
      {
        range,
        centre,
        logResponse: Math.log(seen.rate / flux),
        noise: seen.noise,
        tableError: Math.hypot(scatter, error),
        sharedError: interpolated ? Math.hypot(scatter / 2, error) : 0,
        kind,
      },
    ];
  });
}
