import type { NdArray } from "../array/ndarray.js";
import { Table } from "../array/table.js";
import { encodeAsciiTable } from "./ascii-table.js";
import { encodeBinaryTable } from "./bintable-write.js";
import { joinBytes } from "./bytes.js";
import { isCommentary } from "./card.js";
import { conformingCards, isColumnKeyword } from "./conform.js";
import { asInFile, copyBytes, sameCards, withNewHeader } from "./copy.js";
import type { Hdu } from "./hdu.js";
import { Header } from "./header.js";
import type { Int64Image } from "./image.js";
import { type Numbers, storageOf, toStoredBytes } from "./scaling.js";
import { encodeUnit, structure, type Unit } from "./unit.js";

/** An HDU to write. Keywords that describe the data's storage are derived from `data`, not taken from `header`. */
export interface NewHdu {
  /** For a table, the cards of its `meta` are added to these. */
  readonly header: Header;
  readonly data?: NdArray | Int64Image | Table;
  /** Write a table as text. */
  readonly ascii?: boolean;
}

export interface WriteOptions {
  /** Put CHECKSUM and DATASUM in every header. */
  readonly checksum?: boolean;
  /** Make the headers of untouched HDUs conform too. Their data stay as they are. */
  readonly mend?: boolean;
}

const CHUNK_BYTES = 1 << 18;

function* encodePixels(values: Numbers): Generator<Uint8Array> {
  const scratch = new Uint8Array(Math.min(CHUNK_BYTES, values.byteLength));
  const step = CHUNK_BYTES / values.BYTES_PER_ELEMENT;
  for (let start = 0; start < values.length; start += step) {
    const part = values.subarray(start, start + step);
    yield toStoredBytes(part, scratch.subarray(0, part.byteLength));
  }
}

function imageUnit(header: Header, image: NdArray | Int64Image | undefined, primary: boolean): Unit {
  const { bitpix, zero } = image ? storageOf(image.values) : { bitpix: 8, zero: 0 };
  const required = structure(primary ? undefined : "IMAGE", bitpix, image?.shape ?? []);
  if (zero !== 0) required.set("BSCALE", 1).set("BZERO", zero);
  if (image && "nullValue" in image && image.nullValue !== undefined)
    required.set("BLANK", image.nullValue - BigInt(zero));
  return { cards: [...required, ...conformingCards(header)], data: () => (image ? encodePixels(image.values) : []) };
}

function tableUnit(header: Header, table: Table, ascii: boolean): Unit {
  const { keywords, rowLength, rows, heap } = ascii ? encodeAsciiTable(table) : encodeBinaryTable(table);
  const heapLength = heap.reduce((sum, { length }) => sum + length, 0);
  const required = structure(ascii ? "TABLE" : "BINTABLE", 8, [table.rowCount, rowLength], heapLength);
  const said = new Set([...header].map(({ keyword, comment }) => `${keyword} ${comment}`));
  const meta = table.meta.filter(({ keyword, comment }) =>
    isCommentary(keyword) ? !said.has(`${keyword} ${comment}`) : !header.has(keyword),
  );
  // Columns that carry their own keywords may have moved since the header was read.
  const carried = new Set(table.columns.flatMap((column) => Object.keys(column.keywords ?? {})));
  const own = new Header([...header, ...meta]).filter(({ keyword }) => {
    const [, root, number] = isColumnKeyword(keyword) ? (/^(\D+)(\d+)$/.exec(keyword) ?? []) : [];
    return !root || (!carried.has(root) && Number(number) <= table.columns.length);
  });
  return {
    cards: [...required, ...keywords, ...conformingCards(own)],
    data: () => [rows, ...heap],
    fill: ascii ? 32 : 0,
  };
}

function canBePrimary(hdu: NewHdu | Hdu): boolean {
  if ("source" in hdu) return hdu.index === 0 || (!hdu.tiles && (hdu.kind === "image" || hdu.kind === "empty"));
  return !(hdu.data instanceof Table);
}

function encodeHdu(
  hdu: NewHdu | Hdu,
  primary: boolean,
  { checksum = false, mend }: WriteOptions,
): Iterable<Uint8Array> {
  if ("source" in hdu) {
    const original = asInFile(hdu);
    const untouched = primary === (hdu.index === 0) && sameCards(hdu.header, original.header);
    if (untouched && !checksum && !mend) return copyBytes(original);
    const signed = (original.tiles?.table ?? original).header.has("CHECKSUM");
    return encodeUnit(withNewHeader(original, hdu.header, primary), checksum || signed);
  }
  const { header, data, ascii = false } = hdu;
  return encodeUnit(
    data instanceof Table ? tableUnit(header, data, ascii) : imageUnit(header, data, primary),
    checksum,
  );
}

/** The bytes of a FITS file, in pieces. Each piece is valid only until the next is asked for. */
export function* encodeFits(hdus: Iterable<NewHdu | Hdu>, options: WriteOptions = {}): Generator<Uint8Array> {
  let primary = true;
  for (const hdu of hdus) {
    if (primary && !canBePrimary(hdu)) yield* encodeHdu({ header: new Header() }, true, options);
    yield* encodeHdu(hdu, primary && canBePrimary(hdu), options);
    primary = false;
  }
  if (primary) yield* encodeHdu({ header: new Header() }, true, options);
}

/** A whole FITS file in memory. */
export function fitsToBytes(hdus: Iterable<NewHdu | Hdu>, options: WriteOptions = {}): Uint8Array {
  return joinBytes(Array.from(encodeFits(hdus, options), (piece) => piece.slice()));
}
