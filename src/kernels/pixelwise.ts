import { allocate, flags, floats } from "../array/allocate.js";
import { defineJob } from "./job.js";
import { runJob } from "./pool.js";
import { Kernel } from "./wasm.js";

type Loop =
  | "linear"
  | "addScaled"
  | "root"
  | "ratio"
  | "divide"
  | "addNoise"
  | "addShotNoise"
  | "addSquare"
  | "joinFlags"
  | "flagExtremes"
  | "replaceFlagged"
  | "countFlags";
type Plane = Float32Array | Uint16Array;

interface Arguments {
  readonly loop: Loop;
  readonly inputs: readonly Plane[];
  readonly outputs: readonly Plane[];
  readonly numbers: readonly number[];
  readonly counts: Int32Array;
}

const BAND_PIXELS = 1 << 15;
const kernel = new Kernel<Loop>("pixelwise");

export const pixelwiseBand = defineJob<Arguments>(import.meta.url, "pixelwiseBand", (args, part) => {
  const start = part * BAND_PIXELS;
  const count = Math.min(BAND_PIXELS, args.inputs[0].length - start);
  kernel.reset();
  const from = args.inputs.map((plane) => kernel.place(plane.subarray(start, start + count)));
  const to = args.outputs.map((plane) => kernel.reserve(count * plane.BYTES_PER_ELEMENT));
  args.counts[part] = kernel.call[args.loop](count, ...from, ...to, ...args.numbers);
  for (const [i, plane] of args.outputs.entries()) {
    plane.set(plane instanceof Float32Array ? kernel.floats(to[i], count) : kernel.flags(to[i], count), start);
  }
});

/** Runs a loop of assembly/pixelwise.ts over whole planes, and returns what it counted. Outputs must be shared arrays. */
export function runLoop(loop: Loop, inputs: readonly Plane[], outputs: readonly Plane[], ...numbers: number[]): number {
  const parts = Math.ceil(inputs[0].length / BAND_PIXELS);
  const counts = allocate<Int32Array>(Int32Array, parts);
  runJob(pixelwiseBand, { loop, inputs, outputs, numbers, counts }, parts);
  return counts.reduce((total, count) => total + count, 0);
}

interface Finish {
  readonly offset?: number;
  readonly least?: number;
  /** Where the result goes, which may be an input. By default, a new array. */
  readonly into?: Float32Array;
}

/** max(least, factor * a + offset). */
export function linear(
  a: Float32Array,
  factor: number,
  { offset = 0, least = -Infinity, into = floats(a.length) }: Finish = {},
): Float32Array {
  runLoop("linear", [a], [into], factor, offset, least);
  return into;
}

/** max(least, a + factor * b + offset). */
export function addScaled(
  a: Float32Array,
  b: Float32Array,
  factor: number,
  { offset = 0, least = -Infinity, into = floats(a.length) }: Finish = {},
): Float32Array {
  runLoop("addScaled", [a, b], [into], factor, offset, least);
  return into;
}

export function scaledRoot(a: Float32Array, factor: number, into: Float32Array = floats(a.length)): Float32Array {
  runLoop("root", [a], [into], factor);
  return into;
}

export function replaceFlagged(
  a: Float32Array,
  mask: Uint16Array,
  bits: number,
  value: number,
  into: Float32Array = floats(a.length),
): Float32Array {
  runLoop("replaceFlagged", [a, mask], [into], bits, value);
  return into;
}

export function joinFlags(a: Uint16Array, b: Uint16Array): Uint16Array {
  const joined = flags(a.length);
  runLoop("joinFlags", [a, b], [joined]);
  return joined;
}

export function countFlagged(mask: Uint16Array, bits: number): number {
  return runLoop("countFlags", [mask], [], bits);
}

export function flaggedFraction(mask: Uint16Array, bits: number): number {
  return countFlagged(mask, bits) / mask.length;
}

/** Visits the pixels that have any of `bits`, passing quickly over the many that have no flag. */
export function forEachFlagged(mask: Uint16Array, bits: number, visit: (pixel: number) => void): void {
  const aligned = mask.byteOffset % 4 === 0;
  const pairs = new Int32Array(mask.buffer, aligned ? mask.byteOffset : 0, aligned ? mask.length >>> 1 : 0);
  const both = bits | (bits << 16);
  let pixel = 0;
  for (let at = 0, end = pairs.length - 3; at < end; at += 4, pixel += 8) {
    if (((pairs[at] | pairs[at + 1] | pairs[at + 2] | pairs[at + 3]) & both) === 0) continue;
    for (let i = pixel; i < pixel + 8; i++) if (mask[i] & bits) visit(i);
  }
  for (; pixel < mask.length; pixel++) if (mask[pixel] & bits) visit(pixel);
}

/** Adds one offset to each row, in place. */
export function offsetRows(data: Float32Array, offsets: ArrayLike<number>): void {
  const width = data.length / offsets.length;
  for (let y = 0; y < offsets.length; y++) {
    kernel.reset();
    const row = kernel.place(data.subarray(y * width, (y + 1) * width));
    kernel.call.linear(width, row, row, 1, offsets[y], -Infinity);
    data.set(kernel.floats(row, width), y * width);
  }
}

interface Blend {
  readonly lines: Float32Array;
  readonly line: Int32Array;
  readonly fraction: Float32Array;
  readonly result: Float32Array;
}

const BLEND_ROWS = 64;

export const blendBand = defineJob<Blend>(import.meta.url, "blendBand", ({ lines, line, fraction, result }, part) => {
  const width = result.length / line.length;
  for (let y = part * BLEND_ROWS; y < Math.min(line.length, (part + 1) * BLEND_ROWS); y++) {
    kernel.reset();
    const [below, above] = [0, 1].map((step) =>
      kernel.place(lines.subarray((line[y] + step) * width, (line[y] + step + 1) * width)),
    );
    kernel.call.addScaled(width, above, below, above, -1, 0, -Infinity);
    kernel.call.addScaled(width, below, above, below, fraction[y], 0, -Infinity);
    result.set(kernel.floats(below, width), y * width);
  }
});

/** An image whose row y lies `fraction[y]` of the way from row `line[y]` of `lines` to the next. */
export function blendRows(lines: Float32Array, width: number, line: Int32Array, fraction: Float32Array): Float32Array {
  const result = floats(width * line.length);
  runJob(blendBand, { lines, line, fraction, result }, Math.ceil(line.length / BLEND_ROWS));
  return result;
}
