import { DQ, type Image, type Planes } from "../../array/planes.js";
import { isDefined } from "../../base/collections.js";
import { gaussianSmooth } from "../../kernels/filter.js";
import { runLoop } from "../../kernels/pixelwise.js";
import { PointIndex } from "../../numerics/point-index.js";
import { FWHM_PER_SIGMA } from "../../numerics/scalars.js";
import { clippedSpread, densestValue, samplePixels } from "../../numerics/statistics.js";
import { withoutBackground } from "../background.js";
import { measureShape, type Shape } from "./moments.js";
import { segment } from "./segmentation.js";

export interface Detection extends Shape {
  readonly significance: number;
  /** The sum over its pixels in `labels`. */
  readonly isophotalFlux: number;
}

export interface Detections {
  /** Most significant first. */
  readonly sources: Detection[];
  /** Of the stars; undefined when none is bright enough to measure. */
  readonly fwhm?: number;
  /** Positive on every source. */
  readonly labels: Int32Array;
}

export interface DetectionSettings {
  /** In sigma of the smoothed image. */
  readonly threshold: number;
  readonly backgroundCell: number;
}

export const FIRST_GUESS_FWHM = 3;
const EDGE_SIGMA = 2;
const MAX_CLUTTER = 2.5;
const MIN_CELL = 8;
const BLANK = DQ.noData | DQ.unilluminated;
// Anything narrower is a hot pixel or a cosmic ray.
const MIN_STELLAR_FWHM = 0.9;

type Found = ReturnType<typeof segment> & {
  readonly significanceAt: (pixel: number) => number;
  /** The scatter on a star's scale, over what the pixels' noise explains. */
  readonly clutter: number;
};

function findPeaks(image: Planes, residual: Image, fwhm: number, threshold: number): Found {
  const sigma = Math.max(0.8, fwhm / FWHM_PER_SIGMA);
  const smooth = gaussianSmooth(residual, sigma, 0);
  const noise = gaussianSmooth({ ...image, data: image.variance }, sigma).data;
  // Resampling and imperfect calibration leave more noise on a star's scale than independent pixels would.
  const valueAt = (i: number): number => smooth.data[i] / Math.sqrt(noise[i]);
  const scale = Math.max(smooth.noiseGain, clippedSpread(samplePixels(image, { valueAt, limit: 20_000 })).sigma || 0);
  runLoop("noiseLevels", [noise, image.mask], [noise], scale, BLANK);
  const found = segment(smooth.data, noise, image.width, Math.min(EDGE_SIGMA, threshold), threshold);
  return { ...found, clutter: scale / smooth.noiseGain, significanceAt: (pixel) => smooth.data[pixel] / noise[pixel] };
}

/** Stars share one width and galaxies do not, so the stars are where widths crowd together. */
function stellarFwhm(
  image: Planes,
  residual: Image,
  { peaks, significanceAt }: Found,
  guess: number,
): number | undefined {
  const clean = peaks.filter(({ pixel }) => !image.mask[pixel]);
  const bright = clean.filter(({ pixel }, rank) => significanceAt(pixel) > (rank < 5 ? 8 : 25));
  const widths = (bright.length > 0 ? bright : peaks.filter(({ pixel }) => significanceAt(pixel) > 8))
    .slice(0, 60)
    .map(({ pixel }) =>
      measureShape(residual, { x: pixel % image.width, y: Math.floor(pixel / image.width) }, guess, true),
    )
    .filter(isDefined)
    .filter(({ fwhm }) => fwhm > MIN_STELLAR_FWHM)
    .map(({ fwhm }) => Math.log(fwhm));
  return widths.length > 0 ? Math.exp(densestValue(widths, 0.35)) : undefined;
}

function subtractBackground(image: Planes, cell: number): Image {
  return withoutBackground(image, cell, BLANK);
}

function addByLabel(data: Float32Array, labels: Int32Array, pixels: Uint32Array, sums: Float64Array): void {
  for (let i = 0; i < pixels.length; i++) sums[labels[pixels[i]]] += data[pixels[i]];
}

/** Finds sources with a filter matched to the stars, whose width it measures. Flagged pixels must hold sane values. */
export function detect(image: Planes, { threshold, backgroundCell }: DetectionSettings): Detections {
  let cell = backgroundCell;
  let residual = subtractBackground(image, cell);
  let found = findPeaks(image, residual, FIRST_GUESS_FWHM, threshold);
  // A nebula or galaxy that the map cannot follow would hide the stars in it.
  while (found.clutter > MAX_CLUTTER && cell >= 2 * MIN_CELL) {
    const finer = subtractBackground(image, cell / 2);
    const retried = findPeaks(image, finer, FIRST_GUESS_FWHM, threshold);
    if (retried.clutter > 0.85 * found.clutter) break;
    [cell, residual, found] = [cell / 2, finer, retried];
  }
  const fwhm = stellarFwhm(image, residual, found, FIRST_GUESS_FWHM);
  if (fwhm && fwhm > 1.8 * FIRST_GUESS_FWHM) {
    if (cell < 6 * fwhm) residual = subtractBackground(image, 6 * fwhm);
    found = findPeaks(image, residual, 0.8 * fwhm, threshold);
  }
  const { peaks, labels, lit, significanceAt } = found;
  const sums = new Float64Array(lit.length + 1);
  addByLabel(residual.data, labels, lit, sums);

  const window = fwhm ?? FIRST_GUESS_FWHM;
  const measured = peaks.map(({ pixel, label }): Detection => {
    const peak = { x: pixel % image.width, y: Math.floor(pixel / image.width) };
    const shape = measureShape(residual, peak, window, false) ?? { ...peak, fwhm: NaN, ellipticity: NaN };
    return { ...shape, significance: significanceAt(pixel), isophotalFlux: sums[label] };
  });
  // The ring of a defocused star has several peaks, which all settle on one centre.
  const index = new PointIndex(measured, 0.5 * window);
  const rank = new Map(measured.map((source, i) => [source, i]));
  const sources = measured.filter((source, i) => index.near(source).every((other) => (rank.get(other) ?? 0) >= i));
  return { sources: sources.sort((a, b) => b.significance - a.significance), fwhm, labels };
}
