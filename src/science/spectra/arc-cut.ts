import { DQ, type Planes } from "../../array/planes.js";
import { type Range, Section } from "../../array/section.js";
import { median, quantile, runningMedian } from "../../numerics/statistics.js";
import { tabulate } from "../../numerics/tabulate.js";
import { profile } from "../detector/profiles.js";
import { litRows } from "./orientation.js";

const CUT_ROWS = 11;

/** How much of an arc's line light each row gets. */
function lineLight(arc: Planes): Float64Array {
  const spectrum = profile(arc, "x", undefined, (values) => quantile(values, 0.95), 63);
  const continuum = runningMedian(spectrum, 25);
  const threshold = quantile(
    spectrum.map((level, x) => level - continuum[x]),
    0.95,
  );
  const columns = [...spectrum.keys()].filter((x) => spectrum[x] - continuum[x] >= threshold);
  // Lines curve, so each is given some room to either side.
  const near = [...new Set(columns.flatMap((x) => [-8, -4, 0, 4, 8].map((step) => x + step)))].filter(
    (x) => x >= 0 && x < arc.width,
  );
  return tabulate(arc.height, (y) => near.reduce((total, x) => total + arc.data[y * arc.width + x], 0));
}

/** Where one lamp's arc saturated, a stack holds only the other arcs' values, which leave a hole in the line. */
function fillCores(flux: Float64Array, mask: Uint16Array, overfull: readonly boolean[]): void {
  for (let start = overfull.indexOf(true), end = 0; start >= 0; start = overfull.indexOf(true, end)) {
    for (end = start; overfull[end]; ) end++;
    const shoulder = Math.max(flux[start - 1] ?? 0, flux[end] ?? 0);
    if (!(Math.min(...flux.subarray(start, end)) < 0.5 * shoulder)) continue;
    flux.fill(shoulder, start, end);
    for (let x = start; x < end; x++) mask[x] |= DQ.saturated;
  }
}

export interface ArcCut {
  readonly rows: Range;
  readonly referenceRow: number;
  /** How many separate runs of rows are lit. */
  readonly strips: number;
  readonly flux: Float64Array;
  readonly variance: Float64Array;
  readonly mask: Uint16Array;
}

/** The slit's extent, and the arc's spectrum at its middle. */
export function cutArc(arc: Planes): ArcCut {
  const { width, height } = arc;
  const light = lineLight(arc);
  const rows = litRows(light);
  const usual = median(light.subarray(...rows));
  const half = Math.min(CUT_ROWS, rows[1] - rows[0] - 1) >> 1;
  const middle = (rows[0] + rows[1]) >> 1;
  // A bridge across the slit may lie just at its middle, and so may a star, when the sky is the lamp.
  const lit = (row: number): boolean =>
    row - half >= 0 &&
    row + half < height &&
    light.subarray(row - half, row + half + 1).every((level) => level > 0.6 * usual && level < 1.3 * usual);
  const referenceRow =
    [...light.keys()].sort((a, b) => Math.abs(a - middle) - Math.abs(b - middle)).find(lit) ?? middle;
  const section = new Section(
    [0, width],
    [Math.max(0, referenceRow - half), Math.min(height, referenceRow + half + 1)],
  );
  const middles = profile(arc, "x", section);
  const cut = { flux: new Float64Array(width), variance: new Float64Array(width), mask: new Uint16Array(width) };
  const overfull: boolean[] = [];
  for (let x = 0; x < width; x++) {
    let count = 0;
    let flags = 0;
    for (let pixel = section.y1 * width + x; pixel < section.y2 * width; pixel += width) {
      flags |= arc.mask[pixel];
      const hit = arc.data[pixel] - middles[x] > 5 * Math.sqrt(arc.variance[pixel]) + 0.2 * Math.abs(middles[x]);
      if (hit || arc.mask[pixel] & (DQ.bad | DQ.noData)) continue;
      cut.flux[x] += arc.data[pixel];
      cut.variance[x] += arc.variance[pixel];
      count++;
    }
    cut.flux[x] /= count || 1;
    cut.variance[x] /= count ** 2 || 1;
    cut.mask[x] = count > 0 ? flags & DQ.saturated : flags;
    overfull.push((flags & (DQ.saturated | DQ.nonLinear)) !== 0);
  }
  fillCores(cut.flux, cut.mask, overfull);
  let strips = 0;
  let inside = false;
  for (const level of runningMedian(light, 1)) {
    const now: boolean = level > (inside ? 0.4 : 0.8) * usual;
    if (now && !inside) strips++;
    inside = now;
  }
  return { rows, referenceRow, strips, ...cut };
}
