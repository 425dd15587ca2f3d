import { InputError } from "../base/errors.js";
import { didYouMean } from "../base/suggest.js";
import type { NumericArray } from "./allocate.js";

export type ColumnValues = NumericArray | BigInt64Array | string[] | boolean[];

export interface Column {
  readonly name: string;
  /** Cell after cell; a cell holds `repeat` values. */
  readonly values: ColumnValues;
  readonly repeat?: number;
  readonly unit?: string;
  readonly description?: string;
}

/** Named columns of equal length. Names are matched without regard to case, as FITS asks. */
export class Table {
  readonly rowCount: number;

  constructor(readonly columns: readonly Column[]) {
    const counts = columns.map(({ values, repeat = 1 }) => values.length / repeat);
    this.rowCount = counts[0] ?? 0;
    const odd = counts.findIndex((count) => count !== this.rowCount);
    if (odd >= 0) throw new RangeError(`Column ${columns[odd].name} has ${counts[odd]} rows, not ${this.rowCount}.`);
  }

  get names(): string[] {
    return this.columns.map((column) => column.name);
  }

  column(name: string): Column {
    const found = this.columns.find((column) => column.name.toUpperCase() === name.toUpperCase());
    if (!found) throw new InputError(`The table has no column ${name}.${didYouMean(name, this.names)}`);
    return found;
  }

  numbers(name: string): Float64Array {
    const { values } = this.column(name);
    if (Array.isArray(values)) throw new InputError(`Column ${name} does not hold numbers.`);
    return Float64Array.from(values as ArrayLike<number | bigint>, Number);
  }
}
