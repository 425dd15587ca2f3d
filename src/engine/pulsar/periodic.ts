// From the trials' detections to the list of periodic candidates: sift, fold, and judge.
import { rounded, significant } from "../../base/format.js";
import { runTasks } from "../../kernels/tasks.js";
import { sum } from "../../numerics/statistics.js";
import { type FoldRequest, foldSignal } from "../../science/pulsar/fold.js";
import type { Folded } from "../../science/pulsar/fold-fit.js";
import { isFewPulses, isNearMains, judgeFold } from "../../science/pulsar/interference.js";
import { searchedBins } from "../../science/pulsar/periodicity.js";
import { durationOf, sweepPerDm } from "../../science/pulsar/recording.js";
import { type Candidate, type Sifted, sift } from "../../science/pulsar/sifting.js";
import { noisePeaks } from "../../science/pulsar/significance.js";
import type { Trial } from "../../science/pulsar/trial.js";
import type { Prepared } from "./prepare.js";
import { CONFIRMING_SNR, type PeriodicCandidate, type PeriodicPlot, type Plotted } from "./results.js";
import { fourierSearches, seriesOf } from "./trials.js";

export interface Periodic extends Plotted<PeriodicCandidate, PeriodicPlot> {
  readonly sifted: Candidate;
}

// Signals that are best at the lowest DMs are folded besides the others, since a bright pulsar nearby looks the same.
const LOW_DM_FOLDS = 20;
const MOCK_FOLD_SUBBANDS = 96;
const FOLD_SUBBANDS = 64;

function falseAlarms({ recording, passes, values }: Prepared, { summed: { powers }, search }: Candidate): number {
  const searches = fourierSearches(values);
  const { zmax, lowestHz } = searches[search];
  const stages = sum(searches.map(({ harmonics }) => Math.log2(harmonics) + 1));
  const perPass = passes.map(({ dms, downsample }) => {
    const [first, last] = searchedBins(
      { bins: recording.samples / downsample / 2, seconds: durationOf(recording) },
      lowestHz,
    );
    return dms.length * noisePeaks(sum(powers), powers.length, Math.max(0, last - first), zmax);
  });
  return stages * sum(perPass);
}

function foldAll(
  prepared: Prepared,
  candidates: readonly Candidate[],
  onProgress: (fraction: number) => void,
): Folded[] {
  const { recording, clock, spikes, filterbank, values, passes } = prepared;
  const subbands = prepared.planName === "mock" ? MOCK_FOLD_SUBBANDS : FOLD_SUBBANDS;
  const args = { recording, clock, spikes, subbands, mask: filterbank?.mask };
  const requests = candidates.map(({ r, z, dm }): FoldRequest => ({ r, z, dm }));
  const run = (some: FoldRequest[], before: number): Folded[] =>
    runTasks(foldSignal, { ...args, requests: some }, some.length, {
      onProgress: (done) => onProgress((before + done) / requests.length),
    });
  if (filterbank && values.fold_rawdata) return run(requests, 0);
  const folds = new Map<FoldRequest, Folded>();
  const needed = passes
    .map((pass) => ({ ...pass, dms: pass.dms.filter((dm) => requests.some((request) => request.dm === dm)) }))
    .filter(({ dms }) => dms.length > 0);
  for (const batch of seriesOf(prepared, needed)) {
    const seriesAt = new Map(batch.map((series) => [series.dm, series]));
    const own = requests.filter(({ dm }) => seriesAt.has(dm));
    const withSeries = own.map((request) => ({ ...request, series: seriesAt.get(request.dm) }));
    for (const [i, folded] of run(withSeries, folds.size).entries()) folds.set(own[i], folded);
  }
  return requests.flatMap((request) => folds.get(request) ?? []);
}

const figures = (value: number | undefined, count: number): number | undefined =>
  value !== undefined && Number.isFinite(value) ? significant(value, count) : undefined;

function describe(prepared: Prepared, sifted: Candidate, folded: Folded | undefined): PeriodicCandidate {
  const { recording, clock } = prepared;
  const seconds = durationOf(recording) * clock.rate;
  const [r, z] = [folded?.r.value ?? sifted.r, folded?.z?.value ?? sifted.z];
  return {
    periodSeconds: significant(seconds / r, 12),
    dm: rounded(Math.max(0, folded?.dm?.value ?? sifted.dm), 4),
    sigma: rounded(sifted.sigma, 2),
    z: rounded(z, 3),
    harmonics: sifted.summed.powers.length,
    periodErrorSeconds: figures(folded && (folded.r.error * seconds) / r ** 2, 3),
    periodDerivative: significant(-z / r ** 2, 6) + 0,
    periodDerivativeError: figures(folded?.z && folded.z.error / r ** 2, 3),
    topocentricPeriodSeconds: recording.barycentred ? undefined : significant(durationOf(recording) / r, 12),
    dmError: figures(folded?.dm?.error, 3),
    falseAlarms: significant(falseAlarms(prepared, sifted), 2),
    folded: !!folded,
    foldSnr: figures(folded?.snr, 4),
    dutyCycle: figures(folded?.dutyCycle, 3),
    siftingSigma: rounded(sifted.siftingSigma, 2),
    snr: rounded(sifted.snr, 2),
    incoherentPower: rounded(sum(sifted.summed.powers), 1),
    coherentPower: rounded(sifted.coherentPower, 1),
    hits: sifted.hits.length,
  };
}

function judge(
  { recording, values }: Prepared,
  sifted: Candidate,
  folded: Folded | undefined,
  testsDm: boolean,
): Pick<PeriodicCandidate, "reason" | "note"> {
  const period = durationOf(recording) / sifted.r;
  const isLow = sifted.dm <= values.low_DM_cutoff;
  if (testsDm && isLow && !folded?.dm)
    return { reason: `It is strongest at DM ${sifted.dm}, which is not above low_DM_cutoff.` };
  const reason = folded && testsDm ? judgeFold(folded, period, sweepPerDm(recording), values.low_DM_cutoff) : undefined;
  if (reason) return { reason };
  if (folded && isFewPulses(folded, sifted.summed.powers))
    return { reason: "It comes from a few moments alone, which any period may join." };
  if (folded && folded.snr < CONFIRMING_SNR) return { note: "Folding does not confirm it." };
  const dispersed = folded?.dm && folded.dm.value > 3 * folded.dm.error;
  if (!dispersed && (folded?.dm || isLow))
    return { note: "Its DM cannot be told from zero, so it may be interference." };
  return !dispersed && isNearMains(1 / period) ? { note: "It is at a frequency of the mains." } : {};
}

/** Strongest first. Those that were rejected have a `reason`. */
export function listPeriodic(
  prepared: Prepared,
  trials: readonly Trial[],
  onProgress: (fraction: number) => void,
): { found: Periodic[]; counts: Sifted["counts"] } {
  const { recording, values, filterbank } = prepared;
  const seconds = durationOf(recording);
  const { candidates, counts } = sift(trials, {
    seconds,
    sigma: values.sifting_sigma_threshold,
    coherentPower: values.sifting_c_pow_threshold,
    harmonicPower: values.sifting_harm_pow_cutoff,
    toleranceBins: values.sifting_r_err,
    shortestSeconds: values.sifting_short_period,
    longestSeconds: values.sifting_long_period,
    leastHits: filterbank ? Math.min(values.numhits_to_fold, trials.length) : 1,
  });
  // A search of low DMs alone has asked for what is there.
  const testsDm = trials[trials.length - 1].dm > values.low_DM_cutoff;
  const isLow = ({ dm }: Candidate): boolean => testsDm && dm <= values.low_DM_cutoff;
  const strong = candidates.filter(({ siftingSigma }) => siftingSigma >= values.to_prepfold_sigma);
  const chosen = [
    ...strong.filter((each) => !isLow(each)).slice(0, values.max_cands_to_fold),
    ...strong.filter(isLow).slice(0, Math.min(LOW_DM_FOLDS, values.max_cands_to_fold)),
  ];
  const folds = new Map(foldAll(prepared, chosen, onProgress).map((folded, i) => [chosen[i], folded]));
  const found = candidates.map((sifted): Periodic => {
    const folded = folds.get(sifted);
    const verdict = judge(prepared, sifted, folded, testsDm);
    const hitCurve = { dm: sifted.hits.map(({ dm }) => dm), snr: sifted.hits.map(({ snr }) => snr) };
    const plot = folded && {
      profile: folded.profile,
      phaseTime: folded.phaseTime,
      phaseFrequency: folded.phaseFrequency,
      dmCurve: folded.dmCurve ?? (sifted.hits.length > 1 ? hitCurve : undefined),
    };
    return { sifted, candidate: { ...describe(prepared, sifted, folded), ...verdict }, plot };
  });
  return { found, counts };
}
