import { cutPlanes, emptyPlanes, type Image, type Planes, pastePlanes } from "../../array/planes.js";
import { type Range, Section } from "../../array/section.js";
import type { Amplifier } from "../../dataset/descriptors.js";
import { cutWithOffsets } from "../../kernels/rows.js";
import { clippedSpread, pixelNoise, runningMedian, samplePixels } from "../../numerics/statistics.js";
import { tabulate } from "../../numerics/tabulate.js";
import { clippedMean, profile } from "./profiles.js";

/** The bias level of each row of an amplifier's data, and the variance of those estimates. */
export interface OverscanFit {
  readonly levels: Float64Array;
  readonly variance: number;
  /** The scatter of the overscan's pixels about the fit; absent if there are too few to tell. */
  readonly noise?: number;
}

const SMOOTHING_RADIUS = 32;

/** The overscan without the lines at its sides, where the signal chain has not settled or charge trails. */
export function settledPart({ data, overscan }: Amplifier & { overscan: Section }): Section {
  const axis = overscan.x1 >= data.x2 || overscan.x2 <= data.x1 ? 0 : 1;
  const [start, end] = overscan.ranges[axis];
  const margin = Math.min(4, Math.floor((end - start) / 4));
  return new Section(
    ...overscan.ranges.map((range, i): Range => (i === axis ? [start + margin, end - margin] : range)),
  );
}

function runningMean(values: Float64Array, radius: number): Float64Array {
  const means = new Float64Array(values.length);
  for (let i = 0; i < values.length; i++) {
    const first = Math.max(0, i - radius);
    const end = Math.min(values.length, i + radius + 1);
    for (let k = first; k < end; k++) means[i] += values[k];
    means[i] /= end - first;
  }
  return means;
}

export function fitOverscan(image: Image, amplifier: Amplifier & { overscan: Section }): OverscanFit {
  const { data } = amplifier;
  const strip = settledPart(amplifier);
  const rows = profile(image, "y", strip, clippedMean);
  const noise =
    pixelNoise(image, strip.width > 2 ? new Section([strip.x1, strip.x2 - 2], strip.ranges[1]) : strip) || 0;
  if (!strip.overlap(new Section(strip.ranges[0], data.ranges[1]))) {
    const variance = noise ** 2 / (rows.length * Math.min(256, strip.width));
    return { levels: new Float64Array(data.height).fill(clippedMean(rows)), variance };
  }
  // The median takes out rows that a saturated star has bled into; the mean then smooths its steps.
  const robust = runningMedian(rows, SMOOTHING_RADIUS / 2);
  const smooth = runningMean(robust, SMOOTHING_RADIUS / 2);
  const rowVariance = noise ** 2 / strip.width;
  // A row's own mean adds its noise to every pixel of the row, which pays only if rows truly jump by more than that.
  const rowByRow = clippedSpread(rows.map((level, i) => level - smooth[i])).sigma ** 2 > 2 * rowVariance;
  const fitted = rowByRow ? rows : smooth;
  const levels = tabulate(data.height, (i) => fitted[Math.max(0, Math.min(rows.length - 1, data.y1 + i - strip.y1))]);
  const valueAt = (pixel: number): number => image.data[pixel] - rows[Math.floor(pixel / image.width) - strip.y1];
  const scatter = clippedSpread(samplePixels(image, { section: strip, valueAt, limit: 10_000 })).sigma;
  const seen =
    strip.width >= 8 && strip.width * strip.height > 2000
      ? scatter * Math.sqrt(strip.width / (strip.width - 1))
      : undefined;
  return { levels, variance: rowByRow ? rowVariance : rowVariance / SMOOTHING_RADIUS, noise: seen };
}

/** Where each amplifier's data lie once every row and column that holds no data is taken out. */
export function trimmedSections(amplifiers: readonly Amplifier[]): { sections: Section[]; shape: [number, number] } {
  const [x, y] = [0, 1].map((axis) => {
    const ranges = amplifiers.map(({ data }) => data.ranges[axis]);
    const kept = new Uint8Array(Math.max(...ranges.map(([, end]) => end)));
    for (const [start, end] of ranges) kept.fill(1, start, end);
    return (position: number): number => kept.subarray(0, position).reduce((total, one) => total + one, 0);
  });
  const sections = amplifiers.map(({ data }) => new Section([x(data.x1), x(data.x2)], [y(data.y1), y(data.y2)]));
  return { sections, shape: [y(Infinity), x(Infinity)] };
}

/** Subtracts each amplifier's fit, where it has one, and keeps only the data. */
export function subtractAndTrim(
  raw: Planes,
  amplifiers: readonly Amplifier[],
  fits: readonly (OverscanFit | undefined)[],
): Planes {
  const { sections, shape } = trimmedSections(amplifiers);
  const pieces = amplifiers.map(({ data: section }, i) => {
    const fit = fits[i];
    if (!fit) return cutPlanes(raw, section);
    return cutWithOffsets(
      raw,
      section,
      fit.levels.map((level) => -level),
      fit.variance,
    );
  });
  if (pieces.length === 1) return pieces[0];
  const result = emptyPlanes(shape[1], shape[0]);
  for (const [i, piece] of pieces.entries()) pastePlanes(result, sections[i], piece);
  return result;
}
