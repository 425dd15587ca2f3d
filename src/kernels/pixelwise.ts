import { allocate, copyValues, typeOf, unfilled, unfilledFlags, unfilledFloats } from "../array/allocate.js";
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
  | "countFlags"
  | "noiseLevels"
  | "exceeds"
  | "bounds"
  | "countBetween";
type Plane = Float32Array | Int32Array | Uint16Array;

interface Arguments {
  readonly loop: Loop;
  readonly inputs: readonly Plane[];
  readonly outputs: readonly Plane[];
  readonly numbers: readonly number[];
  readonly counts: Int32Array;
}

const BAND_PIXELS = 1 << 15;
const kernel = new Kernel<Loop>("pixelwise");

export { kernel as pixelwiseKernel };

export const pixelwiseBand = defineJob<Arguments>(import.meta.url, "pixelwiseBand", (args, part) => {
  const start = part * BAND_PIXELS;
  const count = Math.min(BAND_PIXELS, args.inputs[0].length - start);
  kernel.reset();
  const from = args.inputs.map((plane) => kernel.place(plane, start, count));
  const to = args.outputs.map((plane) => kernel.reserve(count * plane.BYTES_PER_ELEMENT));
  args.counts[part] = kernel.call[args.loop](count, ...from, ...to, ...args.numbers);
  for (const [i, plane] of args.outputs.entries()) kernel.fetch(to[i], plane, start, count);
});

/** Runs a loop of assembly/pixelwise.ts over whole planes, and returns what it counted. Outputs must be shared arrays. */
export function runLoop(loop: Loop, inputs: readonly Plane[], outputs: readonly Plane[], ...numbers: number[]): number {
  const parts = Math.ceil(inputs[0].length / BAND_PIXELS);
  const counts = allocate<Int32Array>(Int32Array, parts);
  runJob(pixelwiseBand, { loop, inputs, outputs, numbers, counts }, parts);
  return counts.reduce((total, count) => total + count, 0);
}

export const copyBand = defineJob<readonly Plane[]>(import.meta.url, "copyBand", ([source, target], part) => {
  const start = part * 4 * BAND_PIXELS;
  copyValues(target, start, source, start, Math.min(4 * BAND_PIXELS, source.length - start));
});

/** A copy, made on all threads. */
export function copyPlane<T extends Plane>(plane: T): T {
  const copy = unfilled(typeOf(plane), plane.length);
  runJob(copyBand, [plane, copy], Math.ceil(plane.length / (4 * BAND_PIXELS)));
  return copy;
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
  { offset = 0, least = -Infinity, into = unfilledFloats(a.length) }: Finish = {},
): Float32Array {
  runLoop("linear", [a], [into], factor, offset, least);
  return into;
}

/** max(least, a + factor * b + offset). */
export function addScaled(
  a: Float32Array,
  b: Float32Array,
  factor: number,
  { offset = 0, least = -Infinity, into = unfilledFloats(a.length) }: Finish = {},
): Float32Array {
  runLoop("addScaled", [a, b], [into], factor, offset, least);
  return into;
}

export function scaledRoot(
  a: Float32Array,
  factor: number,
  into: Float32Array = unfilledFloats(a.length),
): Float32Array {
  runLoop("root", [a], [into], factor);
  return into;
}

export function replaceFlagged(
  a: Float32Array,
  mask: Uint16Array,
  bits: number,
  value: number,
  into: Float32Array = unfilledFloats(a.length),
): Float32Array {
  runLoop("replaceFlagged", [a, mask], [into], bits, value);
  return into;
}

export function joinFlags(a: Uint16Array, b: Uint16Array): Uint16Array {
  const joined = unfilledFlags(a.length);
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

/** The least and greatest finite values, how many reach `share` of the greatest, and how many of those equal it. */
export function extremesOf(
  a: Float32Array,
  share: number,
): { minimum: number; maximum: number; nearMaximum: number; atMaximum: number } {
  const bands = Array.from({ length: Math.ceil(a.length / BAND_PIXELS) }, (_, band) => {
    const values = a.subarray(band * BAND_PIXELS, (band + 1) * BAND_PIXELS);
    kernel.reset();
    const [address, out] = [kernel.place(values), kernel.reserve(32)];
    kernel.floats(address + values.byteLength, 4).fill(NaN);
    kernel.call.bounds(values.length, address, out);
    return { values, least: Math.min(...kernel.floats(out, 4)), greatest: Math.max(...kernel.floats(out + 16, 4)) };
  });
  const minimum = bands.reduce((least, band) => Math.min(least, band.least), Number.MAX_VALUE);
  const maximum = bands.reduce((greatest, band) => Math.max(greatest, band.greatest), -Number.MAX_VALUE);
  const found = { minimum, maximum, nearMaximum: 0, atMaximum: 0 };
  for (const { values } of bands.filter(({ greatest }) => greatest >= share * maximum)) {
    kernel.reset();
    const address = kernel.place(values);
    found.nearMaximum += kernel.call.countBetween(values.length, address, share * maximum, maximum);
    found.atMaximum += kernel.call.countBetween(values.length, address, maximum, maximum);
  }
  return found;
}
