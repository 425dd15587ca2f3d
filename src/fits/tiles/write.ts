import { gzipSync } from "fflate/browser";
import { isBigIntegers } from "../../array/column.js";
import type { NdArray } from "../../array/ndarray.js";
import { Table } from "../../array/table.js";
import { InputError } from "../../base/errors.js";
import { Header } from "../header.js";
import type { Int64Image } from "../image.js";
import { storageOf, toStoredBytes } from "../scaling.js";
import { NULL_LEVEL, quantise } from "./quantise.js";
import { encodeRice, RICE_BLOCK } from "./rice.js";

/** Rice compression, with a tile for each row. */
export interface Compression {
  readonly algorithm: "rice";
  /**
   * Needed for floats, which lose precision: the number of levels in one sigma of each row's noise.
   * Rounding raises the variance by 1 / (12 levels²), which is 0.03% at 16.
   */
  readonly levelsPerSigma?: number;
}

type Tiles = { table: Table; keywords: Header };
const NOTHING = new Uint8Array();

function integerTiles(rows: readonly NdArray["values"][], pixelBytes: number, zero: number): Tiles {
  const stored = new Int32Array(rows[0].length);
  const tiles = rows.map((row) => {
    for (let i = 0; i < row.length; i++) stored[i] = row[i] - zero;
    return encodeRice(stored, pixelBytes);
  });
  const keywords = Header.from({ ZVAL2: pixelBytes, ...(zero === 0 ? {} : { BSCALE: 1, BZERO: zero }) });
  return { table: Table.from({ COMPRESSED_DATA: tiles }), keywords };
}

function floatTiles(rows: readonly (Float32Array | Float64Array)[], levelsPerSigma?: number): Tiles {
  if (levelsPerSigma === undefined || !(levelsPerSigma > 0)) {
    throw new InputError("Rice compression rounds floats. Say how finely with levelsPerSigma, such as 16.");
  }
  // Frames that shared their dithers would not average their rounding away, so the seed comes from the pixels.
  const middle = toStoredBytes(rows[rows.length >> 1]);
  const firstSeed = 1 + middle.reduce((hash, byte) => (hash * 31 + byte) % 10_000, 0);
  const tiles = rows.map((row, i) => quantise(row, levelsPerSigma, firstSeed + i));
  const table = Table.from({
    COMPRESSED_DATA: tiles.map((tile) => (tile ? encodeRice(tile.levels, 4) : NOTHING)),
    ZSCALE: tiles.map((tile) => tile?.scale ?? 1),
    ZZERO: tiles.map((tile) => tile?.zero ?? 0),
  });
  if (tiles.includes(undefined)) {
    const values = rows.map((row, i) => (tiles[i] ? NOTHING : gzipSync(toStoredBytes(row), { mtime: 0 })));
    table.addColumn({ name: "GZIP_COMPRESSED_DATA", values });
  }
  const keywords = Header.from({ ZVAL2: 4, ZQUANTIZ: "SUBTRACTIVE_DITHER_1", ZDITHER0: firstSeed, ZBLANK: NULL_LEVEL });
  return { table, keywords };
}

/** The table of an image's tiles, and the keywords that describe them. */
export function compressImage(
  { values, shape }: NdArray | Int64Image,
  { algorithm, levelsPerSigma }: Compression,
): Tiles {
  if (algorithm !== "rice") throw new InputError(`Images can be compressed with "rice", not with "${algorithm}".`);
  if (isBigIntegers(values)) throw new InputError("Rice compression cannot hold 64-bit integers. Write them plain.");
  const { bitpix, zero } = storageOf(values);
  const lengths = [...shape].reverse();
  const rows = Array.from({ length: values.length / lengths[0] }, (_, row) =>
    values.subarray(row * lengths[0], (row + 1) * lengths[0]),
  );
  const { table, keywords } =
    bitpix > 0 ? integerTiles(rows, bitpix / 8, zero) : floatTiles(rows as Float32Array[], levelsPerSigma);
  const layout = Header.from({ ZIMAGE: true, ZTENSION: "IMAGE", ZBITPIX: bitpix, ZNAXIS: lengths.length });
  for (const [i, length] of lengths.entries()) layout.set(`ZNAXIS${i + 1}`, length);
  layout.set("ZPCOUNT", 0).set("ZGCOUNT", 1);
  for (const [i, length] of lengths.entries()) layout.set(`ZTILE${i + 1}`, i === 0 ? length : 1);
  const method = Header.from({ ZCMPTYPE: "RICE_1", ZNAME1: "BLOCKSIZE", ZVAL1: RICE_BLOCK, ZNAME2: "BYTEPIX" });
  return { table, keywords: new Header([...layout, ...method, ...keywords]) };
}
