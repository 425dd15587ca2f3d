// A beam's header, diagnostics and overview, as they are stored.
import { statSync } from "node:fs";
import { groupBy } from "../../base/collections.js";
import { rounded } from "../../base/format.js";
import { sum } from "../../numerics/statistics.js";
import { type Mask, maskedShares } from "../../science/pulsar/mask.js";
import { durationOf } from "../../science/pulsar/recording.js";
import type { Sifted } from "../../science/pulsar/sifting.js";
import { blanksFor } from "../../science/pulsar/spikes.js";
import type { Trial } from "../../science/pulsar/trial.js";
import type { Beam } from "./beams.js";
import type { Prepared } from "./prepare.js";
import type { BeamCandidates, BeamHeader, Overview, PeriodicCandidate, PlanRow } from "./results.js";
import { percentZapped } from "./zaplist.js";

const MAX_MASK_SIDE = 1024;
const MAX_SHOWN_EVENTS = 4000;

/** `beam` is as its files have it, and `prepared` has the position that was used. */
export function headerOf({ name, palfa, recording: original }: Beam, { recording, clock }: Prepared): BeamHeader {
  const { files, format, source, project, observer, telescope, backend, startMjd, samples, sampleSeconds } = recording;
  const { frequenciesMHz, channelWidthMHz } = recording;
  const { bits, products } = recording.segments[0] ?? recording.series[0].segment;
  return {
    observation: palfa ? [palfa.project, palfa.source, Math.floor(startMjd), palfa.scan].join(".") : name,
    ...{ files, format, source, project, observer, telescope, backend },
    fileBytes: sum(files.map((file) => statSync(file).size)),
    beam: palfa?.beam ?? recording.beam,
    ...recording.position,
    originalRaDegrees: original.position?.raDegrees,
    originalDecDegrees: original.position?.decDegrees,
    ...{ startMjd, samples, sampleSeconds, channelWidthMHz, bits, products },
    seconds: durationOf(recording),
    channels: frequenciesMHz.length,
    centreMHz: (frequenciesMHz[0] + frequenciesMHz[frequenciesMHz.length - 1]) / 2,
    referenceMHz: frequenciesMHz[0],
    barycentric: clock.barycentricStartMjd !== undefined,
    epochMjd: (clock.barycentricStartMjd ?? startMjd) + (durationOf(recording) * clock.rate) / 2 / 86_400,
  };
}

export function diagnosticsOf(
  { values, filterbank, zaps, spikes, recording }: Prepared,
  trials: readonly Trial[],
  accepted: readonly PeriodicCandidate[],
  counts: Sifted["counts"],
): BeamCandidates["diagnostics"] {
  const folded = accepted.filter((candidate) => candidate.folded).map(({ siftingSigma }) => siftingSigma);
  const highestHz = Math.min(1 / values.sifting_short_period, 0.5 / recording.sampleSeconds);
  const zapped = (belowHz: number): number =>
    rounded(percentZapped(zaps, 1 / values.sifting_long_period, Math.min(belowHz, highestHz)), 3);
  const shares = filterbank && maskedShares(filterbank.mask);
  const blanked = sum(blanksFor(spikes, trials[trials.length - 1].dm).map(({ start, end }) => end - start));
  return {
    "RFI mask percentage": shares ? rounded(100 * shares.masked, 3) : null,
    "Num cands folded": folded.length,
    "Num cands produced": accepted.length,
    "Min sigma folded": folded.length > 0 ? Math.min(...folded) : null,
    "Num cands above threshold": accepted.filter(({ siftingSigma }) => siftingSigma >= values.to_prepfold_sigma).length,
    "Sigma threshold": values.to_prepfold_sigma,
    "Max cands allowed to fold": values.max_cands_to_fold,
    "Percent zapped total": zapped(Infinity),
    "Percent zapped below 10 Hz": zapped(10),
    "Percent zapped below 1 Hz": zapped(1),
    "Percent without data": shares ? rounded(100 * shares.empty, 3) : null,
    "Percent clipped": filterbank ? rounded((100 * blanked) / recording.samples, 3) : null,
    "Num trial DMs": trials.length,
    "Num Fourier detections": counts.detections,
    "Num sifted out as weak": counts.weak,
    "Num sifted out for too few DMs": counts.tooFewHits,
    "Num sifted out as harmonics": counts.harmonics,
    "Num sifted out for their period": counts.outOfRange,
    "Num single-pulse events": sum(trials.map(({ events }) => events.length)),
  };
}

export function planRows({ passes }: Prepared): PlanRow[] {
  return groupBy(passes, ({ step, downsample }) => `${step} ${downsample}`).map((alike) => {
    const dms = alike.flatMap((pass) => pass.dms);
    return {
      lowDm: dms[0],
      highDm: dms[dms.length - 1],
      step: rounded(alike[0].step, 6),
      trials: dms.length,
      downsample: alike[0].downsample,
    };
  });
}

function maskRows({ flags, intervals, weights: { length: channels } }: Mask): string[] {
  const sampled = (count: number): number[] => {
    const length = Math.min(count, MAX_MASK_SIDE);
    return Array.from({ length }, (_, i) => Math.floor(((i + 0.5) * count) / length));
  };
  const shown = sampled(channels);
  return sampled(intervals).map((interval) => shown.map((channel) => flags[interval * channels + channel]).join(""));
}

export function overviewOf({ filterbank, recording, values }: Prepared, trials: readonly Trial[]): Overview {
  const events = trials.flatMap(({ dm, events: own }) =>
    own
      .filter(({ snr }) => snr >= values.singlepulse_plot_SNR)
      .map(({ start, width, snr }) => [(start + width / 2) * recording.sampleSeconds, dm, snr] as const),
  );
  // The strongest alone would all be one bright pulse's, so half are spread evenly over the rest.
  const stride = Math.ceil((2 * events.length) / MAX_SHOWN_EVENTS);
  const shown = events.sort((a, b) => b[2] - a[2]).filter((_, i) => i < MAX_SHOWN_EVENTS / 2 || i % stride === 0);
  return { mask: filterbank && maskRows(filterbank.mask), events: shown };
}
