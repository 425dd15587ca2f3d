import { DQ, type Planes } from "../../../array/planes.js";
import { climb } from "../../../numerics/climb.js";
import { median, sum } from "../../../numerics/statistics.js";
import { rowOf, type Trace } from "./traces.js";

/** One trace's electrons in successive columns of the detector. */
export interface Strip {
  readonly first: number;
  readonly flux: Float32Array;
  readonly variance: Float32Array;
  readonly mask: Uint16Array;
}

/** The first column of a trace, and the one after its last. */
export type Span = readonly [from: number, to: number];
export type Background = (x: number, y: number) => number;

const REACH = 3;
const ROWS = 2 * REACH + 1;
// The profile is only nearly Gaussian, so a bright pixel may miss it by this share of the peak.
const PROFILE_SLACK = 0.15;
const profile = new Float64Array(ROWS);

/** Fills `profile` with a Gaussian of unit area, by a recurrence that needs three exponentials. */
function setProfile(offset: number, sigma: number): void {
  const scale = -0.5 / (sigma * sigma);
  const bend = Math.exp(2 * scale);
  let value = Math.exp(scale * offset * offset) / (sigma * Math.sqrt(2 * Math.PI));
  let ratio = Math.exp(scale * (2 * offset + 1));
  for (let k = 0; k < ROWS; k++, value *= ratio, ratio *= bend) profile[k] = value;
}

/** A cosmic ray along a column mimics the profile, but is narrower than any line. */
function flagSpikes({ flux, variance, mask }: Strip): void {
  for (let k = 1; k < flux.length - 1; k++) {
    if (mask[k - 1] & ~DQ.cosmicRay || mask[k + 1]) continue;
    const excess = flux[k] - Math.max(0, flux[k - 1]) - Math.max(0, flux[k + 1]);
    if (excess > 0 && excess * excess > 25 * variance[k]) mask[k] |= DQ.cosmicRay;
  }
}

/**
 * Fits the profile to each column, without cosmic rays. All pixels weigh alike, so that an imperfect profile costs a
 * bright standard the same share of its light as a faint target.
 */
export function extractStrip(frame: Planes, trace: Trace, [from, to]: Span, background?: Background): Strip {
  const { width, height, data, variance, mask } = frame;
  const length = to - from;
  const strip = {
    first: from,
    flux: new Float32Array(length),
    variance: new Float32Array(length),
    mask: new Uint16Array(length).fill(DQ.noData),
  };
  for (let x = Math.max(0, from); x < Math.min(width, to); x++) {
    const y = rowOf(trace, x);
    const low = Math.round(y) - REACH;
    if (low < 0 || low + ROWS > height) continue;
    setProfile(low - y, trace.sigma);
    const level = background ? background(x, y) : 0;
    const start = low * width + x;
    let whole = 0;
    let bits = 0;
    for (let k = 0; k < ROWS; k++) {
      whole += profile[k] * profile[k];
      bits |= mask[start + k * width];
      if (mask[start + k * width]) profile[k] = 0;
    }
    for (let pass = 0; ; pass++) {
      let norm = 0;
      let total = 0;
      let spread = 0;
      for (let k = 0, at = start; k < ROWS; k++, at += width) {
        if (profile[k] === 0) continue;
        norm += profile[k] * profile[k];
        total += profile[k] * (data[at] - level);
        spread += profile[k] * profile[k] * variance[at];
      }
      if (norm < 0.4 * whole || pass > 2) {
        strip.mask[x - from] = bits || DQ.cosmicRay;
        break;
      }
      const flux = total / norm;
      const slack = (PROFILE_SLACK * 0.4 * flux) / trace.sigma;
      let worst = -1;
      let most = 0;
      for (let k = 0, at = start; k < ROWS; k++, at += width) {
        const miss = data[at] - level - flux * profile[k];
        if (profile[k] === 0 || miss <= most || miss * miss < 16 * variance[at] + slack * slack) continue;
        worst = k;
        most = miss;
      }
      if (worst >= 0) {
        profile[worst] = 0;
        continue;
      }
      strip.flux[x - from] = flux;
      strip.variance[x - from] = spread / (norm * norm);
      strip.mask[x - from] = bits & DQ.saturated;
      break;
    }
  }
  flagSpikes(strip);
  return strip;
}

export interface CrossShift {
  readonly pixels: number;
  /** The traces' width over that in the dome flat. */
  readonly widthRatio: number;
  readonly signalToNoise: number;
}

const BINS_PER_SIGMA = 8;
const STACK_SIGMAS = 7;
const STACK_COLUMNS = 40;

export function shiftedTraces(traces: readonly Trace[], { pixels, widthRatio }: CrossShift): Trace[] {
  return traces.map((trace) => ({ ...trace, y: trace.y + pixels, sigma: trace.sigma * widthRatio }));
}

/** The greatest range of the pixels across a trace and its neighbours, in a few columns. Infinite if one is saturated. */
function reliefAcross({ width, data, mask }: Planes, trace: Trace): number {
  let relief = 0;
  for (let x = Math.round(trace.x) - STACK_COLUMNS; x < trace.x + STACK_COLUMNS + 1; x += STACK_COLUMNS / 2) {
    const middle = Math.round(rowOf(trace, x)) * width + x;
    let most = -Infinity;
    let least = Infinity;
    for (let at = middle - 8 * width; at <= middle + 8 * width; at += width) {
      if (mask[at] & DQ.saturated) return Infinity;
      if (mask[at] !== 0) continue;
      most = Math.max(most, data[at]);
      least = Math.min(least, data[at]);
    }
    relief = Math.max(relief, most - least);
  }
  return relief;
}

/** Factors that bring the brightest traces down, so that a star cannot outvote the rest. */
function restraints(frame: Planes, traces: readonly Trace[]): number[] {
  const reliefs = traces.map((trace) => reliefAcross(frame, trace));
  const limit = 2 * median(reliefs);
  return reliefs.map((relief) => (relief > limit ? limit / relief : 1));
}

/** The mean of all traces' profiles, against the distance from their centres in sigmas. */
function stackedProfile(frame: Planes, traces: readonly Trace[], reach: number): { levels: number[]; error: number } {
  const { width, height, data, variance, mask } = frame;
  const [totals, counts, ownTotals, ownCounts] = [0, 1, 2, 3].map(
    () => new Float64Array(2 * STACK_SIGMAS * BINS_PER_SIGMA + 1),
  );
  let spread = 0;
  let count = 0;
  const factors = restraints(frame, traces);
  traces.forEach((trace, k) => {
    const factor = factors[k];
    // Such a trace is saturated, and so hollow.
    if (factor === 0) return;
    const [perRow, half] = [BINS_PER_SIGMA / trace.sigma, STACK_SIGMAS * trace.sigma];
    for (let x = Math.max(1, Math.round(trace.x - reach)); x < Math.min(width - 1, trace.x + reach); x++) {
      const y = rowOf(trace, x);
      for (let row = Math.max(0, Math.ceil(y - half)); row < Math.min(height, y + half); row++) {
        const at = row * width + x;
        if (mask[at]) continue;
        const bin = Math.round((row - y + half) * perRow);
        // The median of three keeps most cosmic rays out.
        const a = data[at - 1];
        const b = data[at + 1];
        ownTotals[bin] += Math.max(Math.min(a, b), Math.min(Math.max(a, b), data[at]));
        ownCounts[bin]++;
        spread += factor * factor * variance[at];
        count++;
      }
    }
    // A level trace fills only some bins, so its own background must not go with it.
    const level = sum(ownTotals) / sum(ownCounts) || 0;
    for (let bin = 0; bin < totals.length; bin++) {
      totals[bin] += factor * (ownTotals[bin] - level * ownCounts[bin]);
      counts[bin] += ownCounts[bin];
    }
    ownTotals.fill(0);
    ownCounts.fill(0);
  });
  return {
    levels: Array.from(totals, (total, bin) => total / counts[bin]),
    error: Math.sqrt(spread * totals.length) / count,
  };
}

/** The Gaussian on a level floor that best fits the middle of a stacked profile. */
function fitProfile(levels: readonly number[], start: number): { centre: number; sigma: number; score: number } {
  const sigmasAt = (bin: number): number => bin / BINS_PER_SIGMA - STACK_SIGMAS;
  // The stack ripples with the rows of pixels, and a window that fades over one row is blind to that.
  const weights = levels.map((level, bin) =>
    Number.isFinite(level) ? Math.max(0, Math.min(1, 3.3 - Math.abs(sigmasAt(bin) - start))) : 0,
  );
  const weighted = (valueAt: (bin: number) => number): number =>
    sum(weights.map((weight, bin) => weight && weight * valueAt(bin)));
  const scoreOf = ([centre, sigma]: readonly number[]): number => {
    const shape = levels.map((_, bin) => Math.exp(-0.5 * ((sigmasAt(bin) - centre) / sigma) ** 2));
    const mean = weighted((bin) => shape[bin]) / sum(weights);
    return (
      weighted((bin) => (shape[bin] - mean) * levels[bin]) / Math.sqrt(weighted((bin) => (shape[bin] - mean) ** 2))
    );
  };
  const [centre, sigma] = climb(scoreOf, [start, 1], [0.1, 0.05], 4);
  return { centre, sigma: Math.abs(sigma), score: scoreOf([centre, sigma]) };
}

/** How far a frame's traces lie above the dome flat's, within half their spacing, and how much wider they are. */
export function measureCrossShift(frame: Planes, traces: readonly Trace[]): CrossShift {
  const live = traces.filter((trace) => trace.live);
  const { levels, error } = stackedProfile(frame, live, STACK_COLUMNS);
  const near = [...levels.keys()].filter((bin) => Math.abs(bin / BINS_PER_SIGMA - STACK_SIGMAS) <= 3);
  const smooth = (bin: number): number => median(levels.slice(bin - 3, bin + 4));
  const top = near.reduce((best, bin) => (smooth(bin) > smooth(best) ? bin : best));
  const { centre, sigma, score } = fitProfile(levels, fitProfile(levels, top / BINS_PER_SIGMA - STACK_SIGMAS).centre);
  return { pixels: centre * median(live.map((trace) => trace.sigma)), widthRatio: sigma, signalToNoise: score / error };
}
