import { InputError } from "../../base/errors.js";
import { median } from "../../numerics/statistics.js";
import { bandOfFilter, columnsInBand, errorColumn, type MagnitudeColumn, magnitudeColumns } from "./bands.js";
import { type CellColumn, numberIn } from "./cells.js";
import type { Columns } from "./columns.js";
import { listOf } from "./names.js";

export interface MagnitudeRequest {
  readonly filter?: string;
  /** A column's name, or a list such as "V:Vmag,R:rmag" that names one for each filter. */
  readonly magnitudeColumn?: string;
  readonly errorColumn?: string;
}

export interface Magnitudes {
  /** The column in the image's band; undefined if none could be chosen, and then the values are NaN. */
  readonly name?: string;
  readonly values?: Float64Array;
  readonly errors?: Float64Array;
  /** In whatever bands the stars have, to put them in order; undefined if there are no magnitudes at all. */
  readonly brightness?: Float64Array;
  readonly warnings: string[];
}

// Surveys write -999, -9999, 99 or 99.999 for no measurement.
const plausible = (magnitude: number): number => (magnitude > -5 && magnitude < 40 ? magnitude : NaN);

function nameFor(setting: string | undefined, filter: string | undefined): string | undefined {
  if (!setting?.includes(":")) return setting || undefined;
  const entries = setting.split(",").map((entry) => entry.split(":").map((part) => part.trim()));
  if (entries.some((parts) => parts.length !== 2 || parts.includes("")))
    throw new InputError(`"${setting}" is not a list of columns. Write it like V:Vmag,R:rmag.`);
  const band = bandOfFilter(filter ?? "");
  return (entries.find(([key]) => key === filter) ?? entries.find(([key]) => band && bandOfFilter(key) === band))?.[1];
}

function choose(columns: Columns, known: MagnitudeColumn[], request: MagnitudeRequest): [CellColumn?, string?] {
  const { filter } = request;
  const band = bandOfFilter(filter ?? "");
  const image = filter ? `the filter ${filter}` : "an image with no filter name";
  const name = nameFor(request.magnitudeColumn, filter);
  if (name) {
    const column = columns.named(name);
    const own = known.find(({ index }) => columns.table.columns[index] === column);
    if (!own?.band || !band || columnsInBand([own], band).length > 0) return [column];
    return [column, `Its column ${column.name} is not in the band of ${image}, and no colour term is applied.`];
  }
  const fitting = columnsInBand(known, band);
  if (fitting.length === 1) {
    const column = columns.table.columns[fitting[0].index];
    if (fitting[0].band && !fitting[0].caseLost) return [column];
    return [
      column,
      `Its column ${column.name} was taken to be in the band of ${image}. Name it with mag_column if so.`,
    ];
  }
  const choices = (fitting.length > 1 ? fitting : known).map(({ index }) => columns.headings[index]);
  const fault = fitting.length > 1 ? "Several of its columns fit" : "None of its columns is named for";
  return [
    undefined,
    `${fault} ${image}, so there is no zero point. Choose with --set addReferenceCatalog:mag_column=NAME, from ${listOf(choices.length > 0 ? choices : columns.headings.filter(Boolean))}.`,
  ];
}

/** The first list's values, with its gaps filled from the others by the typical colour. */
function filled([first, ...others]: Float64Array[]): Float64Array {
  const result = first.slice();
  for (const other of others) {
    if (!result.some(Number.isNaN)) break;
    const colour = median(result.map((value, row) => value - other[row]).filter(Number.isFinite)) || 0;
    for (const [row, value] of other.entries()) if (Number.isNaN(result[row])) result[row] = value + colour;
  }
  return result;
}

function readErrors(columns: Columns, column: CellColumn): Float64Array {
  // Gaia gives the flux over its error in place of the magnitude's error.
  const isRatio = /over_?error/i.test(column.name);
  const factor = /^mmag/i.test(column.unit) ? 0.001 : 1;
  return columns
    .numbers(column)
    .map((value) => (isRatio ? 2.5 / Math.LN10 / value : factor * value))
    .map((error) => (error > 0 && error < 5 ? error : NaN));
}

export function readMagnitudes(columns: Columns, request: MagnitudeRequest): Magnitudes {
  const all = columns.table.columns;
  const known = magnitudeColumns(columns.headings);
  const [column, caution] = choose(columns, known, request);
  const warnings = caution ? [caution] : [];
  const values = column && columns.numbers(column).map(plausible);
  const countOf = (list: Float64Array): number => list.filter(Number.isFinite).length;
  const others = known
    .filter(({ index }) => all[index] !== column)
    .map(({ index }) => Float64Array.from(all[index].cells(), (cell) => plausible(numberIn(cell) ?? NaN)))
    .sort((a, b) => countOf(b) - countOf(a));
  const lists = [...(values ? [values] : []), ...others].filter((list) => countOf(list) > 0);
  const brightness = lists.length > 0 ? filled(lists) : undefined;
  if (!column || !values) return { brightness, warnings };
  if (countOf(values) === 0) {
    return { brightness, warnings: [`Its column ${column.name} holds no magnitudes, so there is no zero point.`] };
  }
  const errorName = nameFor(request.errorColumn, request.filter);
  const usual = errorColumn(columns.headings, all.indexOf(column), known.length <= 1);
  const errors = errorName ? columns.named(errorName) : usual === undefined ? undefined : all[usual];
  return { name: column.name, values, errors: errors && readErrors(columns, errors), brightness, warnings };
}
