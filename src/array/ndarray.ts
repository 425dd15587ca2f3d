import { allocate, copyOf, type NumericArray, typeOf } from "./allocate.js";
import { forEachRun, type Section } from "./section.js";

export function elementCount(shape: readonly number[]): number {
  return shape.reduce((product, length) => product * length, 1);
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

  /** A copy of part of the array. */
  cut(section: Section): NdArray<T> {
    const values = allocate(typeOf(this.values), elementCount(section.shape));
    forEachRun(this.shape, section, (from, to, length) => values.set(this.values.subarray(from, from + length), to));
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
