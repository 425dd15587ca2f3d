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

export function reserveRows(count: number, length: number): Rows {
  // An odd number of cache lines keeps the rows off each other's cache sets, and leaves room for a loop to overrun.
  const stepBytes = 64 * ((Math.ceil(length / 16) + 2) | 1);
  return { address: reserveZeros((count * stepBytes) / 4), count, length, stepBytes };
}

export function rowAddress({ address, stepBytes }: Rows, row: number, index: number = 0): number {
  return address + row * stepBytes + 4 * index;
}

/** For each list of shifts, the sum of all the rows, each read from its own shift on. */
export function sumShiftedRows(rows: Rows, shifts: readonly ArrayLike<number>[], length: number): Rows {
  const starts = new Uint32Array(shifts.length * rows.count);
  for (const [sum, list] of shifts.entries()) {
    for (let row = 0; row < rows.count; row++) starts[sum * rows.count + row] = rowAddress(rows, row, list[row]);
  }
  const sums = reserveRows(shifts.length, length);
  radio.call.sumRows(radio.place(starts), shifts.length, rows.count, length, sums.address, sums.stepBytes);
  return sums;
}
