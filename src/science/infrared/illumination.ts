import { flags, floats } from "../../array/allocate.js";
import { DQ, type Planes } from "../../array/planes.js";
import { gaussianSmooth, localExtreme } from "../../kernels/filter.js";
import { median, quantile, samplePixels } from "../../numerics/statistics.js";
import { interpolateFlagged } from "../detector/bad-pixels.js";

// The edge of a field stop moves a little as the instrument flexes.
const MARGIN_PIXELS = 2;

/** Flags what a flat shows to lie outside the field stop, however small the lit patch is. */
export function unlitMask(flat: Planes, share: number): Uint16Array {
  const smooth = gaussianSmooth(interpolateFlagged(flat, DQ.bad), 1.5).data;
  const samples = samplePixels({ ...flat, data: smooth });
  const bright = quantile(samples, 0.995);
  const level = median(samples.filter((value) => value > 0.4 * bright));
  // A closing takes out dust and clusters of dead pixels, which are no part of the stop.
  const closed = localExtreme(
    { ...flat, data: localExtreme({ ...flat, data: smooth }, 3, "maximum") },
    3 + MARGIN_PIXELS,
    "minimum",
  );
  const mask = flags(smooth.length);
  for (let i = 0; i < mask.length; i++) if (!(closed[i] > share * level)) mask[i] = DQ.unilluminated;
  return mask;
}

/** 1 where a pixel lies outside the limits, and 0 elsewhere. Unlit pixels are not judged. */
export function outsideLimits({ data, mask }: Planes, low: number, high: number): Float32Array {
  const marks = floats(data.length);
  for (let i = 0; i < marks.length; i++)
    if (!(mask[i] & DQ.unilluminated) && !(data[i] >= low && data[i] <= high)) marks[i] = 1;
  return marks;
}
