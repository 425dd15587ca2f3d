import { isRagged } from "../array/column.js";
import { type Column, Table } from "../array/table.js";
import { InputError } from "../base/errors.js";
import { decodeText, encodeText } from "./bytes.js";
import { printable } from "./card.js";
import {
  checkColumnSize,
  chooseFields,
  copyStrided,
  type EncodedTable,
  type Field,
  fieldNames,
  gatherFields,
  labelColumn,
  labeller,
  rowRange,
  type TableOptions,
  tableMeta,
} from "./fields.js";
import { countOf, type Hdu, keywordFault, scalingOf } from "./hdu.js";
import { Header } from "./header.js";
import { FITS_LIMITS } from "./limits.js";

interface TextField extends Field {
  readonly code: string;
  readonly decimals: number;
}

const NULL_TEXT = "NULL";
// Fortran lets the exponent's letter be left out when its sign is there.
const REAL = /^([+-]?(?:\d+(?:\.\d*)?|\.\d+))(?:[ED]([+-]?\d+)|([+-]\d+))?$/i;

function textFields(hdu: Hdu): TextField[] {
  return fieldNames(hdu).map((name, i) => {
    const form = hdu.header.text(`TFORM${i + 1}`)?.toUpperCase() ?? "";
    const [, code, width, decimals = "0"] = /^([AIFED])0*([1-9]\d{0,7})(?:\.(\d{1,3}))?$/.exec(form) ?? [];
    if (!code) throw keywordFault(hdu, `TFORM${i + 1}`, ", which is no column format");
    const offset = countOf(hdu, `TBCOL${i + 1}`) - 1;
    if (offset < 0) throw keywordFault(hdu, `TBCOL${i + 1}`);
    return { number: i + 1, name, offset, width: Number(width), code, decimals: code === "I" ? 0 : Number(decimals) };
  });
}

/** As the standard has it, a blank field is zero, and a number with no decimal point has `decimals` implied ones. */
function parseReal(text: string, decimals: number): number {
  if (text === "") return 0;
  const [, digits, exponent, bareExponent] = REAL.exec(text) ?? [];
  if (!digits) return NaN;
  return Number(`${digits}e${Number(exponent ?? bareExponent ?? 0) - (digits.includes(".") ? 0 : decimals)}`);
}

function decodeNumbers(
  hdu: Hdu,
  field: TextField,
  cells: string[],
  { impliedDecimals = true, onWarning: warn }: TableOptions,
): Omit<Column, "name"> {
  const { number, name, code, decimals } = field;
  const { scale, zero } = scalingOf(hdu, `TSCAL${number}`, `TZERO${number}`);
  const missing = hdu.header.has(`TNULL${number}`) ? (hdu.header.text(`TNULL${number}`) ?? "") : undefined;
  const texts = cells.map((cell) => (cell.trim() === missing ? undefined : cell.replaceAll(" ", "")));
  const numbers = Float64Array.from(texts, (text) =>
    text === undefined ? NaN : parseReal(text, impliedDecimals ? decimals : 0) * scale + zero,
  );
  const unread = texts.filter((text, row) => text !== undefined && Number.isNaN(numbers[row]));
  if (unread.length > 0) {
    warn?.(
      `column ${name} of HDU ${hdu.index} has ${unread.length} fields such as "${printable(unread[0] ?? "")}" that are not numbers; they are NaN`,
    );
  }
  const pointless = decimals > 0 && texts.find((text) => text && !text.includes(".") && parseReal(text, 0));
  if (pointless) {
    const [written, implied] = [parseReal(pointless, 0), parseReal(pointless, decimals)];
    warn?.(
      `column ${name} of HDU ${hdu.index} has numbers with no decimal point. "${pointless}" is ${implied} by the ` +
        `standard and ${written} to astropy, and was read as ${impliedDecimals ? implied : written}`,
    );
  }
  if (code !== "I" || scale !== 1 || zero !== 0) return { values: numbers };
  if (numbers.every((value) => (value | 0) === value)) return { values: Int32Array.from(numbers) };
  const exact = numbers.every((value) => !(Math.abs(value) > Number.MAX_SAFE_INTEGER));
  const nulls = texts.includes(undefined);
  if ((nulls && exact) || !texts.every((text) => /^([+-]?\d{1,20})?$/.test(text ?? ""))) return { values: numbers };
  const nullValue = nulls ? -(2n ** 63n) : undefined;
  const integers = texts.map((text) => (text === undefined ? (nullValue as bigint) : BigInt(text)));
  if (integers.every((value) => BigInt.asIntN(64, value) === value))
    return { values: BigInt64Array.from(integers), nullValue };
  return {
    values: integers.every((value) => BigInt.asUintN(64, value) === value) ? BigUint64Array.from(integers) : numbers,
  };
}

export function readAsciiTable(hdu: Hdu, options: TableOptions = {}): Table {
  const { columns, rows } = options;
  const fields = chooseFields(hdu, textFields(hdu), columns);
  const range = rowRange(hdu, rows);
  const label = labeller(hdu.header);
  const decoded = gatherFields(hdu, fields, range).map((bytes, i): Column => {
    const { width, code } = fields[i];
    checkColumnSize(hdu, fields[i], range[1] - range[0], FITS_LIMITS.listLength);
    const cells = Array.from({ length: range[1] - range[0] }, (_, row) =>
      decodeText(bytes.subarray(row * width, (row + 1) * width))
        .replaceAll("\0", " ")
        .trimEnd(),
    );
    return {
      ...label(fields[i]),
      ...(code === "A" ? { values: cells } : decodeNumbers(hdu, fields[i], cells, options)),
    };
  });
  return new Table(decoded, tableMeta(hdu.header));
}

/** A column's fields as text, with enough digits to read back exactly. */
function formatColumn({ name, values, repeat = 1, nullValue }: Column): {
  code: string;
  decimals?: number;
  texts: string[];
} {
  const refuse = (what: string): Error =>
    new InputError(`Column ${name} holds ${what}, which an ASCII table cannot. Write a binary table.`);
  if (repeat !== 1 || isRagged(values)) throw refuse("arrays");
  if (Array.isArray(values)) {
    if (values.some((value) => typeof value !== "string")) throw refuse("logicals");
    return { code: "A", texts: (values as string[]).map(printable) };
  }
  if (!(values instanceof Float32Array || values instanceof Float64Array)) {
    const integers = values as ArrayLike<number | bigint>;
    return { code: "I", texts: Array.from(integers, (value) => (value === nullValue ? NULL_TEXT : String(value))) };
  }
  if (values.includes(Infinity) || values.includes(-Infinity)) throw refuse("an infinity");
  const decimals = values instanceof Float32Array ? 8 : 16;
  const texts = Array.from(values, (value) =>
    Number.isNaN(value) ? NULL_TEXT : value.toExponential(decimals).toUpperCase(),
  );
  return { code: decimals === 8 ? "E" : "D", decimals, texts };
}

export function encodeAsciiTable({ columns, rowCount }: Table): EncodedTable {
  const keywords = Header.from({ TFIELDS: columns.length });
  let rowLength = 0;
  const fields = columns.map((column, i) => {
    const { code, decimals, texts } = formatColumn(column);
    const width = texts.reduce((widest, text) => Math.max(widest, text.length), decimals ? decimals + 8 : 1);
    const offset = i === 0 ? 0 : rowLength + 1;
    rowLength = offset + width;
    const displays = code === "A" ? "A" : code === "I" ? "IBOZ" : "FEDG";
    labelColumn(keywords, i + 1, column, `${code}${width}${decimals ? `.${decimals}` : ""}`, displays);
    keywords.set(`TBCOL${i + 1}`, offset + 1);
    if (code !== "A" && texts.includes(NULL_TEXT)) keywords.set(`TNULL${i + 1}`, NULL_TEXT);
    const padded = texts.map((text) =>
      code === "A" || text === NULL_TEXT ? text.padEnd(width) : text.padStart(width),
    );
    return { offset, width, bytes: encodeText(padded.join("")) };
  });
  const rows = new Uint8Array(rowLength * rowCount).fill(32);
  for (const { offset, width, bytes } of fields) copyStrided(bytes, 0, width, rows, offset, rowLength, width, rowCount);
  return { keywords, rowLength, rows, heap: [] };
}
