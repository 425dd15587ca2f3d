import { rounded } from "../../base/format.js";
import { DISPERSION_CONSTANT, durationOf, type Recording, sweepPerDm } from "./recording.js";

/** Trial DMs that share one set of sub-bands. */
export interface Pass {
  readonly dms: readonly number[];
  readonly step: number;
  readonly downsample: number;
  /** The DM at which the channels of each sub-band are aligned. */
  readonly subbandDm: number;
}

export type DmRange = readonly [low: number, high: number];
export type Sampling = Pick<
  Recording,
  "frequenciesMHz" | "channelWidthMHz" | "sampleSeconds" | "samples" | "coherentDm"
>;

export const SUBBANDS = 96;
const PASS_TRIALS = 76;
// Beyond every pulsar, and nearly every fast radio burst.
const HIGHEST_DM = 3000;
// Finer sampling helps no search that stops at 10 kHz.
const FINEST_SECONDS = 25e-6;
const LONGEST_SERIES = 2 ** 27;
const SHORTEST_SERIES = 256;
// From one trial to the next, the sweep grows by this many times the smearing that cannot be avoided.
const STEP_SMEARINGS = 1.4;
// A range that takes no more trials is searched at full resolution, in case the channels were coherently dedispersed.
const FEW_TRIALS = 2 * PASS_TRIALS;

/** First DM, step, trials in a pass, passes and downsampling, from the PALFA Pipeline 2.0. */
const PALFA_PLANS = {
  mock: [
    [0, 0.1, 76, 28, 1],
    [212.8, 0.3, 64, 12, 2],
    [443.2, 0.3, 76, 4, 3],
    [534.4, 0.5, 76, 9, 5],
    [876.4, 0.5, 76, 3, 6],
    [990.4, 1, 76, 1, 10],
  ],
  wapp: [
    [0, 0.3, 76, 9, 1],
    [205.2, 2, 76, 5, 5],
    [965.2, 10, 76, 1, 25],
  ],
};

export function palfaPlan(backend: keyof typeof PALFA_PLANS, [low, high]: DmRange = [0, Infinity]): Pass[] {
  const passes = PALFA_PLANS[backend].flatMap(([first, step, trials, count, downsample]) =>
    Array.from({ length: count }, (_, pass): Pass => {
      const all = Array.from({ length: trials }, (_, i) => rounded(first + (pass * trials + i) * step, 2));
      const dms = all.filter((dm) => dm >= low - step / 2 && dm <= high + step / 2);
      return { dms, step, downsample, subbandDm: first + (pass + 0.5) * trials * step };
    }),
  );
  return passes.filter(({ dms }) => dms.length > 0);
}

/** Seconds of smearing within the middle channel for unit DM. */
function smearPerDm({ frequenciesMHz, channelWidthMHz }: Sampling): number {
  return (2 * DISPERSION_CONSTANT * channelWidthMHz) / frequenciesMHz[frequenciesMHz.length >> 1] ** 3;
}

/** Up to where a pulse still crosses most of the band within the recording, and is no wider than those sought. */
export function defaultDmRange(sampling: Sampling, widestSeconds: number): DmRange {
  const smeared = sampling.coherentDm + widestSeconds / smearPerDm(sampling);
  return [0, Math.min(HIGHEST_DM, durationOf(sampling) / sweepPerDm(sampling), smeared)];
}

/** The least downsampling worth having, at any DM. */
export function baseDownsample({ sampleSeconds, samples }: Pick<Sampling, "sampleSeconds" | "samples">): number {
  const forSpeed = Math.min(Math.ceil(FINEST_SECONDS / sampleSeconds), Math.floor(samples / 65_536));
  return Math.max(1, forSpeed, Math.ceil(samples / LONGEST_SERIES));
}

/** Two figures, rounded down, and no finer than the hundredths that DMs are written in unless it must be. */
function tidyStep(step: number): number {
  const unit = Math.max(10 ** (Math.floor(Math.log10(step)) - 1), step >= 0.05 ? 0.01 : 0);
  return unit * Math.floor(step / unit + 1e-9);
}

/** Steps and downsampling that follow the smearing, as in Cordes and McLaughlin (2003, ApJ 596, 1142). Undefined if they are too many. */
export function computePlan(sampling: Sampling, [low, high]: DmRange, mostTrials: number): Pass[] | undefined {
  const { sampleSeconds, samples, coherentDm, frequenciesMHz } = sampling;
  const base = baseDownsample(sampling);
  const stepFor = (seconds: number): number => tidyStep((STEP_SMEARINGS * seconds) / sweepPerDm(sampling));
  const narrow = (high - low) / stepFor(base * sampleSeconds) <= FEW_TRIALS;
  const smearAt = (dm: number): number => (narrow ? 0 : Math.abs(dm - coherentDm) * smearPerDm(sampling));
  const downsampleAt = (dm: number): number => {
    const useful = Math.min(smearAt(dm) / sampleSeconds, samples / SHORTEST_SERIES);
    return base * 2 ** Math.max(0, Math.floor(Math.log2(useful / base)));
  };
  const passes: Pass[] = [];
  // With few channels the smearing grows quickly from one trial to the next.
  const trials = Math.max(8, Math.min(PASS_TRIALS, frequenciesMHz.length >> 1));
  for (let first = low, count = 0; count < mostTrials; ) {
    const downsample = downsampleAt(first);
    const natural = stepFor(Math.hypot(downsample * sampleSeconds, smearAt(first)));
    const step = high > low ? Math.min(natural, tidyStep((high - low) / 4)) : natural;
    const dms: number[] = [];
    for (let dm = first; dms.length < trials && downsampleAt(dm) === downsample; dm = first + dms.length * step) {
      dms.push(rounded(Math.min(dm, high), 6));
      if (dm >= high - step / 2) break;
    }
    const last = dms[dms.length - 1];
    passes.push({ dms, step, downsample, subbandDm: (dms[0] + last) / 2 });
    if (last >= high - step / 2) return passes;
    first = last + step;
    count += dms.length;
  }
  return undefined;
}
