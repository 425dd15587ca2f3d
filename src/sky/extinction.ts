import { basename } from "node:path";
import { minBy } from "../base/collections.js";
import { InputError } from "../base/errors.js";
import { interpolate } from "../numerics/interpolate.js";
import { readNumberColumns } from "../text/number-columns.js";
import { readReferenceTable } from "../text/reference.js";
import { distanceKm, type Site, siteNamed } from "./sites.js";

/** The smooth part of the atmosphere's extinction: no bands of oxygen or water. */
export interface ExtinctionCurve {
  /** Short enough for a header card. */
  readonly name: string;
  /** Where it comes from, as the end of a sentence. */
  readonly description: string;
  readonly source: "site" | "model" | "file";
  /** Magnitudes per airmass at an air wavelength. */
  at(angstrom: number): number;
}

const NEAR_KM = 150;
const NEAR_ALTITUDE_METRES = 600;
const ASSUMED_ALTITUDE_METRES = 1500;
const OZONE_CM = 0.25;

/** Rayleigh scattering, aerosols and ozone on a clear night, after Hayes & Latham (1975). */
function modelMagnitudes(angstrom: number, altitudeMetres: number): number {
  // The air is opaque below this, and the formulae have poles.
  const microns = Math.max(0.29, angstrom / 1e4);
  const wavenumberSquared = microns ** -2;
  const refractivity = 0.23465 + 107.6 / (146 - wavenumberSquared) + 0.93161 / (41 - wavenumberSquared);
  const rayleigh = 9.4977e-3 * (wavenumberSquared * refractivity) ** 2 * Math.exp(-altitudeMetres / 7996);
  const aerosol = 0.07 * microns ** -0.8 * Math.exp(-altitudeMetres / 1500);
  const huggins = 1210 * Math.exp(-131 * (microns - 0.26));
  const chappuis = 0.055 * Math.exp(-188 * (microns - 0.59) ** 2);
  return rayleigh + aerosol + 2.5 * OZONE_CM * (huggins + chappuis);
}

export function modelExtinction(altitudeMetres?: number): ExtinctionCurve {
  const metres = Math.round(altitudeMetres ?? ASSUMED_ALTITUDE_METRES);
  return {
    name: `model for ${metres} m`,
    description: `a model of Rayleigh scattering, aerosols and ozone for ${altitudeMetres === undefined ? "an assumed" : "an"} altitude of ${metres} m, not a measurement`,
    source: "model",
    at: (angstrom) => modelMagnitudes(angstrom, metres),
  };
}

/** Beyond its ends, a table goes on in the shape of the model. */
function tabulated(points: readonly (readonly number[])[], altitudeMetres: number): (angstrom: number) => number {
  const [wavelengths, magnitudes] = [0, 1].map((column) => points.map((point) => point[column]));
  return (angstrom) => {
    const within = Math.max(wavelengths[0], Math.min(wavelengths[wavelengths.length - 1], angstrom));
    const value = interpolate(wavelengths, magnitudes, within);
    if (within === angstrom) return value;
    return (value * modelMagnitudes(angstrom, altitudeMetres)) / modelMagnitudes(within, altitudeMetres);
  };
}

/** The published curve of the site, or of one near it at a like altitude; failing that, the model. */
export function siteExtinction(site: Site | undefined): ExtinctionCurve {
  const near = readReferenceTable("extinction/curves.tsv").flatMap((row) => {
    const measured = siteNamed(row.site);
    if (!site || !measured?.altitudeMetres) return [];
    const [km, metres] = [distanceKm(site, measured), measured.altitudeMetres];
    return km < NEAR_KM && Math.abs(metres - (site.altitudeMetres ?? NaN)) < NEAR_ALTITUDE_METRES
      ? [{ row, km, metres }]
      : [];
  });
  const best = minBy(near, ({ km }) => km);
  if (!best) return modelExtinction(site?.altitudeMetres);
  const points = best.row.points.split(" ").map((point) => point.split(":").map(Number));
  return {
    name: best.row.site,
    description: `the mean curve of ${best.row.site} (${best.row.credit})`,
    source: "site",
    at: tabulated(points, best.metres),
  };
}

/** Angstroms per unit of a column of optical or near-infrared wavelengths, told from the size of the shortest. */
export function angstromsPerUnit(shortest: number): number {
  if (shortest < 30) return 1e4;
  return shortest < 2000 ? 10 : 1;
}

/** A user's own curve: wavelength (Å, nm or microns) and magnitudes per airmass. */
export function readExtinctionFile(path: string): ExtinctionCurve {
  const wanted = "two columns: wavelength, and extinction in magnitudes per airmass";
  const rows = readNumberColumns(path, wanted, /ext|mag|^k/i).rows.filter(([, value]) => Number.isFinite(value));
  rows.sort((a, b) => a[0] - b[0]);
  const scale = angstromsPerUnit(rows[0]?.[0]);
  const points = rows.map(([wavelength, value]) => [wavelength * scale, value]);
  const refuse = (cause: string): never => {
    throw new InputError(`${path}: ${cause}. It should have ${wanted}.`);
  };
  if (points.length < 3) refuse("it has fewer than three rows");
  if (points.every(([, value]) => Number.isInteger(value))) refuse("its values are whole numbers; use decimal points");
  const [first, last] = [points[0], points[points.length - 1]];
  if (first[0] < 2000 || first[0] > 25_000)
    refuse("its first column is not a wavelength in Å, nm or microns, with no thousands separators");
  const odd = points.find(([angstrom, value]) => value < -0.02 || (angstrom > 4000 && angstrom < 6800 && value > 2));
  if (odd) refuse(`its value of ${odd[1]} at ${odd[0]} Å is not a possible extinction`);
  if (first[0] < 5000 && first[1] < last[1]) refuse("its values rise to the red, as a transmission does");
  return {
    name: basename(path),
    description: `the curve in ${path}`,
    source: "file",
    at: tabulated(points, ASSUMED_ALTITUDE_METRES),
  };
}

/** What to multiply a flux by, to have it above the atmosphere. */
export function extinctionFactor(curve: ExtinctionCurve, angstrom: number, airmass: number): number {
  return 10 ** (0.4 * airmass * curve.at(angstrom));
}
