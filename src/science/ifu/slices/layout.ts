import { copyOf, copyValues } from "../../../array/allocate.js";
import { DQ, emptyPlanes, type Planes } from "../../../array/planes.js";
import { polynomialAt } from "../../../numerics/polynomial.js";
import { median } from "../../../numerics/statistics.js";
import { tabulate } from "../../../numerics/tabulate.js";

export interface Slice {
  /** Counted from 1. */
  readonly number: number;
  /** The row of the whole detector at which its cut begins. */
  readonly firstRow: number;
  /** Rows of the cut, as polynomials in `along(x)`: the middle of its light, and the middle of the field. */
  readonly middle: readonly number[];
  readonly centre: readonly number[];
}

/** Where the slices lie, in binned pixels. Once cut, they are stacked in this order, each `height` rows high. Plain JSON. */
export interface SliceLayout {
  readonly width: number;
  readonly height: number;
  /** The lit rows of a slice, and the distance to the next. */
  readonly length: number;
  readonly pitch: number;
  readonly slices: readonly Slice[];
}

/** From -1 to 1 along a row. */
export const along = (x: number, width: number): number => (2 * x) / (width - 1) - 1;

export function rowAt(curve: readonly number[], x: number, width: number): number {
  return polynomialAt(curve, along(x, width));
}

/** One slice of a stack. It shares the stack's memory. */
export function sliceOf({ width, data, variance, mask }: Planes, height: number, index: number): Planes {
  const [start, end] = [index * height * width, (index + 1) * height * width];
  return {
    ...{ width, height, data: data.subarray(start, end) },
    ...{ variance: variance.subarray(start, end), mask: mask.subarray(start, end) },
  };
}

export function putSlice(stack: Planes, index: number, slice: Planes): void {
  for (const plane of ["data", "variance", "mask"] as const)
    copyValues(stack[plane], index * slice.data.length, slice[plane], 0, slice.data.length);
}

export function turnedRound(planes: Planes): Planes {
  const [data, variance] = [planes.data, planes.variance].map((values) => copyOf(values).reverse());
  return { ...planes, data, variance, mask: copyOf(planes.mask).reverse() };
}

/** The slices, stacked. `origin` is the detector's row at which the frame begins. Rows beyond the frame have no data. */
export function cutOut(frame: Planes, { width, height, slices }: SliceLayout, origin: number): Planes {
  const stack = emptyPlanes(width, height * slices.length);
  for (const [i, { firstRow }] of slices.entries()) {
    for (let y = 0; y < height; y++) {
      const [row, to] = [firstRow - origin + y, i * height + y];
      if (row >= 0 && row < frame.height) putSlice(stack, to, sliceOf(frame, 1, row));
      else stack.mask.fill(DQ.noData, to * width, (to + 1) * width);
    }
  }
  return stack;
}

const GAP_CELLS = 32;

/** The level in each of some cells along the middle of a gap between slices; undefined if the gap is off the frame. */
function gapLevels(frame: Planes, centre: number, halfRows: number): Float64Array | undefined {
  const { width, height, data, variance, mask } = frame;
  const [first, end] = [Math.max(0, Math.round(centre - halfRows)), Math.min(height, Math.round(centre + halfRows))];
  if (end - first < 3) return undefined;
  const samples = new Float64Array(31);
  return tabulate(GAP_CELLS, (cell) => {
    const [left, right] = [cell, cell + 1].map((at) => Math.round((at * width) / GAP_CELLS));
    for (let k = 0; k < samples.length; k++)
      samples[k] = data[(first + (k % (end - first))) * width + left + Math.floor((k * (right - left)) / 31)];
    const rough = median(samples);
    let total = 0;
    let count = 0;
    for (let y = first; y < end; y++) {
      for (let pixel = y * width + left, stop = y * width + right; pixel < stop; pixel++) {
        const miss = data[pixel] - rough;
        if (mask[pixel] !== 0 || miss * miss > 20 * variance[pixel]) continue;
        total += miss;
        count++;
      }
    }
    return rough + total / (count || 1);
  });
}

/** Levels in evenly spaced cells, at every column. */
export function spread(levels: Float64Array, width: number): Float32Array {
  const row = new Float32Array(width);
  for (let x = 0; x < width; x++) {
    const place = ((x + 0.5) * levels.length) / width - 0.5;
    const cell = Math.max(0, Math.min(levels.length - 2, Math.floor(place)));
    row[x] = levels[cell] + (place - cell) * (levels[cell + 1] - levels[cell]);
  }
  return row;
}

/** As `cutOut`, less the scattered light that the gaps on either side of each slice show. `level` is its mean. */
export function cutLessScatter(frame: Planes, layout: SliceLayout, origin: number): { stack: Planes; level: number } {
  const { width, height, length, pitch, slices } = layout;
  const stack = cutOut(frame, layout, origin);
  let total = 0;
  for (const [i, { firstRow, middle }] of slices.entries()) {
    const sides = [-1, 1].map((side) =>
      gapLevels(frame, firstRow - origin + middle[0] + (side * pitch) / 2, (pitch - length) / 4),
    );
    const [lower, upper] = [sides[0] ?? sides[1], sides[1] ?? sides[0]];
    if (!lower || !upper) continue;
    const [below, above] = [spread(lower, width), spread(upper, width)];
    const { data } = stack;
    for (let y = 0; y < height; y++) {
      const part = 0.5 + (y - middle[0]) / pitch;
      for (let x = 0, pixel = (i * height + y) * width; x < width; x++, pixel++)
        data[pixel] -= below[x] + part * (above[x] - below[x]);
    }
    total += lower.reduce((sum, level, cell) => sum + level + upper[cell], 0) / (2 * GAP_CELLS);
  }
  return { stack, level: total / slices.length };
}
