import { type ArrayType, type NumericArray, sharedAs } from "../array/allocate.js";
import { NdArray } from "../array/ndarray.js";

const LEAST_NORMAL_FLOAT32 = 2 ** -126;
const MOST_FLOAT32 = 2 ** 127;

export function fitsFloat32({ values }: NdArray): boolean {
  return values.BYTES_PER_ELEMENT <= 2 || values instanceof Float32Array;
}

export function isInteger({ values }: NdArray): boolean {
  return !(values instanceof Float32Array || values instanceof Float64Array);
}

export function asType(array: NdArray, type: ArrayType): NdArray {
  return new NdArray(sharedAs<NumericArray>(type, array.values), array.shape);
}

/** Whether float32 has the range. The variance of a flux in SI units would turn to zero. */
export function withinFloat32(values: NumericArray): boolean {
  for (let i = 0; i < values.length; i++) {
    const size = Math.abs(values[i]);
    if ((size > 0 && size < LEAST_NORMAL_FLOAT32) || (size > MOST_FLOAT32 && size < Infinity)) return false;
  }
  return true;
}

/** `change` applied to each value, in the precision that the array has now if that will do. */
export function mapReal(array: NdArray, change: (value: number, index: number) => number): NdArray {
  const result = array.map(change);
  return fitsFloat32(array) && withinFloat32(result.values) ? asType(result, Float32Array) : result;
}

/** A mask as unsigned bits. In a mask of reals, anything but a whole number of flags is a bad pixel. */
export function asBits(mask: NdArray): NdArray {
  if (mask.values instanceof Uint16Array) return mask;
  if (isInteger(mask)) return asType(mask, mask.values.BYTES_PER_ELEMENT > 2 ? Uint32Array : Uint16Array);
  const bits = mask.map((value) => (value >>> 0 === value ? value : 1), Uint32Array);
  return bits.max() > 0xffff ? bits : asType(bits, Uint16Array);
}

export function joinMasks(a: NdArray | undefined, b: NdArray | undefined): NdArray | undefined {
  if (!a || !b) return a ?? b;
  const [first, second] = [asBits(a), asBits(b)];
  const wide = first.values instanceof Uint32Array || second.values instanceof Uint32Array;
  const joined = NdArray.zeros(a.shape, wide ? Uint32Array : Uint16Array);
  const [values, ours, theirs] = [joined.values, first.values, second.values];
  for (let i = 0; i < values.length; i++) values[i] = ours[i] | theirs[i];
  return joined;
}
