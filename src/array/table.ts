import { InputError } from "../base/errors.js";
import { didYouMean } from "../base/suggest.js";
import {
  type Cell,
  type CellInput,
  type Column,
  type ColumnInput,
  cellOf,
  checkedCell,
  copyColumn,
  emptyLike,
  isRagged,
  pasteValues,
  type Scalar,
  takeRows,
  toColumn,
} from "./column.js";
import { Header } from "./header.js";

export type { Cell, Column, ColumnInput, ColumnValues } from "./column.js";

export type Row = Record<string, Cell>;
/** Cells by column name, or in the order of the columns. */
export type RowInput = Readonly<Record<string, CellInput>> | readonly CellInput[];

const isMissing = (cell: Cell): boolean => cell === null || Number.isNaN(cell);

/**
 * Named columns of equal length. Names are matched without regard to case, as FITS asks. Selections give copies;
 * `set`, `add...`, `remove...` and `rename...` change the table itself.
 */
export class Table implements Iterable<Row> {
  private held: readonly Column[] = [];
  private length = 0;

  /** `meta` holds the table's own keywords, which are written to its header. */
  constructor(
    columns: readonly ColumnInput[],
    readonly meta: Header = new Header(),
  ) {
    this.adopt(columns.map(toColumn));
  }

  /** From lists of values by column name. Plain numbers become doubles. */
  static from(columns: Readonly<Record<string, ColumnInput["values"]>>, meta?: Header): Table {
    return new Table(
      Object.entries(columns).map(([name, values]) => ({ name, values })),
      meta,
    );
  }

  private adopt(columns: readonly Column[]): this {
    const sized = columns.filter(({ repeat }) => repeat !== 0);
    const counts = sized.map(({ values, repeat = 1 }) => (isRagged(values) ? values.length : values.length / repeat));
    const length = Math.floor(counts[0] ?? 0);
    const odd = counts.findIndex((count) => count !== length);
    if (odd >= 0) throw new RangeError(`Column ${sized[odd].name} has ${counts[odd]} rows, not ${length}.`);
    this.held = columns;
    this.length = length;
    return this;
  }

  get columns(): readonly Column[] {
    return this.held;
  }

  get rowCount(): number {
    return this.length;
  }

  get names(): string[] {
    return this.held.map((column) => column.name);
  }

  private find(name: string): Column | undefined {
    return (
      this.held.find((column) => column.name === name) ??
      this.held.find((column) => column.name.toUpperCase() === name.toUpperCase())
    );
  }

  private rowIndex(row: number): number {
    const index = row < 0 ? row + this.length : row;
    if (Number.isInteger(index) && index >= 0 && index < this.length) return index;
    throw new InputError(`The table has no row ${row}: it has ${this.length}, counted from 0.`);
  }

  private indices(): number[] {
    return Array.from({ length: this.length }, (_, row) => row);
  }

  has(name: string): boolean {
    return this.find(name) !== undefined;
  }

  column(name: string): Column {
    const found = this.find(name);
    if (!found) throw new InputError(`The table has no column ${name}.${didYouMean(name, this.names)}`);
    return found;
  }

  /** A column's values as doubles, with NaN where one is missing. */
  numbers(name: string): Float64Array {
    const { values, nullValue } = this.column(name);
    if (isRagged(values)) throw new InputError(`The cells of column ${name} vary in length. Read them with get().`);
    if (Array.isArray(values)) throw new InputError(`Column ${name} does not hold numbers.`);
    if (values instanceof Float64Array && nullValue === undefined) return new Float64Array(values);
    return Float64Array.from(values as ArrayLike<number | bigint>, (value) =>
      value === nullValue ? NaN : Number(value),
    );
  }

  strings(name: string): string[] {
    const { values } = this.column(name);
    if (Array.isArray(values) && (values.length === 0 || typeof values[0] === "string")) return [...values] as string[];
    throw new InputError(`Column ${name} does not hold text.`);
  }

  /** One cell. A negative row counts from the end. */
  get(row: number, name: string): Cell {
    return cellOf(this.column(name), this.rowIndex(row));
  }

  row(row: number): Row {
    const index = this.rowIndex(row);
    return Object.fromEntries(this.held.map((column) => [column.name, cellOf(column, index)]));
  }

  *[Symbol.iterator](): Iterator<Row> {
    for (let row = 0; row < this.length; row++) yield this.row(row);
  }

  /** These columns, in this order. */
  select(...names: string[]): Table {
    return new Table(
      names.map((name) => this.column(name)),
      this.meta,
    ).copy();
  }

  /** These rows, in this order. */
  take(rows: Iterable<number>): Table {
    const indices = Array.from(rows, (row) => this.rowIndex(row));
    return new Table(
      this.held.map((column) => takeRows(column, indices)),
      this.meta.copy(),
    );
  }

  slice(start?: number, end?: number): Table {
    return this.take(this.indices().slice(start, end));
  }

  filter(keep: (row: Row, index: number) => boolean): Table {
    return this.take(this.indices().filter((index) => keep(this.row(index), index)));
  }

  /** The rows whose cell in one column passes a test. Other columns are not looked at, so it is faster than `filter`. */
  where<T extends Cell = number>(name: string, keep: (cell: T) => boolean): Table {
    const column = this.column(name);
    return this.take(this.indices().filter((index) => keep(cellOf(column, index) as T)));
  }

  /** A sorted copy. Ties keep their order, and missing values come last. */
  sortedBy(names: string | readonly string[], { descending = false }: { descending?: boolean } = {}): Table {
    const keys = (typeof names === "string" ? [names] : names).map((name) => {
      const column = this.column(name);
      if (isRagged(column.values) || (column.repeat ?? 1) !== 1) {
        throw new InputError(`Column ${name} holds arrays, which have no order. Sort by another.`);
      }
      return this.indices().map((row) => cellOf(column, row) as NonNullable<Scalar>);
    });
    const compare = (a: number, b: number): number => {
      for (const key of keys) {
        const missing = Number(isMissing(key[a])) - Number(isMissing(key[b]));
        if (missing !== 0) return missing;
        if (key[a] < key[b]) return descending ? 1 : -1;
        if (key[a] > key[b]) return descending ? -1 : 1;
      }
      return 0;
    };
    return this.take(this.indices().sort(compare));
  }

  /** A copy that shares nothing with this table. */
  copy(): Table {
    return new Table(this.held.map(copyColumn), this.meta.copy());
  }

  /** Sets one cell. A value that the column's type cannot hold is refused. */
  set(row: number, name: string, cell: CellInput): this {
    const column = this.column(name);
    const values = checkedCell(column, cell);
    pasteValues(column.values, this.rowIndex(row) * values.length, values);
    return this;
  }

  addColumn(column: ColumnInput): this {
    if (this.has(column.name)) throw new InputError(`The table already has a column ${column.name}. Use setColumn().`);
    return this.setColumn(column);
  }

  /** Replaces the column of this name, or adds it. */
  setColumn(input: ColumnInput): this {
    const column = toColumn(input);
    const old = this.find(column.name);
    return this.adopt(old ? this.held.map((other) => (other === old ? column : other)) : [...this.held, column]);
  }

  removeColumns(...names: string[]): this {
    const removed = names.map((name) => this.column(name));
    return this.adopt(this.held.filter((column) => !removed.includes(column)));
  }

  renameColumn(name: string, to: string): this {
    const old = this.column(name);
    if ((this.find(to) ?? old) !== old) throw new InputError(`The table already has a column ${to}.`);
    return this.adopt(this.held.map((column) => (column === old ? { ...column, name: to } : column)));
  }

  addRow(row: RowInput): this {
    return this.addRows([row]);
  }

  /** Each row needs a cell for every column. If one is refused, none is added. */
  addRows(rows: Iterable<RowInput>): this {
    const lists = Array.from(rows, (row) => this.cellsInOrder(row));
    return this.adopt(
      this.held.map((column, i) => {
        // A plain empty list says nothing of its type, so the first rows decide it.
        if (Array.isArray(column.values) && this.length === 0 && !column.variable && column.repeat === undefined) {
          return toColumn({ ...column, values: lists.map((cells) => cells[i]) as number[] });
        }
        const added = lists.map((cells) => checkedCell(column, cells[i]));
        const each = added[0]?.length ?? 0;
        const values = emptyLike(column.values, column.values.length + added.length * each);
        pasteValues(values, 0, column.values);
        for (const [row, cell] of added.entries()) pasteValues(values, column.values.length + row * each, cell);
        return { ...column, values };
      }),
    );
  }

  private cellsInOrder(row: RowInput): readonly CellInput[] {
    if (Array.isArray(row)) {
      if (row.length === this.held.length) return row;
      throw new InputError(`A row of this table has ${this.held.length} cells, not ${row.length}.`);
    }
    const cells = new Map(Object.entries(row).map(([name, cell]) => [this.column(name), cell]));
    return this.held.map((column) => {
      const cell = cells.get(column);
      if (cell === undefined) throw new InputError(`The new row has no cell for column ${column.name}.`);
      return cell;
    });
  }

  removeRows(rows: Iterable<number>): this {
    const removed = new Set(Array.from(rows, (row) => this.rowIndex(row)));
    return this.adopt(this.take(this.indices().filter((row) => !removed.has(row))).columns);
  }

  /** The names, the units and the first rows, in aligned columns. */
  toString(maxRows: number = 20): string {
    const shown = this.indices().slice(0, maxRows);
    const show = (cell: Cell): string =>
      typeof cell === "object" && cell !== null
        ? `[${cell.slice(0, 3).join(" ")}${cell.length > 3 ? " ..." : ""}]`
        : String(cell ?? "--");
    const units = this.held.some(({ unit }) => unit);
    const texts = this.held.map((column) => {
      const lines = [
        column.name,
        ...(units ? [column.unit ?? ""] : []),
        ...shown.map((row) => show(cellOf(column, row))),
      ];
      const width = lines.reduce((widest, line) => Math.max(widest, line.length), 0);
      return lines.map((line) => line.padStart(width));
    });
    const lines = (texts[0] ?? []).map((_, line) => texts.map((text) => text[line]).join("  "));
    return [...lines, ...(shown.length < this.length ? [`... ${this.length} rows in all`] : [])].join("\n");
  }
}
