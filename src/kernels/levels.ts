import { copyValues, unfilledFlags, unfilledFloats } from "../array/allocate.js";
import type { Image } from "../array/planes.js";
import { sortingNetwork } from "./network.js";
import { Kernel } from "./wasm.js";

const kernel = new Kernel<"quantiles" | "cellLevel" | "addSecondLowest" | "sumRuns" | "addUnflagged" | "finishBlocks">(
  "levels",
);
const BLOCK = 32;
const BATCH_VALUES = 1 << 16;

/** Value k of set i is `data[start + i * setStep + k * valueStep]`. */
export interface Sets {
  readonly data: Float32Array;
  readonly start: number;
  readonly count: number;
  readonly setStep: number;
  readonly size: number;
  readonly valueStep: number;
}

function gather({ data, setStep, size, valueStep }: Sets, start: number, count: number, into: Float32Array): void {
  // The inner loop goes the way that the values lie closer.
  if (setStep < valueStep) {
    for (let k = 0; k < size; k++) {
      for (let to = k * count, end = to + count, from = start + k * valueStep; to < end; to++, from += setStep)
        into[to] = data[from];
    }
  } else {
    for (let i = 0, end = size * count; i < count; i++) {
      for (let to = i, from = start + i * setStep; to < end; to += count, from += valueStep) into[to] = data[from];
    }
  }
}

function sortOut(values: number, count: number, size: number, step: number, fraction: number): Float64Array {
  const network = sortingNetwork(size);
  const [pairs, block, out] = [
    kernel.place(network),
    kernel.reserve(4 * BLOCK * size),
    kernel.reserve(8 * (count + BLOCK)),
  ];
  kernel.call.quantiles(values, count, size, step, fraction, pairs, network.length / 2, block, out);
  return kernel.view<Float64Array>(Float64Array, out, count);
}

/** The median, or a quantile, of the finite values in each of many small sets, which are taken as float32. */
export function quantilesOf(sets: Sets, fraction: number = -1): Float64Array {
  const { size } = sets;
  const result = new Float64Array(sets.count).fill(NaN);
  // An odd number of blocks keeps the rows of a batch off each other's cache sets.
  const batch = BLOCK * (Math.floor(BATCH_VALUES / (BLOCK * size)) | 1);
  for (let first = 0; first < sets.count && size > 0; first += batch) {
    const count = Math.min(batch, sets.count - first);
    kernel.reset();
    const values = kernel.reserve(4 * (size * count + BLOCK));
    gather(sets, sets.start + first * sets.setStep, count, kernel.floats(values, size * count));
    result.set(sortOut(values, count, size, count, fraction), first);
  }
  return result;
}

/** As `runningMedian`, but in float32. It is much quicker for a small radius. */
export function shortRunningMedian(values: Float64Array, radius: number): Float64Array {
  const padded = values.length + 2 * radius;
  kernel.reset();
  const address = kernel.reserve(4 * (padded + BLOCK));
  kernel.floats(address, padded).fill(NaN).set(values, radius);
  return sortOut(address, values.length, 2 * radius + 1, 1, -1).slice();
}

/**
 * The clipped mean of about `samples` pixels, or a quarter of them all, in each cell of a band of rows. It is NaN
 * where most are flagged. `edges` are the columns that divide the cells.
 */
export function cellLevels(
  { width, data, mask }: Image,
  bottom: number,
  rows: number,
  edges: readonly number[],
  samples: number,
): number[] {
  kernel.reset();
  const values = kernel.place(data, bottom * width, rows * width);
  const flags = mask && kernel.place(mask, bottom * width, rows * width);
  const cells = edges.slice(1).map((right, i) => {
    const columns = right - edges[i];
    const possible = Math.min(samples, (columns * rows) / 4);
    const step = Math.max(1, Math.floor(Math.sqrt((columns * rows) / possible)) || 1);
    return { left: edges[i], columns, possible, step };
  });
  const room = cells.reduce(
    (most, { columns, step }) => Math.max(most, Math.ceil(columns / step) * Math.ceil(rows / step)),
    200,
  );
  const [taken, spare] = [kernel.reserve(8 * room), kernel.reserve(8 * room)];
  return cells.map(({ left, columns, possible, step }) =>
    kernel.call.cellLevel(
      values + 4 * left,
      flags ? flags + 2 * left : 0,
      width,
      columns,
      rows,
      step,
      0.3 * possible,
      taken,
      spare,
    ),
  );
}

/** A smaller copy: the mean, over `cells` x `cells` squares of 2 x 2 pixels, of each square's second lowest value. */
export function secondLowestMeans({ width, height, data }: Image, cells: number): Image {
  const [columns, rows] = [width, height].map((length) => Math.floor(length / (2 * cells)));
  const small = unfilledFloats(columns * rows);
  kernel.reset();
  const [sums, out, band] = [columns * cells, columns, 2 * cells * width].map((count) => kernel.reserve(4 * count));
  kernel.floats(sums, columns * cells).fill(0);
  const room = kernel.floats(band, 2 * cells * width);
  for (let row = 0; row < rows; row++) {
    copyValues(room, 0, data, row * room.length, room.length);
    for (let below = band; below < band + room.byteLength; below += 8 * width) {
      kernel.call.addSecondLowest(below, below + 4 * width, columns * cells, sums);
    }
    kernel.call.sumRuns(sums, columns, cells, 1 / cells ** 2, out);
    kernel.fetch(out, small, row * columns, columns);
  }
  return { width: columns, height: rows, data: small };
}

/** Means of square blocks, without pixels that have any of `bits`. A block takes those if a third of its pixels have them. */
export function blockMeans(
  { width, height, data, mask }: Required<Image>,
  side: number,
  bits: number,
): Required<Image> {
  const [columns, rows] = [width, height].map((length) => Math.max(1, Math.floor(length / side)));
  const [across, up] = [Math.min(side, width), Math.min(side, height)];
  const small = {
    width: columns,
    height: rows,
    data: unfilledFloats(columns * rows),
    mask: unfilledFlags(columns * rows),
  };
  for (let row = 0; row < rows; row++) {
    kernel.reset();
    const [sums, counts, seen, out, outMask] = [0, 1, 2, 3, 4].map(() => kernel.reserve(4 * width));
    kernel.floats(sums, (out - sums) / 4).fill(0);
    const [values, flags] = [data, mask].map((plane) => kernel.place(plane, row * side * width, up * width));
    for (let y = 0; y < up; y++)
      kernel.call.addUnflagged(values + 4 * y * width, flags + 2 * y * width, width, bits, sums, counts, seen);
    kernel.call.finishBlocks(sums, counts, seen, columns, across, (2 * side * side) / 3, out, outMask);
    kernel.fetch(out, small.data, row * columns, columns);
    kernel.fetch(outMask, small.mask, row * columns, columns);
  }
  return small;
}
