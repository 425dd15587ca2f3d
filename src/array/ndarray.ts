import { type ArrayType, allocate, copyOf, copyValues, type NumericArray, typeOf, unfilled } from "./allocate.js";
import { forEachRun, Section } from "./section.js";

export function elementCount(shape: readonly number[]): number {
  return shape.reduce((product, length) => product * length, 1);
}

export type NestedNumbers = readonly number[] | readonly NestedNumbers[];

function stridesOf(shape: readonly number[]): number[] {
  return shape.map((_, axis) => elementCount(shape.slice(axis + 1)));
}

/** A contiguous N-dimensional array. The shape lists the slowest axis first, as numpy does: [rows, columns]. */
export class NdArray<T extends NumericArray = NumericArray> {
  constructor(
    readonly values: T,
    readonly shape: readonly number[],
  ) {
    if (values.length !== elementCount(shape)) {
      throw new RangeError(`${values.length} values do not fill the shape ${shape.join(" x ")}.`);
    }
  }

  static zeros(shape: readonly number[], type: ArrayType = Float32Array): NdArray {
    return new NdArray(allocate(type, elementCount(shape)), shape);
  }

  /** From nested lists, such as [[1, 2, 3], [4, 5, 6]]. */
  static from(rows: NestedNumbers, type: ArrayType = Float64Array): NdArray {
    const shape: number[] = [];
    let level: readonly unknown[] = [rows];
    while (Array.isArray(level[0])) {
      const { length } = level[0];
      if (level.some((row) => !Array.isArray(row) || row.length !== length))
        throw new RangeError("The rows differ in length.");
      shape.push(length);
      level = level.flat();
    }
    const array = NdArray.zeros(shape, type);
    array.values.set(level as number[]);
    return array;
  }

  /** As numpy names it, such as "float32". */
  get type(): string {
    return this.values.constructor.name.replace("Array", "").toLowerCase();
  }

  private offsetOf(index: readonly number[]): number {
    const { shape } = this;
    const inside = index.every((at, axis) => Number.isInteger(at) && at >= 0 && at < shape[axis]);
    if (!inside || index.length !== shape.length) {
      throw new RangeError(`[${index.join(", ")}] is not an element of an array of shape ${shape.join(" x ")}.`);
    }
    return index.reduce((offset, at, axis) => offset * shape[axis] + at, 0);
  }

  /** One element, slowest axis first: `get(row, column)`. */
  get(...index: number[]): number {
    return this.values[this.offsetOf(index)];
  }

  set(index: readonly number[], value: number): this {
    this.values[this.offsetOf(index)] = value;
    return this;
  }

  fill(value: number, section: Section | string = Section.fromShape(this.shape)): this {
    forEachRun(this.shape, Section.from(section, this.shape), (start, _, length) =>
      this.values.fill(value, start, start + length),
    );
    return this;
  }

  /** A new array, by default of doubles. `index` counts through `values`. */
  map(change: (value: number, index: number) => number, type: ArrayType = Float64Array): NdArray {
    const result = NdArray.zeros(this.shape, type);
    for (let i = 0; i < this.values.length; i++) result.values[i] = change(this.values[i], i);
    return result;
  }

  sum(): number {
    let total = 0;
    for (let i = 0; i < this.values.length; i++) total += this.values[i];
    return total;
  }

  mean(): number {
    return this.sum() / this.values.length;
  }

  min(): number {
    let least = Infinity;
    for (let i = 0; i < this.values.length; i++) least = Math.min(least, this.values[i]);
    return least;
  }

  max(): number {
    let most = -Infinity;
    for (let i = 0; i < this.values.length; i++) most = Math.max(most, this.values[i]);
    return most;
  }

  /** Whether the type, the shape and every value are the same. NaN equals NaN here. */
  equals(other: NdArray): boolean {
    if (this.type !== other.type || this.shape.join() !== other.shape.join()) return false;
    for (let i = 0; i < this.values.length; i++) if (!Object.is(this.values[i], other.values[i])) return false;
    return true;
  }

  /** The same values, not copied, in another shape. */
  reshape(shape: readonly number[]): NdArray<T> {
    return new NdArray(this.values, shape);
  }

  /** A new array of `shape`, where a step along each axis is a step of `strides` through this one. */
  private gather(shape: readonly number[], strides: readonly number[]): NdArray<T> {
    const source = this.values;
    const values = allocate(typeOf(source), elementCount(shape));
    let next = 0;
    const walk = (axis: number, start: number): void => {
      const stride = strides[axis];
      if (axis < shape.length - 1) for (let i = 0; i < shape[axis]; i++) walk(axis + 1, start + i * stride);
      else for (let i = 0; i < shape[axis]; i++) values[next++] = source[start + i * stride];
    };
    walk(0, 0);
    return new NdArray(values, shape);
  }

  /** A copy with the order of the axes reversed. */
  transpose(): NdArray<T> {
    return this.gather([...this.shape].reverse(), stridesOf(this.shape).reverse());
  }

  /** Repeated to fill `shape`, by numpy's rule; the array itself if it has that shape. Undefined if it does not fit. */
  broadcast(shape: readonly number[]): NdArray<T> | undefined {
    if (shape.join() === this.shape.join()) return this;
    if (shape.length < this.shape.length) return undefined;
    const padded = [...shape.slice(this.shape.length).fill(1), ...this.shape];
    if (padded.some((length, axis) => length !== 1 && length !== shape[axis])) return undefined;
    return this.gather(
      shape,
      stridesOf(padded).map((stride, axis) => (padded[axis] === 1 ? 0 : stride)),
    );
  }

  /** A copy of part of the array. */
  cut(section: Section): NdArray<T> {
    const values = unfilled(typeOf(this.values), elementCount(section.shape));
    forEachRun(this.shape, section, (from, to, length) => copyValues(values, to, this.values, from, length));
    return new NdArray(values, section.shape);
  }

  /** Writes `source` into part of this array. */
  paste(section: Section, source: NdArray): void {
    if (source.shape.join() !== section.shape.join()) {
      throw new RangeError(`An array of shape ${source.shape.join(" x ")} does not fit the section ${section}.`);
    }
    forEachRun(this.shape, section, (to, from, length) =>
      this.values.set(source.values.subarray(from, from + length), to),
    );
  }

  copy(): NdArray<T> {
    return new NdArray(copyOf(this.values), this.shape);
  }
}
