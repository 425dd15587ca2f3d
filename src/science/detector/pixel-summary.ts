import type { Image } from "../../array/planes.js";
import { secondLowestMeans } from "../../kernels/levels.js";
import { extremesOf } from "../../kernels/pixelwise.js";
import { clippedSpread, median, pixelNoise, quantile, samplePixels } from "../../numerics/statistics.js";
import { withoutBackground } from "../background.js";
import { countOrders, raggednessOfOrders } from "../echelle/recognise.js";
import { findStripes, type Stripes } from "../spectra/stripes.js";
import { centreOf, nextCrest, profile, wholeOf } from "./profiles.js";

type Peak = readonly [x: number, y: number, height: number];

/** What a raw frame looks like, in counts: enough to tell its type without a header. */
export interface PixelSummary {
  readonly level: number;
  readonly noise: number;
  /** The 10th and 90th percentiles of the middle of the frame. */
  readonly low: number;
  readonly high: number;
  /** The level of the darkest few rows or columns: the bias level, if the frame has an overscan. */
  readonly darkestLines: number;
  readonly minimum: number;
  readonly maximum: number;
  /** How many pixels lie within 1% of the maximum, and how many equal it. */
  readonly nearMaximum: number;
  readonly atMaximum: number;
  readonly pixels: number;
  /** How many stars stand out beside the frame's own light. */
  readonly stars: number;
  /** The brightest stars, however bright the sky, in a smaller copy of the frame that has `previewPixels` pixels. */
  readonly brightest: readonly Peak[];
  readonly previewPixels: number;
  /** Whether negative counts were read as the unsigned ones that the camera meant. */
  readonly wrapped?: boolean;
  /** Whether the light is dispersed: in many parallel stripes, or in a steep ramp along one axis only. */
  readonly dispersed: boolean;
  readonly stripes?: Stripes;
  /** How many echelle orders show in its continuum, and how many in its lines. */
  readonly orders?: number;
  readonly lineOrders?: number;
  /** For a frame with orders: large for an arc, and small for a continuum. */
  readonly raggedness?: number;
  /** Whether nearly all pixels share one value, as in a bad-pixel mask. */
  readonly maskLike: boolean;
}

const PREVIEW_SIZE = 700;
const LISTED_STARS = 40;

/** A small copy in which hot pixels and cosmic-ray tracks hardly show: means of the second lowest of each 2 x 2. */
function despeckled(image: Image): Image {
  return secondLowestMeans(image, Math.max(1, Math.round(Math.sqrt(image.width * image.height) / (2 * PREVIEW_SIZE))));
}

/** Peaks, highest first, that fall away on every side, as bad columns and spectral lines do not, and have wings, as cosmic rays do not. */
function findStars(small: Image): Peak[] {
  const { width, height } = small;
  const { data } = withoutBackground(small, 32);
  const noise = pixelNoise({ width, height, data });
  const threshold = 7 * noise;
  const compass = (r: number): number[] => [
    r,
    -r,
    r * width,
    -r * width,
    r * (width + 1),
    r * (width - 1),
    -r * (width + 1),
    -r * (width - 1),
  ];
  const reach = 8;
  const [near, middle, far] = [1, 3, reach].map(compass);
  const stars: Peak[] = [];
  const close = [...near, ...middle];
  const isStar = (i: number, peak: number): boolean =>
    close.every((step) => (step > 0 ? data[i + step] <= peak : data[i + step] < peak)) &&
    near.every((step, k) => data[i + step] > (k < 4 ? Math.max(3 * noise, 0.02 * peak) : noise)) &&
    far.every((step) => data[i + step] < 0.5 * peak);
  for (let y = reach; y < height - reach; y++) {
    const end = (y + 1) * width - reach;
    for (
      let i = nextCrest(data, y * width + reach, end, threshold);
      i < end;
      i = nextCrest(data, i + 1, end, threshold)
    ) {
      if (isStar(i, data[i])) stars.push([i - y * width, y, data[i]]);
    }
  }
  return stars.sort((a, b) => b[2] - a[2]);
}

function looksDispersed(small: Image, floor: number): boolean {
  const { width, data } = small;
  const section = centreOf(wholeOf(small), 0.8);
  const noise = Math.min(
    ...[2, 2 * width].map((step) => {
      const valueAt = (i: number): number => data[i] - data[i + step];
      return clippedSpread(samplePixels(small, { section, valueAt, limit: 10_000 })).sigma;
    }),
  );
  const [slopeX, slopeY] = [1, width].map((step) => {
    const valueAt = (i: number): number => Math.abs(data[i] - data[i + step]);
    return quantile(samplePixels(small, { section, valueAt }), 0.85);
  });
  if (Math.max(slopeX, slopeY) > 4 * Math.min(slopeX, slopeY) + noise) return true;
  const [across, along] = (["x", "y"] as const)
    .map((axis) => {
      // The middle is left out, because the overscans of two amplifiers may lie there.
      const levels = profile(small, axis, section).filter((_, i, all) => Math.abs(i / all.length - 0.5) > 0.08);
      const high = quantile(levels, 0.9) - floor;
      // A wide overscan or a masked border is a step, not a ramp.
      const lit = levels.filter((level) => level - floor > 0.05 * high);
      const low = quantile(lit.length > 0.7 * levels.length ? lit : levels, 0.1) - floor;
      return { low, high, range: high - low };
    })
    .sort((a, b) => a.range - b.range);
  // A galaxy that fills the field falls off along both axes.
  return (
    along.high > 20 * noise &&
    along.low < 0.3 * along.high &&
    across.range < 0.25 * Math.max(across.high, 0.4 * along.range)
  );
}

export function summarizePixels(image: Image): PixelSummary {
  const { data } = image;
  const section = centreOf(wholeOf(image), 0.6);
  const samples = samplePixels(image, { section });
  const [low, high] = [0.1, 0.9].map((fraction) => quantile(samples, fraction));
  const level = clippedSpread(samples).mean;
  const small = despeckled(image);
  const large = small.width > 20 && small.height > 20;
  const darkest = (axis: "x" | "y"): number => {
    const levels = profile(image, axis, undefined, median, 31);
    return quantile(levels, 2 / Math.max(3, levels.length));
  };
  const darkestLines = Math.min(darkest("x"), darkest("y"));
  const noise = pixelNoise(image, section);
  const stars = large ? findStars(small) : [];
  const light = level - (darkestLines < 0.5 * level || level < 4000 ? darkestLines : 0);
  const [orders, lineOrders] = [false, true].map((lines) => countOrders(image, lines));
  return {
    level,
    noise,
    low,
    high,
    darkestLines,
    ...extremesOf(data, 0.99),
    pixels: data.length,
    stars: stars.filter(([, , height]) => height > 0.15 * light).length,
    brightest: stars.slice(0, LISTED_STARS),
    previewPixels: small.data.length,
    dispersed: large && looksDispersed(small, darkestLines < 0.5 * high ? darkestLines : 0),
    stripes: Math.min(small.width, small.height) >= 8 ? findStripes(small, darkestLines, noise) : undefined,
    orders,
    lineOrders,
    raggedness: orders || lineOrders ? raggednessOfOrders(small, darkestLines) : undefined,
    maskLike: low === high && Number.isInteger(low) && Math.abs(low) <= 1,
  };
}
