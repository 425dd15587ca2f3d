import { DQ, type Planes } from "../../../array/planes.js";
import { mean, median } from "../../../numerics/statistics.js";

/** Saturated pixels still show where a fibre runs. */
export const BLIND = DQ.bad | DQ.cosmicRay | DQ.noData | DQ.unilluminated;

/** Columns [first, one past the last]. */
export type Columns = readonly [number, number];

/** A cross-section of the fibres. */
export interface Cut {
  readonly x: number;
  readonly levels: Float64Array;
  readonly usable: Uint8Array;
}

/** A median is blind to cosmic rays, and to emission lines too, so an arc needs the mean. */
export function cutAcross(image: Planes, [from, to]: Columns, average: "median" | "mean"): Cut {
  const { width, height, data, mask } = image;
  const [levels, usable, values] = [new Float64Array(height), new Uint8Array(height), new Float64Array(to - from)];
  const views: Float64Array[] = [];
  for (let y = 0; y < height; y++) {
    let count = 0;
    for (let pixel = y * width + from, end = y * width + to; pixel < end; pixel++)
      if (!(mask[pixel] & BLIND)) values[count++] = data[pixel];
    if (2 * count < to - from) continue;
    views[count] ??= values.subarray(0, count);
    levels[y] = (average === "mean" ? mean : median)(views[count]);
    usable[y] = 1;
  }
  return { x: (from + to - 1) / 2, levels, usable };
}

/** About `count` windows of at most `width` columns, spread over a range, with none across a gap between chips. */
export function windowsIn([from, to]: Columns, chips: readonly Columns[], count: number, width: number): Columns[] {
  const spacing = (to - from) / count;
  return chips.flatMap((chip) => {
    const [start, end] = [Math.max(from, chip[0]), Math.min(to, chip[1])];
    const own = end - start < 8 ? 0 : Math.max(1, Math.round((end - start) / spacing));
    const size = Math.min(width, Math.floor((end - start) / own));
    return Array.from({ length: own }, (_, i): Columns => {
      const left = Math.floor(start + ((i + 0.5) * (end - start)) / own - size / 2 + 1e-6);
      return [left, left + size];
    });
  });
}
