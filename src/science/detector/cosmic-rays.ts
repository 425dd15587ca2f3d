import { copyOf, flags, unfilledFlags } from "../../array/allocate.js";
import { DQ, type Image } from "../../array/planes.js";
import type { CosmicRaySettings } from "../../kernels/cosmics.js";
import { forEachFlagged, runLoop } from "../../kernels/pixelwise.js";
import { mean, median, pixelNoise, quantile, samplePixels } from "../../numerics/statistics.js";
import { nextCrest } from "./profiles.js";

export const COSMIC_RAY_DEFAULTS: CosmicRaySettings = { sigmaClip: 4.5, objectLimit: 5, growthSigma: 2.5, passes: 6 };

/**
 * The noise of a frame in counts. `excess` is the variance seen beyond what the gain and read noise account for,
 * as in a frame whose sky was subtracted; left out, it would make noise peaks pass for cosmic rays.
 */
export function countNoiseModel(
  image: Image,
  gain: number,
  readNoiseElectrons: number,
): { perCount: number; base: number; excess: number } {
  const read = (readNoiseElectrons / gain) ** 2;
  const expected = read + Math.max(0, median(samplePixels(image, { limit: 10_000 }))) / gain;
  const seen = pixelNoise(image) ** 2;
  const excess = seen > 1.2 * expected ? seen - expected : 0;
  return { perCount: 1 / gain, base: read + excess, excess };
}

const MAX_STARS = 300;
const FIVE = [-2, -1, 0, 1, 2];

/**
 * The object limit that keeps this image's stars safe: at least `least`, and more where they are undersampled.
 * Stars are told from hits by their wings, and their sharpness is measured as the detector of hits measures it.
 */
export function safeObjectLimit(image: Image, least: number): number {
  const { width, data, mask } = image;
  const level = median(samplePixels(image, { limit: 5000 }));
  const noise = pixelNoise(image);
  const bright = level + 60 * noise;
  const lit = level + 2 * noise;
  const sides = [1, -1, width, -width];
  const ring = [...sides, width + 1, width - 1, 1 - width, -1 - width];
  const ratios: number[] = [];
  const measure = (i: number): void => {
    const peak = data[i];
    const around = ring.map((step) => data[i + step]);
    const floor = median(sides.map((step) => data[i + 3 * step]));
    if (around.some((value) => value > peak || value < floor + 3 * noise)) return;
    if (median(sides.map((step) => data[i + 2 * step])) < Math.max(lit, floor + noise)) return;
    const wings = median(FIVE.map((row) => median(FIVE.map((column) => data[i + row * width + column])))) - floor;
    ratios.push((peak - mean(around.slice(0, 4))) / Math.max(wings, noise));
  };
  const end = data.length - 3 * width;
  for (
    let i = nextCrest(data, 3 * width, end, bright);
    i < end && ratios.length < MAX_STARS;
    i = nextCrest(data, i + 1, end, bright)
  ) {
    if (!(data[i] === data[i + 1] || data[i] < data[i - width] || data[i] < data[i + width] || mask?.[i])) measure(i);
  }
  return ratios.length < 3 ? least : Math.max(least, 1.7 * quantile(ratios, 0.8));
}

/** The image with saturated and non-finite pixels flagged, and the latter set to zero. */
export function withPixelFlags(image: Image, saturation: number): Image & { mask: Uint16Array } {
  const { width, height } = image;
  const mask = (image.mask ? unfilledFlags : flags)(image.data.length);
  const holes = runLoop("flagExtremes", [image.data, image.mask ?? mask], [mask], saturation);
  const data = holes > 0 ? copyOf(image.data) : image.data;
  if (holes > 0) {
    forEachFlagged(mask, DQ.bad, (pixel) => {
      if (!Number.isFinite(data[pixel])) data[pixel] = 0;
    });
  }
  return { width, height, data, mask };
}
