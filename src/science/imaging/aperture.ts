import { allocate } from "../../array/allocate.js";
import { DQ, type Planes } from "../../array/planes.js";
import { defineJob } from "../../kernels/job.js";
import { runJob } from "../../kernels/pool.js";
import type { Point } from "../../numerics/affine.js";
import { clippedSpread } from "../../numerics/statistics.js";

export interface Aperture {
  readonly radius: number;
  readonly skyInner: number;
  readonly skyOuter: number;
}

export interface ApertureSum {
  readonly flux: number;
  /** From the variance plane, as if pixels were independent. It includes the uncertainty of the sky level. */
  readonly variance: number;
  /** The part of `variance` that blank sky would have too. */
  readonly skyVariance: number;
  readonly sky: number;
  /** Of one pixel of the sky. */
  readonly pixelVariance: number;
  /** The variance among the ring's pixels that their noise cannot explain: faint neighbours, or a nebula. */
  readonly clutter: number;
  /** Every DQ bit in the aperture; noData if it runs off the image. */
  readonly flags: number;
}

const MAX_SKY_SAMPLES = 3000;
const MIN_SKY_SAMPLES = 30;
// Whole-pixel steps can take up to four times the number of samples aimed at.
const ringValues = new Float64Array(5 * MAX_SKY_SAMPLES);

function skyRing(
  image: Planes,
  centre: Point,
  { skyInner, skyOuter }: Aperture,
  sources?: Int32Array,
): { level: number; scatter: number; variance: number; count: number } {
  const { width, height, data, variance, mask } = image;
  const step = Math.max(1, Math.floor(Math.sqrt((Math.PI * (skyOuter ** 2 - skyInner ** 2)) / MAX_SKY_SAMPLES)));
  let count = 0;
  let totalVariance = 0;
  const { x: centreX, y: centreY } = centre;
  const inner = skyInner * skyInner;
  const outer = skyOuter * skyOuter;
  const top = Math.min(height - 1, Math.floor(centreY + skyOuter)) | 0;
  for (let y = Math.max(0, Math.ceil(centreY - skyOuter)) | 0; y <= top; y += step) {
    const rise = (y - centreY) * (y - centreY);
    const half = Math.sqrt(Math.max(0, outer - rise));
    const right = Math.min(width - 1, Math.floor(centreX + half)) | 0;
    for (let x = Math.max(0, Math.ceil(centreX - half)) | 0; x <= right && count < ringValues.length; x += step) {
      const pixel = y * width + x;
      if ((x - centreX) * (x - centreX) + rise < inner || mask[pixel] !== 0) continue;
      if (sources !== undefined && sources[pixel] > 0) continue;
      ringValues[count++] = data[pixel];
      totalVariance += variance[pixel];
    }
  }
  // Inside a galaxy or a bright star's halo every pixel belongs to a source, and that light is the background.
  if (sources && count < MIN_SKY_SAMPLES) return skyRing(image, centre, { radius: 0, skyInner, skyOuter });
  const { mean: level, sigma: scatter } = clippedSpread(ringValues.subarray(0, count));
  return { level, scatter, variance: totalVariance / count, count };
}

/** The flux in a circle above the clipped mean of a ring round it. Pixels that are positive in `sources` stay out of the ring. */
export function sumAperture(image: Planes, centre: Point, aperture: Aperture, sources?: Int32Array): ApertureSum {
  const { width, height, data, mask } = image;
  const ring = skyRing(image, centre, aperture, sources);
  const reach = aperture.radius + 0.5;
  let flux = 0;
  let variance = 0;
  let area = 0;
  let squaredArea = 0;
  let flags = 0;
  const { x: centreX, y: centreY } = centre;
  for (let y = Math.ceil(centreY - reach) | 0; y <= centreY + reach; y++) {
    for (let x = Math.ceil(centreX - reach) | 0; x <= centreX + reach; x++) {
      const share = Math.min(1, reach - Math.sqrt((x - centreX) * (x - centreX) + (y - centreY) * (y - centreY)));
      if (share <= 0) continue;
      const pixel = y * width + x;
      const bits = x < 0 || y < 0 || x >= width || y >= height ? DQ.noData : mask[pixel];
      flags |= bits;
      if (bits & (DQ.noData | DQ.unilluminated)) continue;
      flux += share * (data[pixel] - ring.level);
      variance += share * share * image.variance[pixel];
      area += share;
      squaredArea += share * share;
    }
  }
  const levelVariance = (area * area * ring.variance) / ring.count;
  const skyVariance = Math.min(variance, squaredArea * ring.variance) + levelVariance;
  return {
    flux,
    variance: variance + levelVariance,
    skyVariance,
    sky: ring.level,
    pixelVariance: ring.variance,
    clutter: Math.max(0, ring.scatter ** 2 - ring.variance * (1.15 + 3 * Math.sqrt(2 / ring.count))) || 0,
    flags,
  };
}

const FIELDS = ["flux", "variance", "skyVariance", "sky", "pixelVariance", "clutter", "flags"] as const;
const PART_APERTURES = 32;

interface Batch {
  readonly image: Planes;
  /** x, y, x, y and so on. */
  readonly centres: Float64Array;
  readonly aperture: Aperture;
  readonly sources: Int32Array;
  readonly sums: Float64Array;
}

export const sumPart = defineJob<Batch>(
  import.meta.url,
  "sumPart",
  ({ image, centres, aperture, sources, sums }, part) => {
    for (let i = part * PART_APERTURES; i < Math.min(centres.length / 2, (part + 1) * PART_APERTURES); i++) {
      const sum = sumAperture(image, { x: centres[2 * i], y: centres[2 * i + 1] }, aperture, sources);
      for (const [k, field] of FIELDS.entries()) sums[FIELDS.length * i + k] = sum[field];
    }
  },
);

/** `sumAperture` at many places, on all threads. */
export function sumApertures(
  image: Planes,
  places: readonly Point[],
  aperture: Aperture,
  sources: Int32Array,
): ApertureSum[] {
  const centres = Float64Array.from(places.flatMap(({ x, y }) => [x, y]));
  const sums = allocate<Float64Array>(Float64Array, FIELDS.length * places.length);
  runJob(sumPart, { image, centres, aperture, sources, sums }, Math.ceil(places.length / PART_APERTURES));
  return places.map((_, i) => {
    const [flux, variance, skyVariance, sky, pixelVariance, clutter, flags] = sums.subarray(FIELDS.length * i);
    return { flux, variance, skyVariance, sky, pixelVariance, clutter, flags };
  });
}
