import { InputError } from "../base/errors.js";
import type { NumericArray } from "./allocate.js";
import type { CardValue } from "./card.js";

/** Values of one type. A null is a logical that is neither true nor false. */
export type FlatValues = NumericArray | BigInt64Array | BigUint64Array | string[] | boolean[] | (boolean | null)[];
/** Cell after cell, or, for a variable-length column, a list with an array for each row. */
export type ColumnValues = FlatValues | FlatValues[];
export type Scalar = number | bigint | string | boolean | null;
export type Cell = Scalar | FlatValues;
export type CellInput = Scalar | ArrayLike<Scalar>;

export interface Column {
  readonly name: string;
  /** Cell after cell; a cell holds `repeat` values. A missing number is NaN. */
  readonly values: ColumnValues;
  readonly repeat?: number;
  readonly unit?: string;
  readonly description?: string;
  /** The shape of one cell, slowest axis first. */
  readonly shape?: readonly number[];
  /** The values are pairs, real then imaginary. `repeat` counts both parts and `shape` counts pairs. */
  readonly complex?: boolean;
  /** Logicals that are stored as single bits. */
  readonly bits?: boolean;
  /** Cells differ in length. Needed only for text: a list of arrays is always variable. */
  readonly variable?: boolean;
  /** What stands for "missing" among 64-bit integers, which have no NaN. */
  readonly nullValue?: bigint;
  /** Integers that became floats so as to hold NaN. They are stored so again if they still fit. */
  readonly storedAs?: { readonly bitpix: number; readonly zero: number; readonly blank: number };
  /** Keywords that belong to the column, without their number: TDISP, TLMIN, TUCD and the like. */
  readonly keywords?: Readonly<Record<string, CardValue>>;
}

/** A column, which may also be given as a plain list of numbers or of bigints. */
export type ColumnInput = Omit<Column, "values"> & {
  readonly values: ColumnValues | readonly number[] | readonly bigint[];
};

type Slots = { length: number; [index: number]: Cell };

export function isBigIntegers(values: unknown): values is BigInt64Array | BigUint64Array {
  return values instanceof BigInt64Array || values instanceof BigUint64Array;
}

/** Whether each row has an array of its own. */
export function isRagged(values: ColumnValues): values is FlatValues[] {
  return Array.isArray(values) && typeof values[0] === "object" && values[0] !== null;
}

export function emptyLike<T extends ColumnValues>(values: T, length: number): T {
  return new (values.constructor as new (length: number) => T)(length);
}

export function toColumn(input: ColumnInput): Column {
  const { name, values } = input;
  if (!Array.isArray(values)) return input as Column;
  const list: unknown[] = values;
  const typeOf = (value: unknown): string => (value === null ? "boolean" : typeof value);
  const odd = list.findIndex((value) => typeOf(value) !== typeOf(list[0]));
  if (odd >= 0) throw new InputError(`Column ${name} mixes ${list[0]} and ${list[odd]}. Give it values of one type.`);
  if (typeof list[0] === "number") return { ...input, values: Float64Array.from(list as number[]) };
  if (typeof list[0] !== "bigint") return input as Column;
  const integers = new ((list as bigint[]).some((n) => n >= 2n ** 63n) ? BigUint64Array : BigInt64Array)(list.length);
  for (const [i, value] of list.entries()) store({ name, values: integers }, integers, i, value as bigint);
  return { ...input, values: integers };
}

/** A copy of these rows of a column. */
export function takeRows(column: Column, rows: ArrayLike<number>): Column {
  const { values, repeat = 1 } = column;
  if (isRagged(values)) return { ...column, values: Array.from(rows, (row) => values[row].slice()) };
  const taken = emptyLike(values, rows.length * repeat);
  for (let i = 0; i < rows.length; i++) {
    for (let k = 0; k < repeat; k++) (taken as Slots)[i * repeat + k] = values[rows[i] * repeat + k];
  }
  return { ...column, values: taken };
}

export function copyColumn(column: Column): Column {
  const { values } = column;
  return { ...column, values: isRagged(values) ? values.map((row) => row.slice()) : values.slice() };
}

export function cellOf({ values, repeat = 1, nullValue }: Column, row: number): Cell {
  if (isRagged(values)) return values[row].slice();
  if (repeat !== 1) return values.slice(row * repeat, (row + 1) * repeat);
  return values[row] === nullValue ? null : values[row];
}

/** Stores one value. A typed array would wrap or truncate what does not fit, so that is refused. */
function store({ name, nullValue }: Column, target: FlatValues, at: number, value: Scalar): void {
  const slots = target as Slots;
  const numeric = typeof value === "number" || typeof value === "bigint";
  let fits: boolean;
  if (Array.isArray(target)) {
    const model = target[0] === undefined ? value : target[0];
    fits = !numeric && value !== undefined && (typeof model === "string") === (typeof value === "string");
    if (fits) slots[at] = value;
  } else if (target instanceof Float32Array || target instanceof Float64Array) {
    fits = numeric || value === null;
    if (fits) slots[at] = value === null ? NaN : Number(value);
  } else {
    const wanted = value ?? nullValue;
    fits = typeof wanted === "bigint" || Number.isInteger(wanted);
    if (fits) {
      const exact = BigInt(wanted as number | bigint);
      slots[at] = isBigIntegers(target) ? exact : Number(exact);
      fits = BigInt(target[at]) === exact;
    }
  }
  if (fits) return;
  const type = Array.isArray(target) ? (typeof target[0] === "string" ? "text" : "logicals") : target.constructor.name;
  throw new InputError(`Column ${name} (${type}) cannot hold ${typeof value === "string" ? `"${value}"` : value}.`);
}

/** One row's worth of `column.values`, holding `cell`. */
export function checkedCell(column: Column, cell: CellInput): ColumnValues {
  const { name, values, repeat = 1 } = column;
  const given = typeof cell === "object" && cell !== null ? Array.from(cell) : [cell];
  const ragged = isRagged(values) || (column.variable === true && values.length === 0 && typeof cell === "object");
  if (!ragged && given.length !== repeat) {
    throw new InputError(`A cell of column ${name} holds ${repeat} values, not ${given.length}.`);
  }
  const model = (ragged ? (values[0] ?? toColumn({ name, values: given as number[] }).values) : values) as FlatValues;
  const checked = emptyLike(model, given.length);
  if (Array.isArray(model) && given.length > 0) (checked as Slots)[0] = model[0];
  for (const [i, value] of given.entries()) store(column, checked, i, value);
  return ragged ? [checked] : checked;
}

export function pasteValues(target: ColumnValues, at: number, source: ColumnValues): void {
  for (let i = 0; i < source.length; i++) (target as Slots)[at + i] = source[i];
}
