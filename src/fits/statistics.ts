import { type Column, isBigIntegers, isRagged } from "../array/column.js";
import type { TableOptions } from "./fields.js";
import type { Hdu } from "./hdu.js";
import { imageBands, readImage } from "./image.js";
import type { Numbers } from "./scaling.js";
import { readTable } from "./table.js";

export interface Totals {
  finite: number;
  sum: number;
}

export type HduStatistics =
  | ({ index: number; kind: "image"; shape: readonly number[] } & Totals)
  | { index: number; kind: "table"; rows: number; columns: Record<string, Totals> };

export interface StatisticsOptions extends Pick<TableOptions, "impliedDecimals" | "onWarning"> {
  /** Include the columns that have no name or have a TNULL, on which readers differ. */
  readonly all?: boolean;
}

const BAND_BYTES = 1 << 25;

// Values of every type pass through doubles, so that the loop is compiled for one.
const doubles = new Float64Array(1 << 13);

function add(totals: Totals, values: Numbers, nullValue?: bigint): void {
  const numbers = isBigIntegers(values)
    ? Float64Array.from(values as ArrayLike<bigint>, (value) => (value === nullValue ? NaN : Number(value)))
    : values;
  for (let start = 0; start < numbers.length; start += doubles.length) {
    const part = numbers.subarray(start, start + doubles.length);
    doubles.set(part);
    addDoubles(totals, part.length);
  }
}

function addDoubles(totals: Totals, count: number): void {
  let finite = 0;
  let sum = 0;
  for (let i = 0; i < count; i++) {
    if (!Number.isFinite(doubles[i])) continue;
    finite++;
    sum += doubles[i];
  }
  totals.finite += finite;
  totals.sum += sum;
}

function realCells({ values, complex }: Column): Numbers[] | undefined {
  const cells = isRagged(values) ? values : [values];
  return complex || Array.isArray(cells[0]) ? undefined : (cells as Numbers[]);
}

function tableStatistics(hdu: Hdu, { all, ...reading }: StatisticsOptions): HduStatistics {
  const { header, index } = hdu;
  const [rows, rowLength] = hdu.shape;
  const columns = new Map<string, Totals>();
  const step = rowLength === 0 ? Infinity : Math.ceil(BAND_BYTES / rowLength);
  for (let start = 0; start === 0 || start < rows; start += step) {
    const band = readTable(hdu, { rows: [start, Math.min(rows, start + step)], ...reading });
    for (const [i, column] of band.columns.entries()) {
      const cells = realCells(column);
      if (!cells || (!all && (header.text(`TNULL${i + 1}`) || !header.text(`TTYPE${i + 1}`)))) continue;
      const name = band.names.indexOf(column.name) === i ? column.name : `${column.name} (${i + 1})`;
      const totals = columns.get(name) ?? { finite: 0, sum: 0 };
      for (const cell of cells) add(totals, cell, column.nullValue);
      columns.set(name, totals);
    }
  }
  return { index, kind: "table", rows, columns: Object.fromEntries(columns) };
}

/** The count and sum of the finite values of an image, or of each column of real numbers; undefined for other HDUs. */
export function hduStatistics(hdu: Hdu, options: StatisticsOptions = {}): HduStatistics | undefined {
  if (hdu.kind === "bintable" || hdu.kind === "asciitable") return tableStatistics(hdu, options);
  if (hdu.kind !== "image") return undefined;
  const totals = { finite: 0, sum: 0 };
  for (const band of imageBands(hdu)) add(totals, readImage(hdu, band).values);
  return { index: hdu.index, kind: "image", shape: hdu.shape, ...totals };
}
