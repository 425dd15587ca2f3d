import { DQ, emptyPlanes, type Planes } from "../../array/planes.js";
import { SplineFitter, splineAt } from "../../numerics/spline.js";
import { clippedSpread, runningMedian } from "../../numerics/statistics.js";
import { rowsOf } from "../spectra/ridges.js";
import type { Order } from "./orders.js";

/** An order cut out of a frame. Columns are moved by whole rows, so that no pixel is resampled. */
export interface Strip extends Planes {
  /** The row of the strip that is the middle of the order, at each column. */
  readonly centres: Float64Array;
  /** The row of the frame that is the strip's first, at each column. */
  readonly firstRows: Int32Array;
}

/** Pixels off the detector have no data, and those beyond the gaps are unilluminated. */
export function cutStrip(frame: Planes, { path, below, above }: Order): Strip {
  const { width } = frame;
  const rows = rowsOf(path, width);
  const under = Math.ceil(below);
  const height = under + Math.ceil(above) + 1;
  const firstRows = new Int32Array(rows.map((row) => Math.round(row) - under));
  const centres = rows.map((row, x) => row - firstRows[x]);
  const { data, variance, mask } = emptyPlanes(width, height);
  const cutRow = (y: number): void => {
    for (let x = 0, at = y * width; x < width; x++, at++) {
      const row = firstRows[x] + y;
      const inside = row >= 0 && row < frame.height;
      const lit = y - centres[x] >= -below - 0.5 && y - centres[x] <= above + 0.5;
      data[at] = inside ? frame.data[row * width + x] : 0;
      variance[at] = inside ? frame.variance[row * width + x] : 1;
      mask[at] = (inside ? frame.mask[row * width + x] : DQ.noData) | (lit ? 0 : DQ.unilluminated);
    }
  };
  for (let y = 0; y < height; y++) cutRow(y);
  return { width, height, data, variance, mask, centres, firstRows };
}

const GAP_BLOCK = 32;
const GAP_KNOTS = 10;

/** The light in the gap at this distance from an order, smoothed along it. Undefined if the gap is off the detector. */
function gapLight(frame: Planes, rows: Float64Array, distance: number, reach: number): Float64Array | undefined {
  const { width, height, data, mask } = frame;
  const [places, levels] = [[], []] as number[][];
  for (let from = 0; from < width; from += GAP_BLOCK) {
    const to = Math.min(width, from + GAP_BLOCK);
    const values: number[] = [];
    for (let x = from; x < to; x++) {
      for (let y = Math.ceil(rows[x] + distance - reach); y < rows[x] + distance + reach; y++)
        if (y >= 0 && y < height && !mask[y * width + x]) values.push(data[y * width + x]);
    }
    if (values.length < GAP_BLOCK / 2) continue;
    places.push((from + to - 1) / 2);
    levels.push(clippedSpread(values).mean);
  }
  if (places.length < 3) return undefined;
  const usual = runningMedian(levels, 2);
  const noise = clippedSpread(levels.map((level, i) => level - (levels[i - 1] + levels[i + 1]) / 2)).sigma || 0;
  const fitter = new SplineFitter(places[0], places[places.length - 1], Math.max(4 * GAP_BLOCK, width / GAP_KNOTS));
  // A bright line's wings light the gap beside it.
  for (const [i, x] of places.entries()) fitter.add(x, Math.min(levels[i], usual[i] + 3 * noise), 1);
  const spline = fitter.solve(1e-2);
  return rows.map((_, x) => splineAt(spline, x));
}

/** Takes from a strip the light that lies between the orders too, and returns it as an image. */
export function subtractScatteredLight(strip: Strip, frame: Planes, order: Order): Float32Array {
  const { width, height, data, centres } = strip;
  const rows = rowsOf(order.path, width);
  const reachAt = (distance: number): number => Math.max(0.5, Math.min(2, 0.15 * (distance - order.width / 2)));
  const sides = [-order.below, order.above].map((at) => gapLight(frame, rows, at, reachAt(Math.abs(at))));
  const [lower, upper] = [sides[0] ?? sides[1], sides[1] ?? sides[0]];
  const light = new Float32Array(data.length);
  if (!lower || !upper) return light;
  for (let y = 0, at = 0; y < height; y++) {
    for (let x = 0; x < width; x++, at++) {
      light[at] = lower[x] + ((upper[x] - lower[x]) * (y - centres[x] + order.below)) / (order.below + order.above);
      data[at] -= light[at];
    }
  }
  return light;
}

/** A strip's light at one distance from the middle of the order, at the wavelengths of the middle. */
export function sampleAlong(strip: Strip, distance: number, tilts?: Float64Array) {
  const { width, height, data, variance, mask, centres } = strip;
  const result = { flux: new Float64Array(width), variance: new Float64Array(width), mask: new Uint16Array(width) };
  for (let x = 0; x < width; x++) {
    const place = Math.max(0, Math.min(width - 1, x + (tilts ? tilts[x] * distance : 0)));
    for (let column = Math.floor(place); column < place + 1; column++) {
      const row = Math.max(0, Math.min(height - 1, centres[column] + distance));
      for (let y = Math.floor(row); y < row + 1; y++) {
        const share = (1 - Math.abs(column - place)) * (1 - Math.abs(y - row));
        result.flux[x] += share * data[y * width + column];
        result.variance[x] += share * variance[y * width + column];
        if (share > 0.1) result.mask[x] |= mask[y * width + column];
      }
    }
  }
  return result;
}
