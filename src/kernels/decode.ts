import { InputError } from "../base/errors.js";
import { readFully, withOpenFile } from "../base/files.js";
import { defineJob } from "./job.js";
import { runJob, workersAreRunning } from "./pool.js";
import { Kernel } from "./wasm.js";

/** Big-endian pixels in a file, which each thread reads for itself, a band at a time. */
export interface StoredPixels {
  readonly path: string;
  readonly offset: number;
  readonly bitpix: number;
  readonly scale: number;
  readonly zero: number;
  readonly blank?: number;
}

const PIECE_PIXELS = 1 << 15;
const PART_PIXELS = 1 << 18;
/** Below this, starting a thread takes longer than it saves. */
const THREADED_PIXELS = 1 << 24;
const own = new Kernel<"decode">("decode");

/** Reads pixels from the open `file` to floats at `target` in a kernel's memory, by way of `staging`. */
export function decodeInto(
  kernel: Kernel<"decode">,
  file: number,
  { path, offset, bitpix, scale, zero, blank = NaN }: StoredPixels,
  start: number,
  count: number,
  staging: number,
  target: number,
): void {
  const size = Math.abs(bitpix) / 8;
  const bytes = kernel.view<Uint8Array>(Uint8Array, staging, count * size);
  if (readFully(file, bytes, offset + start * size) < bytes.length) {
    throw new InputError(`${path}: it changed on disk while in use. Run again once it is whole.`);
  }
  kernel.call.decode(staging, target, count, bitpix, scale, zero, blank);
}

interface Arguments {
  readonly source: StoredPixels;
  readonly target: Float32Array;
  readonly partPixels: number;
}

export const decodePart = defineJob<Arguments>(
  import.meta.url,
  "decodePart",
  ({ source, target, partPixels }, part) => {
    own.reset();
    const [staging, decoded] = [8, 4].map((bytes) => own.reserve(bytes * PIECE_PIXELS));
    const end = Math.min(target.length, (part + 1) * partPixels);
    withOpenFile(source.path, (file) => {
      for (let start = part * partPixels; start < end; start += PIECE_PIXELS) {
        const count = Math.min(PIECE_PIXELS, end - start);
        decodeInto(own, file, source, start, count, staging, decoded);
        own.fetch(decoded, target, start, count);
      }
    });
  },
);

/** Fills a shared array with the pixels of a file. */
export function readStoredFloats(source: StoredPixels, target: Float32Array): void {
  const partPixels = workersAreRunning() || target.length >= THREADED_PIXELS ? PART_PIXELS : target.length;
  runJob(decodePart, { source, target, partPixels }, Math.ceil(target.length / partPixels));
}
