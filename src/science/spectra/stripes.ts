import type { Image } from "../../array/planes.js";
import { Section } from "../../array/section.js";
import { minBy } from "../../base/collections.js";
import { shortRunningMedian } from "../../kernels/levels.js";
import { dot } from "../../numerics/least-squares.js";
import { median, robustSigma } from "../../numerics/statistics.js";
import { type Axis, profile } from "../detector/profiles.js";

/** The bright stripes that cross a raw frame: an arc's or the sky's lines, or the spectra of stars. Levels are in counts. */
export interface Stripes {
  readonly count: number;
  /** Of the brightest, above what lies round it. */
  readonly height: number;
  /** The highest level of the light that is in no stripe. */
  readonly smooth: number;
  /** The stripes' usual brightness along their length, over their greatest. */
  readonly evenness: number;
}

const BANDS = 24;
const RADIUS = 15;
// Anything fainter beside the brightest may be its ghost.
const FAINTEST = 0.01;

function stripesAlong(image: Image, axis: Axis, floor: number, noise: number): Stripes {
  const [length, breadth] = axis === "x" ? [image.width, image.height] : [image.height, image.width];
  const bands = Array.from({ length: BANDS }, (_, band) => {
    // Bands are thin, since stripes lean and curve.
    const start = Math.floor(((band + 0.5) * breadth) / BANDS);
    const across = [start, Math.min(breadth, start + 5)] as const;
    const section = axis === "x" ? new Section([0, length], across) : new Section(across, [0, length]);
    const levels = profile(image, axis, section);
    const smooth = shortRunningMedian(levels, RADIUS);
    const excess = new Float64Array(length);
    let light = 0;
    let highest = -Infinity;
    for (let i = 0; i < length; i++) {
      highest = Math.max(highest, smooth[i]);
      if (i >= 3 && i < length - 3) excess[i] = levels[i] - smooth[i];
      if (excess[i] > 0) light += excess[i];
    }
    return { excess, highest, light };
  });
  const [, best] = bands.toSorted((a, b) => b.light - a.light);
  const { excess } = best;
  const height = Math.max(...excess);
  // Medians of whole counts can have no scatter at all.
  const threshold = Math.max(8 * robustSigma(excess), 2.5 * noise, FAINTEST * height, 1);
  let count = 0;
  let inside = false;
  for (const value of excess) {
    const now: boolean = value > (inside ? 0.5 : 1) * threshold;
    if (now && !inside) count++;
    inside = now;
  }
  const lit = bands.map(({ light }) => light / best.light).filter((share) => share > 0.2);
  const smooth = bands.map((band) => band.highest).sort((a, b) => b - a)[1] - floor;
  // A row of stars makes peaks too, but not in the next band.
  const at = bands.indexOf(best);
  const [own, ...beside] = [at, at - 1, at + 1].map((band) => Array.from(bands[band]?.excess ?? []));
  const carriesOn = beside.some((next) => dot(next, own) > 0.4 * Math.sqrt(dot(next, next) * dot(own, own)));
  return { count, height, smooth, evenness: carriesOn ? median(lit) : 0 };
}

/** `small` is a despeckled copy of the frame, `floor` its unlit level, and `noise` that of one raw pixel. */
export function findStripes(small: Image, floor: number, noise: number): Stripes {
  const both = (["x", "y"] as const).map((axis) => stripesAlong(small, axis, floor, noise));
  const clearer = minBy(both, ({ count, height }) => -Math.sqrt(count) * height) ?? both[0];
  // Seen along its length, a stripe is smooth light.
  return { ...clearer, smooth: Math.min(...both.map(({ smooth }) => smooth)) };
}
