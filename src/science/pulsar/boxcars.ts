// The matched-filter search for single pulses of Cordes and McLaughlin (2003, ApJ 596, 1142). The noise is measured
// at every width, so that a wandering baseline does not pass for wide pulses.
import { radio } from "../../kernels/radio/module.js";
import { clippedMoments } from "../../kernels/radio/moments.js";
import { median, sum } from "../../numerics/statistics.js";
import type { Series } from "./dedisperse.js";

/** In the samples of its series. */
export interface BoxcarEvent {
  readonly start: number;
  readonly width: number;
  readonly snr: number;
  /** The standard deviation of such a boxcar's sum, in the series' own units. */
  readonly noise: number;
}

export interface BoxcarSearch {
  readonly threshold: number;
  readonly widestSamples: number;
  /** -1 finds dips. */
  readonly sign?: 1 | -1;
}

const FINE_WIDTHS = [1, 2, 3, 4, 6];
// These are used again after each halving of the series, so a pulse is never placed worse than a sixteenth of its width.
const COARSE_WIDTHS = [8, 11];
const MIN_BLOCK = 24;
// Where the noise at a width is this much over white noise, narrower pulses get a faster baseline.
const RED = 1.15;
const NARROWER = 6;
const NOISE_BLOCK = 4096;
const LEAST_COVERAGE = 0.2;
// This many widths from a pulse, the series must somewhere be lower by this share of its height.
const FLANKS = [2, 3, 4];
const LEAST_DROP = 0.4;

interface Level {
  readonly address: number;
  readonly length: number;
  readonly excess: number;
}

function blockEdges(length: number, size: number): number[] {
  const count = Math.max(1, Math.round(length / size));
  return Array.from({ length: count + 1 }, (_, i) => Math.round((i * length) / count));
}

/** Takes out a running median of block means, which leaves a pulse that is narrower than a block whole. */
function removeBaseline(address: number, length: number, blockSamples: number): void {
  const edges = blockEdges(length, Math.max(MIN_BLOCK, blockSamples));
  const means = Float64Array.from(
    edges.slice(1),
    (end, i) => clippedMoments(address + 4 * edges[i], end - edges[i]).mean,
  );
  const smooth = means.map((_, i) => {
    const radius = Math.min(3, Math.max(2, Math.min(i, means.length - 1 - i)));
    return median(means.subarray(Math.max(0, i - radius), i + radius + 1));
  });
  const knots = edges.map((_, i) => median(smooth.subarray(Math.max(0, i - 1), i + 1)) || 0);
  for (let i = 0; i < means.length; i++) {
    const count = edges[i + 1] - edges[i];
    radio.call.rescale(address + 4 * edges[i], count, knots[i], (knots[i + 1] - knots[i]) / count, 1);
  }
}

/** Divides equal blocks by `divisors`, and returns the function that gives a sample's divisor. */
function divideBlocks(address: number, length: number, divisors: readonly number[]): (sample: number) => number {
  const edges = blockEdges(length, length / divisors.length);
  for (const [i, divisor] of divisors.entries()) {
    if (divisor !== 1) radio.call.rescale(address + 4 * edges[i], edges[i + 1] - edges[i], 0, 0, 1 / divisor);
  }
  return (sample) => divisors[Math.floor((sample * divisors.length) / length)];
}

/** The usual noise, and more wherever there is significantly more. */
function noiseByBlock(address: number, length: number): number[] {
  const edges = blockEdges(length, NOISE_BLOCK);
  const blocks = edges.slice(1).map((end, i) => clippedMoments(address + 4 * edges[i], end - edges[i]));
  const usual = median(blocks.map(({ sigma }) => sigma || NaN));
  return blocks.map(({ sigma, count }) => (sigma > usual * (1 + 3 / Math.sqrt(2 * count)) ? sigma : usual));
}

/** The series, summed in ones, twos, fours and so on, each with its noise as a multiple of white noise's. */
function pyramid(address: number, length: number, widest: number): Level[] {
  const levels = [];
  for (let [at, count, width, excess] = [address, length, 1, 0]; width < 2 * widest && count > 1; width *= 2) {
    const { sigma, count: used } = clippedMoments(at, count);
    // Few sums measure the noise poorly. The narrower level's then stands, unless this is clearly higher.
    const measured = (sigma / Math.sqrt(width)) * (width === 1 ? 1 : 1 - 1 / Math.sqrt(2 * used));
    excess = Math.max(excess, measured || 0);
    levels.push({ address: at, length: count, excess });
    const next = radio.reserve(2 * count);
    radio.call.halve(at, count >> 1, next);
    [at, count] = [next, count >> 1];
  }
  return levels;
}

/** The boxcars over a threshold, of the widths above `bottom` and up to `top`. `found` is room to list them in. */
function peaksOf(
  levels: readonly Level[],
  [bottom, top]: readonly number[],
  threshold: number,
  found: number,
): BoxcarEvent[] {
  const events: BoxcarEvent[] = [];
  for (const [halvings, level] of levels.entries()) {
    for (const size of halvings === 0 ? [...FINE_WIDTHS, ...COARSE_WIDTHS] : COARSE_WIDTHS) {
      const width = size * 2 ** halvings;
      if (width <= bottom || width > top) continue;
      const [below, above] = [Math.floor, Math.ceil].map(
        (round) => levels[round(Math.log2(width))]?.excess ?? Infinity,
      );
      const noise = Math.sqrt(width * below * above);
      const count = radio.call.boxcarPeaks(level.address, level.length, size, threshold * noise, found);
      const starts = radio.view<Uint32Array>(Uint32Array, found, 2 * count);
      const sums = radio.floats(found, 2 * count);
      for (let i = 0; i < 2 * count; i += 2)
        events.push({ start: starts[i] * 2 ** halvings, width, snr: sums[i + 1] / noise, noise });
    }
  }
  return events;
}

function strongestApart(events: BoxcarEvent[], length: number): BoxcarEvent[] {
  const taken = new Uint8Array(events.length > 1 ? length : 0);
  return events
    .sort((a, b) => b.snr - a.snr)
    .filter(({ start, width }) => {
      if (taken.subarray(start, start + width).includes(1)) return false;
      taken.fill(1, start, start + width);
      return true;
    });
}

/** Whether the series comes down again on both sides of an event. Beside a jump in the baseline, it does not. */
function standsOut(values: Float32Array, { start, width, snr, noise }: BoxcarEvent, sign: number): boolean {
  const sumFrom = (from: number): number =>
    from >= 0 && from + width <= values.length ? sign * sum(values.subarray(from, from + width)) : NaN;
  const highest = sumFrom(start) - LEAST_DROP * snr * noise;
  return [-1, 1].every((side) => FLANKS.some((widths) => !(sumFrom(start + side * widths * width) > highest)));
}

/** Events that do not overlap, strongest first. None touches a gap. */
export function findBoxcarEvents({ values, coverage }: Series, search: BoxcarSearch): BoxcarEvent[] {
  const { length } = values;
  const widest = Math.max(1, Math.min(search.widestSamples, length / 16));
  radio.reset();
  const address = radio.place(values);
  if (search.sign === -1) radio.call.rescale(address, length, 0, 0, -1);
  removeBaseline(address, length, 2 * widest);
  const shares = Array.from(coverage ?? [1], (share) => (share < LEAST_COVERAGE ? NaN : Math.sqrt(share)));
  const covered = divideBlocks(address, length, shares);
  const local = divideBlocks(address, length, noiseByBlock(address, length));
  const found = radio.reserve(4 * length + 8);
  let events: BoxcarEvent[] = [];
  for (let top = widest; top > 0; ) {
    const levels = pyramid(address, length, top);
    if (!(levels[0]?.excess > 0)) break;
    const narrower = top / NARROWER;
    const isRed = narrower >= 4 && levels[Math.floor(Math.log2(narrower))].excess > RED * levels[0].excess;
    const bottom = isRed ? narrower : 0;
    events = events.concat(peaksOf(levels, [bottom, top], search.threshold, found));
    if (isRed) removeBaseline(address, length, 4 * narrower);
    top = bottom;
  }
  const scaled = strongestApart(events, length).map((event) => {
    const middle = event.start + (event.width >> 1);
    return { ...event, noise: event.noise * covered(middle) * local(middle) };
  });
  return scaled.filter((event) => standsOut(values, event, search.sign ?? 1));
}
