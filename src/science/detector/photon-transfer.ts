import type { Image } from "../../array/planes.js";
import { Section } from "../../array/section.js";
import { clippedSpread, mean, median, pixelNoise, robustSigma, samplePixels } from "../../numerics/statistics.js";
import { tabulate } from "../../numerics/tabulate.js";
import { centreOf, clippedMean } from "./profiles.js";

const TILE = 48;
const BLOCK = 6;
const TILES_ACROSS = 10;

function tiles(data: Section): Section[] {
  const [xs, ys] = centreOf(data, 0.7).ranges.map(([start, end]) => {
    const size = Math.min(TILE, end - start);
    const count = Math.min(TILES_ACROSS, Math.floor((end - start) / size));
    return Array.from({ length: count }, (_, i) => start + Math.floor((i * (end - start)) / count)).map(
      (at) => [at, at + size] as const,
    );
  });
  return ys.flatMap((y) => xs.map((x) => new Section(x, y)));
}

/** Read noise in counts from two unlit frames, whose difference has no fixed pattern. */
export function readNoiseFromPair(first: Image, second: Image, data: Section): number {
  const valueAt = (pixel: number): number => first.data[pixel] - second.data[pixel];
  return (
    median(tiles(data).map((section) => clippedSpread(samplePixels(first, { section, valueAt })).sigma)) / Math.SQRT2
  );
}

export interface LitFrame {
  readonly image: Image;
  readonly biasLevel: number;
}

export interface GainEstimate {
  readonly gain: number;
  readonly error: number;
}

function combine(gains: number[]): GainEstimate | undefined {
  const usable = gains.filter((gain) => gain > 0 && Number.isFinite(gain));
  if (usable.length < 0.25 * gains.length || usable.length === 0) return undefined;
  const gain = median(usable);
  // One tile's variance is good to about 3%, however well a few of them agree.
  return { gain, error: (1.25 * Math.max(robustSigma(usable), 0.03 * gain)) / Math.sqrt(usable.length) };
}

/**
 * Differences between pixels two apart in `first - ratio * second`, in the blocks of a tile where the frames differ by no
 * more than elsewhere. A star's wings would pass for noise.
 */
function starlessDifferences(first: Image, second: Image, ratio: number, tile: Section): Float64Array {
  const { width, data, mask } = first;
  const [columns, rows] = [tile.width, tile.height].map((length) => Math.floor(length / BLOCK));
  const size = BLOCK * BLOCK;
  const differences = new Float64Array(columns * rows * size).fill(NaN);
  const levels = tabulate(columns * rows, (block) => {
    const corner = (tile.y1 + Math.floor(block / columns) * BLOCK) * width + tile.x1 + (block % columns) * BLOCK;
    let total = 0;
    let count = 0;
    for (let k = 0; k < size; k++) {
      const pixel = corner + ((k / BLOCK) | 0) * width + (k % BLOCK);
      const here = data[pixel] - ratio * second.data[pixel];
      if (mask?.[pixel] || !Number.isFinite(here)) continue;
      differences[block * size + k] = here - (data[pixel + 2] - ratio * second.data[pixel + 2]);
      total += here;
      count++;
    }
    return total / count;
  });
  const [usual, scatter] = [median(levels), robustSigma(levels)];
  levels.forEach((level, block) => {
    if (!(Math.abs(level - usual) <= 2.5 * scatter)) differences.fill(NaN, block * size, (block + 1) * size);
  });
  return differences;
}

/**
 * Gain from two flats (Janesick 2001). Each tile is scaled on its own, so flats of unequal level or gradient serve.
 * Tiles near `ceiling`, where the variance falls away, are left out.
 */
export function gainFromFlatPair(
  a: LitFrame,
  b: LitFrame,
  data: Section,
  readNoise: number,
  ceiling: number,
): GainEstimate | undefined {
  return combine(
    tiles(data).map((section) => {
      const [first, second] = [a, b].map(
        ({ image, biasLevel }) => clippedMean(samplePixels(image, { section })) - biasLevel,
      );
      if (Math.max(first + a.biasLevel, second + b.biasLevel) > 0.8 * ceiling) return NaN;
      const ratio = first / second;
      const variance = clippedSpread(starlessDifferences(a.image, b.image, ratio, section)).sigma ** 2 / 2;
      const shot = variance - readNoise ** 2 * (1 + ratio ** 2);
      return shot > 0.4 * variance ? (first + ratio ** 2 * second) / shot : NaN;
    }),
  );
}

/** The same for flats whose light lies in orders or fibres, so that each pixel has a level, and a noise, of its own. */
export function gainFromStripedPair(
  a: LitFrame,
  b: LitFrame,
  data: Section,
  readNoise: number,
  ceiling: number,
): GainEstimate | undefined {
  const inFirst = (pixel: number): number => a.image.data[pixel] - a.biasLevel;
  const inSecond = (pixel: number): number => b.image.data[pixel] - b.biasLevel;
  const lit = (pixel: number): boolean =>
    Math.min(inFirst(pixel), inSecond(pixel)) > 3 * readNoise ** 2 + 100 &&
    Math.max(a.image.data[pixel], b.image.data[pixel]) < 0.8 * ceiling;
  return combine(
    tiles(data).map((section) => {
      const over = (valueAt: (pixel: number) => number): Float32Array =>
        samplePixels(a.image, { section, valueAt, limit: 6000 });
      const ratio = median(over((pixel) => (lit(pixel) ? inFirst(pixel) / inSecond(pixel) : NaN)));
      // What differs between the frames, such as a shift, cancels between pixels that lie along a stripe.
      const gains = [2, 2 * a.image.width].map((step) => {
        const levelAt = (pixel: number): number =>
          lit(pixel) && lit(pixel + step)
            ? inFirst(pixel) + inFirst(pixel + step) + ratio * ratio * (inSecond(pixel) + inSecond(pixel + step))
            : NaN;
        const difference = (pixel: number): number => a.image.data[pixel] - ratio * b.image.data[pixel];
        const { sigma, count } = clippedSpread(
          over((pixel) => (difference(pixel) - difference(pixel + step)) / Math.sqrt(levelAt(pixel))),
        );
        const read = 2 * readNoise ** 2 * (1 + ratio ** 2) * mean(over((pixel) => 1 / levelAt(pixel)));
        return count > 200 ? 1 / (sigma ** 2 - read) : NaN;
      });
      return gains[0] > 0.9 * gains[1] && gains[1] > 0.9 * gains[0]
        ? mean(gains)
        : Math.max(...gains.filter(Number.isFinite), 0);
    }),
  );
}

// Pixels differ in response by about this much, which one frame cannot tell from shot noise.
const TYPICAL_PIXEL_RESPONSE_SCATTER = 0.01;

/** A rougher gain from the shot noise of one frame's sky. Undefined when the sky is too faint or too bright to tell. */
export function gainFromSky(
  { image, biasLevel }: LitFrame,
  data: Section,
  readNoise: number,
): GainEstimate | undefined {
  const estimate = combine(
    tiles(data).map((section) => {
      const sky = clippedMean(samplePixels(image, { section })) - biasLevel;
      const variance = pixelNoise(image, section) ** 2;
      const shot = variance - readNoise ** 2;
      return shot > 0.25 * variance && (TYPICAL_PIXEL_RESPONSE_SCATTER * sky) ** 2 < 0.25 * shot ? sky / shot : NaN;
    }),
  );
  return estimate && { gain: estimate.gain, error: Math.hypot(estimate.error, 0.1 * estimate.gain) };
}
