import type { Image } from "../../array/planes.js";
import { type Range, Section } from "../../array/section.js";
import { median, pixelNoise, quantile } from "../../numerics/statistics.js";
import { type Axis, profile } from "./profiles.js";

// A spectrograph's flat is nearly dark beyond the slit and at the lamp's blue end, so darkness marks no overscan. What
// does is that it holds read noise and nothing else along its whole length, and ends within a pixel or two.

/** The unlit runs of lines along one axis, and what lies between those at its ends. */
export interface Strips {
  readonly before?: Range;
  readonly middle?: Range;
  readonly after?: Range;
  readonly lit: Range;
}

// The 10th and 90th percentiles of Gaussian noise lie this many sigma apart.
const DECILE_SPREAD = 2.56;
const NARROWEST = 4;
const WIDEST_SHARE = 1 / 8;
// Charge that trails from the last lit line reaches this far.
const TRAIL = 4;

interface Line {
  readonly high: number;
  readonly spread: number;
}

/** How many of these lines, from the first on, are overscan. `noise` is that of their pixels. */
function overscanLength(lines: readonly Line[], noise: number): number {
  const isQuiet = ({ spread }: Line): boolean => spread < 2 * DECILE_SPREAD * noise + 1;
  // The first lines that are read have not settled, and one bad line is no edge.
  const quiet = lines.findIndex((_, i) => i >= 2 && !lines.slice(i, i + 3).some(isQuiet));
  if (quiet < NARROWEST || quiet + 3 * TRAIL > lines.length) return 0;
  const highOf = (start: number, end: number): number => median(lines.slice(start, end).map(({ high }) => high));
  const floor = highOf(Math.max(0, quiet - 8), quiet);
  const step = highOf(quiet + TRAIL, quiet + 3 * TRAIL) - floor;
  const edge = lines.findIndex(({ high }, i) => i >= quiet && high - floor > 0.5 * step);
  const shares = lines.slice(Math.max(0, edge - 1), edge + 2 * TRAIL).map(({ high }) => (high - floor) / step);
  // An order's flank can rise as steeply, but it falls again.
  const sharp = shares[0] < 0.25 && shares.slice(2).every((share) => share > 0.8 && share < 1.25);
  return step > 8 * noise && edge >= quiet && edge <= quiet + TRAIL && sharp ? edge : 0;
}

/** The overscans that a spectrograph's flat shows along an axis. */
export function overscansBesideSpectra(flat: Image, axis: Axis): Strips {
  const [low, high] = [0.1, 0.9].map((share) => profile(flat, axis, undefined, (values) => quantile(values, share)));
  const lines = Array.from(high, (level, i): Line => ({ high: level, spread: level - low[i] }));
  const { length } = lines;
  const reach = Math.ceil(WIDEST_SHARE * length) + 3 * TRAIL;
  if (length < 64) return { lit: [0, length] };
  const noiseAt = (start: number): number => {
    const range: Range = [start, start + NARROWEST];
    // Differences are taken along rows, so a strip of columns must leave room for them.
    const section =
      axis === "x" ? new Section([start, start + 2], [0, flat.height]) : new Section([0, flat.width - 2], range);
    return pixelNoise(flat, section);
  };
  const upwards = (from: number, seed: number): number =>
    overscanLength(lines.slice(from, from + reach), noiseAt(seed));
  const downwards = (from: number, seed: number): number =>
    overscanLength(lines.slice(Math.max(0, from - reach), from).reverse(), noiseAt(seed));
  const centre = length >> 1;
  const [first, last] = [upwards(0, 1), downwards(length, length - NARROWEST - 1)];
  const [below, above] = [downwards(centre, centre - NARROWEST - 1), upwards(centre, centre + 1)];
  return {
    before: first ? [0, first] : undefined,
    middle: below && above ? [centre - below, centre + above] : undefined,
    after: last ? [length - last, length] : undefined,
    lit: [first, length - last],
  };
}
