import { emptyLike, type FlatValues, isBigIntegers, isRagged, pasteValues } from "../array/column.js";
import { elementCount } from "../array/ndarray.js";
import type { Column, Table } from "../array/table.js";
import { InputError } from "../base/errors.js";
import { CODE_BITPIX, FALSE, TRUE } from "./bintable.js";
import { encodeText, joinBytes, viewOf } from "./bytes.js";
import { printable } from "./card.js";
import { copyStrided, type EncodedTable, labelColumn } from "./fields.js";
import { Header } from "./header.js";
import { type Numbers, STORED_TYPES, storageOf, toStoredBytes } from "./scaling.js";

interface Elements {
  readonly code: string;
  readonly bytes: Uint8Array;
  readonly zero?: number;
  readonly blank?: bigint;
}

interface EncodedColumn extends Elements {
  readonly form: string;
  /** TDIM, x first. */
  readonly dimensions?: readonly number[];
}

const DISPLAYS: Record<string, string> = { A: "AG", L: "LG", E: "FEDG", D: "FEDG", C: "FEDG", M: "FEDG" };
const codeOf = (bitpix: number): string => Object.keys(CODE_BITPIX).find((code) => CODE_BITPIX[code] === bitpix) ?? "";

/** Floats as the integers that they were read from, if every one still fits. */
function asStoredIntegers({ storedAs }: Column, values: Numbers): Elements | undefined {
  if (!storedAs || isBigIntegers(values)) return undefined;
  const { bitpix, zero, blank } = storedAs;
  const stored = new STORED_TYPES[bitpix](new ArrayBuffer((values.length * bitpix) / 8));
  for (let i = 0; i < values.length; i++) {
    const wanted = Number.isNaN(values[i]) ? blank : values[i] - zero;
    stored[i] = wanted;
    if (stored[i] !== wanted || values[i] - zero === blank) return undefined;
  }
  const usable = Number.isInteger(blank) && new STORED_TYPES[bitpix](new ArrayBuffer(8)).fill(blank)[0] === blank;
  return { code: codeOf(bitpix), bytes: toStoredBytes(stored), zero, blank: usable ? BigInt(blank) : undefined };
}

function encodeElements(column: Column, values: FlatValues): Elements {
  if (Array.isArray(values)) {
    const odd = values.find((value) => value !== null && typeof value !== "boolean");
    if (odd !== undefined) throw new InputError(`Column ${column.name} has ${odd} in a plain list. Use typed arrays.`);
    return {
      code: "L",
      bytes: Uint8Array.from(values as boolean[], (value) => (value === null ? 0 : value ? TRUE : FALSE)),
    };
  }
  const { bitpix, zero } = storageOf(values);
  if (column.complex) {
    if (bitpix > 0) throw new InputError(`The complex column ${column.name} needs floats.`);
    return { code: bitpix === -32 ? "C" : "M", bytes: toStoredBytes(values) };
  }
  const blank = column.nullValue === undefined || bitpix < 0 ? undefined : column.nullValue - BigInt(zero);
  return asStoredIntegers(column, values) ?? { code: codeOf(bitpix), bytes: toStoredBytes(values), zero, blank };
}

function packBits(values: FlatValues, count: number): Uint8Array {
  const width = Math.ceil(count / 8);
  const bytes = new Uint8Array(count && (values.length / count) * width);
  for (let i = 0; i < values.length; i++) {
    if (values[i]) bytes[Math.floor(i / count) * width + ((i % count) >>> 3)] |= 128 >> ((i % count) & 7);
  }
  return bytes;
}

function elementsIn({ name, complex }: Column, length: number): number {
  if (complex && length % 2 !== 0) throw new InputError(`The complex column ${name} needs pairs of values.`);
  return complex ? length / 2 : length;
}

function encodeFixed(column: Column): EncodedColumn {
  const { name, repeat = 1, shape } = column;
  const values = column.values as FlatValues;
  const count = elementsIn(column, repeat);
  if (shape && elementCount(shape) !== count) {
    throw new InputError(`Column ${name} has ${count} values in a cell, which do not fill ${shape.join(" x ")}.`);
  }
  const dimensions = shape && [...shape].reverse();
  if (column.bits) return { code: "X", form: `${count}X`, bytes: packBits(values, count), dimensions };
  if (!Array.isArray(values) || (values.length > 0 && typeof values[0] !== "string")) {
    const elements = encodeElements(column, values);
    return { ...elements, form: `${count}${elements.code}`, dimensions };
  }
  const texts = (values as string[]).map(printable);
  const length = texts.reduce((longest, text) => Math.max(longest, text.length), 1);
  const bytes = new Uint8Array(length * texts.length);
  for (const [row, text] of texts.entries())
    for (let k = 0; k < text.length; k++) bytes[row * length + k] = text.charCodeAt(k);
  return {
    code: "A",
    form: `${length * count}A`,
    bytes,
    dimensions: count > 1 ? [length, ...(dimensions ?? [count])] : undefined,
  };
}

/** The cells of a variable-length column, joined, with each one's count of elements and of bytes. */
function encodeCells(column: Column): Elements & { counts: number[]; lengths: number[] } {
  if (!isRagged(column.values)) {
    const pieces = (column.values as string[]).map((text) => encodeText(printable(text)));
    const lengths = pieces.map(({ length }) => length);
    return { code: "A", bytes: joinBytes(pieces), counts: lengths, lengths };
  }
  const cells = column.values;
  const counts = cells.map(({ length }) => elementsIn(column, length));
  if (column.bits) {
    const pieces = cells.map((cell) => packBits(cell, cell.length));
    return { code: "X", bytes: joinBytes(pieces), counts, lengths: pieces.map(({ length }) => length) };
  }
  if (cells.some((cell) => cell.constructor !== cells[0].constructor)) {
    throw new InputError(`The cells of column ${column.name} are arrays of different types. Give them one type.`);
  }
  const joined = emptyLike(
    cells[0],
    cells.reduce((sum, { length }) => sum + length, 0),
  );
  let at = 0;
  for (const cell of cells) {
    pasteValues(joined, at, cell);
    at += cell.length;
  }
  const elements = encodeElements(column, joined);
  return { ...elements, counts, lengths: cells.map(({ length }) => length && length * (elements.bytes.length / at)) };
}

function encodeVariable(column: Column, heap: Uint8Array[]): EncodedColumn {
  const { counts, lengths, ...elements } = encodeCells(column);
  let offset = heap.reduce((sum, { length }) => sum + length, 0);
  const long = offset + elements.bytes.length >= 2 ** 31;
  const bytes = new Uint8Array(counts.length * (long ? 16 : 8));
  const view = viewOf(bytes);
  const put = (at: number, word: number): void =>
    long ? view.setBigUint64(8 * at, BigInt(word)) : view.setUint32(4 * at, word);
  for (const [row, count] of counts.entries()) {
    put(2 * row, count);
    put(2 * row + 1, offset);
    offset += lengths[row];
  }
  heap.push(elements.bytes);
  const longest = counts.reduce((most, count) => Math.max(most, count), 0);
  return { ...elements, bytes, form: `1${long ? "Q" : "P"}${elements.code}(${longest})` };
}

/** The bytes that a column takes in a row. Needed from the format, because a table may have no rows. */
function widthOf(form: string): number {
  const sizes: Record<string, number> = { X: 1 / 8, I: 2, J: 4, E: 4, K: 8, D: 8, C: 8, P: 8, M: 16, Q: 16 };
  return Math.ceil(Number.parseInt(form, 10) * (sizes[form.replace(/^\d+/, "")[0]] ?? 1));
}

export function encodeBinaryTable({ columns, rowCount }: Table): EncodedTable {
  const heap: Uint8Array[] = [];
  const encoded = columns.map((column) =>
    isRagged(column.values) || (column.variable && Array.isArray(column.values))
      ? encodeVariable(column, heap)
      : encodeFixed(column),
  );
  const rowLength = encoded.reduce((sum, { form }) => sum + widthOf(form), 0);
  const rows = new Uint8Array(rowLength * rowCount);
  const keywords = Header.from({ TFIELDS: encoded.length });
  let offset = 0;
  for (const [i, { code, form, bytes, zero, blank, dimensions }] of encoded.entries()) {
    labelColumn(keywords, i + 1, columns[i], form, DISPLAYS[code] ?? "IBOZFEDG");
    if (zero) keywords.set(`TZERO${i + 1}`, zero);
    if (blank !== undefined) keywords.set(`TNULL${i + 1}`, blank);
    if (dimensions) keywords.set(`TDIM${i + 1}`, `(${dimensions.join(",")})`);
    const width = widthOf(form);
    copyStrided(bytes, 0, width, rows, offset, rowLength, width, rowCount);
    offset += width;
  }
  return { keywords, rowLength, rows, heap };
}
