// Each test compares a channel with the others at that moment, so that a bright pulsar or burst is not masked.
import { allocate, floats } from "../../array/allocate.js";
import { median, robustSigma, runningMedian } from "../../numerics/statistics.js";
import type { ChannelStatistics } from "./channel-statistics.js";
import { powerForSigma } from "./significance.js";

/** Why an interval of a channel is left out. */
export const Flag = { good: 0, empty: 1, level: 2, noise: 3, impulsive: 4, periodic: 5, crowded: 6, user: 7 } as const;

/** What turns raw samples into noise of mean 0 and variance 1. Arrays have channel fastest. */
export interface Mask {
  readonly intervals: number;
  readonly intervalSamples: number;
  readonly flags: Uint8Array;
  /** Each channel's baseline at the start of each interval, and at the end of the last. It is linear between. */
  readonly levels: Float64Array;
  readonly weights: Float32Array;
}

// These four are rfifind's defaults (Ransom 2001, PhD thesis).
const OUTLIER_SIGMA = 10;
const PERIODIC_SIGMA = 4;
const INTERVAL_SHARE = 0.7;
const CHANNEL_SHARE = 0.3;
// A smaller change in the noise costs less than losing the data.
const LEAST_NOISE_CHANGE = 0.1;
// By this factor the whole band's noise must change before that is blamed on interference.
const BROADBAND_CHANGE = 3;
// A burst lights at least this much of the band, in a channel that is seldom flagged.
const BURST_BAND_SHARE = 0.02;
const BURST_CHANNELS = 4;
const SELDOM = 0.03;

/** Values by interval and channel, with NaN where there is none. */
class Grid {
  readonly values: Float32Array;

  constructor(
    readonly channels: number,
    cells: number,
    measure: (cell: number, channel: number) => number,
  ) {
    this.values = new Float32Array(cells).map((_, cell) => measure(cell, cell % channels));
  }

  /** Takes from each value the median of the channels within `radius`, or of them all. */
  lessBand(radius?: number): this {
    for (let start = 0; start < this.values.length; start += this.channels) {
      const band = this.values.subarray(start, start + this.channels);
      const [whole, local] = radius ? [0, runningMedian(band, radius)] : [median(band), undefined];
      for (let channel = 0; channel < band.length; channel++) band[channel] -= local?.[channel] ?? whole;
    }
    return this;
  }

  /** The size of an outlier, given the least scatter that noise allows. */
  limit(noise: number): number {
    return OUTLIER_SIGMA * Math.max(noise, robustSigma(this.values) || 0);
  }
}

/** One channel's values, with NaN where they are flagged. */
function historyOf(values: ArrayLike<number>, flags: Uint8Array, channels: number, channel: number): Float64Array {
  return new Float64Array(flags.length / channels).map((_, interval) =>
    flags[interval * channels + channel] ? NaN : values[interval * channels + channel],
  );
}

function flagOutliers(statistics: ChannelStatistics, flags: Uint8Array, channels: number): void {
  const { means, sigmas, clippedSigmas, peakPowers, intervalSamples: samples } = statistics;
  const each = Array.from({ length: channels }, (_, channel) => channel);
  const usual = each.map((channel) => median(historyOf(clippedSigmas, flags, channels, channel)));
  const grid = (measure: (cell: number, channel: number) => number): Grid =>
    new Grid(channels, flags.length, (cell, channel) => (flags[cell] ? NaN : measure(cell, channel)));
  const flagWhere = (flag: number, test: (cell: number) => boolean): void => {
    for (let cell = 0; cell < flags.length; cell++) if (!flags[cell] && test(cell)) flags[cell] = flag;
  };
  const limitOf = (test: Grid): number => Math.max(LEAST_NOISE_CHANGE, test.limit(1 / Math.sqrt(2 * samples)));

  const change = (cell: number): number => Math.log(clippedSigmas[cell] / usual[cell % channels]);
  const isNoisy = (cell: number): boolean => Math.abs(change(cell)) > Math.log(BROADBAND_CHANGE);
  const noise = grid(change).lessBand();
  const noiseLimit = limitOf(noise);
  flagWhere(Flag.noise, (cell) => isNoisy(cell) || Math.abs(noise.values[cell]) > noiseLimit);

  const trends = each.map((channel) => runningMedian(historyOf(means, flags, channels, channel), 4));
  const level = grid((cell, c) => (means[cell] - trends[c][Math.floor(cell / channels)]) / usual[c]).lessBand();
  const levelLimit = level.limit(1 / Math.sqrt(samples));
  flagWhere(Flag.level, (cell) => Math.abs(level.values[cell]) > levelLimit);

  const tails = grid((cell) => Math.log(sigmas[cell] / clippedSigmas[cell])).lessBand(8);
  const tailLimit = limitOf(tails);
  flagWhere(Flag.impulsive, (cell) => tails.values[cell] > tailLimit);

  const power = grid((cell) => peakPowers[cell]).lessBand();
  const noisePeak = Math.log(samples / 2 / Math.LN2);
  const powerLimit = powerForSigma(PERIODIC_SIGMA, 1, samples / 2) - noisePeak;
  const common = (cell: number): number => Math.max(0, peakPowers[cell] - power.values[cell] - noisePeak);
  flagWhere(Flag.periodic, (cell) => power.values[cell] > powerLimit + 3 * common(cell));
  spareBursts(flags, channels, isNoisy);
}

/** Lifts the flags that a bright burst would cause: those on a run of channels that are otherwise quiet. */
function spareBursts(flags: Uint8Array, channels: number, isNoisy: (cell: number) => boolean): void {
  const intervals = flags.length / channels;
  const isOutlier = (cell: number): boolean => flags[cell] >= Flag.level && flags[cell] <= Flag.periodic;
  const counts = new Int32Array(channels);
  for (let cell = 0; cell < flags.length; cell++) if (isOutlier(cell)) counts[cell % channels]++;
  const isBrief = (cell: number): boolean =>
    isOutlier(cell) && !isNoisy(cell) && counts[cell % channels] <= Math.max(2, SELDOM * intervals);
  const least = Math.max(BURST_CHANNELS, BURST_BAND_SHARE * channels);
  for (let start = 0; start < flags.length; start += channels) {
    let run: number[] = [];
    for (let cell = start; cell <= start + channels; cell++) {
      // Flags near a threshold come with gaps.
      if (run.length > 0 && (cell === start + channels || cell - run[run.length - 1] > least)) {
        if (run.length >= least) for (const each of run) flags[each] = Flag.good;
        run = [];
      }
      if (cell < start + channels && isBrief(cell)) run.push(cell);
    }
  }
}

/** Flags what is left of a line of cells where more than `share` of those with data are flagged. */
function flagCrowded(flags: Uint8Array, lines: number[][], share: number): void {
  const crowded = lines.filter((cells) => {
    const present = cells.filter((cell) => flags[cell] !== Flag.empty && flags[cell] !== Flag.user);
    return present.filter((cell) => flags[cell] !== Flag.good).length > share * present.length;
  });
  for (const cells of crowded) for (const cell of cells) flags[cell] ||= Flag.crowded;
}

/** A running median of the means, at the edges of the intervals. Beside a gap it is carried on level. */
function baselineOf(history: Float64Array): Float64Array {
  const smooth = runningMedian(history, 2);
  return new Float64Array(history.length + 1).map((_, i) => median(smooth.subarray(Math.max(0, i - 1), i + 1)) || 0);
}

/** Finds interference, if asked to, and each channel's baseline and weight. `ignored` channels are left out. */
export function makeMask(statistics: ChannelStatistics, findInterference: boolean, ignored: ReadonlySet<number>): Mask {
  const { intervals, intervalSamples, counts, means, sigmas, clippedSigmas } = statistics;
  const channels = counts.length / intervals;
  const flags = allocate<Uint8Array>(Uint8Array, counts.length);
  for (let cell = 0; cell < flags.length; cell++) {
    const usable = counts[cell] >= intervalSamples / 16 && clippedSigmas[cell] > 0 && Number.isFinite(sigmas[cell]);
    flags[cell] = ignored.has(cell % channels) ? Flag.user : usable ? Flag.good : Flag.empty;
  }
  if (findInterference) {
    flagOutliers(statistics, flags, channels);
    const lines = (count: number, length: number, cellOf: (line: number, i: number) => number): number[][] =>
      Array.from({ length: count }, (_, line) => Array.from({ length }, (_, i) => cellOf(line, i)));
    const before = flags.slice();
    const byInterval = lines(intervals, channels, (interval, channel) => interval * channels + channel);
    flagCrowded(flags, byInterval, INTERVAL_SHARE);
    // A bad stretch of time is no evidence against any one channel.
    const kept = byInterval.filter((cells) => cells.some((cell) => flags[cell] === Flag.good));
    const byChannel = lines(channels, kept.length, (channel, i) => kept[i][channel]);
    flagCrowded(before, byChannel, CHANNEL_SHARE);
    for (let cell = 0; cell < flags.length; cell++) flags[cell] ||= before[cell];
  }
  const levels = allocate<Float64Array>(Float64Array, counts.length + channels);
  const weights = floats(channels);
  for (let channel = 0; channel < channels; channel++) {
    weights[channel] = 1 / median(historyOf(sigmas, flags, channels, channel)) || 0;
    for (const [i, level] of baselineOf(historyOf(means, flags, channels, channel)).entries()) {
      levels[i * channels + channel] = level;
    }
  }
  return { intervals, intervalSamples, flags, levels, weights };
}

/** The shares of all cells that have no data, and that are masked as interference. */
export function maskedShares({ flags }: Mask): { empty: number; masked: number } {
  const counts = new Array<number>(Object.keys(Flag).length).fill(0);
  for (const flag of flags) counts[flag]++;
  const empty = counts[Flag.empty] / flags.length;
  return { empty, masked: Math.max(0, 1 - empty - counts[Flag.good] / flags.length) };
}
