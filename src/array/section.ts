import { InputError } from "../base/errors.js";

/** Zero-based, with the end left out. */
export type Range = readonly [start: number, end: number];

/** A rectangular part of an array. Axes are in FITS order: x first. */
export class Section {
  readonly ranges: readonly Range[];

  constructor(...ranges: Range[]) {
    for (const [start, end] of ranges) {
      if (!Number.isInteger(start) || !Number.isInteger(end) || start < 0 || end <= start) {
        throw new InputError(`A section needs whole numbers with 0 <= start < end, not ${start} and ${end}.`);
      }
    }
    this.ranges = ranges;
  }

  /** The whole of an array of this shape (slowest axis first). */
  static fromShape(shape: readonly number[]): Section {
    return new Section(...shape.map((length): Range => [0, length]).reverse());
  }

  /** Reads IRAF's one-based, inclusive `[x1:x2,y1:y2]`. A reversed range covers the same pixels. */
  static parse(text: string): Section | undefined {
    const limits = parseIrafLimits(text);
    return limits && new Section(...limits.map(([a, b]): Range => [Math.min(a, b) - 1, Math.max(a, b)]));
  }

  /** Like `parse`, but strict: a fault is an error, as is a reversed range. With a shape, `*` is a whole axis. */
  static from(section: Section | string, shape?: readonly number[]): Section {
    if (section instanceof Section) return section;
    const parts = section.replace(/[[\]\s]/g, "").split(",");
    const spelt = parts.map((part, axis) => {
      if (part === "*") return `1:${shape?.at(-1 - axis)}`;
      return /^\d+$/.test(part) ? `${part}:${part}` : part;
    });
    const limits = parseIrafLimits(spelt.join());
    if (!limits) throw new InputError(`"${section}" is not a section. Write it like [1:100,1:200]: x first, from 1.`);
    if (limits.some(([first, last]) => first > last)) {
      throw new InputError(`The section ${section} runs backwards. Put the lower limit first.`);
    }
    return new Section(...limits.map(([first, last]): Range => [first - 1, last]));
  }

  get ndim(): number {
    return this.ranges.length;
  }

  get x1(): number {
    return this.ranges[0][0];
  }
  get x2(): number {
    return this.ranges[0][1];
  }
  get y1(): number {
    return this.ranges[1][0];
  }
  get y2(): number {
    return this.ranges[1][1];
  }
  get width(): number {
    return this.x2 - this.x1;
  }
  get height(): number {
    return this.y2 - this.y1;
  }

  /** The shape of the array that this section cuts out (slowest axis first). */
  get shape(): number[] {
    return this.ranges.map(([start, end]) => end - start).reverse();
  }

  contains(other: Section): boolean {
    return (
      other.ranges.length === this.ranges.length &&
      this.ranges.every(([start, end], axis) => other.ranges[axis][0] >= start && other.ranges[axis][1] <= end)
    );
  }

  equals(other: Section): boolean {
    return this.contains(other) && other.contains(this);
  }

  isSameSize(other: Section): boolean {
    return this.shape.join() === other.shape.join();
  }

  overlap(other: Section): Section | undefined {
    if (other.ndim !== this.ndim)
      throw new InputError(`The sections ${this} and ${other} differ in their number of axes.`);
    const ranges = this.ranges.map(
      ([start, end], axis): Range => [Math.max(start, other.ranges[axis][0]), Math.min(end, other.ranges[axis][1])],
    );
    return ranges.every(([start, end]) => end > start) ? new Section(...ranges) : undefined;
  }

  shift(...offsets: number[]): Section {
    if (offsets.length !== this.ndim) {
      throw new InputError(`The section ${this} needs ${this.ndim} shifts, not ${offsets.length}.`);
    }
    return new Section(...this.ranges.map(([start, end], axis): Range => [start + offsets[axis], end + offsets[axis]]));
  }

  /** The part of this section that lies in `window`, counted from the window's corner. */
  within(window: Section): Section | undefined {
    return this.overlap(window)?.shift(...window.ranges.map(([start]) => -start));
  }

  /** The same pixels in an array whose axes are reversed. */
  transpose(): Section {
    return new Section(...[...this.ranges].reverse());
  }

  toString(): string {
    return `[${this.ranges.map(([start, end]) => `${start + 1}:${end}`).join(",")}]`;
  }

  toJSON(): string {
    return this.toString();
  }
}

/** The limits of an IRAF section as written, so that a caller can tell a reversed axis. */
export function parseIrafLimits(text: string): [number, number][] | undefined {
  const parts = text.replace(/[[\]\s]/g, "").split(",");
  if (!parts.every((part) => /^0*[1-9]\d{0,14}:0*[1-9]\d{0,14}$/.test(part))) return undefined;
  return parts.map((part) => part.split(":").map(Number) as [number, number]);
}

/** Visits each contiguous run of `section` in an array of `shape`, with its offsets in the array and in the cut. */
export function forEachRun(
  shape: readonly number[],
  section: Section,
  visit: (arrayOffset: number, cutOffset: number, length: number) => void,
): void {
  if (!Section.fromShape(shape).contains(section)) {
    throw new InputError(`The section ${section} is not inside the array, which is ${Section.fromShape(shape)}.`);
  }
  const lengths = [...shape].reverse();
  const strides = lengths.map((_, axis) => lengths.slice(0, axis).reduce((a, b) => a * b, 1));
  // Axes that are taken whole join into one longer run.
  let inner = 0;
  while (inner < lengths.length - 1 && section.ranges[inner][1] - section.ranges[inner][0] === lengths[inner]) inner++;
  let cutOffset = 0;
  const walk = (axis: number, base: number): void => {
    const [start, end] = section.ranges[axis];
    if (axis > inner) {
      for (let i = start; i < end; i++) walk(axis - 1, base + i * strides[axis]);
      return;
    }
    const length = (end - start) * strides[axis];
    visit(base + start * strides[axis], cutOffset, length);
    cutOffset += length;
  };
  walk(lengths.length - 1, 0);
}
