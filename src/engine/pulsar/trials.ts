import { setImmediate as yieldToEvents } from "node:timers/promises";
import type { Series } from "../../science/pulsar/dedisperse.js";
import type { FourierSearch } from "../../science/pulsar/periodicity.js";
import type { Pass } from "../../science/pulsar/plan.js";
import { blanksFor } from "../../science/pulsar/spikes.js";
import { searchTrials, type Trial } from "../../science/pulsar/trial.js";
import type { PulsarValues } from "../../steps/pulsar.js";
import { readSeries } from "./formats/series.js";
import type { Prepared } from "./prepare.js";

// Events are held in memory until they are grouped.
const MAX_EVENTS = 1_500_000;
const MAX_TRIAL_EVENTS = 30_000;
const STORED_BATCH_SAMPLES = 1 << 26;

export function fourierSearches(values: PulsarValues): FourierSearch[] {
  const levels = values.periodicity ? (values.hi_accel ? (["lo", "hi"] as const) : (["lo"] as const)) : [];
  return levels.map((level) => ({
    harmonics: values[`${level}_accel_numharm`],
    sigma: values[`${level}_accel_sigma`],
    zmax: values[`${level}_accel_zmax`],
    lowestHz: values[`${level}_accel_flo`],
  }));
}

/** The DM that decides which spikes a pass leaves out. */
export function blankingDm({ values }: Prepared, { dms }: Pick<Pass, "dms">): number {
  return Math.max(dms[0], values.low_DM_cutoff);
}

/** The series of some passes, a few at a time. A batch lasts until the next is asked for. */
export function* seriesOf(prepared: Prepared, passes: readonly Pass[]): Generator<Series[]> {
  const { filterbank, recording, spikes } = prepared;
  if (filterbank) {
    for (const pass of passes) {
      yield* filterbank.dedisperser.batches(pass, filterbank.subbands, blanksFor(spikes, blankingDm(prepared, pass)));
    }
    return;
  }
  const wanted = recording.series.filter(({ dm }) => passes.some(({ dms }) => dms.includes(dm)));
  const size = Math.min(64, Math.ceil(STORED_BATCH_SAMPLES / recording.samples));
  for (let first = 0; first < wanted.length; first += size) {
    yield wanted.slice(first, first + size).map((stored) => readSeries(stored, passes[0].downsample));
  }
}

/** Searches every trial DM, in rising order. Progress is weighted by the length of each series. */
export async function searchAllTrials(
  prepared: Prepared,
  onProgress: (fraction: number, dm: number) => void,
): Promise<Trial[]> {
  const { recording, values, passes, clock, zaps } = prepared;
  const count = passes.reduce((total, { dms }) => total + dms.length, 0);
  const work = passes.reduce((total, { dms, downsample }) => total + dms.length / downsample, 0);
  const most = Math.min(MAX_TRIAL_EVENTS, Math.ceil(MAX_EVENTS / count));
  const pulses = { threshold: values.singlepulse_threshold, widestSeconds: values.singlepulse_maxwidth, most };
  const search = {
    sampleSeconds: recording.sampleSeconds,
    clock,
    zaps,
    fourier: fourierSearches(values),
    pulses: values.singlepulse ? pulses : undefined,
  };
  const trials: Trial[] = [];
  let done = 0;
  for (const series of seriesOf(prepared, passes)) {
    const [{ downsample }] = series;
    trials.push(
      ...searchTrials(series, search, (each) => onProgress((done + each / downsample) / work, series[each - 1].dm)),
    );
    done += series.length / downsample;
    await yieldToEvents();
  }
  return trials;
}
