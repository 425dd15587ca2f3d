// The inner loops of arithmetic. They see only blocks of doubles, whatever the arrays' types, which keeps them fast.
import { NdArray } from "../array/ndarray.js";
import { DQ } from "../array/planes.js";
import { withinFloat32 } from "./precision.js";

export type Operation = "add" | "subtract" | "multiply" | "divide" | "pow";

/** Each is an array of the result's shape, or one number for all of it. */
export interface Side {
  readonly data: NdArray | number;
  readonly variance?: NdArray | number;
  /** Applied to the data before the operation. */
  readonly factor: number;
}

const BLOCK = 2048;

/** An operation on a block: the results, and their derivatives by the first operand and by the second. */
type Loop = (a: Float64Array, b: Float64Array, result: Float64Array, byA: Float64Array, byB: Float64Array) => void;

const LOOPS: Record<Operation, Loop> = {
  add(a, b, result, byA, byB) {
    for (let i = 0; i < BLOCK; i++) result[i] = a[i] + b[i];
    byA.fill(1);
    byB.fill(1);
  },
  subtract(a, b, result, byA, byB) {
    for (let i = 0; i < BLOCK; i++) result[i] = a[i] - b[i];
    byA.fill(1);
    byB.fill(-1);
  },
  multiply(a, b, result, byA, byB) {
    for (let i = 0; i < BLOCK; i++) result[i] = a[i] * b[i];
    byA.set(b);
    byB.set(a);
  },
  divide(a, b, result, byA, byB) {
    for (let i = 0; i < BLOCK; i++) {
      result[i] = a[i] / b[i];
      byA[i] = 1 / b[i];
      byB[i] = -result[i] * byA[i];
    }
  },
  pow(a, b, result, byA, byB) {
    for (let i = 0; i < BLOCK; i++) {
      result[i] = a[i] ** b[i];
      byA[i] = b[i] === 0 ? 0 : b[i] * a[i] ** (b[i] - 1);
      byB[i] = a[i] === 0 ? 0 : result[i] * Math.log(a[i]);
    }
  },
};

/** Gives the block that starts at an offset. The last one is padded with leftovers. */
function blocksOf(source: NdArray | number, factor: number = 1): (start: number) => Float64Array {
  const block = new Float64Array(BLOCK);
  if (typeof source === "number") {
    block.fill(source * factor);
    return () => block;
  }
  return (start) => {
    block.set(source.values.subarray(start, start + BLOCK));
    if (factor !== 1) for (let i = 0; i < BLOCK; i++) block[i] *= factor;
    return block;
  };
}

function sumVariances(
  varianceA: Float64Array,
  varianceB: Float64Array,
  byA: Float64Array,
  byB: Float64Array,
  correlation: Float64Array,
  total: Float64Array,
): void {
  for (let i = 0; i < BLOCK; i++) {
    // An exact side adds nothing, even where its derivative is infinite.
    const a = varianceA[i] === 0 ? 0 : byA[i];
    const b = varianceB[i] === 0 ? 0 : byB[i];
    total[i] = a * a * varianceA[i] + b * b * varianceB[i];
    if (correlation[i] === 0) continue;
    total[i] = Math.max(0, total[i] + 2 * correlation[i] * a * b * Math.sqrt(varianceA[i]) * Math.sqrt(varianceB[i]));
  }
}

/** An array that is filled block by block. It is float32, if that is asked for, until a value is out of its range. */
class Output {
  array: NdArray;

  constructor(shape: readonly number[], single: boolean) {
    this.array = NdArray.zeros(shape, single ? Float32Array : Float64Array);
  }

  put(start: number, values: Float64Array): void {
    if (this.array.values instanceof Float32Array && !withinFloat32(values)) this.array = this.array.map(Number);
    this.array.values.set(values, start);
  }
}

/** First-order propagation. `spoilt` flags the results that are not finite, if there are any. */
export function propagate(
  operation: Operation,
  shape: readonly number[],
  [first, second]: readonly [Side, Side],
  correlation: NdArray | number,
  single: boolean,
): { data: NdArray; variance?: NdArray; spoilt?: NdArray } {
  const [a, b] = [first, second].map(({ data, factor }) => blocksOf(data, factor));
  const [varianceA, varianceB] = [first, second].map(({ variance = 0, factor }) => blocksOf(variance, factor ** 2));
  const correlations = blocksOf(correlation);
  const [result, byA, byB, total] = Array.from({ length: 4 }, () => new Float64Array(BLOCK));
  const data = new Output(shape, single);
  const variance = first.variance || second.variance ? new Output(shape, single) : undefined;
  const { length } = data.array.values;
  let spoilt: NdArray | undefined;
  for (let start = 0; start < length; start += BLOCK) {
    const count = Math.min(BLOCK, length - start);
    LOOPS[operation](a(start), b(start), result, byA, byB);
    data.put(start, result.subarray(0, count));
    for (let i = 0; i < count; i++) {
      if (Number.isFinite(result[i])) continue;
      spoilt ??= NdArray.zeros(shape, Uint16Array);
      spoilt.values[start + i] = DQ.bad;
    }
    if (!variance) continue;
    sumVariances(varianceA(start), varianceB(start), byA, byB, correlations(start), total);
    variance.put(start, total.subarray(0, count));
  }
  return { data: data.array, variance: variance?.array, spoilt };
}
