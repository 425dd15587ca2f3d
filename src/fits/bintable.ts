import type { ArrayType, NumericArray } from "../array/allocate.js";
import { type Column, type ColumnValues, Table } from "../array/table.js";
import { bytesOf, decodeText, swapBytes } from "./bytes.js";
import { printable } from "./card.js";
import { FitsError } from "./errors.js";
import type { Hdu } from "./hdu.js";
import { Header } from "./header.js";
import { flipTopBits, OFFSET_TYPES, toPhysical } from "./image.js";
import { readBytes } from "./source.js";

const NUMERIC_CODES: Record<string, { type: ArrayType; bitpix: number }> = {
  B: { type: Uint8Array, bitpix: 8 },
  I: { type: Int16Array, bitpix: 16 },
  J: { type: Int32Array, bitpix: 32 },
  E: { type: Float32Array, bitpix: -32 },
  D: { type: Float64Array, bitpix: -64 },
};
const CODE_BYTES: Record<string, number> = { L: 1, A: 1, B: 1, I: 2, J: 4, K: 8, E: 4, D: 8 };
const TRUE = 84;
const FALSE = 70;

function decodeColumn(header: Header, field: number, code: string, repeat: number, bytes: Uint8Array): ColumnValues {
  if (code === "L") return Array.from(bytes, (byte) => byte === TRUE);
  if (code === "A") {
    return Array.from({ length: bytes.length / repeat }, (_, row) =>
      decodeText(bytes.subarray(row * repeat, (row + 1) * repeat))
        .split("\0")[0]
        .trimEnd(),
    );
  }
  swapBytes(bytes, CODE_BYTES[code]);
  if (code === "K") return new BigInt64Array(bytes.buffer);
  const { type, bitpix } = NUMERIC_CODES[code];
  return toPhysical(new type(bytes.buffer), bitpix, {
    scale: header.number(`TSCAL${field}`) ?? 1,
    zero: header.number(`TZERO${field}`) ?? 0,
    blank: bitpix > 0 ? header.number(`TNULL${field}`) : undefined,
  });
}

export function readBinaryTable(hdu: Hdu): Table {
  const { header, source, index } = hdu;
  const [rows, rowLength] = hdu.shape;
  const stored = readBytes(source, hdu.dataOffset, rows * rowLength);
  const columns: Column[] = [];
  let offset = 0;
  for (let field = 1; field <= (header.number("TFIELDS") ?? 0); field++) {
    const form = header.text(`TFORM${field}`) ?? "";
    const [, count, code] = /^(\d*)([LABIJKED])/.exec(form) ?? [];
    if (!code)
      throw new FitsError(source.name, `column ${field} of HDU ${index} has the unsupported format "${form}".`);
    const repeat = count === "" ? 1 : Number(count);
    const width = repeat * CODE_BYTES[code];
    if (offset + width > rowLength) {
      throw new FitsError(source.name, `the columns of HDU ${index} are wider than its rows. The header is damaged.`);
    }
    if (width === 0) continue;
    const bytes = new Uint8Array(rows * width);
    for (let row = 0; row < rows; row++) {
      const start = row * rowLength + offset;
      bytes.set(stored.subarray(start, start + width), row * width);
    }
    offset += width;
    columns.push({
      name: header.text(`TTYPE${field}`) ?? `COL${field}`,
      values: decodeColumn(header, field, code, repeat, bytes),
      repeat: code === "A" ? 1 : repeat,
      unit: header.text(`TUNIT${field}`),
    });
  }
  return new Table(columns);
}

interface EncodedColumn {
  readonly form: string;
  readonly bytes: Uint8Array;
  readonly width: number;
  readonly zero?: number;
}

function encodeColumn({ values, repeat = 1 }: Column): EncodedColumn {
  if (Array.isArray(values)) {
    if (typeof values[0] === "boolean") {
      const bytes = Uint8Array.from(values as boolean[], (value) => (value ? TRUE : FALSE));
      return { form: `${repeat}L`, bytes, width: repeat };
    }
    const texts = (values as string[]).map(printable);
    const length = texts.reduce((longest, text) => Math.max(longest, text.length), 1);
    const bytes = new TextEncoder().encode(texts.map((text) => text.padEnd(length, "\0")).join(""));
    return { form: `${length * repeat}A`, bytes, width: length * repeat };
  }
  const size = values.BYTES_PER_ELEMENT;
  const bytes = bytesOf(values).slice();
  const offset = OFFSET_TYPES.find(({ type }) => values instanceof type);
  if (offset) flipTopBits(bytes, size);
  swapBytes(bytes, size);
  const matches = ({ type, bitpix }: { type: ArrayType; bitpix: number }): boolean =>
    offset ? bitpix === offset.bitpix : (values as NumericArray) instanceof type;
  const code = Object.keys(NUMERIC_CODES).find((key) => matches(NUMERIC_CODES[key])) ?? "K";
  return { form: `${repeat}${code}`, bytes, width: repeat * size, zero: offset?.zero };
}

/** The column keywords and the rows of a binary table. */
export function encodeBinaryTable(table: Table): { keywords: Header; rowLength: number; bytes: Uint8Array } {
  const encoded = table.columns.map(encodeColumn);
  const rowLength = encoded.reduce((sum, { width }) => sum + width, 0);
  const bytes = new Uint8Array(rowLength * table.rowCount);
  const keywords = Header.from({ TFIELDS: encoded.length });
  let offset = 0;
  for (const [i, column] of encoded.entries()) {
    const { name, unit, description } = table.columns[i];
    keywords.set(`TTYPE${i + 1}`, name, description).set(`TFORM${i + 1}`, column.form);
    if (unit) keywords.set(`TUNIT${i + 1}`, unit);
    if (column.zero) keywords.set(`TZERO${i + 1}`, column.zero);
    for (let row = 0; row < table.rowCount; row++) {
      bytes.set(column.bytes.subarray(row * column.width, (row + 1) * column.width), row * rowLength + offset);
    }
    offset += column.width;
  }
  return { keywords, rowLength, bytes };
}
