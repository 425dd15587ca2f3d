import { type ArrayType, allocate, type NumericArray } from "../array/allocate.js";
import { elementCount, NdArray } from "../array/ndarray.js";
import { forEachRun, Section } from "../array/section.js";
import { bytesOf, swapBytes } from "./bytes.js";
import type { Hdu } from "./hdu.js";

/** How stored numbers become physical ones: value = stored * scale + zero, and `blank` is no value. */
export interface Scaling {
  readonly scale: number;
  readonly zero: number;
  readonly blank?: number;
}

const STORED_TYPES: Record<number, ArrayType> = {
  8: Uint8Array,
  16: Int16Array,
  32: Int32Array,
  64: Float64Array,
  [-32]: Float32Array,
  [-64]: Float64Array,
};

/** FITS stores these types by moving their range, which flips the top bit. */
export const OFFSET_TYPES: readonly { type: ArrayType; bitpix: number; zero: number }[] = [
  { type: Int8Array, bitpix: 8, zero: -128 },
  { type: Uint16Array, bitpix: 16, zero: 32768 },
  { type: Uint32Array, bitpix: 32, zero: 2147483648 },
];

export function flipTopBits(littleEndian: Uint8Array, size: number): void {
  const count = littleEndian.byteOffset % 4 === 0 && size <= 4 ? littleEndian.length >>> 2 : 0;
  const words = new Int32Array(littleEndian.buffer, count > 0 ? littleEndian.byteOffset : 0, count);
  const pattern = (size === 1 ? 0x80808080 : size === 2 ? 0x80008000 : 0x80000000) | 0;
  for (let i = 0; i < count; i++) words[i] ^= pattern;
  for (let i = 4 * count + size - 1; i < littleEndian.length; i += size) littleEndian[i] ^= 0x80;
}

export function imageScaling({ header, bitpix }: Hdu): Scaling {
  const blank = bitpix > 0 ? header.number("BLANK") : undefined;
  return { scale: header.number("BSCALE") ?? 1, zero: header.number("BZERO") ?? 0, blank };
}

/** Stored values, already in this machine's byte order, as physical ones. May reuse the memory of `stored`. */
export function toPhysical(stored: NumericArray, bitpix: number, { scale, zero, blank }: Scaling): NumericArray {
  if (scale === 1 && blank === undefined) {
    if (zero === 0) return stored;
    const offset = OFFSET_TYPES.find((entry) => entry.bitpix === bitpix && entry.zero === zero);
    if (offset) {
      flipTopBits(bytesOf(stored), bitpix / 8);
      return new offset.type(stored.buffer, stored.byteOffset, stored.length);
    }
  }
  const narrow = bitpix === 8 || bitpix === 16 || bitpix === -32;
  const physical = allocate<NumericArray>(narrow ? Float32Array : Float64Array, stored.length);
  for (let i = 0; i < stored.length; i++) physical[i] = stored[i] === blank ? NaN : stored[i] * scale + zero;
  return physical;
}

/** The pixels of an image HDU, or only those of `section`. 64-bit integers come back as the nearest doubles. */
export function readImage(hdu: Hdu, section: Section = Section.fromShape(hdu.shape)): NdArray {
  const size = Math.abs(hdu.bitpix) / 8;
  const stored = allocate(STORED_TYPES[hdu.bitpix], elementCount(section.shape));
  const bytes = bytesOf(stored);
  hdu.source.withReader((read) =>
    forEachRun(hdu.shape, section, (from, to, length) =>
      read(bytes.subarray(to * size, (to + length) * size), hdu.dataOffset + from * size),
    ),
  );
  swapBytes(bytes, size);
  if (hdu.bitpix === 64) {
    const integers = new BigInt64Array(stored.buffer);
    for (let i = 0; i < stored.length; i++) stored[i] = Number(integers[i]);
  }
  return new NdArray(toPhysical(stored, hdu.bitpix, imageScaling(hdu)), section.shape);
}
