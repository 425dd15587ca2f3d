// How stored numbers become physical ones and back, in images and tables alike.
import { type ArrayType, allocate, copyValues, type NumericArray } from "../array/allocate.js";
import { isBigIntegers } from "../array/column.js";
import { bytesOf, swapBytes } from "./bytes.js";

/** How stored numbers become physical ones: value = stored * scale + zero, and `blank` is no value. */
export interface Scaling {
  readonly scale: number;
  readonly zero: number;
  readonly blank?: number;
}

export type Numbers = NumericArray | BigInt64Array | BigUint64Array;

/** 64-bit integers are read into the room of doubles, and converted there. */
export const STORED_TYPES: Record<number, ArrayType> = {
  8: Uint8Array,
  16: Int16Array,
  32: Int32Array,
  64: Float64Array,
  [-32]: Float32Array,
  [-64]: Float64Array,
};

const UNSIGNED_64_ZERO = 2 ** 63;

/** FITS stores these types by moving their range, which flips the top bit. */
const OFFSET_TYPES: readonly { type: ArrayType; bitpix: number; zero: number }[] = [
  { type: Int8Array, bitpix: 8, zero: -128 },
  { type: Uint16Array, bitpix: 16, zero: 32768 },
  { type: Uint32Array, bitpix: 32, zero: 2147483648 },
];

/** Apart, since V8 would compile a long loop early and then throw that away at the code after it, call after call. */
function flipWords(words: Int32Array, pattern: number): void {
  for (let i = 0; i < words.length; i++) words[i] ^= pattern;
}

function flipTopBits(littleEndian: Uint8Array, size: number): void {
  const count = littleEndian.byteOffset % 4 === 0 && size <= 4 ? littleEndian.length >>> 2 : 0;
  const words = new Int32Array(littleEndian.buffer, count > 0 ? littleEndian.byteOffset : 0, count);
  const pattern = (size === 1 ? 0x80808080 : size === 2 ? 0x80008000 : 0x80000000) | 0;
  flipWords(words, pattern);
  for (let i = 4 * count + size - 1; i < littleEndian.length; i += size) littleEndian[i] ^= 0x80;
}

/** Stored values, already in this machine's byte order, as physical ones. May reuse the memory of `stored`, or `room`. */
export function toPhysical(
  stored: NumericArray,
  bitpix: number,
  scaling: Scaling,
  wide: boolean = false,
  room?: Float32Array,
): NumericArray {
  const { scale, zero, blank } = scaling;
  if (scale === 1 && blank === undefined) {
    if (zero === 0) return stored;
    const offset = OFFSET_TYPES.find((entry) => entry.bitpix === bitpix && entry.zero === zero);
    if (offset) {
      flipTopBits(bytesOf(stored), bitpix / 8);
      return new offset.type(stored.buffer, stored.byteOffset, stored.length);
    }
  }
  const narrow = !wide && (bitpix === 8 || bitpix === 16 || bitpix === -32);
  const type = narrow ? Float32Array : Float64Array;
  const physical = room ?? (stored instanceof type ? stored : allocate<NumericArray>(type, stored.length));
  for (let i = 0; i < stored.length; i++) physical[i] = stored[i] === blank ? NaN : stored[i] * scale + zero;
  return physical;
}

/** The nearest doubles, in place. A whole `zero` is added before rounding, or small unsigned values would vanish. */
export function bigToDoubles(stored: BigInt64Array, { scale, zero }: Scaling, blank?: bigint): Float64Array {
  const doubles = new Float64Array(stored.buffer, stored.byteOffset, stored.length);
  const shift = scale === 1 && Number.isInteger(zero) ? BigInt(zero) : undefined;
  for (let i = 0; i < stored.length; i++) {
    const value = stored[i];
    if (value === blank) doubles[i] = NaN;
    else doubles[i] = shift === undefined ? Number(value) * scale + zero : Number(value + shift);
  }
  return doubles;
}

/** The exact values, in place; undefined if the scaling is neither that of signed nor that of unsigned integers. */
export function bigToExact(
  stored: BigInt64Array,
  { scale, zero }: Scaling,
): BigInt64Array | BigUint64Array | undefined {
  if (scale !== 1 || (zero !== 0 && zero !== UNSIGNED_64_ZERO)) return undefined;
  if (zero === 0) return stored;
  flipTopBits(bytesOf(stored), 8);
  return new BigUint64Array(stored.buffer, stored.byteOffset, stored.length);
}

export function storageOf(values: Numbers): { bitpix: number; zero: number } {
  if (isBigIntegers(values)) return { bitpix: 64, zero: values instanceof BigUint64Array ? UNSIGNED_64_ZERO : 0 };
  const real = values instanceof Float32Array || values instanceof Float64Array;
  const zero = OFFSET_TYPES.find(({ type }) => values instanceof type)?.zero ?? 0;
  return { bitpix: values.BYTES_PER_ELEMENT * (real ? -8 : 8), zero };
}

/** Puts the values in `target` as FITS stores them. */
export function toStoredBytes(values: Numbers, target: Uint8Array = new Uint8Array(values.byteLength)): Uint8Array {
  copyValues(target, 0, bytesOf(values), 0, values.byteLength);
  if (storageOf(values).zero !== 0) flipTopBits(target, values.BYTES_PER_ELEMENT);
  swapBytes(target, values.BYTES_PER_ELEMENT);
  return target;
}
