import { unfilledFloats } from "../../array/allocate.js";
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
  const variance = faint ? expected : unfilledFloats(expected.length);
  runLoop("addNoise", [image.data, expected, image.variance], [variance], perCount, base, least);
  return { ...image, variance };
}

export function typicalVariance(image: Planes): number {
  return median(samplePixels({ ...image, data: image.variance }, { limit: 10_000 }));
}

/** The scatter of a weighted sum of pixels along a row, `step` apart, over its stated error. */
function differenceRatio(image: Planes, weights: readonly number[], step: number): number {
  const { data, variance, mask } = image;
  const valueAt = (pixel: number): number => {
    let total = 0;
    let spread = 0;
    for (let k = 0, i = pixel; k < weights.length; k++, i += step) {
      if (mask[i]) return NaN;
      total += weights[k] * data[i];
      spread += weights[k] * weights[k] * variance[i];
    }
    return total / Math.sqrt(spread);
  };
  return clippedSpread(samplePixels(image, { valueAt })).sigma;
}

/** The pixel-to-pixel scatter over the stated error: 1 when the variance plane is right. */
export function noiseRatio(image: Planes): number {
  // A second difference, so that the slope of a bright galaxy is not taken for noise.
  const ratio = differenceRatio(image, [1, -2, 1], 2);
  // The light of a cluster or nebula differs more with distance, as noise does not. A fourth difference is blind to it.
  if (!(ratio > 1.03 && differenceRatio(image, [1, -2, 1], 4) > 1.04 * ratio)) return ratio;
  return Math.min(ratio, Math.max(1, differenceRatio(image, [1, -4, 6, -4, 1], 1)));
}
