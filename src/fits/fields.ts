// What ASCII and binary tables share: names, keywords that follow a column, and gathering fields from rows.
import type { Column } from "../array/table.js";
import { InputError } from "../base/errors.js";
import { didYouMean } from "../base/suggest.js";
import type { CardValue } from "./card.js";
import { isColumnKeyword, isStructural } from "./conform.js";
import { damagedHeader, FitsError } from "./errors.js";
import { countOf, type Hdu } from "./hdu.js";
import type { Header } from "./header.js";
import { FITS_LIMITS } from "./limits.js";

export interface TableOptions {
  /** Only these are decoded, and they come in this order. */
  readonly columns?: readonly string[];
  /** Only these rows are read: zero-based, with the end left out. */
  readonly rows?: readonly [start: number, end: number];
  /**
   * In an ASCII table, 12345 under the format F6.2 is 123.45 by the standard. Set this to false to take it as 12345,
   * as astropy does.
   */
  readonly impliedDecimals?: boolean;
  /** Hears of fields of an ASCII table that are not numbers, and so became NaN, or that readers differ on. */
  readonly onWarning?: (message: string) => void;
}

/** Where a column lies in each row. */
export interface Field {
  /** Counted from 1, as its keywords are. */
  readonly number: number;
  readonly name: string;
  readonly offset: number;
  readonly width: number;
}

/** A table as it is stored. */
export interface EncodedTable {
  readonly keywords: Header;
  readonly rowLength: number;
  readonly rows: Uint8Array;
  readonly heap: readonly Uint8Array[];
}

const BAND_BYTES = 1 << 22;

export function fieldNames(hdu: Hdu): string[] {
  const length = countOf(hdu, "TFIELDS", undefined, FITS_LIMITS.columns);
  return Array.from({ length }, (_, i) => hdu.header.text(`TTYPE${i + 1}`) ?? `COL${i + 1}`);
}

export function chooseFields<T extends Field>({ source, index }: Hdu, fields: T[], names?: readonly string[]): T[] {
  const choose = (name: string): T => {
    const found =
      fields.find((field) => field.name === name) ??
      fields.find((field) => field.name.toUpperCase() === name.toUpperCase());
    if (found) return found;
    const known = fields.map((field) => field.name);
    throw new FitsError(source.name, `HDU ${index} has no column ${name}.${didYouMean(name, known)}`);
  };
  return names ? names.map(choose) : fields;
}

export function rowRange({ source, index, shape }: Hdu, rows?: readonly [number, number]): readonly [number, number] {
  const [start, end] = rows ?? [0, shape[0]];
  if (Number.isInteger(start) && Number.isInteger(end) && start >= 0 && end >= start && end <= shape[0])
    return [start, end];
  throw new FitsError(source.name, `HDU ${index} has ${shape[0]} rows, so rows ${start} to ${end} cannot be read.`);
}

export function checkColumnSize({ source, index }: Hdu, field: Field, size: number, limit: number): void {
  if (size <= limit) return;
  throw new FitsError(
    source.name,
    `column ${field.name} of HDU ${index} has a size of ${size}, over the limit of ${limit}. Read fewer rows at a time.`,
  );
}

/** The bytes of each field, row after row. The table passes through memory a band at a time. */
export function gatherFields(
  hdu: Hdu,
  fields: readonly Field[],
  [start, end]: readonly [number, number],
): Uint8Array[] {
  const rowLength = hdu.shape[1];
  const total = fields.reduce((sum, { width }) => sum + width * (end - start), 0);
  for (const field of fields) {
    if (!(field.offset + field.width <= rowLength)) {
      throw damagedHeader(hdu.source.name, `the columns of HDU ${hdu.index} are wider than its rows`);
    }
    // Fields of an ASCII table may overlap, so together they can be far larger than the file.
    const size = total > rowLength * (end - start) ? total : field.width * (end - start);
    checkColumnSize(hdu, field, size, FITS_LIMITS.arrayBytes);
  }
  const gathered = fields.map(({ width }) => new Uint8Array(width * (end - start)));
  if (total === 0) return gathered;
  const sparse = rowLength > 1 << 14;
  const step = sparse ? 1 : Math.min(end - start, Math.floor(BAND_BYTES / rowLength));
  const band = new Uint8Array(sparse ? 0 : step * rowLength);
  hdu.source.withReader((read) => {
    for (let first = start; first < end; first += step) {
      const count = Math.min(step, end - first);
      const position = hdu.dataOffset + first * rowLength;
      if (!sparse) read(band.subarray(0, count * rowLength), position);
      for (const [i, { offset, width }] of fields.entries()) {
        const to = (first - start) * width;
        if (sparse) read(gathered[i].subarray(to, to + width), position + offset);
        else copyStrided(band, offset, rowLength, gathered[i], to, width, width, count);
      }
    }
  });
  return gathered;
}

export function copyStrided(
  source: Uint8Array,
  from: number,
  sourceStride: number,
  target: Uint8Array,
  to: number,
  targetStride: number,
  width: number,
  count: number,
): void {
  for (let row = 0; row < count; row++, from += sourceStride, to += targetStride) {
    if (width > 64) target.set(source.subarray(from, from + width), to);
    else for (let k = 0; k < width; k++) target[to + k] = source[from + k];
  }
}

/** A function that gives a column's name, unit, description and further keywords. */
export function labeller(header: Header): (field: Field) => Omit<Column, "values"> {
  const extras = new Map<number, Record<string, CardValue>>();
  for (const { keyword, value } of header) {
    const [, root, number] = isColumnKeyword(keyword) ? (/^(\D+)(\d+)$/.exec(keyword) ?? []) : [];
    if (root) extras.set(Number(number), { [root]: value, ...extras.get(Number(number)) });
  }
  return ({ name, number }) => ({
    name,
    unit: header.text(`TUNIT${number}`),
    description: header.comment(`TTYPE${number}`) || undefined,
    keywords: extras.get(number),
  });
}

/** The keywords that describe neither the storage, nor one column, nor the table's place in the file. */
export function tableMeta(header: Header): Header {
  return header.filter(
    ({ keyword }) => !isStructural(keyword) && !isColumnKeyword(keyword) && !/^EXT(NAME|VER)$/.test(keyword),
  );
}

/** Sets the keywords of the column with this number. `displays` lists the TDISP letters that suit its type. */
export function labelColumn(keywords: Header, number: number, column: Column, form: string, displays: string): void {
  if (number > FITS_LIMITS.columns) throw new InputError(`A FITS table holds ${FITS_LIMITS.columns} columns at most.`);
  keywords.set(`TTYPE${number}`, column.name, column.description).set(`TFORM${number}`, form);
  if (column.unit) keywords.set(`TUNIT${number}`, column.unit);
  for (const [root, value] of Object.entries(column.keywords ?? {})) {
    if (root === "TDISP" && !(displays.includes(String(value)[0]) && isDisplayFormat(String(value)))) continue;
    keywords.set(`${root}${number}`, value);
  }
}

function isDisplayFormat(format: string): boolean {
  const [, code, width, digits, exponent] =
    /^([ALIBOZFGD]|E[NS]?)([1-9]\d*)(?:\.(\d+)(?:E(\d+))?)?$/.exec(format) ?? [];
  if (!code) return false;
  if ("AL".includes(code)) return digits === undefined;
  if ("IBOZ".includes(code)) return Number(digits ?? 0) <= Number(width);
  if (code === "F") return Number(digits) < Number(width);
  return Number(digits) > 0 && Number(width) >= Number(digits) + Number(exponent ?? 2) + 3;
}
