import { allocate } from "../../array/allocate.js";
import { DQ, emptyPlanes, type Planes } from "../../array/planes.js";
import { InputError } from "../../base/errors.js";
import { defineJob } from "../../kernels/job.js";
import { runJob } from "../../kernels/pool.js";
import { distance, type Point } from "../../numerics/affine.js";
import { sum } from "../../numerics/statistics.js";
import { Links, type OverlapTable, overlapTable } from "./overlaps.js";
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

// The shares are worked out afresh each time that refraction has moved the image this many pixels.
const REDO_PIXELS = 0.02;
const LEAST_COVER = 0.4;
const MAX_VOXELS = 5e8;
const MOST_WAVELENGTHS_PER_PART = 512;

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

/** Wavelengths, from `start` to before `end`, at which the image lies in one place. */
interface Slab {
  readonly start: number;
  readonly end: number;
  readonly drift: Point;
}

function slabsOf(drifts: readonly Point[], tolerance: number): Slab[] {
  const slabs: Slab[] = [];
  for (let start = 0, end = 1; start < drifts.length; start = end++) {
    while (end < drifts.length && distance(drifts[end], drifts[start]) < tolerance) end++;
    const drift = drifts[(start + end - 1) >> 1];
    for (let from = start; from < end; from += MOST_WAVELENGTHS_PER_PART)
      slabs.push({ start: from, end: Math.min(end, from + MOST_WAVELENGTHS_PER_PART), drift });
  }
  return slabs;
}

interface Projection {
  readonly source: Planes;
  readonly places: readonly Point[];
  readonly grid: Grid;
  readonly table: OverlapTable;
  readonly slabs: readonly Slab[];
  /** A pixel's area over a spaxel's. */
  readonly full: number;
  readonly planes: Planes;
  readonly ownNoiseShare: Float64Array;
}

function fillPixel(
  { source, planes, full }: Projection,
  links: Links,
  pixel: number,
  start: number,
  end: number,
): void {
  const { width: depth, data, variance, mask } = source;
  const { first, next, spaxel, share } = links;
  for (let z = start, to = pixel * depth + start; z < end; z++, to++) {
    let cover = 0;
    let flagged = 0;
    let total = 0;
    let spread = 0;
    let bits = 0;
    for (let link = first[pixel]; link >= 0; link = next[link]) {
      const from = spaxel[link] * depth + z;
      if (mask[from] !== 0) {
        if (mask[from] & DQ.noData) continue;
        flagged += share[link];
        bits |= mask[from];
      }
      cover += share[link];
      total += share[link] * data[from];
      spread += share[link] * variance[from];
    }
    const scale = cover > LEAST_COVER * full ? full / cover : 0;
    planes.data[to] = scale * total;
    planes.variance[to] = scale * scale * spread;
    planes.mask[to] = scale === 0 ? DQ.noData : flagged < 0.3 * cover ? bits & DQ.saturated : bits;
  }
}

export const projectSlab = defineJob<Projection>(import.meta.url, "projectSlab", (projection, part) => {
  const { places, grid, table } = projection;
  const { start, end, drift } = projection.slabs[part];
  const links = new Links(grid.width, grid.height, table, places.length);
  places.forEach(({ x, y }, i) => {
    links.add(i, (x - drift.x - grid.origin.x) / grid.pixel.x, (y - drift.y - grid.origin.y) / grid.pixel.y);
  });
  for (let pixel = 0; pixel < links.first.length; pixel++) fillPixel(projection, links, pixel, start, end);
  const shares = links.share.subarray(0, links.count);
  projection.ownNoiseShare.fill(shares.reduce((total, share) => total + share * share, 0) / sum(shares), start, end);
});

/**
 * Shares each spaxel's light among the pixels that it overlaps, with the drift taken out. A pixel that is only partly
 * covered gets the surface brightness of that part. The variance is that of independent pixels, so it is right for sums.
 */
export function project(spaxels: Spaxels, grid: Grid, drift: Drift = NO_DRIFT): Cube {
  const { width: depth, height, data, variance, mask } = spaxels.planes;
  if (depth * grid.width * grid.height > MAX_VOXELS) {
    throw new InputError(
      `A cube of ${grid.width} x ${grid.height} x ${depth} pixels is too large. Check the exposures' positions, or choose larger pixels.`,
    );
  }
  const planes = emptyPlanes(depth, grid.width * grid.height);
  const table = overlapTable(spaxels.outline, grid.pixel);
  const full = (grid.pixel.x * grid.pixel.y) / areaOf(spaxels.outline);
  const slabs = slabsOf(Array.from(spaxels.wavelength, drift), 2 * REDO_PIXELS * Math.min(grid.pixel.x, grid.pixel.y));
  const ownNoiseShare = allocate<Float64Array>(Float64Array, depth);
  const source = { width: depth, height, data, variance, mask };
  runJob(
    projectSlab,
    { source, places: spaxels.places, grid, table, slabs, full, planes, ownNoiseShare },
    slabs.length,
  );
  return {
    ...spaxels,
    planes,
    grid,
    ownNoiseShare,
    places: placesOf(grid),
    outline: rectangle(grid.pixel.x, grid.pixel.y),
  };
}
