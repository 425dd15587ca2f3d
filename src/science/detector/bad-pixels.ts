import { copyOf } from "../../array/allocate.js";
import type { Image, Planes } from "../../array/planes.js";
import { Section } from "../../array/section.js";
import { forEachFlagged } from "../../kernels/pixelwise.js";
import { median, robustSigma, runningMedian, samplePixels } from "../../numerics/statistics.js";
import { profile } from "./profiles.js";

const SEGMENT = 48;
const MAX_GAP = 12;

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
  const { width, height } = image;
  for (const axis of ["x", "y"] as const) {
    const length = axis === "x" ? height : width;
    const segments = Math.max(1, Math.round(length / SEGMENT));
    for (let segment = 0; segment < segments; segment++) {
      const run = [Math.round((segment * length) / segments), Math.round(((segment + 1) * length) / segments)] as const;
      const section = axis === "x" ? new Section([0, width], run) : new Section(run, [0, height]);
      const levels = profile(image, axis, section, median, 9);
      const usual = runningMedian(levels, 5);
      const excess = levels.map((level, i) => level - usual[i]);
      const scatter =
        robustSigma(
          levels.subarray(1).map((level, i) => level - levels[i]),
          0,
        ) / Math.SQRT2;
      for (let line = 0; line < levels.length; line++) {
        if (!(Math.abs(excess[line]) > Math.max(8 * scatter, limitAt(usual[line], excess[line])))) continue;
        for (let i = run[0]; i < run[1]; i++) mask[axis === "x" ? i * width + line : line * width + i] |= bit;
      }
    }
  }
}

/**
 * Gives pixels that have any of `bits` a value from their neighbours, across the narrower gap, so that they do not
 * ring through later filters. They stay flagged.
 */
export function interpolateFlagged(image: Planes, bits: number): Planes {
  const { width, height, mask } = image;
  const data = copyOf(image.data);
  const variance = copyOf(image.variance);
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
