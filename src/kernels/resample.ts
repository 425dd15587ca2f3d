import { allocate, floats } from "../array/allocate.js";
import { DQ, type Planes, unfilledPlanes } from "../array/planes.js";
import { defineJob } from "./job.js";
import { runJob } from "./pool.js";
import { copyWindow, Kernel } from "./wasm.js";

/** x' = x0 + xx x + xy y, y' = y0 + yx x + yy y. */
export type Affine = readonly [x0: number, xx: number, xy: number, y0: number, yx: number, yy: number];

const sinc = (x: number): number => (x === 0 ? 1 : Math.sin(Math.PI * x) / (Math.PI * x));

const PROFILES = {
  lanczos3: (distance: number): number =>
    Number.isInteger(distance) ? Number(distance === 0) : sinc(distance) * sinc(distance / 3),
  linear: (distance: number): number => Math.max(0, 1 - Math.abs(distance)),
  nearest: (distance: number): number => Number(distance > -0.5 && distance <= 0.5),
};
export type Interpolant = keyof typeof PROFILES;
export const INTERPOLANTS = Object.keys(PROFILES) as Interpolant[];

const PHASES = 1024;
const tables = new Map<Interpolant, Float32Array>();
const kernel = new Kernel<"resample" | "shift">("resample");

/** Each phase's weights sum to one, which is what conserves flux. */
function weightTable(interpolant: Interpolant): Float32Array {
  const table = floats(8 * PHASES);
  for (let phase = 0; phase < PHASES; phase++) {
    const weights = [-2, -1, 0, 1, 2, 3].map((tap) => PROFILES[interpolant](tap - phase / PHASES));
    const total = weights.reduce((sum, weight) => sum + weight);
    table.set(
      weights.map((weight) => weight / total),
      8 * phase,
    );
  }
  return table;
}

const isShift = ([, xx, xy, , yx, yy]: Affine): boolean => xx === 1 && xy === 0 && yx === 0 && yy === 1;

/** Long rows are quicker to copy, but the window of a long tile that is turned far would be mostly waste. */
function tileOf(map: Affine, width: number): { width: number; height: number } {
  if (Math.abs(map[4]) > 0.005) return { width: 256, height: 192 };
  return { width: Math.ceil(width / Math.ceil(width / 1200)), height: 48 };
}

interface Arguments {
  readonly source: Planes;
  readonly map: Affine;
  readonly scale: number;
  readonly table: Float32Array;
  readonly result: Planes;
  /** The sum of squared weights in each tile. */
  readonly tally: Float64Array;
}

export const resampleTile = defineJob<Arguments>(import.meta.url, "resampleTile", (args, part) => {
  const { source, result } = args;
  const [x0, xx, xy, y0, yx, yy] = args.map;
  const tile = tileOf(args.map, result.width);
  const across = Math.ceil(result.width / tile.width);
  const left = (part % across) * tile.width;
  const bottom = Math.floor(part / across) * tile.height;
  const width = Math.min(tile.width, result.width - left);
  const height = Math.min(tile.height, result.height - bottom);
  const [originX, originY] = [x0 + xx * left + xy * bottom, y0 + yx * left + yy * bottom];
  const reach = (origin: number, perX: number, perY: number): [number, number] => {
    const corners = [0, perX * width, perY * height, perX * width + perY * height];
    const low = Math.floor(origin + Math.min(...corners)) - 3;
    return [low, Math.ceil(origin + Math.max(...corners)) + 5 - low];
  };
  const [x, windowWidth] = reach(originX, xx, xy);
  const [y, windowHeight] = reach(originY, yx, yy);
  const window = { x, y, width: windowWidth, height: windowHeight };
  const size = windowWidth * windowHeight;

  kernel.reset();
  const [data, variance, mask] = [4, 4, 2].map((bytes) => kernel.reserve(bytes * size));
  const [out, outVariance, outMask] = [4, 4, 2].map((bytes) => kernel.reserve(bytes * width * height));
  const table = kernel.place(args.table);
  copyWindow(source.data, source.width, window, kernel.floats(data, size));
  copyWindow(source.variance, source.width, window, kernel.floats(variance, size));
  copyWindow(source.mask, source.width, window, kernel.flags(mask, size), DQ.noData);
  const [from, to] = [
    [data, variance, mask, windowWidth, table],
    [width, height, out, outVariance, outMask],
  ];
  args.tally[part] = isShift(args.map)
    ? kernel.call.shift(...from, originX - x, originY - y, ...to, kernel.reserve(10 * (windowWidth + 16)))
    : kernel.call.resample(...from, originX - x, xx, xy, originY - y, yx, yy, args.scale, ...to);
  for (let row = 0; row < height; row++) {
    const start = (bottom + row) * result.width + left;
    kernel.fetch(out + 4 * row * width, result.data, start, width);
    kernel.fetch(outVariance + 4 * row * width, result.variance, start, width);
    kernel.fetch(outMask + 2 * row * width, result.mask, start, width);
  }
});

/**
 * Resamples onto a new grid, conserving flux. `map` takes a new pixel to its place in `source`, whose values must
 * all be finite. `varianceKept` is the share of a pixel's variance that stays in one pixel; the rest becomes covariance.
 */
export function resampleAffine(
  source: Planes,
  map: Affine,
  width: number,
  height: number,
  interpolant: Interpolant,
): { planes: Planes; varianceKept: number } {
  const tile = tileOf(map, width);
  const parts = Math.ceil(width / tile.width) * Math.ceil(height / tile.height);
  const table = tables.get(interpolant) ?? weightTable(interpolant);
  tables.set(interpolant, table);
  const area = Math.abs(map[1] * map[5] - map[2] * map[4]);
  const result = unfilledPlanes(width, height);
  const tally = allocate<Float64Array>(Float64Array, parts);
  runJob(resampleTile, { source, map, scale: area, table, result, tally }, parts);
  const squaredWeights = tally.reduce((sum, value) => sum + value, 0);
  return { planes: result, varianceKept: (area * squaredWeights) / (width * height) };
}
