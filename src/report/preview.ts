import { PNG } from "pngjs";
import { DQ, type Planes } from "../array/planes.js";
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

/** Block means. A block takes the flags that at least a third of its pixels have. */
function shrink({ width, height, data, mask }: Planes, factor: number): Omit<Planes, "variance"> {
  if (factor === 1) return { width, height, data, mask };
  const [columns, rows] = [width, height].map((length) => Math.max(1, Math.floor(length / factor)));
  const small = {
    width: columns,
    height: rows,
    data: new Float32Array(columns * rows),
    mask: new Uint16Array(columns * rows),
  };
  for (let block = 0; block < small.data.length; block++) {
    const left = (block % columns) * factor;
    const bottom = Math.floor(block / columns) * factor;
    let total = 0;
    let good = 0;
    let bits = 0;
    for (let y = bottom; y < Math.min(height, bottom + factor); y++) {
      for (let pixel = y * width + left; pixel < y * width + Math.min(width, left + factor); pixel++) {
        bits |= mask[pixel];
        if (mask[pixel] & HIDDEN) continue;
        total += data[pixel];
        good++;
      }
    }
    small.data[block] = good > 0 ? total / good : 0;
    small.mask[block] = good <= (2 * factor * factor) / 3 ? bits & HIDDEN : 0;
  }
  return small;
}

function paint(
  { width, height, data, mask }: Omit<Planes, "variance">,
  low: number,
  perLevel: number,
  greys: Uint8Array,
  rgb: Buffer,
): void {
  for (let y = height - 1, to = 0; y >= 0; y--) {
    for (let i = y * width, end = i + width; i < end; i++, to += 3) {
      if (mask[i] & HIDDEN)
        for (let k = 0; k < 3; k++) rgb[to + k] = (mask[i] & EMPTY ? EMPTY_COLOUR : FLAGGED_COLOUR)[k];
      else
        rgb[to] = rgb[to + 1] = rgb[to + 2] = greys[Math.max(0, Math.min(LEVELS - 1, (data[i] - low) * perLevel)) | 0];
    }
  }
}

/**
 * An image as a PNG, with y up. The sky stretch is an inverse hyperbolic sine that shows the noise and the bright
 * sources together; the other is linear, for calibrations.
 */
export function renderPreview(planes: Planes, stretch: "sky" | "linear"): Preview {
  const image = shrink(planes, Math.ceil(Math.max(planes.width, planes.height) / MAX_SIDE));
  const samples = samplePixels(image);
  const { mean, sigma } = clippedSpread(samples);
  const [low, high] =
    stretch === "sky"
      ? [mean - 2 * sigma, Math.max(mean + 60 * sigma, quantile(samples, 0.999))]
      : [quantile(samples, 0.005), quantile(samples, 0.995)];
  const soften = stretch === "sky" ? (value: number): number => Math.asinh(value / (4 * sigma)) : Number;
  const span = soften(high - low) || 1;
  const rgb = Buffer.alloc(3 * image.data.length);
  const greys = Uint8Array.from({ length: LEVELS }, (_, i) => (255 * soften(((high - low) * i) / (LEVELS - 1))) / span);
  paint(image, low, (LEVELS - 1) / (high - low || 1), greys, rgb);
  const png = { width: image.width, height: image.height, data: rgb } as PNG;
  return {
    png: PNG.sync.write(png, {
      colorType: 2,
      inputColorType: 2,
      inputHasAlpha: false,
      filterType: 0,
      deflateLevel: 1,
      deflateStrategy: 0,
    }),
    low,
    high,
  };
}
