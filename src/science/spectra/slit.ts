import { floats } from "../../array/allocate.js";
import type { Planes } from "../../array/planes.js";

/** A flat-fielded spectral frame, in electrons. Its variance holds everything but shot noise. */
export interface Slit extends Planes {
  /** The shot-noise variance of one electron at each pixel: the inverse of the flat. */
  readonly perElectron: Float32Array;
  /** For each pixel, the x on the reference row that has the same wavelength. */
  readonly tilt: Float32Array;
  /** For a mosaic of chips: how far above their rows each column's pixels truly lie. */
  readonly rowOffsets?: Float64Array;
}

/** The variance if each pixel's true signal is `signal`. A model serves better than the data, whose noise would bias weights. */
export function varianceFor({ variance, perElectron }: Slit, signal: Float32Array): Float32Array {
  const total = floats(signal.length);
  for (let i = 0; i < total.length; i++) total[i] = variance[i] + perElectron[i] * Math.max(0, signal[i]);
  return total;
}
