import { copyOf, floats } from "../../../array/allocate.js";
import { DQ, type Planes } from "../../../array/planes.js";
import { addScaled } from "../../../kernels/pixelwise.js";
import { positivePart } from "../../../numerics/scalars.js";
import { mean, median, quantile } from "../../../numerics/statistics.js";
import { tabulate } from "../../../numerics/tabulate.js";
import { clippedMean } from "../../detector/profiles.js";
import { fitSky, medianSky } from "../../spectra/sky.js";
import type { Slit } from "../../spectra/slit.js";
import { type SliceLayout, spread } from "./layout.js";
import { commonTilt, innerRows, type SliceOptics } from "./optics.js";
import { rowProfiles } from "./trace.js";

export interface FieldSky {
  readonly planes: Planes;
  /** The share of the lit spaxels that served as sky, and their typical level in electrons. */
  readonly share: number;
  readonly level: number;
  /** True when even the faintest spaxels differ by more than sky would. */
  readonly uneven: boolean;
}

// How well the flat is expected to match the spaxels.
const FLATNESS = 0.02;
// The far wings of a star, over its peak.
const WINGS = 3e-4;

/** Each row's mean over the first guess at the sky; NaN for a row that is mostly flagged. */
function whiteLight({ width, height, data, mask }: Planes, guess: Float32Array): Float64Array {
  const margin = Math.round(0.06 * width);
  return tabulate(height, (y) => {
    let total = 0;
    let count = 0;
    for (let pixel = y * width + margin, end = (y + 1) * width - margin; pixel < end; pixel++) {
      if (mask[pixel] !== 0) continue;
      total += data[pixel] - guess[pixel];
      count++;
    }
    return count > width / 2 ? total / count : NaN;
  });
}

/** The level above which a row holds a source, and the scatter of those below it. */
function sourceLimit(lights: readonly number[]): { limit: number; scatter: number } {
  let [limit, scatter] = [Infinity, 0];
  for (let pass = 0; pass < 8; pass++) {
    const kept = lights.filter((light) => light <= limit);
    if (kept.length < 0.2 * lights.length) break;
    scatter = median(kept) - quantile(kept, 0.16);
    limit = median(kept) + 3 * scatter;
  }
  return { limit, scatter };
}

/** Which rows of a stack of slices, each `height` high, hold no source. `lights` are those of `white` that are known. */
function blankRows(white: Float64Array, height: number): { blank: boolean[]; scatter: number; lights: number[] } {
  const lights = [...white].filter(Number.isFinite);
  const { limit, scatter } = sourceLimit(lights);
  // Noise lifts single rows over the limit. A source lifts their neighbours too, and its wings reach further.
  const holdsSource = (row: number): boolean =>
    white[row] > limit && (white[row - 1] > limit || white[row + 1] > limit);
  const blank = Array.from(
    white,
    (light, y) => light <= limit + 3 * scatter && ![y - 1, y, y + 1, y - height, y + height].some(holdsSource),
  );
  return { blank, scatter, lights };
}

/**
 * Subtracts the sky that the spaxels without sources show. The stack is fitted as one long slit, on its unresampled
 * pixels, so that the lines' shape may change smoothly from the first slice to the last.
 */
export function lessFieldSky(stack: Planes, optics: readonly SliceOptics[], readVariance: number): FieldSky {
  const { width, data } = stack;
  const slit: Slit = {
    ...stack,
    // Weights that followed each pixel's own noise would bias the sky low.
    variance: floats(data.length).fill(readVariance),
    perElectron: floats(data.length).fill(1),
    tilt: commonTilt(optics, optics[optics.length >> 1].model),
  };
  const guess = medianSky(slit);
  const white = whiteLight(stack, guess);
  const { blank, scatter, lights } = blankRows(white, optics[0].height);
  const excluded = new Uint8Array(new SharedArrayBuffer(data.length));
  for (const [y, isBlank] of blank.entries()) if (!isBlank) excluded.fill(1, y * width, (y + 1) * width);
  const rough = fitSky(slit, excluded, guess, 0.3, 0);
  const sky = fitSky(slit, excluded, rough.image, 0.15, 2);
  const variance = floats(data.length);
  for (let y = 0, pixel = 0; y < stack.height; y++) {
    for (const end = pixel + width; pixel < end; pixel++)
      variance[pixel] = stack.variance[pixel] + sky.leverage[y] * (readVariance + positivePart(sky.image[pixel]));
  }
  const level = median(sky.spectrum);
  const noise = Math.sqrt((readVariance + Math.max(0, level)) / width);
  return {
    planes: { ...stack, data: addScaled(data, sky.image, -1), variance },
    share: blank.filter(Boolean).length / lights.length,
    level,
    uneven: scatter > 3 * noise + FLATNESS * Math.abs(level) + WINGS * Math.max(...lights),
  };
}

const PEDESTAL_CELLS = 16;
const PEDESTAL_SLICES = 4;

/** Subtracts the level, smooth along the spectrum and from slice to slice, that the spaxels without sources share. */
export function lessPedestal(stack: Planes, { width, height, length, slices }: SliceLayout): Planes {
  const profiles = rowProfiles(stack, PEDESTAL_CELLS);
  const rows = slices.map((slice, i) =>
    innerRows(slice, length, 0.85)
      .map((row) => i * height + row)
      .filter((row) => !(stack.mask[row * width] & DQ.noData)),
  );
  const white = new Float64Array(stack.height).fill(NaN);
  for (const own of rows) {
    const means = own.map((row) => mean(profiles.map((profile) => profile[row])));
    for (const [k, row] of own.entries()) white[row] = means[k] - median(means);
  }
  const { blank } = blankRows(white, height);
  const data = copyOf(stack.data);
  for (const i of slices.keys()) {
    const near = rows
      .slice(Math.max(0, i - PEDESTAL_SLICES), i + PEDESTAL_SLICES + 1)
      .flat()
      .filter((row) => blank[row]);
    const level = spread(
      Float64Array.from(profiles, (profile) => clippedMean(near.map((row) => profile[row])) || 0),
      width,
    );
    for (let pixel = i * height * width; pixel < (i + 1) * height * width; )
      for (let x = 0; x < width; x++) data[pixel++] -= level[x];
  }
  return { ...stack, data };
}

/** The spectra moved by up to a pixel along x, by a cubic (Catmull-Rom), since a straight line would blunt the sky's lines. */
export function movedAlong(stack: Planes, pixels: number): Planes {
  const [data, mask] = [copyOf(stack.data), copyOf(stack.mask)];
  const [t, side] = [Math.abs(pixels), -Math.sign(pixels)];
  const behind = (-t * (1 - t) ** 2) / 2;
  const next = (t * (1 + t * (4 - 3 * t))) / 2;
  const beyond = (-t * t * (1 - t)) / 2;
  const own = 1 - behind - next - beyond;
  const from = stack.data;
  for (let at = 2; at < data.length - 2; at++) {
    data[at] = behind * from[at - side] + own * from[at] + next * from[at + side] + beyond * from[at + 2 * side];
    if (t > 0.1) mask[at] |= stack.mask[at + side];
  }
  return { ...stack, data, mask };
}
