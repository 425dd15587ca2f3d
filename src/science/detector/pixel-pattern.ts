import type { Planes } from "../../array/planes.js";
import { median, robustSigma, samplePixels } from "../../numerics/statistics.js";
import { typicalVariance } from "./noise.js";

// Checks of a frame against its calibrations, at the scale of a few pixels.

const BLOCK = 8;
const GRID = 72;
// Pixels differ in response by up to this much.
const RESPONSE_SCATTER = 0.02;

/** The means of a grid of blocks, or NaN where `mask` flags a pixel. */
function blockMeans(
  { width, height }: Planes,
  values: Float32Array,
  mask: Planes["mask"],
  columns: number,
  rows: number,
): Float64Array {
  return Float64Array.from({ length: columns * rows }, (_, block) => {
    const left = Math.floor(((block % columns) * width) / columns);
    const bottom = Math.floor((Math.floor(block / columns) * height) / rows);
    let total = 0;
    let flags = 0;
    for (let y = bottom; y < bottom + BLOCK; y++) {
      for (let i = y * width + left, end = i + BLOCK; i < end; i++) {
        total += values[i];
        flags |= mask[i];
      }
    }
    return flags ? NaN : total / BLOCK ** 2;
  });
}

/**
 * How much of a flat's fine pattern, its dust and its pixels' response, shows in a frame's sky: 1 if the flat is the
 * frame's own, and 0 if one of them was flipped or shifted. Undefined if the pattern is lost in the flat's noise.
 */
export function shareOfPattern(frame: Planes, flat: Planes): { share: number; error: number } | undefined {
  const [columns, rows] = [frame.width, frame.height].map((length) => Math.min(GRID, Math.floor(length / BLOCK)));
  const [sky, response] = [frame, flat].map(({ data }) => blockMeans(flat, data, flat.mask, columns, rows));
  // Across a square, gradients and the patterns of whole rows and columns cancel.
  const [seen, expected] = [sky, response].map((means) =>
    means.map((level, i) =>
      i % columns === columns - 1 ? NaN : level - means[i + 1] - means[i + columns] + means[i + columns + 1],
    ),
  );
  const [scatter, contrast] = [seen, expected].map((values) => robustSigma(values, 0));
  let product = 0;
  let power = 0;
  let count = 0;
  for (let i = 0; i < seen.length; i++) {
    if (!(Math.abs(seen[i]) < 4 * scatter && Math.abs(expected[i]) < 10 * contrast)) continue;
    product += seen[i] * expected[i];
    power += expected[i] ** 2;
    count++;
  }
  const noise = (4 * count * typicalVariance(flat)) / BLOCK ** 2;
  const signal = median(sky) * (power - noise);
  if (!(noise > 0 && power > 2 * noise && signal > 0)) return undefined;
  // Neighbouring squares share their corners, so there are fewer of them than it seems.
  return { share: product / signal, error: (1.5 * scatter * Math.sqrt(power)) / signal };
}

/**
 * The scatter of a spectrum's fainter pixels over what read noise and shot noise explain. Lines and orders are smooth
 * along one axis at least, and a pattern of dark current is not.
 */
export function speckle(frame: Planes): number {
  const { width, data, variance } = frame;
  const faint = median(samplePixels(frame, { limit: 2000 }));
  const ratios = [1, width].map((step) => {
    const valueAt = (i: number): number => {
      const level = (data[i - step] + data[i] + data[i + step]) / 3;
      const expected = variance[i] + Math.max(0, level) + (RESPONSE_SCATTER * level) ** 2;
      return level <= faint ? (data[i] - level) / Math.sqrt((2 / 3) * expected) : NaN;
    };
    return robustSigma(samplePixels(frame, { valueAt, limit: 6000 }), 0);
  });
  return Math.min(...ratios);
}
