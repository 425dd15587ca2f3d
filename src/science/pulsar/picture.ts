import { rounded } from "../../base/format.js";
import { clippedSpread } from "../../numerics/statistics.js";

/** Rows of a plot, in units of their noise. Time runs down the rows, or frequency falls down them. */
export type Picture = number[][];

/** Sums neighbouring rows, so that there are at most `most`. */
export function binned(rows: readonly Float64Array[], most: number): Float64Array[] {
  const count = Math.min(most, rows.length);
  const sums = Array.from({ length: count }, () => new Float64Array(rows[0].length));
  for (const [i, row] of rows.entries()) {
    const target = sums[Math.floor((i * count) / rows.length)];
    for (let at = 0; at < row.length; at++) target[at] += row[at];
  }
  return sums;
}

export function pictureOf(rows: readonly Float64Array[]): Picture {
  const { mean, sigma } = clippedSpread(rows.flatMap((row) => [...row].filter((value) => value !== 0)));
  return rows.map((row) => Array.from(row, (value) => (value === 0 ? 0 : rounded((value - mean) / sigma || 0, 1))));
}
