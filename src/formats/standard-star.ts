import { basename } from "node:path";
import { unique } from "../base/collections.js";
import { InputError } from "../base/errors.js";
import { fileStem } from "../base/files.js";
import { median } from "../numerics/statistics.js";
import { FLUX_UNIT } from "../science/spectra/flux/calibrate.js";
import {
  type FluxTable,
  magnitudeOfFlux,
  type TablePoint,
  widened,
  withoutTelluricPoints,
} from "../science/spectra/flux/table.js";
import { vacuumToAir } from "../sky/air.js";
import { angstromsPerUnit } from "../sky/extinction.js";
import { readNumberColumns } from "../text/number-columns.js";
import { convertValue } from "../units/spectral.js";
import { isFitsFile, readSpectra } from "./read.js";
import { AB_MAGNITUDE } from "./unit-names.js";

const WANTED = "columns of wavelength, then AB magnitude or flux in erg/s/cm2/Å, and perhaps the bandpass";
// Old tables write 0 or 99 where they have no value.
const [BRIGHTEST, FAINTEST] = [-2, 25];
const DENSE_ANGSTROM = 20;
const FINEST_ANGSTROM = 2;
const [OPAQUE_ANGSTROM, REDDEST_ANGSTROM] = [2900, 26_000];

type ToMagnitude = (value: number, angstrom: number) => number;

const fromUnit = (unit: string, scale: number = 1): ToMagnitude => {
  const [at5000, at10000] = [5000, 10_000].map((value) =>
    convertValue(scale, unit, FLUX_UNIT, { value, unit: "Angstrom" }),
  );
  const power = Math.log2(at10000 / at5000);
  return (value, angstrom) => magnitudeOfFlux(value * at5000 * (angstrom / 5000) ** power, angstrom);
};

function unitOfText(path: string, headings: string, rows: readonly (readonly number[])[], scale: number): ToMagnitude {
  const typical = median(rows.map((row) => row[1]));
  // ESO's files give 1e16 times the flux, and then the same in mJy, which proves it.
  const eso = rows.map(
    ([wavelength, flux, mJy]) => magnitudeOfFlux(1e-16 * flux, wavelength * scale) + 2.5 * Math.log10(mJy) - 16.4,
  );
  if (Math.abs(median(eso)) < 0.02) return fromUnit(FLUX_UNIT, 1e-16);
  const power = /(?:1e|10\s*(?:\^|\*\*)\s*[({]?)\s*[+-]?(1\d)\b/i.exec(headings)?.[1];
  if (typical > 0 && typical < 1e-6) {
    const watts = /\bW\b.*?(nm|um|µm|micron|Hz)/.exec(headings)?.[1].replace(/µm|micron/, "um");
    if (watts) return fromUnit(`W m-2 ${watts}-1`);
    return fromUnit(typical < 1e-21 ? "erg s-1 cm-2 Hz-1" : FLUX_UNIT);
  }
  const looksLikeMagnitudes = typical > BRIGHTEST && typical < FAINTEST;
  if (looksLikeMagnitudes && /mag|\bAB\b/i.test(headings)) return (value) => value;
  if (power && /erg/i.test(headings)) return fromUnit(FLUX_UNIT, 10 ** -Number(power));
  const jansky = /(?<![a-z])[mu]?Jy\b/.exec(headings)?.[0];
  if (jansky) return fromUnit(jansky);
  if (looksLikeMagnitudes && !/erg|flam/i.test(headings)) return (value) => value;
  throw new InputError(
    `${path}: the unit of its second column, with values near ${typical}, cannot be told. Name it in a heading, such as "AB mag", "mJy" or "1e-16 erg/s/cm2/A".`,
  );
}

function textPoints(path: string): TablePoint[] {
  const table = readNumberColumns(path, WANTED, /mag|flux|flam|fnu|\bAB\b/i);
  const rows = table.rows.filter(([, value]) => Number.isFinite(value) && value !== 0);
  const headings = table.preamble.join(" ");
  if (rows.length > 0 && rows.every((row) => row.length > 2 && row.every(Number.isInteger)))
    throw new InputError(
      `${path}: its values are all whole numbers, as when commas serve both as decimal marks and between cells. Use decimal points.`,
    );
  // A table from space starts in the far ultraviolet, so the middle tells the unit better than the start.
  const scale = angstromsPerUnit(median(rows.map(([wavelength]) => wavelength)));
  if (
    rows.length > 0 &&
    !rows.some(([wavelength]) => wavelength * scale > OPAQUE_ANGSTROM && wavelength * scale < REDDEST_ANGSTROM)
  )
    throw new InputError(
      `${path}: its first column is not a wavelength in Å, nm or microns. Put that first, with no thousands separators.`,
    );
  if (rows.length > 3 && rows.every((row) => row[1] === rows[0][1]))
    throw new InputError(`${path}: its second column is the same in every row. It should have ${WANTED}.`);
  const toMagnitude = unitOfText(path, headings, rows, scale);
  // Bandpasses take few values, unlike errors or ESO's mJy.
  const widths = [2, 3]
    .map((column) => rows.map((row) => row[column] * scale))
    .find((values) => {
      const few = unique(values).length <= Math.max(2, Math.min(8, rows.length / 4));
      return few && median(values) >= FINEST_ANGSTROM && median(values) < 500;
    });
  const inAir = /vacuum/i.test(headings) ? vacuumToAir : Number;
  return rows.map(([wavelength, value], i) => ({
    angstrom: inAir(wavelength * scale),
    magnitude: toMagnitude(value, wavelength * scale),
    width: widths?.[i] || 0,
  }));
}

function fitsPoints(path: string): TablePoint[] {
  const [{ wavelength, flux, unit, medium }] = readSpectra(path);
  if (!unit) throw new InputError(`${path}: its flux has no unit. Save it as text, with ${WANTED}.`);
  const toMagnitude = unit === AB_MAGNITUDE ? Number : fromUnit(unit);
  const inVacuum = medium === "vacuum" || (medium === "unknown" && wavelength[0] < OPAQUE_ANGSTROM);
  return Array.from(wavelength, (angstrom, i) => ({
    angstrom: inVacuum ? vacuumToAir(angstrom) : angstrom,
    magnitude: toMagnitude(flux[i], angstrom),
    width: 0,
  }));
}

/** The points of a well-sampled spectrum stand for all the wavelengths between them. */
function withImpliedWidths(points: readonly TablePoint[]): TablePoint[] {
  return points.map((point, i) => {
    const steps = [points[i - 1], points[i + 1]].flatMap((other) =>
      other ? Math.abs(other.angstrom - point.angstrom) : [],
    );
    const step = Math.min(...steps);
    const even = steps.every((each) => each < 1.05 * step) && step <= 100;
    return point.width > 0 || !(even || step <= DENSE_ANGSTROM) ? point : { ...point, width: step };
  });
}

/** A user's table of a standard star: text as IRAF, ESO or a spreadsheet saves it, or a FITS spectrum such as CALSPEC's. */
export function readStandardFile(path: string): FluxTable {
  const read = (isFitsFile(path) ? fitsPoints : textPoints)(path).sort((a, b) => a.angstrom - b.angstrom);
  const sound = read.filter(
    ({ magnitude, angstrom }, i) => magnitude > BRIGHTEST && magnitude < FAINTEST && angstrom !== read[i - 1]?.angstrom,
  );
  const seen = sound.filter(({ angstrom }) => angstrom > OPAQUE_ANGSTROM && angstrom < REDDEST_ANGSTROM);
  if (seen.length < 4)
    throw new InputError(
      `${path}: it has under four points with a star's brightness at wavelengths seen from the ground. It should have ${WANTED}.`,
    );
  const points = widened(withImpliedWidths(seen), () => FINEST_ANGSTROM);
  // Only a table that reaches the ultraviolet was surely made above the atmosphere, or from a model.
  const fromSpace = sound[0].angstrom <= OPAQUE_ANGSTROM + 100;
  return {
    name: fileStem(path),
    credit: `the file ${basename(path)}`,
    points: fromSpace ? points : withoutTelluricPoints(points),
  };
}
