import { type FlatValues, isBigIntegers } from "../array/column.js";
import { elementCount } from "../array/ndarray.js";
import { type Column, Table } from "../array/table.js";
import { decodeText, swapBytes, viewOf } from "./bytes.js";
import { damagedHeader, FitsError } from "./errors.js";
import {
  checkColumnSize,
  chooseFields,
  type Field,
  fieldNames,
  gatherFields,
  labeller,
  rowRange,
  type TableOptions,
  tableMeta,
} from "./fields.js";
import { countOf, type Hdu, keywordFault, scalingOf } from "./hdu.js";
import { FITS_LIMITS } from "./limits.js";
import { bigToDoubles, bigToExact, STORED_TYPES, toPhysical } from "./scaling.js";
import { readBytes } from "./source.js";

export const CODE_BITPIX: Record<string, number> = { B: 8, I: 16, J: 32, K: 64, E: -32, D: -64, C: -32, M: -64 };
const CODE_BITS: Record<string, number> = { X: 1, L: 8, A: 8, B: 8, I: 16, J: 32, K: 64, E: 32, D: 64, C: 64, M: 128 };
export const TRUE = 84;
export const FALSE = 70;

export interface BinaryField extends Field {
  /** The TFORM letter of the elements. */
  readonly code: string;
  readonly count: number;
  /** The size of the pointer into the heap, in a variable-length column. */
  readonly pointerBytes?: number;
  /** The string length of the form rAw. */
  readonly substring?: number;
}

/** Where one variable-length cell lies in the file. */
export interface HeapCell {
  readonly count: number;
  readonly position: number;
  readonly length: number;
}

const byteLength = (code: string, count: number): number => Math.ceil((count * CODE_BITS[code]) / 8);

export function binaryFields(hdu: Hdu): BinaryField[] {
  let end = 0;
  const fields = fieldNames(hdu).map((name, i): BinaryField => {
    const form = hdu.header.text(`TFORM${i + 1}`)?.toUpperCase() ?? "";
    const [, digits, pointer, code, rest] = /^(\d{0,15}) *([PQ]?)([LXABIJKEDCM])(\d*)/.exec(form) ?? [];
    const count = digits === "" ? 1 : Number(digits);
    if (!code || (pointer && count > 1)) throw keywordFault(hdu, `TFORM${i + 1}`, ", which is no column format");
    const pointerBytes = pointer ? (pointer === "P" ? 8 : 16) : undefined;
    const width = pointerBytes ? count * pointerBytes : byteLength(code, count);
    end += width;
    return { number: i + 1, name, offset: end - width, width, code, count, pointerBytes, substring: Number(rest) };
  });
  if (end === hdu.shape[1]) return fields;
  // Rows may be padded by a few bytes. Any other mismatch means that columns would be read from the wrong place.
  if (end < hdu.shape[1] && Math.ceil(end / 8) * 8 >= hdu.shape[1] && hdu.shape[1] % 2 === 0) return fields;
  const fault = `the columns of HDU ${hdu.index} are ${end > hdu.shape[1] ? "wider" : "narrower"} than its rows`;
  throw damagedHeader(hdu.source.name, fault);
}

export function heapCells(hdu: Hdu, field: BinaryField, pointers: Uint8Array): HeapCell[] {
  const view = viewOf(pointers);
  const size = field.width / 2;
  const word = (at: number): number => (size === 4 ? view.getUint32(at) : Number(view.getBigUint64(at)));
  const rowBytes = elementCount(hdu.shape);
  const heap = countOf(hdu, "THEAP", 0) || rowBytes;
  if (heap < rowBytes) throw keywordFault(hdu, "THEAP", ", which is inside the rows");
  // Some writers leave the gap before the heap out of PCOUNT, so the heap runs on into the padding.
  const room = Math.min(hdu.dataLength + heap - rowBytes, hdu.source.size - hdu.dataOffset);
  checkColumnSize(hdu, field, pointers.length / field.width, FITS_LIMITS.listLength);
  return Array.from({ length: pointers.length / field.width }, (_, row) => {
    const count = word(2 * row * size);
    const length = byteLength(field.code, count);
    const start = count === 0 ? 0 : heap + word((2 * row + 1) * size);
    if (start + length <= room) return { count, position: hdu.dataOffset + start, length };
    throw new FitsError(
      hdu.source.name,
      `column ${field.name} of HDU ${hdu.index} points outside its heap. The file is damaged: get another copy.`,
    );
  });
}

function decodeString(bytes: Uint8Array): string {
  const end = bytes.indexOf(0);
  return decodeText(end < 0 ? bytes : bytes.subarray(0, end)).trimEnd();
}

function decodeBits(bytes: Uint8Array, count: number, cells: number): boolean[] {
  const width = Math.ceil(count / 8);
  return Array.from({ length: count * cells }, (_, i) => {
    const bit = i % count;
    return (bytes[((i - bit) / count) * width + (bit >>> 3)] & (128 >> (bit & 7))) !== 0;
  });
}

type Decoded = Omit<Column, "name" | "values"> & { values: FlatValues };

/** Logicals and numbers. `bytes` must start its buffer, and is used up. */
function decodeElements(hdu: Hdu, { code, number }: BinaryField, bytes: Uint8Array): Decoded {
  if (code === "L") return { values: Array.from(bytes, (byte) => (byte === 0 ? null : byte === TRUE)) };
  const bitpix = CODE_BITPIX[code];
  swapBytes(bytes, Math.abs(bitpix) / 8);
  const scaling = scalingOf(hdu, `TSCAL${number}`, `TZERO${number}`, bitpix > 0 ? `TNULL${number}` : undefined);
  const { scale, zero, blank } = scaling;
  if (code === "K") {
    const stored = new BigInt64Array(bytes.buffer);
    const missing = hdu.header.bigint(`TNULL${number}`);
    const values = bigToExact(stored, scaling) ?? bigToDoubles(stored, scaling, missing);
    return isBigIntegers(values) && missing !== undefined ? { values, nullValue: missing + BigInt(zero) } : { values };
  }
  const stored = new STORED_TYPES[bitpix](bytes.buffer);
  if (code === "C" || code === "M") {
    // The zero point is a real number, so it moves only the real part.
    const plain = scale === 1 && zero === 0;
    return {
      values: plain ? stored : Float64Array.from(stored, (part, i) => part * scale + (i % 2 ? 0 : zero)),
      complex: true,
    };
  }
  const whole = scale === 1 && Number.isInteger(zero);
  const values = toPhysical(stored, bitpix, scaling, !whole || bitpix < 0 || Math.abs(zero) > 32768);
  return whole && blank !== undefined ? { values, storedAs: { bitpix, zero, blank } } : { values };
}

function decodeVariable(hdu: Hdu, field: BinaryField, pointers: Uint8Array): Omit<Column, "name"> {
  const { code } = field;
  const cells = heapCells(hdu, field, pointers);
  const total = cells.reduce((sum, { length }) => sum + length, 0);
  // Cells may share their bytes, so a small heap can claim a vast column.
  checkColumnSize(hdu, field, total, FITS_LIMITS.unpackedBytes);
  if ("XL".includes(code)) checkColumnSize(hdu, field, (total * 8) / CODE_BITS[code], FITS_LIMITS.listLength);
  const bytes = new Uint8Array(total);
  const filled = cells.filter(({ length }) => length > 0);
  const first = filled.reduce((least, { position }) => Math.min(least, position), Infinity);
  const span = filled.reduce((most, { position, length }) => Math.max(most, position + length - first), 0);
  const heap = span > 0 && span < 1 << 26 ? readBytes(hdu.source, first, span) : undefined;
  let end = 0;
  const pieces = hdu.source.withReader((read) =>
    cells.map(({ position, length }) => {
      end += length;
      const piece = bytes.subarray(end - length, end);
      if (length > 0 && heap) piece.set(heap.subarray(position - first, position - first + length));
      else if (length > 0) read(piece, position);
      return piece;
    }),
  );
  if (code === "A") return { values: pieces.map(decodeString), variable: true };
  if (code === "X") {
    return { values: pieces.map((piece, row) => decodeBits(piece, cells[row].count, 1)), variable: true, bits: true };
  }
  const { values, ...rest } = decodeElements(hdu, field, bytes);
  const size = CODE_BITS[code] / (rest.complex ? 16 : 8);
  const cut = ({ byteOffset, length }: Uint8Array): FlatValues =>
    Array.isArray(values)
      ? values.slice(byteOffset, byteOffset + length)
      : values.subarray(byteOffset / size, (byteOffset + length) / size);
  return { ...rest, values: pieces.map(cut), variable: true };
}

/** TDIM, x first, if it fits the field. */
function dimensionsOf({ header }: Hdu, { number, count }: BinaryField): number[] | undefined {
  const text = header.text(`TDIM${number}`)?.replaceAll(" ", "") ?? "";
  const lengths = /^\(\d+(,\d+)*\)$/.test(text) ? text.slice(1, -1).split(",").map(Number) : [0];
  return elementCount(lengths) > 0 && elementCount(lengths) <= count ? lengths : undefined;
}

function decodeFixed(hdu: Hdu, field: BinaryField, bytes: Uint8Array, rows: number): Omit<Column, "name"> {
  const { code, count, width, substring } = field;
  const dimensions = dimensionsOf(hdu, field);
  if (code === "A") {
    const length = dimensions?.[0] ?? (substring && count % substring === 0 ? substring : count);
    const repeat = count === 0 ? 0 : (dimensions ? elementCount(dimensions) : count) / length;
    checkColumnSize(hdu, field, rows * repeat, FITS_LIMITS.listLength);
    checkColumnSize(hdu, field, length, 2 ** 28);
    const values = Array.from({ length: rows * repeat }, (_, i) => {
      const start = Math.floor(i / repeat) * width + (i % repeat) * length;
      return decodeString(bytes.subarray(start, start + length));
    });
    return { values, repeat, shape: dimensions && dimensions.length > 2 ? dimensions.slice(1).reverse() : undefined };
  }
  const shape = dimensions && elementCount(dimensions) === count ? dimensions.reverse() : undefined;
  if ("XL".includes(code)) checkColumnSize(hdu, field, rows * count, FITS_LIMITS.listLength);
  if (code === "X") return { values: decodeBits(bytes, count, rows), repeat: count, shape, bits: true };
  const decoded = decodeElements(hdu, field, bytes);
  return { ...decoded, repeat: decoded.complex ? 2 * count : count, shape };
}

export function readBinaryTable(hdu: Hdu, { columns, rows }: TableOptions = {}): Table {
  const fields = chooseFields(hdu, binaryFields(hdu), columns);
  const range = rowRange(hdu, rows);
  const label = labeller(hdu.header);
  const decoded = gatherFields(hdu, fields, range).map((bytes, i): Column => {
    const field = fields[i];
    const variable = field.pointerBytes && field.width > 0;
    return {
      ...label(field),
      ...(variable ? decodeVariable(hdu, field, bytes) : decodeFixed(hdu, field, bytes, range[1] - range[0])),
    };
  });
  return new Table(decoded, tableMeta(hdu.header));
}
