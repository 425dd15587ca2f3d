import { DQ, emptyPlanes, type Planes } from "../../array/planes.js";
import { defineJob } from "../../kernels/job.js";
import { runJob } from "../../kernels/pool.js";

interface Rectifying {
  readonly source: Planes;
  readonly tilt: Float32Array;
  /** Rising. */
  readonly edges: Float64Array;
  readonly falling: boolean;
  readonly result: Planes;
}

export const rectifyRow = defineJob<Rectifying>(import.meta.url, "rectifyRow", (args, y) => {
  const { source, tilt, edges, falling, result } = args;
  const { width, data, variance, mask } = source;
  const count = result.width;
  const end = (y + 1) * width;
  let pixel = y * width;
  let low = tilt[pixel] - 0.5;
  for (let bin = 0; bin < count; bin++) {
    const from = edges[bin];
    const to = edges[bin + 1];
    let covered = 0;
    let total = 0;
    let totalVariance = 0;
    let bits = 0;
    for (; pixel < end && low < to; pixel++) {
      const here = tilt[pixel];
      const last = here + 0.5;
      const high = pixel + 1 < end ? (here + tilt[pixel + 1]) / 2 : last;
      const overlap = Math.max(0, Math.min(high, to) - Math.max(low, from));
      const share = overlap / (high - low);
      total += share * data[pixel];
      totalVariance += share * variance[pixel];
      if (share > 0.1) bits |= mask[pixel];
      covered += overlap;
      if (high > to) break;
      low = high;
    }
    const at = y * count + (falling ? count - 1 - bin : bin);
    result.data[at] = total;
    result.variance[at] = totalVariance;
    result.mask[at] = bits | (covered < 0.95 * (to - from) ? DQ.noData : 0);
  }
});

/**
 * Resamples every row at the same wavelengths, conserving flux. `places` gives, for each new pixel's edge, its x on the
 * reference row. The variance is that of independent pixels, so it is right for sums and a little high for one pixel.
 */
export function rectify(
  { width, height, data, variance, mask }: Planes,
  tilt: Float32Array,
  places: Float64Array,
): Planes {
  const count = places.length - 1;
  const falling = places[count] < places[0];
  const edges = falling ? places.toReversed() : places;
  const result = emptyPlanes(count, height);
  runJob(rectifyRow, { source: { width, height, data, variance, mask }, tilt, edges, falling, result }, height);
  return result;
}
