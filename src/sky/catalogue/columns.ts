import { InputError } from "../../base/errors.js";
import { didYouMean } from "../../base/suggest.js";
import { type CellColumn, type CellTable, numberIn } from "./cells.js";
import { listOf, namedColumns, type Role, usualColumns } from "./names.js";

/** Finds a catalogue's columns and reads their numbers, refusing what could be read two ways. */
export class Columns {
  readonly headings: string[];

  constructor(
    readonly path: string,
    readonly table: CellTable,
  ) {
    this.headings = table.columns.map(({ name }) => name);
  }

  private single(found: readonly number[]): CellColumn | undefined {
    const columns = found.map((i) => this.table.columns[i]);
    if (columns.length < 2) return columns[0];
    // One position in degrees and again in hours is no conflict, but the user must say which of two others is meant.
    const names = listOf(columns.map(({ name }) => name));
    const inDegrees = columns.filter(({ unit }) => /^deg/i.test(unit));
    if (inDegrees.length === 1) return inDegrees[0];
    throw new InputError(`${this.path}: the columns ${names} have the same meaning. Remove or rename all but one.`);
  }

  usual(role: Role): CellColumn | undefined {
    return this.single(usualColumns(this.headings, role));
  }

  named(name: string): CellColumn {
    const found = this.single(namedColumns(this.headings, name));
    if (found) return found;
    throw new InputError(
      `${this.path}: it has no column ${name}.${didYouMean(name, this.headings)} It has ${listOf(this.headings.filter(Boolean))}.`,
    );
  }

  refuse(column: CellColumn, row: number, fault: string): never {
    const cell = String(column.cells()[row]).slice(0, 40);
    throw new InputError(
      `${this.path}, ${this.table.where(row)}: ${column.name} is "${cell}", ${fault}. Correct it, or remove the row.`,
    );
  }

  /** NaN where a value is missing. */
  numbers(column: CellColumn): Float64Array {
    return Float64Array.from(column.cells(), (cell, row) => numberIn(cell) ?? this.refuse(column, row, "not a number"));
  }
}
