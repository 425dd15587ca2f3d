import { copyOf, flags } from "../../array/allocate.js";
import { DQ, type Image } from "../../array/planes.js";
import type { CosmicRaySettings } from "../../kernels/cosmics.js";
import { forEachFlagged, runLoop } from "../../kernels/pixelwise.js";
import { median, pixelNoise, samplePixels } from "../../numerics/statistics.js";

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

/** The image with saturated and non-finite pixels flagged, and the latter set to zero. */
export function withPixelFlags(image: Image, saturation: number): Image & { mask: Uint16Array } {
  const { width, height } = image;
  const mask = flags(image.data.length);
  const holes = runLoop("flagExtremes", [image.data, image.mask ?? mask], [mask], saturation);
  const data = holes > 0 ? copyOf(image.data) : image.data;
  if (holes > 0) {
    forEachFlagged(mask, DQ.bad, (pixel) => {
      if (!Number.isFinite(data[pixel])) data[pixel] = 0;
    });
  }
  return { width, height, data, mask };
}
