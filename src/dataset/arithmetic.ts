// Arithmetic on pixels with first-order propagation of errors. Nothing here writes to what it is given.
import { typeOf } from "../array/allocate.js";
import type { NdArray } from "../array/ndarray.js";
import { InputError } from "../base/errors.js";
import { Unit } from "../units/unit.js";
import { fitsFloat32, isInteger, joinMasks, mapReal } from "./precision.js";
import { type Operation, propagate } from "./propagate.js";

export interface Pixels {
  readonly data: NdArray;
  readonly variance?: NdArray;
  readonly mask?: NdArray;
}

export interface Measured extends Pixels {
  readonly unit: Unit;
}

/** The other side of an operation, before it is repeated to the shape of the first. With no unit, it is bare. */
export interface Other {
  readonly data: NdArray | number;
  readonly variance?: NdArray | number;
  readonly mask?: NdArray;
  readonly unit?: Unit;
}

export type BitOperation = "and" | "or" | "xor";

type Binary = (a: number, b: number) => number;

const BIT_OPERATIONS: Record<BitOperation, Binary> = {
  and: (a, b) => a & b,
  or: (a, b) => a | b,
  xor: (a, b) => a ^ b,
};

const NUMBER = Unit.parse("1");

export function repeatedTo(array: NdArray, shape: readonly number[]): NdArray {
  const repeated = array.broadcast(shape);
  if (repeated) return repeated;
  throw new InputError(`an array of shape ${array.shape.join(" x ")} does not match one of ${shape.join(" x ")}.`);
}

/** Element i is values[i * step], so a number needs no array of its own. */
function spread(value: NdArray | number, shape: readonly number[]): [values: ArrayLike<number>, step: number] {
  return typeof value === "number" ? [Float64Array.of(value), 0] : [repeatedTo(value, shape).values, 1];
}

export function factorBetween(from: Unit, to: Unit): number {
  if (from.isConvertibleTo(to)) return from.factorTo(to);
  throw new InputError(
    `${from} cannot be converted to ${to}. Convert one side first, or set its unit if that is wrong.`,
  );
}

/** The result's unit, and the factors that bring each operand to the unit that the operation needs. */
function unitsOf(operation: Operation, first: Unit, { unit, data, variance }: Other): [Unit, number, number] {
  if (operation === "add" || operation === "subtract") return [first, 1, unit ? factorBetween(unit, first) : 1];
  if (operation === "pow") {
    const factor = unit ? factorBetween(unit, NUMBER) : 1;
    if (typeof data === "number" && !variance) return [first.toPower(data * factor), 1, factor];
    if (first.isConvertibleTo(NUMBER)) return [NUMBER, first.factorTo(NUMBER), factor];
    throw new InputError(
      `values in ${first} can be raised only to one exact power, or their unit would have no meaning.`,
    );
  }
  if (!unit) return [first, 1, 1];
  const product = operation === "multiply" ? first.times(unit) : first.dividedBy(unit);
  // So that mJy over Jy comes out as a plain ratio.
  return product.isConvertibleTo(NUMBER) ? [NUMBER, product.factorTo(NUMBER), 1] : [product, 1, 1];
}

function requireWithin(name: string, value: NdArray | number, low: number, high: number): void {
  const [least, most] = typeof value === "number" ? [value, value] : [value.min(), value.max()];
  if (!(least >= low && most <= high)) throw new InputError(`the ${name} must lie from ${low} to ${high}.`);
}

/** A side with no variance is exact. A pixel that the operation makes infinite or NaN is flagged bad. */
export function combine(operation: Operation, first: Measured, other: Other, correlation: NdArray | number): Measured {
  const { shape } = first.data;
  requireWithin("correlation", correlation, -1, 1);
  if (typeof other.variance === "number") requireWithin("variance", other.variance, 0, Infinity);
  const [unit, scaleA, scaleB] = unitsOf(operation, first.unit, other);
  const whole = (value: NdArray | number): NdArray | number =>
    typeof value === "number" ? value : repeatedTo(value, shape);
  const second = { data: whole(other.data), variance: other.variance && whole(other.variance), factor: scaleB };
  const single = fitsFloat32(first.data) && (typeof other.data === "number" || fitsFloat32(other.data));
  const sides = [{ ...first, factor: scaleA }, second] as const;
  const { data, variance, spoilt } = propagate(operation, shape, sides, whole(correlation), single);
  return { data, variance, mask: joinMasks(masksOf(first, other), spoilt), unit };
}

function masksOf({ data, mask }: Pixels, other: Other): NdArray | undefined {
  const theirs = other.mask && repeatedTo(other.mask, data.shape);
  return mask ? joinMasks(mask, theirs) : theirs?.copy();
}

/** Each pixel times an exact factor. */
export function scaled({ data, variance, mask }: Pixels, factor: NdArray | number): Pixels {
  const [factors, step] = spread(factor, data.shape);
  return {
    data: mapReal(data, (value, i) => value * factors[i * step]),
    variance: variance && mapReal(variance, (value, i) => value * factors[i * step] ** 2),
    mask,
  };
}

function requireIntegers(value: NdArray | number): void {
  if (typeof value === "number" ? Number.isInteger(value) : isInteger(value)) return;
  const found = typeof value === "number" ? value : value.type;
  throw new InputError(
    `bitwise operations need integers, not ${found}. Convert with array.map(Math.round, Uint16Array).`,
  );
}

/** Bits have no variance, so it is dropped. */
export function combineBits(operation: BitOperation, first: Pixels, other: Other): Pixels {
  const { shape, values } = first.data;
  for (const side of [first.data, other.data]) requireIntegers(side);
  const [others, step] = spread(other.data, shape);
  let type = typeOf(values);
  if (typeof other.data !== "number") {
    if (other.data.values.BYTES_PER_ELEMENT > type.BYTES_PER_ELEMENT) type = typeOf(other.data.values);
  } else if (Math.abs(other.data) >= 256 ** type.BYTES_PER_ELEMENT) {
    if (Math.abs(other.data) >= 2 ** 32) throw new InputError(`${other.data} has more than 32 bits.`);
    type = Math.abs(other.data) > 0xffff ? Uint32Array : Uint16Array;
  }
  const evaluate = BIT_OPERATIONS[operation];
  return {
    data: first.data.map((value, i) => evaluate(value, others[i * step]), type),
    mask: masksOf(first, other),
  };
}

/** The sum over the pixels that are finite and not flagged, taken to be independent. */
export function sumOfGood({ data, variance, mask }: Pixels): { sum: number; variance?: number; count: number } {
  let sum = 0;
  let variances = 0;
  let count = 0;
  for (let i = 0; i < data.values.length; i++) {
    if ((mask && mask.values[i] !== 0) || !Number.isFinite(data.values[i])) continue;
    sum += data.values[i];
    variances += variance ? variance.values[i] : 0;
    count++;
  }
  return { sum, variance: variance && variances, count };
}
