import { allocate } from "../../array/allocate.js";
import type { Image, Planes } from "../../array/planes.js";
import { Section } from "../../array/section.js";
import { defineJob } from "../../kernels/job.js";
import { shortRunningMedian } from "../../kernels/levels.js";
import { copyPlane, forEachFlagged } from "../../kernels/pixelwise.js";
import { runJob } from "../../kernels/pool.js";
import { median, robustSigma, samplePixels } from "../../numerics/statistics.js";
import { type Axis, profile } from "./profiles.js";

const SEGMENT = 48;
const MAX_GAP = 12;

/** Some rows, whose columns are the lines if `axis` is "x"; or some columns. */
interface Stretch {
  readonly axis: Axis;
  readonly run: readonly [number, number];
  /** Where its lines' figures start in the results. */
  readonly first: number;
}

interface LineSurvey {
  readonly image: Image;
  readonly stretches: readonly Stretch[];
  /** Each line's usual level, and its excess over that if it stands out from the lines' scatter. */
  readonly usual: Float64Array;
  readonly excess: Float64Array;
}

export const surveyLines = defineJob<LineSurvey>(import.meta.url, "surveyLines", (survey, part) => {
  const { image } = survey;
  const { axis, run, first } = survey.stretches[part];
  const section = axis === "x" ? new Section([0, image.width], run) : new Section(run, [0, image.height]);
  const levels = profile(image, axis, section, median, 9);
  const usual = shortRunningMedian(levels, 5);
  const steps = new Float64Array(levels.length - 1);
  for (let line = 0; line < steps.length; line++) steps[line] = levels[line + 1] - levels[line];
  const limit = (8 * robustSigma(steps, 0)) / Math.SQRT2;
  survey.usual.set(usual, first);
  for (let line = 0; line < levels.length; line++) {
    if (Math.abs(levels[line] - usual[line]) > limit) survey.excess[first + line] = levels[line] - usual[line];
  }
});

/**
 * Sets `bit` on stretches of columns or rows that stand out from those beside them, by more than `limitAt` their
 * level and by far more than other lines do.
 */
export function flagBadLines(
  image: Image,
  mask: Uint16Array,
  bit: number,
  limitAt: (level: number, excess: number) => number,
): void {
  const { width, height, data } = image;
  const stretches: Stretch[] = [];
  let lines = 0;
  for (const axis of ["x", "y"] as const) {
    const length = axis === "x" ? height : width;
    const segments = Math.max(1, Math.round(length / SEGMENT));
    for (let segment = 0; segment < segments; segment++) {
      const run = [Math.round((segment * length) / segments), Math.round(((segment + 1) * length) / segments)] as const;
      stretches.push({ axis, run, first: lines });
      lines += axis === "x" ? width : height;
    }
  }
  const [usual, excess] = [0, 1].map(() => allocate<Float64Array>(Float64Array, lines));
  runJob(surveyLines, { image: { width, height, data }, stretches, usual, excess }, stretches.length);
  for (const { axis, run, first } of stretches) {
    for (let line = 0, count = axis === "x" ? width : height; line < count; line++) {
      const own = excess[first + line];
      if (own === 0 || !(Math.abs(own) > limitAt(usual[first + line], own))) continue;
      for (let i = run[0]; i < run[1]; i++) mask[axis === "x" ? i * width + line : line * width + i] |= bit;
    }
  }
}

/**
 * Gives pixels that have any of `bits` a value from their neighbours, across the narrower gap, so that they do not
 * ring through later filters. They stay flagged.
 */
export function interpolateFlagged(image: Planes, bits: number): Planes {
  const { width, height, mask } = image;
  const [data, variance] = [copyPlane(image.data), copyPlane(image.variance)];
  const level = median(samplePixels(image, { limit: 10_000 })) || 0;
  const usualVariance = median(samplePixels(image, { limit: 10_000, valueAt: (i) => image.variance[i] })) || 0;
  const reach = (pixel: number, step: number, room: number): number => {
    for (let n = 1; n <= room && n <= MAX_GAP; n++) if (!(mask[pixel + n * step] & bits)) return n;
    return Infinity;
  };
  forEachFlagged(mask, bits, (pixel) => {
    const x = pixel % width;
    const y = (pixel - x) / width;
    const left = reach(pixel, -1, x);
    const right = reach(pixel, 1, width - 1 - x);
    const down = reach(pixel, -width, y);
    const up = reach(pixel, width, height - 1 - y);
    let weight = 0;
    let value = 0;
    let spread = 0;
    const take = (distance: number, step: number): void => {
      if (distance === Infinity) return;
      weight += 1 / distance;
      value += image.data[pixel + distance * step] / distance;
      spread += image.variance[pixel + distance * step] / distance;
    };
    if (left + right <= down + up) {
      take(left, -1);
      take(right, 1);
    }
    if (down + up <= left + right) {
      take(down, -width);
      take(up, width);
    }
    data[pixel] = weight > 0 ? value / weight : level;
    variance[pixel] = weight > 0 ? spread / weight : usualVariance;
  });
  return { width, height, data, variance, mask };
}
