import { flags, floats } from "../../array/allocate.js";
import { DQ, type Planes } from "../../array/planes.js";
import { gaussianSmooth, localExtreme } from "../../kernels/filter.js";
import { addScaled, linear, replaceFlagged } from "../../kernels/pixelwise.js";
import { clippedSpread, samplePixels } from "../../numerics/statistics.js";
import { estimateBackground } from "../background.js";

/** Marks a source while a sky or fringe frame is combined. It never reaches a product. */
export const SOURCE_BIT = 1 << 12;

// Stars show at the first scale; their wings and faint galaxies only at the second.
const SCALES_PIXELS = [1.5, 5];
const THRESHOLD_SIGMA = 3.5;
const BACKGROUND_CELL = 192;

/** A mask with SOURCE_BIT on every source of an image whose sky pattern has been taken out. */
export function findSourceMask(image: Planes, dilation: number): Uint16Array {
  const { width, height, mask } = image;
  const unusable = DQ.bad | DQ.noData | DQ.unilluminated;
  const residual = estimateBackground(image, BACKGROUND_CELL);
  replaceFlagged(addScaled(image.data, residual, -1, { into: residual }), mask, unusable, 0, residual);
  // Capped, a bright star or a cosmic ray masks only as far as its light truly reaches.
  const noise = clippedSpread(samplePixels({ width, height, data: residual, mask })).sigma;
  linear(linear(residual, -1, { least: -8 * noise, into: residual }), -1, { least: -3 * noise, into: residual });
  const found = floats(residual.length);
  for (const sigma of SCALES_PIXELS) {
    const smooth = gaussianSmooth({ width, height, data: residual }, sigma, 0).data;
    const spread = clippedSpread(samplePixels({ width, height, data: smooth, mask }));
    const grown = localExtreme({ width, height, data: smooth }, Math.round(dilation + sigma - 1), "maximum");
    addScaled(
      found,
      linear(grown, 1, { offset: -spread.mean - THRESHOLD_SIGMA * spread.sigma, least: 0, into: grown }),
      1,
      { into: found },
    );
  }
  const result = flags(found.length);
  for (let i = 0; i < result.length; i++) result[i] = found[i] > 0 ? mask[i] | SOURCE_BIT : mask[i];
  return result;
}
