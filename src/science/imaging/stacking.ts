import { allocate } from "../../array/allocate.js";
import type { Planes } from "../../array/planes.js";
import { DQ } from "../../array/planes.js";
import { Section } from "../../array/section.js";
import { localExtreme } from "../../kernels/filter.js";
import { defineJob } from "../../kernels/job.js";
import { addScaled, linear, replaceFlagged, scaledRoot } from "../../kernels/pixelwise.js";
import { runJob } from "../../kernels/pool.js";
import type { StackLayer } from "../../kernels/stack.js";
import { type Affine, applyAffine, distance, type Point } from "../../numerics/affine.js";
import { fitLinearClipped } from "../../numerics/least-squares.js";
import { median, robustSigma, samplePixels, sum } from "../../numerics/statistics.js";
import { cellEdge, levelsAcross } from "../background.js";

/** A frame's level at a fixed grid of places, and its typical variance. */
export interface FrameSample {
  readonly places: Point[];
  readonly levels: number[];
  readonly variance: number;
}

const GRID = 12;
const STRIP_ROWS = 32;

interface Strips {
  /** Each strip is some rows of an image. */
  readonly strips: readonly { readonly image: Planes; readonly bottom: number }[];
  readonly rows: number;
  readonly levels: Float64Array;
}

export const stripLevels = defineJob<Strips>(import.meta.url, "stripLevels", ({ strips, rows, levels }, part) => {
  const { image, bottom } = strips[part];
  const columns = levels.length / strips.length;
  levels.set(levelsAcross(image, columns, bottom, bottom + rows), part * columns);
});

/** Samples a frame from a few strips of rows. One on disk is given as a function that reads them, and is not loaded. */
export function sampleFrame(shape: readonly number[], frame: Planes | ((section: Section) => Planes)): FrameSample {
  const [height, width] = shape;
  const [columns, count] = [width, height].map((length) => Math.max(1, Math.min(GRID, length >> 4)));
  const rows = Math.min(STRIP_ROWS, Math.floor(height / count));
  const bottoms = Array.from({ length: count }, (_, i) => Math.round(((i + 0.5) * height) / count - rows / 2));
  const stripAt = (bottom: number): Section => new Section([0, width], [bottom, bottom + rows]);
  const strips = bottoms.map((bottom) =>
    typeof frame === "function" ? { image: frame(stripAt(bottom)), bottom: 0 } : { image: frame, bottom },
  );
  const levels = allocate<Float64Array>(Float64Array, count * columns);
  runJob(stripLevels, { strips, rows, levels }, count);
  const variances = strips.flatMap(({ image, bottom }) =>
    Array.from(samplePixels({ ...image, data: image.variance }, { limit: 500, section: stripAt(bottom) })),
  );
  const xs = Array.from(
    { length: columns },
    (_, j) => (cellEdge(j, columns, width) + cellEdge(j + 1, columns, width) - 1) / 2,
  );
  const places = bottoms.flatMap((bottom) => xs.map((x) => ({ x, y: bottom + (rows - 1) / 2 })));
  return { places, levels: Array.from(levels), variance: median(variances) };
}

/** The scatter of the sky about a plane, as a share of its level. NaN for a sky too faint to show it. */
export function unevenness({ places, levels, variance }: FrameSample): number {
  const seen = places.map((place, i) => ({ ...place, level: levels[i] })).filter(({ level }) => Number.isFinite(level));
  const values = seen.map(({ level }) => level);
  const plane = fitLinearClipped(
    seen.map(({ x, y }) => [1, x, y]),
    values,
  );
  if (!plane || !(median(values) > 5 * Math.sqrt(variance))) return NaN;
  return robustSigma(seen.map(({ x, y, level }) => level - plane[1] * x - plane[2] * y)) / median(values);
}

/** The plane to add to a frame to bring its sky to the reference's. Where both see the same galaxy, it cancels. */
export function skyOffset(frame: FrameSample, reference: FrameSample): NonNullable<StackLayer["offset"]> {
  const shared = frame.places
    .map((place, i) => ({ ...place, difference: reference.levels[i] - frame.levels[i] }))
    .filter(({ difference }) => Number.isFinite(difference));
  const differences = shared.map(({ difference }) => difference);
  // A tilt fitted to a small overlap would be wild in the rest of the frame.
  const wide = shared.length >= Math.max(12, 0.4 * frame.levels.filter(Number.isFinite).length);
  const plane = wide
    ? fitLinearClipped(
        shared.map(({ x, y }) => [1, x, y]),
        differences,
      )
    : undefined;
  if (plane) return { level: plane[0], slopeX: plane[1], slopeY: plane[2] };
  const level = shared.length > 0 ? median(differences) : median(reference.levels) - median(frame.levels);
  return { level: level || 0, slopeX: 0, slopeY: 0 };
}

/**
 * How far a pixel may honestly differ from the median of aligned frames, beyond its noise. Seeing changes move light
 * about within a star, and clipping that would bias its flux; the local range of the median measures the risk.
 */
export function seeingTolerance(medianStack: Planes, fwhms: readonly number[]): Float32Array {
  const [sharpest, widest] = fwhms.length > 0 ? [Math.min(...fwhms), Math.max(...fwhms)] : [3, 3];
  const radius = Math.min(24, Math.max(2, Math.round(0.6 * widest)));
  const level = median(samplePixels(medianStack)) || 0;
  const data = replaceFlagged(medianStack.data, medianStack.mask, DQ.noData, level);
  const image = { width: medianStack.width, height: medianStack.height, data };
  const [lowest, tolerance] = [localExtreme(image, radius, "minimum"), localExtreme(image, radius, "maximum")];
  const factor = (widest / sharpest) ** 2;
  // The range that noise alone gives among this many pixels, in sigma.
  const noiseRange = 2 * Math.sqrt(2 * Math.log((2 * radius + 1) ** 2));
  addScaled(tolerance, lowest, -1, { into: tolerance });
  addScaled(tolerance, scaledRoot(medianStack.variance, noiseRange, lowest), -1, { into: tolerance });
  return linear(tolerance, factor, { least: 0, into: tolerance });
}

/**
 * The variance that a weighted mean gains because its frames share one master's noise. `shared` is each frame's
 * variance from its calibrations, and `places` where the detector's middle lies; a dither of a pixel undoes the sharing.
 */
export function sharedNoiseVariance(
  weights: readonly number[],
  shared: readonly number[],
  places: readonly Point[],
): number {
  let total = 0;
  for (let i = 0; i < weights.length; i++) {
    for (let j = 0; j < i; j++) {
      const apart = distance(places[i], places[j]);
      const overlap = apart === 0 ? 1 : apart < 1 ? Math.sin(Math.PI * apart) / (Math.PI * apart) : 0;
      total += 2 * weights[i] * weights[j] * Math.sqrt(shared[i] * shared[j]) * overlap;
    }
  }
  return total / sum(weights) ** 2;
}

/** The whole-pixel box, in the common frame, that holds frames of this shape under each of these maps. */
export function unionOfFields(
  maps: readonly Affine[],
  [height, width]: readonly number[],
): Point & { width: number; height: number } {
  const corners = maps.flatMap((map) =>
    [0, width - 1].flatMap((x) => [0, height - 1].map((y) => applyAffine(map, { x, y }))),
  );
  const [xs, ys] = [corners.map(({ x }) => x), corners.map(({ y }) => y)];
  const [x, y] = [xs, ys].map((values) => Math.round(Math.min(...values)) + 0);
  return { x, y, width: Math.round(Math.max(...xs)) - x + 1, height: Math.round(Math.max(...ys)) - y + 1 };
}
