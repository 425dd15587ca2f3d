import { DQ, emptyPlanes } from "../../array/planes.js";
import { InputError } from "../../base/errors.js";
import { distance, type Point } from "../../numerics/affine.js";
import { tabulate } from "../../numerics/tabulate.js";
import { areaOf, type Drift, NO_DRIFT, rectangle, type Spaxels } from "./spaxels.js";

/** Rectangular pixels along the instrument's axes. */
export interface Grid {
  readonly width: number;
  readonly height: number;
  /** The centre of the first pixel, and the size of each, in arcseconds. */
  readonly origin: Point;
  readonly pixel: Point;
}

/** Spaxels that are the pixels of a grid, row after row. */
export interface Cube extends Spaxels {
  readonly grid: Grid;
  /** For each wavelength, a single pixel's true variance over the stated one, which is meant for sums. */
  readonly ownNoiseShare?: Float64Array;
}

const TABLE_STEPS = 16;
// The shares are worked out afresh each time that refraction has moved the image this many pixels.
const REDO_PIXELS = 0.02;
const LEAST_COVER = 0.4;
const MAX_VOXELS = 5e8;

export function placesOf({ width, height, origin, pixel }: Grid): Point[] {
  return Array.from({ length: width * height }, (_, i) => ({
    x: origin.x + (i % width) * pixel.x,
    y: origin.y + Math.floor(i / width) * pixel.y,
  }));
}

/** The grid that holds all these fields, with a pixel centred on the first spaxel of the first. */
export function gridOver(fields: readonly Pick<Spaxels, "places" | "outline">[], pixel: Point): Grid {
  const [x, y] = (["x", "y"] as const).map((axis) => {
    const anchor = fields[0].places[0][axis];
    let low = Infinity;
    let high = -Infinity;
    for (const { places, outline } of fields) {
      const reach = Math.max(...outline.map((corner) => corner[axis]));
      for (const place of places)
        [low, high] = [Math.min(low, place[axis] - reach), Math.max(high, place[axis] + reach)];
    }
    const [first, last] = [Math.ceil((low - anchor) / pixel[axis]), Math.floor((high - anchor) / pixel[axis])];
    return { start: anchor + first * pixel[axis], length: Math.max(1, last - first + 1) };
  });
  return { width: x.length, height: y.length, origin: { x: x.start, y: y.start }, pixel };
}

/** The part of a convex outline on the near side of a line across an axis (Sutherland and Hodgman 1974). */
function clipped(outline: readonly Point[], axis: "x" | "y", side: number, limit: number): Point[] {
  return outline.flatMap((point, i) => {
    const next = outline[(i + 1) % outline.length];
    const [here, there] = [limit - side * point[axis], limit - side * next[axis]];
    const part = here / (here - there);
    const crossing = { x: point.x + part * (next.x - point.x), y: point.y + part * (next.y - point.y) };
    return [...(here >= 0 ? [point] : []), ...(here * there < 0 ? [crossing] : [])];
  });
}

/** The area that a spaxel shares with a pixel, against their distance in pixels. It is tabulated, since clipping is slow. */
function overlapTable(
  outline: readonly Point[],
  pixel: Point,
): { reach: number; at: (dx: number, dy: number) => number } {
  const corners = outline.map(({ x, y }) => ({ x: x / pixel.x, y: y / pixel.y }));
  const reach = Math.ceil(Math.max(...corners.flatMap(({ x, y }) => [Math.abs(x), Math.abs(y)])) + 0.5);
  const side = 2 * reach * TABLE_STEPS + 2;
  const table = tabulate(side * side, (i) => {
    const [dx, dy] = [i % side, Math.floor(i / side)].map((step) => step / TABLE_STEPS - reach);
    const across = clipped(clipped(corners, "x", 1, dx + 0.5), "x", -1, 0.5 - dx);
    return areaOf(clipped(clipped(across, "y", 1, dy + 0.5), "y", -1, 0.5 - dy));
  });
  const at = (dx: number, dy: number): number => {
    const u = (dx + reach) * TABLE_STEPS;
    const v = (dy + reach) * TABLE_STEPS;
    const i = (v | 0) * side + (u | 0);
    const below = table[i] + (u % 1) * (table[i + 1] - table[i]);
    return below + (v % 1) * (table[i + side] + (u % 1) * (table[i + side + 1] - table[i + side]) - below);
  };
  return { reach, at };
}

type Link = readonly [spaxel: number, share: number];

/** For each pixel, the spaxels that overlap it, and the share of each one's light that it gets. */
function linksOf(places: readonly Point[], grid: Grid, table: ReturnType<typeof overlapTable>, drift: Point): Link[][] {
  const links = Array.from({ length: grid.width * grid.height }, (): Link[] => []);
  for (const [spaxel, place] of places.entries()) {
    const u = (place.x - drift.x - grid.origin.x) / grid.pixel.x;
    const v = (place.y - drift.y - grid.origin.y) / grid.pixel.y;
    const inside: Link[] = [];
    let whole = 0;
    for (let y = Math.ceil(v - table.reach); y < v + table.reach; y++) {
      for (let x = Math.ceil(u - table.reach); x < u + table.reach; x++) {
        const area = table.at(x - u, y - v);
        if (!(area > 1e-6)) continue;
        whole += area;
        if (x >= 0 && x < grid.width && y >= 0 && y < grid.height) inside.push([y * grid.width + x, area]);
      }
    }
    for (const [pixel, area] of inside) links[pixel].push([spaxel, area / whole]);
  }
  return links;
}

/**
 * Shares each spaxel's light among the pixels that it overlaps, with the drift taken out. A pixel that is only partly
 * covered gets the surface brightness of that part. The variance is that of independent pixels, so it is right for sums.
 */
export function project(spaxels: Spaxels, grid: Grid, drift: Drift = NO_DRIFT): Cube {
  const { width: depth, data, variance, mask } = spaxels.planes;
  if (depth * grid.width * grid.height > MAX_VOXELS) {
    throw new InputError(
      `A cube of ${grid.width} x ${grid.height} x ${depth} pixels is too large. Check the exposures' positions, or choose larger pixels.`,
    );
  }
  const planes = emptyPlanes(depth, grid.width * grid.height);
  const table = overlapTable(spaxels.outline, grid.pixel);
  const full = (grid.pixel.x * grid.pixel.y) / areaOf(spaxels.outline);
  const drifts = Array.from(spaxels.wavelength, drift);
  const [cover, flagged, ownNoiseShare] = [0, 1, 2].map(() => new Float64Array(depth));
  for (let start = 0, end = 1; start < depth; start = end++) {
    while (end < depth && distance(drifts[end], drifts[start]) < 2 * REDO_PIXELS * Math.min(grid.pixel.x, grid.pixel.y))
      end++;
    let shares = 0;
    let squares = 0;
    for (const [pixel, links] of linksOf(spaxels.places, grid, table, drifts[(start + end - 1) >> 1]).entries()) {
      const to = pixel * depth;
      cover.fill(0, start, end);
      flagged.fill(0, start, end);
      for (const [spaxel, share] of links) {
        shares += share;
        squares += share * share;
        for (let z = start, from = spaxel * depth + start; z < end; z++, from++) {
          if (mask[from] !== 0) {
            if (mask[from] & DQ.noData) continue;
            flagged[z] += share;
            planes.mask[to + z] |= mask[from];
          }
          cover[z] += share;
          planes.data[to + z] += share * data[from];
          planes.variance[to + z] += share * variance[from];
        }
      }
      for (let z = start; z < end; z++) {
        const scale = cover[z] > LEAST_COVER * full ? full / cover[z] : 0;
        planes.data[to + z] *= scale;
        planes.variance[to + z] *= scale * scale;
        if (scale === 0) planes.mask[to + z] = DQ.noData;
        else if (flagged[z] < 0.3 * cover[z]) planes.mask[to + z] &= DQ.saturated;
      }
    }
    ownNoiseShare.fill(squares / shares, start, end);
  }
  return {
    ...spaxels,
    planes,
    grid,
    ownNoiseShare,
    places: placesOf(grid),
    outline: rectangle(grid.pixel.x, grid.pixel.y),
  };
}
