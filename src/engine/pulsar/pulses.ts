// From the trials' events to the list of single pulses: group, measure again, and judge.
import { rounded, significant } from "../../base/format.js";
import { runTasks } from "../../kernels/tasks.js";
import { median, sum } from "../../numerics/statistics.js";
import { type Burst, measureBurst } from "../../science/pulsar/burst.js";
import { isNarrowbandBurst, isUndispersed } from "../../science/pulsar/interference.js";
import { groupPulses, type PulseGroup } from "../../science/pulsar/pulse-groups.js";
import { sweepPerDm } from "../../science/pulsar/recording.js";
import { logGaussianTail } from "../../science/pulsar/significance.js";
import type { Trial } from "../../science/pulsar/trial.js";
import type { Prepared } from "./prepare.js";
import { isSignificant, type PeriodicCandidate, type Plotted, type PulseCandidate, type PulsePlot } from "./results.js";
import { blankingDm, seriesOf } from "./trials.js";

export type Pulse = Plotted<PulseCandidate, PulsePlot>;

export const PLOTTED_PULSES = 24;
const MAX_MEASURED = 500;
// The boxcars of all widths that start at one sample count as up to this many independent trials.
const TRIALS_PER_SAMPLE = 6;
// A band that cannot tell this DM from zero cannot tell interference from the sky.
const TELLING_DM = 300;
// A smaller sweep than this can come from the shape of an undispersed pulse, however bright it is.
const LEAST_SWEEP_WIDTHS = 0.3;
const SHOWN_COLUMNS = 80;

function measureAll(
  prepared: Prepared,
  groups: readonly PulseGroup[],
  onProgress: (fraction: number) => void,
): Map<PulseGroup, Burst> {
  const { recording, filterbank, spikes, passes } = prepared;
  if (!filterbank) return new Map();
  const sweep = sweepPerDm(recording) / recording.sampleSeconds;
  // Interference must not use up the places of pulses that are plainly dispersed.
  const isPlain = ({ dm, width }: PulseGroup): boolean => dm * sweep > width;
  const chosen = [true, false].flatMap((plain) =>
    groups.filter((group) => isPlain(group) === plain).slice(0, MAX_MEASURED / 2),
  );
  const requests = chosen.map((group) => ({
    ...group,
    blankedForDm: blankingDm(prepared, passes.find(({ dms }) => dms.includes(group.dm)) ?? passes[0]),
  }));
  const bursts = runTasks(measureBurst, { recording, mask: filterbank.mask, spikes, requests }, requests.length, {
    onProgress: (done) => onProgress(done / requests.length),
  });
  return new Map(chosen.map((group, i) => [group, bursts[i]]));
}

/** The neighbourhoods of pulses in series that came dedispersed. */
function plotStored(prepared: Prepared, groups: readonly PulseGroup[]): Map<PulseGroup, PulsePlot> {
  const plots = new Map<PulseGroup, PulsePlot>();
  const needed = prepared.filterbank ? [] : prepared.passes.filter(({ dms }) => groups.some(({ dm }) => dm === dms[0]));
  for (const batch of seriesOf(prepared, needed)) {
    for (const { dm, values, downsample } of batch) {
      for (const group of groups.filter((each) => each.dm === dm)) {
        const width = group.width / downsample;
        const column = Math.max(1, Math.round(width / 3));
        const left = Math.round(group.start / downsample + width / 2) - (column * SHOWN_COLUMNS) / 2;
        const edge = (i: number): number => Math.max(0, left + i * column);
        const sums = Array.from({ length: SHOWN_COLUMNS }, (_, i) => values.subarray(edge(i), edge(i + 1))).map(
          (own) => (own.length === column ? sum(own) : NaN),
        );
        const [level, noise] = [median(sums), group.noise * Math.sqrt(column / width)];
        const columnSeconds = column * downsample * prepared.recording.sampleSeconds;
        plots.set(group, { columnSeconds, profile: sums.map((each) => (each - level) / noise || 0) });
      }
    }
  }
  return plots;
}

function judge(
  { recording, values, filterbank }: Prepared,
  group: PulseGroup,
  burst: Burst | undefined,
  pulsars: readonly PeriodicCandidate[],
): Pick<PulseCandidate, "reason" | "note"> {
  const { dm, width, snr } = burst ?? group;
  if (!filterbank)
    return dm <= values.low_DM_cutoff ? { reason: "It is strongest at a DM that is not above low_DM_cutoff." } : {};
  if (burst && isNarrowbandBurst(burst))
    return { reason: "It is in a narrow part of the band, and is as strong with no dedispersion." };
  const widthDm = (width * recording.sampleSeconds) / sweepPerDm(recording);
  const undispersed = dm < LEAST_SWEEP_WIDTHS * widthDm || (!!burst && isUndispersed(burst));
  if (!undispersed && dm > values.low_DM_cutoff) return {};
  const couldBeFrom = ({ dm: own, periodSeconds, dutyCycle = 0, foldSnr = 0 }: PeriodicCandidate): boolean =>
    own < 1.5 * widthDm &&
    Math.abs(own - dm) < widthDm &&
    width * recording.sampleSeconds < 3 * dutyCycle * periodSeconds &&
    snr < 1.5 * foldSnr;
  if (pulsars.some(couldBeFrom)) {
    return { note: "Its own dispersion is too small to measure, but agrees with a periodic candidate's." };
  }
  if (widthDm > TELLING_DM)
    return { note: "It is too wide for this band to show dispersion, so it may be interference." };
  return { reason: undispersed ? "It is as strong with no dedispersion." : "Its DM is not above low_DM_cutoff." };
}

/** Strongest first. Those that were rejected have a `reason`. */
export function listPulses(
  prepared: Prepared,
  trials: readonly Trial[],
  periodic: readonly PeriodicCandidate[],
  onProgress: (fraction: number) => void,
): Pulse[] {
  const { recording, values } = prepared;
  const { sampleSeconds } = recording;
  const sweep = recording.segments.length > 0 ? sweepPerDm(recording) / sampleSeconds : 0;
  const groups = groupPulses(trials, sweep, values.singlepulse_plot_SNR);
  const bursts = measureAll(prepared, groups, onProgress);
  const stored = plotStored(prepared, groups.slice(0, PLOTTED_PULSES));
  const chances = TRIALS_PER_SAMPLE * sum(trials.map(({ downsample }) => recording.samples / downsample));
  const pulsars = periodic.filter((each) => !each.reason && isSignificant(each));
  const testsDm = trials[trials.length - 1].dm > values.low_DM_cutoff;
  const measured = groups
    .map((group) => ({ group, burst: bursts.get(group), best: bursts.get(group) ?? group }))
    .filter(({ best }) => best.snr >= values.singlepulse_plot_SNR)
    .sort((a, b) => b.best.snr - a.best.snr);
  const kept: Burst[] = [];
  return measured.flatMap(({ group, burst, best: { start, width, dm, snr } }): Pulse[] => {
    // Two groups can be measured to the same pulse.
    const isSame = (other: Burst): boolean =>
      Math.abs(other.dm - dm) * sweep < 2 * Math.max(width, other.width) &&
      Math.abs(other.start + other.width / 2 - start - width / 2 + ((other.dm - dm) * sweep) / 2) <
        (width + other.width) / 2;
    if (burst && kept.some(isSame)) return [];
    if (burst) kept.push(burst);
    const timeSeconds = (start + width / 2) * sampleSeconds;
    const candidate: PulseCandidate = {
      timeSeconds: rounded(timeSeconds, 7),
      dm: rounded(dm, 4),
      snr: rounded(snr, 2),
      widthSeconds: significant(width * sampleSeconds, 6),
      mjd: recording.startMjd + timeSeconds / 86_400,
      events: group.members,
      falseAlarms: significant(chances * Math.exp(logGaussianTail(group.snr)), 2),
      ...(testsDm ? judge(prepared, group, burst, pulsars) : {}),
    };
    const plot = burst && {
      columnSeconds: burst.columnSamples * sampleSeconds,
      profile: burst.profile,
      waterfall: burst.waterfall,
      dmCurve: burst.dmCurve,
    };
    return [{ candidate, plot: plot ?? stored.get(group) }];
  });
}
