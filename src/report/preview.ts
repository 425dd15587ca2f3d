import { PNG } from "pngjs";
import { DQ, type Image, type Planes } from "../array/planes.js";
import { blockMeans } from "../kernels/levels.js";
import { countFlagged, forEachFlagged } from "../kernels/pixelwise.js";
import { clippedSpread, quantile, samplePixels } from "../numerics/statistics.js";

export interface Preview {
  readonly png: Uint8Array;
  /** The values shown as black and as white. */
  readonly low: number;
  readonly high: number;
}

const MAX_SIDE = 1100;
const LEVELS = 8192;
const FLAGGED_COLOUR = [213, 94, 0];
const EMPTY_COLOUR = [28, 34, 48];
const EMPTY = DQ.noData | DQ.unilluminated;
const HIDDEN = DQ.bad | EMPTY;

/** One grey level for each pixel, with y up. */
function shade({ width, height, data }: Image, low: number, perLevel: number, greys: Uint8Array): Buffer {
  const shades = Buffer.alloc(data.length);
  for (let y = height - 1, to = 0; y >= 0; y--) {
    for (let i = y * width, end = i + width; i < end; i++) {
      const level = (data[i] - low) * perLevel;
      shades[to++] = greys[level > 0 ? (level < LEVELS ? level | 0 : LEVELS - 1) : 0];
    }
  }
  return shades;
}

function withFlagsInColour(shades: Buffer, { width, height, mask }: Required<Image>): Buffer {
  const rgb = Buffer.alloc(3 * shades.length);
  for (let i = 0; i < shades.length; i++) rgb[3 * i] = rgb[3 * i + 1] = rgb[3 * i + 2] = shades[i];
  forEachFlagged(mask, HIDDEN, (i) => {
    const colour = mask[i] & EMPTY ? EMPTY_COLOUR : FLAGGED_COLOUR;
    const to = 3 * ((height - 1 - Math.floor(i / width)) * width + (i % width));
    for (let k = 0; k < 3; k++) rgb[to + k] = colour[k];
  });
  return rgb;
}

/**
 * An image as a PNG, with y up. The sky stretch is an inverse hyperbolic sine that shows the noise and the bright
 * sources together; the other is linear, for calibrations.
 */
export function renderPreview(planes: Planes, stretch: "sky" | "linear"): Preview {
  const side = Math.ceil(Math.max(planes.width, planes.height) / MAX_SIDE);
  const image = side > 1 ? blockMeans(planes, side, HIDDEN) : planes;
  const samples = samplePixels(image);
  const { mean, sigma } = clippedSpread(samples);
  const [low, high] =
    stretch === "sky"
      ? [mean - 2 * sigma, Math.max(mean + 60 * sigma, quantile(samples, 0.999))]
      : [quantile(samples, 0.005), quantile(samples, 0.995)];
  const soften = stretch === "sky" ? (value: number): number => Math.asinh(value / (4 * sigma)) : Number;
  const span = soften(high - low) || 1;
  const greys = Uint8Array.from({ length: LEVELS }, (_, i) => (255 * soften(((high - low) * i) / (LEVELS - 1))) / span);
  const shades = shade(image, low, (LEVELS - 1) / (high - low || 1), greys);
  // Grey is a third of the work to compress.
  const colorType = countFlagged(image.mask, HIDDEN) > 0 ? 2 : 0;
  const png = {
    width: image.width,
    height: image.height,
    data: colorType === 2 ? withFlagsInColour(shades, image) : shades,
  } as PNG;
  return {
    png: PNG.sync.write(png, {
      colorType,
      inputColorType: colorType,
      inputHasAlpha: false,
      filterType: 0,
      deflateLevel: 1,
      deflateStrategy: 0,
    }),
    low,
    high,
  };
}
