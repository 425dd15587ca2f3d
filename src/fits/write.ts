import type { NdArray } from "../array/ndarray.js";
import { Table } from "../array/table.js";
import { joinBytes } from "./bytes.js";
import { asInFile, copyBytes, sameCards, withNewHeader } from "./copy.js";
import type { Hdu } from "./hdu.js";
import { Header } from "./header.js";
import type { Int64Image } from "./image.js";
import { imageUnit, tableUnit, tiledUnit } from "./new-unit.js";
import { canCompress, compressedUnit, expandedUnit } from "./repack.js";
import type { Compression } from "./tiles/write.js";
import { encodeUnit } from "./unit.js";

/** An HDU to write. Keywords that describe the data's storage are derived from `data`, not taken from `header`. */
export interface NewHdu {
  /** For a table, the cards of its `meta` are added to these. */
  readonly header: Header;
  readonly data?: NdArray | Int64Image | Table;
  /** Write a table as text. */
  readonly ascii?: boolean;
  /** Write an image in compressed tiles. */
  readonly compress?: Compression;
}

export interface WriteOptions {
  /** Put CHECKSUM and DATASUM in every header. */
  readonly checksum?: boolean;
  /** Make the headers of untouched HDUs conform too. Their data stay as they are. */
  readonly mend?: boolean;
  /**
   * For images that were read from a file: compress the plain ones that can be, or, if false, expand the compressed
   * ones. By default each stays as it is.
   */
  readonly compress?: Compression | false;
}

function isTiled(hdu: NewHdu | Hdu, { compress }: WriteOptions): boolean {
  if (!("source" in hdu)) return !!hdu.compress && !(hdu.data instanceof Table) && !!hdu.data?.values.length;
  if (hdu.tiles) return compress !== false || hdu.kind !== "image";
  return !!compress && canCompress(hdu, compress);
}

function canBePrimary(hdu: NewHdu | Hdu, options: WriteOptions): boolean {
  if (isTiled(hdu, options)) return false;
  return "source" in hdu ? ["image", "empty", "groups"].includes(hdu.kind) : !(hdu.data instanceof Table);
}

function encodeOriginal(hdu: Hdu, primary: boolean, options: WriteOptions): Iterable<Uint8Array> {
  const original = asInFile(hdu);
  const edited = { ...original, header: hdu.header };
  const checksum = options.checksum || (original.tiles?.table ?? original).header.has("CHECKSUM");
  if (isTiled(original, options) !== !!original.tiles) {
    return encodeUnit(
      options.compress ? compressedUnit(edited, options.compress) : expandedUnit(edited, primary),
      checksum,
    );
  }
  const untouched = primary === (hdu.index === 0) && sameCards(hdu.header, original.header);
  if (untouched && !options.checksum && !options.mend) return copyBytes(original);
  return encodeUnit(withNewHeader(original, hdu.header, primary), checksum);
}

function encodeHdu(hdu: NewHdu | Hdu, primary: boolean, options: WriteOptions): Iterable<Uint8Array> {
  if ("source" in hdu) return encodeOriginal(hdu, primary, options);
  const { header, data, ascii = false, compress } = hdu;
  const { checksum = false } = options;
  if (data instanceof Table) return encodeUnit(tableUnit(header, data, ascii), checksum);
  if (data && compress && isTiled(hdu, options)) return encodeUnit(tiledUnit(header, data, compress), checksum);
  return encodeUnit(imageUnit(header, data, primary), checksum);
}

/** The bytes of a FITS file, in pieces. Each piece is valid only until the next is asked for. */
export function* encodeFits(hdus: Iterable<NewHdu | Hdu>, options: WriteOptions = {}): Generator<Uint8Array> {
  let primary = true;
  for (const hdu of hdus) {
    if (primary && !canBePrimary(hdu, options)) yield* encodeHdu({ header: new Header() }, true, options);
    yield* encodeHdu(hdu, primary && canBePrimary(hdu, options), options);
    primary = false;
  }
  if (primary) yield* encodeHdu({ header: new Header() }, true, options);
}

/** A whole FITS file in memory. */
export function fitsToBytes(hdus: Iterable<NewHdu | Hdu>, options: WriteOptions = {}): Uint8Array {
  return joinBytes(Array.from(encodeFits(hdus, options), (piece) => piece.slice()));
}
