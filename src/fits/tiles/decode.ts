// From one tile's bytes to its stored numbers.
import type { NumericArray } from "../../array/allocate.js";
import { swapBytes } from "../bytes.js";
import { DamagedData, FitsError } from "../errors.js";
import { countOf, type Tiling } from "../hdu.js";
import { gunzip } from "../packed/gzip.js";
import { STORED_TYPES } from "../scaling.js";
import { decodeHcompress } from "./hcompress.js";
import { decodePlio } from "./plio.js";
import { decodeRice, RICE_BLOCK } from "./rice.js";

/** The result may be overwritten by the next call. */
export type TileDecoder = (bytes: Uint8Array, count: number) => NumericArray;

/** Big-endian words. Integers may be wider than the image's own, and 64-bit ones come in the room of doubles. */
export function decodeWords(bytes: Uint8Array, count: number, bitpix: number, shuffled: boolean = false): NumericArray {
  const size = bytes.length / count;
  const sizes = bitpix < 0 ? [4, 8] : bitpix === 64 ? [8] : [1, 2, 4];
  if (!sizes.includes(size)) throw new DamagedData("are damaged (a tile of the wrong size)");
  const words = new Uint8Array(bytes);
  // Shuffling puts the first byte of every word first, then every second byte, and so on.
  for (let byte = 0; shuffled && byte < size; byte++) {
    for (let i = 0; i < count; i++) words[i * size + byte] = bytes[byte * count + i];
  }
  swapBytes(words, size);
  return new STORED_TYPES[8 * size * Math.sign(bitpix)](words.buffer);
}

export function gzipDecoder(bitpix: number, shuffled: boolean): TileDecoder {
  return (bytes, count) => decodeWords(gunzip(bytes, 8 * count) ?? new Uint8Array(), count, bitpix, shuffled);
}

function parameter({ table }: Tiling, name: string, fallback: number): number {
  for (let i = 1; table.header.has(`ZNAME${i}`); i++) {
    if (table.header.text(`ZNAME${i}`)?.toUpperCase() === name) return countOf(table, `ZVAL${i}`, fallback, 2 ** 30);
  }
  return fallback;
}

const RANGES: Record<number, [number, number]> = { 8: [0, 255], 16: [-32768, 32767], 32: [-(2 ** 31), 2 ** 31 - 1] };

/** `bitpix` is that of the numbers that were compressed: 32 for quantised floats. */
export function tileDecoder(tiling: Tiling, bitpix: number): TileDecoder {
  const { algorithm, table } = tiling;
  if (algorithm === "NOCOMPRESS") return (bytes, count) => decodeWords(bytes, count, bitpix);
  if (algorithm === "GZIP_1" || algorithm === "GZIP_2") return gzipDecoder(bitpix, algorithm === "GZIP_2");
  let room = new Int32Array();
  const integers = (count: number): Int32Array => {
    if (room.length !== count) room = new Int32Array(count);
    return room;
  };
  const range = RANGES[bitpix];
  if (range && (algorithm === "RICE_1" || algorithm === "RICE_ONE")) {
    const [pixelBytes, blockLength] = [parameter(tiling, "BYTEPIX", 4), parameter(tiling, "BLOCKSIZE", RICE_BLOCK)];
    return (bytes, count) => {
      if ((3 * count) / blockLength > 8 * bytes.length) throw new DamagedData("are truncated");
      decodeRice(bytes, integers(count), pixelBytes, blockLength);
      return room;
    };
  }
  if (range && algorithm === "PLIO_1") {
    // PLIO holds no negative numbers, so unsigned 16-bit pixels are stored without their usual offset.
    const unsigned = bitpix === 16 && table.header.number("BZERO") === 32768;
    return (bytes, count) => {
      decodePlio(bytes, integers(count));
      return unsigned ? room.map((value) => value - 32768) : room;
    };
  }
  if (range && algorithm === "HCOMPRESS_1") {
    return (bytes, count) =>
      decodeHcompress(bytes, count).map((value) => Math.min(range[1], Math.max(range[0], value)));
  }
  throw new FitsError(
    table.source.name,
    `HDU ${table.index} is compressed with "${algorithm}" at BITPIX ${bitpix}, which the standard does not define. ` +
      "Unpack it with the program that packed it.",
  );
}
