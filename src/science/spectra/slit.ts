import { floats } from "../../array/allocate.js";
import type { Planes } from "../../array/planes.js";
import { runLoop } from "../../kernels/pixelwise.js";

/** A flat-fielded spectral frame, in electrons. Its variance holds everything but shot noise. */
export interface Slit extends Planes {
  /** The shot-noise variance of one electron at each pixel: the inverse of the flat. */
  readonly perElectron: Float32Array;
  /** For each pixel, the x on the reference row that has the same wavelength. */
  readonly tilt: Float32Array;
  /** For a mosaic of chips: how far above their rows each column's pixels truly lie. */
  readonly rowOffsets?: Float64Array;
}

/** A slit's `perElectron`, from each pixel's `response` and each column's `efficiency`, where they were divided out. */
export function shotNoiseOf(
  width: number,
  height: number,
  response?: Float32Array,
  efficiency?: ArrayLike<number>,
): Float32Array {
  const perElectron = floats(width * height);
  const row = efficiency ? new Float32Array(efficiency).map((share) => 1 / share) : new Float32Array(width).fill(1);
  for (let y = 0; y < height; y++) perElectron.set(row, y * width);
  if (response) runLoop("ratio", [perElectron, response], [perElectron]);
  return perElectron;
}

/** The variance if each pixel's true signal is `signal`. A model serves better than the data, whose noise would bias weights. */
export function varianceFor({ variance, perElectron }: Slit, signal: Float32Array): Float32Array {
  const total = floats(signal.length);
  runLoop("addShotNoise", [variance, perElectron, signal], [total]);
  return total;
}
