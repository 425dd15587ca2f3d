import type { NumericArray } from "../array/allocate.js";
import type { NdArray } from "../array/ndarray.js";
import { Table } from "../array/table.js";
import { encodeBinaryTable } from "./bintable.js";
import { bytesOf, paddedLength, swapBytes } from "./bytes.js";
import { type Card, formatCard } from "./card.js";
import { conformingCards } from "./conform.js";
import { Header } from "./header.js";
import { flipTopBits, OFFSET_TYPES } from "./image.js";

/** An HDU to write. Keywords that describe the data's storage are derived from `data`, not taken from `header`. */
export interface NewHdu {
  readonly header: Header;
  readonly data?: NdArray | Table;
}

const CHUNK_BYTES = 1 << 18;

function structure(primary: boolean, type: string, bitpix: number, shape: readonly number[]): Header {
  const header = Header.from(primary ? { SIMPLE: true } : { XTENSION: type });
  header.set("BITPIX", bitpix).set("NAXIS", shape.length);
  for (const [i, length] of [...shape].reverse().entries()) header.set(`NAXIS${i + 1}`, length);
  return primary ? header.set("EXTEND", true) : header.set("PCOUNT", 0).set("GCOUNT", 1);
}

function encodeHeader(required: Iterable<Card>, own: Header): Uint8Array {
  const images = [...required, ...conformingCards(own)].flatMap(formatCard);
  if (!own.has("LONGSTRN") && images.some((image) => image.startsWith("CONTINUE"))) {
    images.push(...formatCard({ keyword: "LONGSTRN", value: "OGIP 1.0", comment: "Long text is continued" }));
  }
  const text = `${images.join("")}END`;
  return new TextEncoder().encode(text.padEnd(paddedLength(text.length)));
}

function* encodePixels(values: NumericArray, offset: boolean): Generator<Uint8Array> {
  const bytes = bytesOf(values);
  const scratch = new Uint8Array(Math.min(CHUNK_BYTES, bytes.length));
  for (let start = 0; start < bytes.length; start += CHUNK_BYTES) {
    const chunk = scratch.subarray(0, Math.min(CHUNK_BYTES, bytes.length - start));
    chunk.set(bytes.subarray(start, start + chunk.length));
    if (offset) flipTopBits(chunk, values.BYTES_PER_ELEMENT);
    swapBytes(chunk, values.BYTES_PER_ELEMENT);
    yield chunk;
  }
}

function* encodeHdu({ header, data }: NewHdu, primary: boolean): Generator<Uint8Array> {
  let length = 0;
  if (data === undefined) {
    yield encodeHeader(structure(primary, "IMAGE", 8, []), header);
  } else if (data instanceof Table) {
    if (primary) yield* encodeHdu({ header: new Header() }, true);
    const { keywords, rowLength, bytes } = encodeBinaryTable(data);
    yield encodeHeader([...structure(false, "BINTABLE", 8, [data.rowCount, rowLength]), ...keywords], header);
    yield bytes;
    length = bytes.length;
  } else {
    const { values, shape } = data;
    const real = values instanceof Float32Array || values instanceof Float64Array;
    const required = structure(primary, "IMAGE", values.BYTES_PER_ELEMENT * (real ? -8 : 8), shape);
    const offset = OFFSET_TYPES.find(({ type }) => values instanceof type);
    if (offset) required.set("BSCALE", 1).set("BZERO", offset.zero);
    yield encodeHeader(required, header);
    yield* encodePixels(values, offset !== undefined);
    length = values.byteLength;
  }
  yield new Uint8Array(paddedLength(length) - length);
}

/** The bytes of a conforming FITS file, in pieces. Each piece is valid only until the next is asked for. */
export function* encodeFits(hdus: Iterable<NewHdu>): Generator<Uint8Array> {
  let primary = true;
  for (const hdu of hdus) {
    yield* encodeHdu(hdu, primary);
    primary = false;
  }
}
