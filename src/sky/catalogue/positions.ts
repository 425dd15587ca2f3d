import { hasLostItsHours, parseSexagesimal, RADIANS_PER_DEGREE, type SkyPosition } from "../angles.js";
import { type CellColumn, numberIn } from "./cells.js";
import type { Columns } from "./columns.js";
import { keyOf } from "./names.js";

const J2000_MJD = 51_544.5;
const DAYS_PER_YEAR = 365.25;
const NO_VALUE = -999;

export const julianYear = (mjd: number): number => 2000 + (mjd - J2000_MJD) / DAYS_PER_YEAR;

/** Printed catalogues spread an angle over columns, such as DE-, DEd, DEm and DEs. */
function joinedParts(columns: Columns, column: CellColumn): CellColumn {
  const stem = /^(ra|dec?)[hd]$/.exec(keyOf(column.name))?.[1] ?? /^(dec?)-$/i.exec(column.name)?.[1].toLowerCase();
  const part = (test: (name: string) => boolean): ArrayLike<string | number> | undefined =>
    columns.table.columns.find(({ name }) => stem && test(name))?.cells();
  const [whole, minutes, seconds] = ["[hd]", "m", "s"].map((end) =>
    part((name) => new RegExp(`^${stem}${end}$`).test(keyOf(name))),
  );
  if (!whole || !minutes) return column;
  const sign = part((name) => name.toLowerCase() === `${stem}-`);
  const cells = Array.from(whole, (value, i) =>
    Number.isNaN(numberIn(value)) ? "" : `${sign?.[i] ?? ""}${value} ${minutes[i]} ${seconds?.[i] ?? ""}`,
  );
  return { ...column, cells: () => cells };
}

function readDegrees(columns: Columns, given: CellColumn, isRa: boolean): Float64Array {
  const column = joinedParts(columns, given);
  const inHours =
    isRa && (/^"?(h|hr|hours?|hourangle)"?$/i.test(column.unit) || /^rah(r|ours?)?$/.test(keyOf(column.name)));
  const decimalUnit = inHours ? 15 : /^rad/i.test(column.unit) ? 1 / RADIANS_PER_DEGREE : 1;
  return Float64Array.from(column.cells(), (cell, row) => {
    let degrees = numberIn(cell);
    if (degrees !== undefined) degrees = degrees <= NO_VALUE ? NaN : degrees * decimalUnit;
    else {
      const text = String(cell)
        .replace(/^\s*[\u2212\u2013]/, "-")
        .replace(/[′’]/g, "'")
        .replace(/[″”]/g, '"');
      if (hasLostItsHours(text))
        columns.refuse(column, row, "as when a spreadsheet takes an angle for a time and drops its first field");
      const value = parseSexagesimal(text) ?? columns.refuse(column, row, "not an angle");
      const fields = text.match(/\d+([.,]\d*)?/g) ?? [];
      if (fields.slice(1).some((field) => Number.parseFloat(field) > 60))
        columns.refuse(column, row, "which has over 60 minutes or seconds");
      degrees = isRa && !/[d°]/.test(text) ? 15 * value : value;
    }
    if (isRa ? degrees < -180 || degrees > 360 : Math.abs(degrees) > 90)
      columns.refuse(column, row, isRa ? "outside 0 to 360° or 24 h" : "beyond the pole");
    return isRa && degrees < 0 ? degrees + 360 : degrees;
  });
}

/** Each row's position, with NaN where it has none. */
export function readPositions(columns: Columns, ra: CellColumn, dec: CellColumn): SkyPosition[] {
  const declinations = readDegrees(columns, dec, false);
  return Array.from(readDegrees(columns, ra, true), (raDegrees, row) => ({ raDegrees, decDegrees: declinations[row] }));
}

/** Each row's epoch as a Julian year, if the file says it. */
export function readEpochs(columns: Columns, ra: CellColumn): ((row: number) => number) | undefined {
  // VizieR says it in the column's description, which holds even where an epoch column is another column's.
  const stated = /\bEp(?:och)?\s*=\s*J?(\d{4}(?:\.\d+)?)/i.exec(ra.note)?.[1];
  if (stated) return () => Number(stated);
  const column = columns.usual("epoch");
  if (!column) return undefined;
  const years = Float64Array.from(column.cells(), (cell, row) => {
    const value = numberIn(String(cell).replace(/^J/, "")) ?? columns.refuse(column, row, "not a year");
    const year = value > 2.4e6 ? julianYear(value - 2_400_000.5) : value > 10_000 ? julianYear(value) : value;
    if (value <= NO_VALUE) return NaN;
    return year < 1800 || year > 2200 ? columns.refuse(column, row, "not a year") : year;
  });
  return (row) => years[row];
}

/** Each row's motion east and north in milliarcseconds a year, if the catalogue has any. */
export function readMotions(columns: Columns): Float64Array[] | undefined {
  const [east, north] = [columns.usual("pmRa"), columns.usual("pmDec")];
  if (!east || !north) return undefined;
  const motions = [east, north].map((column) => {
    const factor = /^(arcs|as\b|")/i.test(column.unit) ? 1000 : 1;
    return columns.numbers(column).map((value) => (value === NO_VALUE || value === -9999 ? 0 : factor * value || 0));
  });
  return motions.some((each) => each.some(Boolean)) ? motions : undefined;
}
