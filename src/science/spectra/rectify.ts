import { DQ, emptyPlanes, type Planes } from "../../array/planes.js";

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
  for (let y = 0; y < height; y++) {
    const row = y * width;
    const upperEdge = (x: number): number =>
      x < width - 1 ? (tilt[row + x] + tilt[row + x + 1]) / 2 : tilt[row + x] + 0.5;
    let x = 0;
    let low = tilt[row] - 0.5;
    let high = upperEdge(0);
    for (let bin = 0; bin < count; bin++) {
      const to = y * count + (falling ? count - 1 - bin : bin);
      let covered = 0;
      while (x < width && low < edges[bin + 1]) {
        const overlap = Math.max(0, Math.min(high, edges[bin + 1]) - Math.max(low, edges[bin]));
        const share = overlap / (high - low);
        result.data[to] += share * data[row + x];
        result.variance[to] += share * variance[row + x];
        if (share > 0.1) result.mask[to] |= mask[row + x];
        covered += overlap;
        if (high > edges[bin + 1]) break;
        low = high;
        if (++x < width) high = upperEdge(x);
      }
      if (covered < 0.95 * (edges[bin + 1] - edges[bin])) result.mask[to] |= DQ.noData;
    }
  }
  return result;
}
