import { Kernel } from "../wasm.js";

/** assembly/radio.ts on this thread. Whoever starts a piece of work resets it; the functions here only reserve. */
export const radio = new Kernel<
  | "addBinned"
  | "addBytes"
  | "addFloats"
  | "boxcarPeaks"
  | "fillPlane"
  | "fold"
  | "halve"
  | "highest"
  | "moments"
  | "powers"
  | "realFft"
  | "rescale"
  | "roundRow"
  | "scaleComplex"
  | "sumHarmonics"
  | "sumRows"
  | "transposeBytes"
  | "zeroGaps"
>("radio");

export function reserveZeros(count: number): number {
  const address = radio.reserve(4 * count);
  radio.floats(address, count).fill(0);
  return address;
}

/** Rows of floats in the module's memory. */
export interface Rows {
  readonly address: number;
  readonly count: number;
  readonly length: number;
  readonly stepBytes: number;
}

function roomForRows(count: number, length: number): Rows {
  // An odd number of cache lines keeps the rows off each other's cache sets, and leaves room for a loop to overrun.
  const stepBytes = 64 * ((Math.ceil(length / 16) + 4) | 1);
  return { address: radio.reserve(count * stepBytes), count, length, stepBytes };
}

/** Rows of zeros. */
export function reserveRows(count: number, length: number): Rows {
  const rows = roomForRows(count, length);
  radio.floats(rows.address, (count * rows.stepBytes) / 4).fill(0);
  return rows;
}

export function rowAddress({ address, stepBytes }: Rows, row: number, index: number = 0): number {
  return address + row * stepBytes + 4 * index;
}

/** Rounds the rows to the finest unit in which their sum fits 16 bits, and returns it; or 0 if that is too coarse. */
function roundRows(rows: Rows, coarsest: number): number {
  let extent = 0;
  for (let row = 0; row < rows.count; row++) extent += radio.call.highest(rowAddress(rows, row), rows.length);
  const unit = extent / (2 ** 15 - 1 - rows.count);
  if (!(unit > 0 && unit <= coarsest)) return 0;
  for (let row = 0; row < rows.count; row++) radio.call.roundRow(rowAddress(rows, row), rows.length, 1 / unit);
  return unit;
}

/**
 * For each list of shifts, the sum of all the rows, each read from its own shift on. Given a `tolerance`, the rows may
 * first be rounded to a unit no larger, which is faster and spoils them.
 */
export function sumShiftedRows(
  rows: Rows,
  shifts: readonly ArrayLike<number>[],
  length: number,
  tolerance?: number,
): Rows {
  const unit = tolerance ? roundRows(rows, tolerance) : 0;
  const starts = new Uint32Array(shifts.length * rows.count);
  for (const [sum, list] of shifts.entries()) {
    for (let row = 0; row < rows.count; row++)
      starts[sum * rows.count + row] = rowAddress(rows, row) + (unit ? 2 : 4) * list[row];
  }
  const sums = roomForRows(shifts.length, length);
  radio.call.sumRows(radio.place(starts), shifts.length, rows.count, length, sums.address, sums.stepBytes, unit);
  return sums;
}
