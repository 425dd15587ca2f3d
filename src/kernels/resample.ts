import { allocate, floats } from "../array/allocate.js";
import { DQ, emptyPlanes, type Planes } from "../array/planes.js";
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
const TILE = 192;
const kernel = new Kernel<"resample">("resample");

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
  const across = Math.ceil(result.width / TILE);
  const left = (part % across) * TILE;
  const bottom = Math.floor(part / across) * TILE;
  const width = Math.min(TILE, result.width - left);
  const height = Math.min(TILE, result.height - bottom);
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
  const map = [originX - x, xx, xy, originY - y, yx, yy];
  args.tally[part] = kernel.call.resample(
    ...[data, variance, mask, windowWidth, table, ...map, args.scale, width, height, out, outVariance, outMask],
  );
  for (let row = 0; row < height; row++) {
    const to = (bottom + row) * result.width + left;
    result.data.set(kernel.floats(out + 4 * row * width, width), to);
    result.variance.set(kernel.floats(outVariance + 4 * row * width, width), to);
    result.mask.set(kernel.flags(outMask + 2 * row * width, width), to);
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
  const parts = Math.ceil(width / TILE) * Math.ceil(height / TILE);
  const area = Math.abs(map[1] * map[5] - map[2] * map[4]);
  const result = emptyPlanes(width, height);
  const tally = allocate<Float64Array>(Float64Array, parts);
  runJob(resampleTile, { source, map, scale: area, table: weightTable(interpolant), result, tally }, parts);
  const squaredWeights = tally.reduce((sum, value) => sum + value, 0);
  return { planes: result, varianceKept: (area * squaredWeights) / (width * height) };
}
