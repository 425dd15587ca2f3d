import { DQ } from "../../array/planes.js";
import { vertexOffset } from "../../numerics/scalars.js";
import { runningMedian } from "../../numerics/statistics.js";
import { fitSurface, type Surface, type SurfacePoint, surfaceAt } from "../../numerics/surface.js";
import { tabulate } from "../../numerics/tabulate.js";
import { unitOf } from "../spectra/ridges-flow.js";
import type { Order } from "./orders.js";
import { type Strip, sampleAlong } from "./strip.js";

const SEGMENTS = 4;
const STEEPEST_TILT = 0.8;
const TILT_PRIORS: Surface = [[0.5, 0.1, 0.02], [0.2, 0.03], [0.05, 0.01], [0.02]];

/** The sum over rows at these distances from the middle of the order. Bad pixels are made up for by the others. */
function sumOver(strip: Strip, distances: readonly number[], tilts?: Float64Array) {
  const rows = distances.map((distance) => sampleAlong(strip, distance, tilts));
  const [flux, variance] = [0, 1].map(() => new Float64Array(strip.width));
  const mask = new Uint16Array(strip.width);
  for (let x = 0; x < strip.width; x++) {
    let used = 0;
    for (const row of rows) {
      if (row.mask[x] & (DQ.bad | DQ.noData | DQ.cosmicRay)) continue;
      flux[x] += row.flux[x];
      variance[x] += row.variance[x];
      mask[x] |= row.mask[x] & DQ.saturated;
      used++;
    }
    flux[x] *= rows.length / (used || 1);
    variance[x] *= (rows.length / (used || 1)) ** 2;
    if (used < 0.7 * rows.length) mask[x] = DQ.noData;
  }
  return { flux, variance, mask };
}

const centred = (count: number, middle: number = 0): number[] =>
  Array.from({ length: count }, (_, i) => middle + i - (count - 1) / 2);

/** Columns per row by which lines lean, at each column of an order. `height` is the frame's. */
export function tiltsOf(tilt: Surface, { path }: Order, width: number, height: number): Float64Array {
  return tabulate(width, (x) => surfaceAt(tilt, unitOf(x, width), unitOf(path[0], height)));
}

/** The lean of the slit's image over the detector, by matching the lines in the two halves of each order. */
export function measureLineTilt(
  strips: readonly Strip[],
  orders: readonly Order[],
  height: number,
): Surface | undefined {
  const points = orders.flatMap((order, k): SurfacePoint[] => {
    const { width } = strips[k];
    const [lever, count] = [order.width / 4, Math.max(1, Math.round(order.width / 4))];
    const [lower, upper] = [-lever, lever].map((middle) => {
      const { flux, variance, mask } = sumOver(strips[k], centred(count, middle));
      const floor = runningMedian(flux, 12);
      // Capped, so that the many lines count and not the few that bleed.
      return flux.map((level, x) => (mask[x] ? 0 : Math.asinh((level - floor[x]) / (5 * Math.sqrt(variance[x]))) || 0));
    });
    const reach = Math.ceil(2 * lever * STEEPEST_TILT) + 1;
    return centred(SEGMENTS).flatMap((_, segment) => {
      const from = Math.max(reach, Math.round((segment * width) / SEGMENTS));
      const to = Math.min(width - reach, Math.round(((segment + 1) * width) / SEGMENTS));
      const product = (a: Float64Array, b: Float64Array, lag: number): number => {
        let total = 0;
        for (let x = from; x < to; x++) total += a[x] * b[x + lag];
        return total;
      };
      const scores = centred(2 * reach + 1).map((lag) => product(lower, upper, lag));
      const top = scores.indexOf(Math.max(...scores));
      const [before, peak, after] = [scores[top - 1], scores[top], scores[top + 1]].map(Math.log);
      const lag = top - reach + vertexOffset(before, peak, after);
      const likeness = scores[top] / Math.sqrt(product(lower, lower, 0) * product(upper, upper, 0));
      if (!(likeness > 0.5) || !Number.isFinite(lag)) return [];
      const [u, v] = [unitOf((from + to) / 2, width), unitOf(order.path[0], height)];
      return [{ u, v, value: lag / (2 * lever), error: (0.02 + 0.5 * (1 - likeness)) / (2 * lever) }];
    });
  });
  return points.length >= 4 ? fitSurface(points, TILT_PRIORS).surface : undefined;
}

/** An arc's spectrum at the middle of an order, summed along the slit or across the fibre. */
export function extractArc(strip: Strip, { width, below, above }: Order, tilts?: Float64Array) {
  const rows = Math.min(tilts ? width - 2 : 1.3 * width + 0.5, 2 * Math.min(below, above));
  return sumOver(strip, centred(Math.max(2, Math.round(rows))), tilts);
}
