// Floats as scaled integers, with subtractive dithering (FITS 4.0, section 10.2 and appendix I).
import type { NumericArray } from "../../array/allocate.js";

export const NULL_LEVEL = -2147483647;
/** Under SUBTRACTIVE_DITHER_2, an exact zero. */
const ZERO_LEVEL = -2147483646;
const DITHER_COUNT = 10_000;

export interface Quantisation {
  readonly scale: number;
  readonly zero: number;
  readonly blank?: number;
  /** The tile's number from 0, plus ZDITHER0; undefined if there is no dithering. */
  readonly seed?: number;
  readonly keepsZeros?: boolean;
}

let sequence: Float32Array | undefined;

/** The offsets that the standard prescribes for a tile's pixels, from Park and Miller's generator. */
function dithers(seed: number, count: number): Float32Array {
  let state = 1;
  sequence ??= Float32Array.from({ length: DITHER_COUNT }, () => {
    state = (state * 16807) % 2147483647;
    return state / 2147483647;
  });
  const offsets = new Float32Array(count);
  for (let at = 0, turn = seed - 1 + DITHER_COUNT; at < count; turn++) {
    const start = Math.floor(sequence[turn % DITHER_COUNT] * 500);
    offsets.set(sequence.subarray(start, start + count - at), at);
    at += DITHER_COUNT - start;
  }
  return offsets;
}

export function dequantise(
  levels: NumericArray,
  { scale, zero, blank, seed, keepsZeros }: Quantisation,
  pixels: NumericArray,
): void {
  const offsets = seed === undefined ? undefined : dithers(seed, levels.length);
  for (let i = 0; i < levels.length; i++) {
    const level = levels[i];
    if (level === blank) pixels[i] = NaN;
    else if (keepsZeros && level === ZERO_LEVEL) pixels[i] = 0;
    else pixels[i] = (offsets ? level - offsets[i] + 0.5 : level) * scale + zero;
  }
}

/** The noise, from the median second difference of pixels two apart, which stars and slopes barely move. */
function noiseOf(finite: NumericArray): number {
  if (finite.length < 9) return 0;
  const curvatures = new Float64Array(finite.length - 4);
  for (let i = 0; i < curvatures.length; i++) curvatures[i] = Math.abs(2 * finite[i + 2] - finite[i] - finite[i + 4]);
  return (curvatures.sort()[curvatures.length >> 1] * 1.4826) / Math.sqrt(6);
}

/** Undefined if the tile has no noise to hide the rounding in, or too wide a range. */
export function quantise(
  pixels: Float32Array | Float64Array,
  levelsPerSigma: number,
  seed: number,
): { levels: Int32Array; scale: number; zero: number } | undefined {
  const finite = pixels.includes(NaN) ? pixels.filter((value) => !Number.isNaN(value)) : pixels;
  const scale = noiseOf(finite) / levelsPerSigma;
  let zero = Infinity;
  let top = -Infinity;
  for (let i = 0; i < finite.length; i++) {
    zero = Math.min(zero, finite[i]);
    top = Math.max(top, finite[i]);
  }
  if (!(scale > 0 && (top - zero) / scale < 2 ** 31 - 2)) return undefined;
  const offsets = dithers(seed, pixels.length);
  const levels = new Int32Array(pixels.length);
  for (let i = 0; i < pixels.length; i++) {
    levels[i] = Number.isNaN(pixels[i]) ? NULL_LEVEL : Math.floor((pixels[i] - zero) / scale + offsets[i]);
  }
  return { levels, scale, zero };
}
