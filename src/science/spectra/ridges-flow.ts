import { DQ, type Planes } from "../../array/planes.js";
import { minBy } from "../../base/collections.js";
import { vertexOffset } from "../../numerics/scalars.js";
import { median, samplePixels } from "../../numerics/statistics.js";
import { type Surface, SurfaceFitter, surfaceAt } from "../../numerics/surface.js";
import { findHumps } from "./ridges-profile.js";
import { convolve, gaussianKernel } from "./wavelength/signal.js";

/** Saturated pixels still show where a ridge runs. */
export const BLIND = DQ.bad | DQ.cosmicRay | DQ.noData;

const WINDOWS = 10;
const MEMORY = 0.93;
// The first lean is found from this many steps to either side, among leans up to this, in rows per column.
const FIRST_STEPS = 10;
const STEEPEST_LEAN = 0.4;

/** A place along an axis of `length` pixels, from -1 to 1. */
export const unitOf = (pixel: number, length: number): number => (2 * pixel) / (length - 1) - 1;

/** How far ridges may lean and bend across a detector, in pixels. */
export function flowPriors(width: number): Surface {
  return [
    [0, 0.15, 0.12, 0.02, 0.005, 0.002],
    [0, 0.03, 0.03, 0.005, 0.002],
    [0, 0.01, 0.01, 0.003, 0.001],
    [0, 0.003, 0.003],
  ].map((row) => row.map((share) => (share * width) / 2));
}

function meanOfColumns({ width, height, data, mask }: Planes, from: number, to: number): Float64Array {
  const levels = new Float64Array(height);
  for (let y = 0; y < height; y++) {
    let total = 0;
    let count = 0;
    for (let pixel = y * width + from; pixel < y * width + to; pixel++) {
      if (mask[pixel] & BLIND) continue;
      total += data[pixel];
      count++;
    }
    levels[y] = count > 0 ? total / count : y > 0 ? levels[y - 1] : 0;
  }
  return levels;
}

/** The shift of `own` from `template` between two rows, and their correlation there. */
function bestLag(own: Float64Array, template: Float64Array, from: number, to: number, reach: number): [number, number] {
  const scores = Array.from({ length: 2 * reach + 1 }, (_, k) => {
    let product = 0;
    let first = 0;
    let second = 0;
    for (let y = Math.max(from, reach); y < Math.min(to, own.length - reach); y++) {
      product += template[y] * own[y + k - reach];
      first += template[y] * template[y];
      second += own[y + k - reach] * own[y + k - reach];
    }
    return product / Math.sqrt(first * second) || 0;
  });
  const top = scores.indexOf(Math.max(...scores));
  const [before, peak, after] = [scores[top - 1], scores[top], scores[top + 1]];
  return [top - reach + vertexOffset(before, peak, after), peak];
}

/**
 * How far the ridges lie above their rows at the middle column, as a surface in `unitOf` the column and of that row. It
 * grows outward by matching each few columns to those before, many ridges at once, so that gaps in one do no harm.
 */
export function measureFlow(image: Planes): Surface {
  const { width, height } = image;
  const noise = Math.sqrt(median(samplePixels({ ...image, data: image.variance }, { limit: 2000 }))) || 1;
  const step = Math.max(4, Math.min(12, Math.round(width / 256)));
  const middle = width >> 1;
  const central = meanOfColumns(image, Math.max(0, middle - 2 * step), Math.min(width, middle + 2 * step));
  const humps = findHumps(central, new Float64Array(height).fill(noise / Math.sqrt(4 * step)), 6);
  const spacing = median(humps.slice(1).map(({ centre }, i) => centre - humps[i].centre)) || height / 4;
  const blur = Math.max(0.7, Math.min(3, spacing / 14));
  const kernel = gaussianKernel(blur);
  // Edges, on a scale that lets faint ridges count beside bright ones.
  const edgesAt = (x: number): Float64Array => {
    const levels = convolve(meanOfColumns(image, x, x + step), kernel).map((level) => Math.asinh(level / (3 * noise)));
    return levels.map((_, y) => levels[y + 1] - levels[y - 1] || 0);
  };
  const fitter = new SurfaceFitter(flowPriors(width));
  let flow = fitter.solve();
  const straightened = (edges: Float64Array, u: number): Float64Array =>
    edges.map((_, row) => {
      const y = row + surfaceAt(flow.surface, u, unitOf(row, height));
      const below = Math.floor(y);
      return below >= 0 && below < height - 1 ? edges[below] + (y - below) * (edges[below + 1] - edges[below]) : 0;
    });
  const start = middle - (step >> 1);
  const steps = Math.min(FIRST_STEPS, Math.floor(start / step) - 1);
  const near = Array.from({ length: 2 * steps + 1 }, (_, k) => edgesAt(start + (k - steps) * step));
  const stackedAt = (rise: number): Float64Array => {
    const total = new Float64Array(height);
    for (const [k, edges] of near.entries()) {
      const shift = Math.round((rise * (k - steps)) / steps);
      for (let y = Math.max(0, -shift); y < Math.min(height, height - shift); y++) total[y] += edges[y + shift];
    }
    return total;
  };
  const most = Math.ceil(STEEPEST_LEAN * steps * step);
  const rises = Array.from({ length: 4 * most + 1 }, (_, i) => i / 2 - most);
  const rise = minBy(rises, (each) => -stackedAt(each).reduce((total, value) => total + value * value, 0)) as number;
  for (const side of [-1, 1]) fitter.add(unitOf(middle + side * steps * step, width), 0, side * rise, 0.5);
  flow = fitter.solve();
  const templates = [0, 1].map(() => stackedAt(rise).map((value) => value / 2));
  const size = Math.max(height / WINDOWS, Math.min(height, 2.5 * spacing));
  for (let distance = step; distance <= start; distance += step) {
    for (const [side, x] of [start + distance, start - distance].entries()) {
      if (x + step > width) continue;
      const [edges, u, template] = [edgesAt(x), unitOf(x + (step - 1) / 2, width), templates[side]];
      const own = straightened(edges, u);
      for (let from = 0; from < height - size / 2; from += size) {
        const v = unitOf(from + size / 2, height);
        const reach = Math.ceil(Math.max(2, Math.min(0.4 * spacing, 2.5 + 3 * flow.errorAt(u, v))));
        const [lag, likeness] = bestLag(own, template, Math.round(from), Math.round(from + size), reach);
        if (!(likeness > Math.min(0.7, 3.5 * Math.sqrt((2 * blur) / size))) || !Number.isFinite(lag)) continue;
        const error = 0.15 + 2 * blur * (1 - likeness) + 0.3 * Math.abs(lag);
        fitter.add(u, v, surfaceAt(flow.surface, u, v) + lag, error);
      }
      flow = fitter.solve();
      const aligned = straightened(edges, u);
      for (let y = 0; y < height; y++) template[y] = MEMORY * template[y] + aligned[y];
    }
  }
  return flow.surface;
}
