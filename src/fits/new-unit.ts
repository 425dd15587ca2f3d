// The cards and bytes of an HDU that is made from data in memory.
import type { NdArray } from "../array/ndarray.js";
import type { Table } from "../array/table.js";
import { encodeAsciiTable } from "./ascii-table.js";
import { encodeBinaryTable } from "./bintable-write.js";
import { asComment, type Card, isCommentary } from "./card.js";
import { conformingCards, isColumnKeyword } from "./conform.js";
import { Header } from "./header.js";
import type { Int64Image } from "./image.js";
import { type Numbers, storageOf, toStoredBytes } from "./scaling.js";
import { isTileKeyword } from "./tiles/header.js";
import { type Compression, compressImage } from "./tiles/write.js";
import { structure, type Unit } from "./unit.js";

const CHUNK_BYTES = 1 << 18;

function* encodePixels(values: Numbers): Generator<Uint8Array> {
  const scratch = new Uint8Array(Math.min(CHUNK_BYTES, values.byteLength));
  const step = CHUNK_BYTES / values.BYTES_PER_ELEMENT;
  for (let start = 0; start < values.length; start += step) {
    const part = values.subarray(start, start + step);
    yield toStoredBytes(part, scratch.subarray(0, part.byteLength));
  }
}

export function imageUnit(header: Header, image: NdArray | Int64Image | undefined, primary: boolean): Unit {
  const { bitpix, zero } = image ? storageOf(image.values) : { bitpix: 8, zero: 0 };
  const required = structure(primary ? undefined : "IMAGE", bitpix, image?.shape ?? []);
  if (zero !== 0) required.set("BSCALE", 1).set("BZERO", zero);
  if (image && "nullValue" in image && image.nullValue !== undefined)
    required.set("BLANK", image.nullValue - BigInt(zero));
  return {
    cards: [...required, ...conformingCards(header, "image")],
    data: () => (image ? encodePixels(image.values) : []),
  };
}

export function tableUnit(header: Header, table: Table, ascii: boolean): Unit {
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
    cards: [...required, ...keywords, ...conformingCards(own, "table")],
    data: () => [rows, ...heap],
    fill: ascii ? 32 : 0,
  };
}

export function tiledUnit(
  header: Header,
  image: NdArray | Int64Image,
  compression: Compression,
  scaling: readonly Card[] = [],
): Unit {
  const { table, keywords } = compressImage(image, compression);
  const { cards, data } = tableUnit(new Header(), table, false);
  const own = conformingCards(header, "image").map((card) => (isTileKeyword(card.keyword) ? asComment(card) : card));
  return { cards: [...cards, ...keywords, ...scaling, ...own], data };
}
