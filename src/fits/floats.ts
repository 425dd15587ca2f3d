// Stored pixels to float32, a piece at a time. Touching new memory costs more than converting, so only the result is new.
import { unfilledFloats } from "../array/allocate.js";
import { elementCount } from "../array/ndarray.js";
import { forEachRun, type Section } from "../array/section.js";
import { bytesOf, swapBytes } from "./bytes.js";
import type { Hdu } from "./hdu.js";
import { type Scaling, STORED_TYPES, toPhysical } from "./scaling.js";
import type { Read } from "./source.js";

/** Pixels that follow each other in a file, and the room for them. */
export interface Run {
  readonly position: number;
  readonly bitpix: number;
  readonly scaling: Scaling;
  readonly target: Float32Array;
}

const PIECE_PIXELS = 1 << 15;

let scratch: ArrayBuffer | undefined;
let onThreads: ((path: string, run: Run) => void) | undefined;

export function useThreads(fill: (path: string, run: Run) => void): void {
  onThreads = fill;
}

function fillRun(read: Read, { position, bitpix, scaling, target }: Run): void {
  const size = Math.abs(bitpix) / 8;
  scratch ??= new ArrayBuffer(8 * PIECE_PIXELS);
  for (let start = 0; start < target.length; start += PIECE_PIXELS) {
    const piece = target.subarray(start, start + PIECE_PIXELS);
    const stored = new STORED_TYPES[bitpix](scratch, 0, piece.length);
    read(bytesOf(stored), position + start * size);
    swapBytes(bytesOf(stored), size);
    const physical = toPhysical(stored, bitpix, scaling, false, piece);
    if (physical !== piece) piece.set(physical);
  }
}

/** A window of a plain image of up to 32-bit integers, or of floats. */
export function readFloats(hdu: Hdu, window: Section, scaling: Scaling): Float32Array {
  const { source, bitpix } = hdu;
  const values = unfilledFloats(elementCount(window.shape));
  source.withReader((read) =>
    forEachRun(hdu.shape, window, (from, to, length) => {
      const position = hdu.dataOffset + (from * Math.abs(bitpix)) / 8;
      const run = { position, bitpix, scaling, target: values.subarray(to, to + length) };
      if (!onThreads || !source.path || length < PIECE_PIXELS) return fillRun(read, run);
      onThreads(source.path, run);
      // The threads opened the file by name. Opening it again checks that it was still the same one.
      source.withReader(() => undefined);
    }),
  );
  return values;
}
