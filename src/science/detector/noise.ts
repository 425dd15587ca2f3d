import { floats } from "../../array/allocate.js";
import type { Image, Planes } from "../../array/planes.js";
import type { Section } from "../../array/section.js";
import { gaussianSmooth } from "../../kernels/filter.js";
import { runLoop } from "../../kernels/pixelwise.js";
import { clippedSpread, median, pixelNoise, samplePixels } from "../../numerics/statistics.js";

/** variance = base + perCount * value, over a section, and never below `least`. */
export interface NoiseRule {
  readonly section: Section;
  readonly perCount: number;
  readonly base: number;
  readonly least: number;
}

// Below this many electrons, a pixel's own value is too noisy a guide to its variance.
const FAINT_ELECTRONS = 1000;

/** The rule for a frame whose zero is unknown: the background has the noise that it is seen to have. */
export function empiricalNoiseRule(image: Image, section: Section, perCount: number, readNoise?: number): NoiseRule {
  const level = median(samplePixels(image, { section }));
  // Pixel response adds to the scatter of a bright frame, but the pedestal cannot be negative.
  const limit = readNoise === undefined || level <= 0 ? Infinity : readNoise ** 2 + perCount * level;
  const seen = Math.min(pixelNoise(image, section) ** 2, limit);
  return {
    section,
    perCount,
    base: seen - perCount * level,
    least: Math.min(seen, readNoise ? readNoise ** 2 : seen) / 2,
  };
}

/** The image with read and shot noise added to its variance. */
export function addNoise(image: Planes, { perCount, base, least }: NoiseRule): Planes {
  const level = median(samplePixels(image, { limit: 5000 }));
  const faint = perCount > 0 && base + perCount * level < FAINT_ELECTRONS * perCount ** 2;
  // Taking the variance from the value itself would give upward fluctuations larger errors than downward ones.
  const expected = faint ? gaussianSmooth(image, 1).data : image.data;
  const variance = faint ? expected : floats(expected.length);
  runLoop("addNoise", [image.data, expected, image.variance], [variance], perCount, base, least);
  return { ...image, variance };
}

export function typicalVariance(image: Planes): number {
  return median(samplePixels(image, { limit: 10_000, valueAt: (pixel) => image.variance[pixel] }));
}

/** The pixel-to-pixel scatter over the stated error: 1 when the variance plane is right. */
export function noiseRatio(image: Planes): number {
  const { data, variance, mask } = image;
  // A second difference, so that the slope of a bright galaxy is not taken for noise.
  const valueAt = (i: number): number =>
    mask[i - 2] || mask[i + 2]
      ? NaN
      : (2 * data[i] - data[i - 2] - data[i + 2]) / Math.sqrt(4 * variance[i] + variance[i - 2] + variance[i + 2]);
  return clippedSpread(samplePixels(image, { valueAt })).sigma;
}
