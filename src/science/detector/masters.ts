import { copyOf, floats } from "../../array/allocate.js";
import { DQ, type Planes } from "../../array/planes.js";
import { scalePlanes } from "../../kernels/arithmetic.js";
import { forEachFlagged } from "../../kernels/pixelwise.js";
import { median, samplePixels } from "../../numerics/statistics.js";
import { estimateBackground } from "../background.js";
import { flagBadLines } from "./bad-pixels.js";
import { noiseRatio, typicalVariance } from "./noise.js";

/** To the frame that it calibrates, any fault in a master means a bad pixel. */
export function asCalibrationMask(mask: Uint16Array): Uint16Array {
  const result = copyOf(mask);
  forEachFlagged(mask, 0xffff & ~DQ.unilluminated, (i) => {
    result[i] = (mask[i] & DQ.unilluminated) | DQ.bad;
  });
  return result;
}

/** Flags what is too far from the bias level to subtract cleanly: such charge varies from frame to frame. */
export function flagBiasDefects(bias: Planes, readNoise: number, pixelSigma: number): Planes {
  const mask = asCalibrationMask(bias.mask);
  const smooth = estimateBackground(bias, 32);
  for (let i = 0; i < mask.length; i++)
    if (Math.abs(bias.data[i] - smooth[i]) > pixelSigma * readNoise) mask[i] |= DQ.bad;
  flagBadLines(bias, mask, DQ.bad, () => 3 * readNoise);
  return { ...bias, mask };
}

/** The median of each position in a repeating cell: one for a plain detector, four for a colour filter array. */
export function phaseLevels(flats: readonly Planes[], period: 1 | 2): number[] {
  return Array.from({ length: period * period }, (_, phase) => {
    const samples = flats.flatMap((flat) => {
      const valueAt = (i: number): number =>
        ((i % flat.width) % period) + period * (Math.floor(i / flat.width) % period) === phase ? flat.data[i] : NaN;
      return Array.from(samplePixels(flat, { valueAt, limit: 50_000 / flats.length }));
    });
    // Corners outside the field of view must not pull the level down.
    const rough = median(samples.filter((value) => value > 0));
    return median(samples.filter((value) => value > 0.1 * rough));
  });
}

export function divideByPhase(flat: Planes, levels: readonly number[]): Planes {
  if (levels.length === 1) return scalePlanes(flat, 1 / levels[0]);
  const period = Math.sqrt(levels.length);
  const [data, variance] = [floats(flat.data.length), floats(flat.data.length)];
  for (let y = 0, i = 0; y < flat.height; y++) {
    for (let x = 0; x < flat.width; x++, i++) {
      const level = levels[(x % period) + period * (y % period)];
      data[i] = flat.data[i] / level;
      variance[i] = flat.variance[i] / (level * level);
    }
  }
  return { ...flat, data, variance };
}

/** Flags pixels of a normalised flat that get too little light, or respond very unlike their neighbours. */
export function flagFlatDefects(flat: Planes, lower: number, upper: number, contrast: number): Planes {
  const mask = asCalibrationMask(flat.mask);
  const [data, variance] = [copyOf(flat.data), copyOf(flat.variance)];
  const smooth = estimateBackground(flat, 24);
  flagBadLines(flat, mask, DQ.bad, (level) => (level < lower ? Infinity : 0.25 * contrast * level));
  for (let i = 0; i < mask.length; i++) {
    const odd = (data[i] - smooth[i]) ** 2 > (contrast * smooth[i]) ** 2 + 25 * variance[i];
    const outside = (flat.mask[i] & DQ.unilluminated) !== 0;
    if (odd && smooth[i] >= lower) mask[i] |= DQ.bad;
    if (data[i] >= lower && data[i] <= upper && !outside) continue;
    mask[i] = outside ? DQ.unilluminated : mask[i] | (smooth[i] < lower ? DQ.unilluminated : DQ.bad);
    // Dividing by next to nothing would fill the flagged pixels with huge numbers.
    data[i] = 1;
    variance[i] = 0;
  }
  return { ...flat, data, variance, mask };
}

const HOT_SIGMA = 4.5;

/**
 * A dark whose pixel-to-pixel pattern is lost in its own noise would add more noise than it removes. This returns its
 * smooth level with only the hot pixels kept, or undefined when the pattern is real. With one frame, a hot pixel
 * cannot be told from a cosmic ray, so it is flagged.
 */
export function smoothedDark(dark: Planes, frames: number): Planes | undefined {
  const pattern = noiseRatio(dark) ** 2 - 1;
  if (!(pattern < 0.2)) return undefined;
  const data = estimateBackground(dark, 32);
  const variance = floats(data.length).fill(Math.max(pattern, 1e-3) * typicalVariance(dark));
  const mask = copyOf(dark.mask);
  for (let i = 0; i < data.length; i++) {
    if ((dark.data[i] - data[i]) ** 2 < HOT_SIGMA ** 2 * dark.variance[i]) continue;
    data[i] = dark.data[i];
    variance[i] = dark.variance[i];
    if (frames < 2) mask[i] |= DQ.bad;
  }
  return { ...dark, data, variance, mask };
}
