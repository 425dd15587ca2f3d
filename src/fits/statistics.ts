import { type Column, isRagged } from "../array/column.js";
import type { Hdu } from "./hdu.js";
import { imageBands, readImage } from "./image.js";
import { readTable } from "./table.js";

export interface Totals {
  finite: number;
  sum: number;
}

export type HduStatistics =
  | ({ index: number; kind: "image"; shape: readonly number[] } & Totals)
  | { index: number; kind: "table"; rows: number; columns: Record<string, Totals> };

const BAND_BYTES = 1 << 25;

function add(totals: Totals, values: ArrayLike<number | bigint>, nullValue?: bigint): void {
  let finite = 0;
  let sum = 0;
  for (let i = 0; i < values.length; i++) {
    const value = Number(values[i]);
    if (!Number.isFinite(value) || values[i] === nullValue) continue;
    finite++;
    sum += value;
  }
  totals.finite += finite;
  totals.sum += sum;
}

function realCells({ values, complex }: Column): ArrayLike<number | bigint>[] | undefined {
  const cells = isRagged(values) ? values : [values];
  return complex || Array.isArray(cells[0]) ? undefined : (cells as ArrayLike<number | bigint>[]);
}

function tableStatistics(hdu: Hdu, all: boolean, onWarning?: (message: string) => void): HduStatistics {
  const { header, index } = hdu;
  const [rows, rowLength] = hdu.shape;
  const columns = new Map<string, Totals>();
  const step = rowLength === 0 ? Infinity : Math.ceil(BAND_BYTES / rowLength);
  for (let start = 0; start === 0 || start < rows; start += step) {
    const band = readTable(hdu, { rows: [start, Math.min(rows, start + step)], onWarning });
    for (const [i, column] of band.columns.entries()) {
      const cells = realCells(column);
      if (!cells || (!all && (header.has(`TNULL${i + 1}`) || !header.text(`TTYPE${i + 1}`)))) continue;
      const name = band.names.indexOf(column.name) === i ? column.name : `${column.name} (${i + 1})`;
      const totals = columns.get(name) ?? { finite: 0, sum: 0 };
      for (const cell of cells) add(totals, cell, column.nullValue);
      columns.set(name, totals);
    }
  }
  return { index, kind: "table", rows, columns: Object.fromEntries(columns) };
}

/**
 * The count and sum of the finite values of an image, or of each column of real numbers; undefined for other HDUs.
 * Columns with no name or with a TNULL, on which readers differ, are left out unless `all` is set.
 */
export function hduStatistics(
  hdu: Hdu,
  all: boolean = false,
  onWarning?: (message: string) => void,
): HduStatistics | undefined {
  if (hdu.kind === "bintable" || hdu.kind === "asciitable") return tableStatistics(hdu, all, onWarning);
  if (hdu.kind !== "image") return undefined;
  const totals = { finite: 0, sum: 0 };
  for (const band of imageBands(hdu)) add(totals, readImage(hdu, band).values);
  return { index: hdu.index, kind: "image", shape: hdu.shape, ...totals };
}
