// All that is settled before the first trial DM: the clock, the plan, and what is left out as interference.
import { counted, percent, significant } from "../../base/format.js";
import { measureChannels } from "../../science/pulsar/channel-statistics.js";
import { barycentricClock, type Clock, steadyClock } from "../../science/pulsar/clock.js";
import { Dedisperser, type Series } from "../../science/pulsar/dedisperse.js";
import { foldSignal } from "../../science/pulsar/fold.js";
import { findMains, MAINS_HZ, type Mains } from "../../science/pulsar/mains.js";
import { type Mask, makeMask, maskedShares } from "../../science/pulsar/mask.js";
import {
  baseDownsample,
  computePlan,
  defaultDmRange,
  type Pass,
  palfaPlan,
  SUBBANDS,
} from "../../science/pulsar/plan.js";
import { durationOf, type Recording, sweepPerDm } from "../../science/pulsar/recording.js";
import { makeSpectrum, type Zap } from "../../science/pulsar/spectrum.js";
import { findSpikes, type Spike } from "../../science/pulsar/spikes.js";
import { barycentricCorrection } from "../../sky/barycentre.js";
import { SECONDS_PER_DAY, tdbFromUtc } from "../../sky/time-scales.js";
import { type PulsarValues, parseRange } from "../../steps/pulsar.js";
import { doubt, type Finding, info, warning } from "../../steps/step.js";
import type { Beam } from "./beams.js";
import { refusal } from "./formats/opened.js";
import { readSeries } from "./formats/series.js";
import { type Zaplist, zapsOf } from "./zaplist.js";

export interface Prepared {
  readonly recording: Recording;
  readonly values: PulsarValues;
  readonly clock: Clock;
  readonly planName: "mock" | "wapp" | "computed" | "as stored";
  readonly passes: readonly Pass[];
  /** Undefined for data that came dedispersed. */
  readonly filterbank?: { readonly mask: Mask; readonly dedisperser: Dedisperser; readonly subbands: number };
  readonly spikes: readonly Spike[];
  readonly mains: readonly Mains[];
  /** The zaplist's and the mains', in the frame of the data. */
  readonly zaps: readonly Zap[];
  readonly findings: Finding[];
}

const LEAST_SAMPLES = 128;
const MAX_TRIALS = 200_000;
const DOUBTFUL_MASK = 0.3;
/** Backend, sampling in seconds and least channels of the data that PALFA's plans were made for. */
const PALFA_SETUPS = [
  ["mock", /^pdev/i, 65.476e-6, 900],
  ["wapp", /^wapp/i, 64e-6, 256],
] as const;

function checkLength({ recording, palfa }: Beam, values: PulsarValues, strict: boolean): Finding[] {
  const [file] = recording.files;
  const samples = recording.samples - (recording.segments[0]?.start ?? 0);
  const seconds = samples * recording.sampleSeconds;
  if (samples < LEAST_SAMPLES) {
    throw refusal(
      file,
      `it is too short to search, at ${counted(Math.max(0, samples), "sample")}`,
      `Give at least ${LEAST_SAMPLES}`,
    );
  }
  if (seconds >= values.low_T_to_search) return [];
  const cause = `it is too short: it lasts ${significant(seconds, 3)} s, and low_T_to_search is ${values.low_T_to_search} s`;
  if (strict || palfa) throw refusal(file, cause, "Lower that to search it");
  return [
    warning(`For a survey ${cause}. It was searched anyway, for periods up to ${significant(seconds / 4, 2)} s.`, file),
  ];
}

/** The clock that the sky and the site give, whatever frame the data are in. */
function skyClock(recording: Recording): Clock | undefined {
  const { position, site, startMjd } = recording;
  if (!position || !(startMjd > 39_000 && startMjd < 90_000)) return undefined;
  const toTdb = (tdbFromUtc(startMjd) - startMjd) * SECONDS_PER_DAY;
  return barycentricClock(
    startMjd,
    durationOf(recording),
    (mjd) => toTdb + barycentricCorrection(site, position, mjd).delaySeconds,
  );
}

function choosePlan(
  recording: Recording,
  values: PulsarValues,
  findings: Finding[],
): Pick<Prepared, "planName" | "passes"> {
  const [file] = recording.files;
  const range = parseRange(values.dm);
  if (recording.series.length > 0) {
    const stored = recording.series.map(({ dm }) => dm);
    const within = stored.filter((dm) => !range || (dm >= range[0] && dm <= range[1]));
    if (within.length === 0)
      findings.push(warning(`It is already dedispersed, at DM ${stored[0]}, and was searched there.`, file));
    const downsample = baseDownsample(recording);
    return {
      planName: "as stored",
      passes: (within.length > 0 ? within : stored).map((dm) => ({ dms: [dm], step: 0, downsample, subbandDm: dm })),
    };
  }
  const crossing = durationOf(recording) / sweepPerDm(recording);
  if (range && range[0] > 4 * crossing) {
    throw refusal(
      file,
      `it is too short for DM ${range[0]}: a pulse crosses its band within it only up to DM ${significant(crossing, 3)}`,
      "Search lower DMs",
    );
  }
  const survey = PALFA_SETUPS.find(
    ([, backend, seconds, channels]) =>
      backend.test(recording.backend) &&
      Math.abs(recording.sampleSeconds / seconds - 1) < 1e-3 &&
      recording.frequenciesMHz.length >= channels,
  )?.[0];
  const name = values.ddplan === "auto" ? (survey ?? "computed") : values.ddplan;
  const fixed = name === "computed" ? [] : palfaPlan(name, range);
  const last = fixed.at(-1);
  if (last && (!range || last.dms[last.dms.length - 1] + last.step >= range[1]))
    return { planName: name, passes: fixed };
  if (name !== "computed")
    findings.push(info(`The ${name} plan does not reach DM ${range?.[1]}, so one was computed.`));
  const [low, high] = range ?? defaultDmRange(recording, values.singlepulse_maxwidth);
  if (high > 4 * crossing)
    findings.push(
      warning(`It is too short for DMs over ${significant(4 * crossing, 3)}, which were not searched.`, file),
    );
  const passes = computePlan(recording, [low, Math.min(high, 4 * crossing)], MAX_TRIALS);
  if (!passes)
    throw refusal(
      file,
      `DMs ${low} to ${significant(high)} would take over ${MAX_TRIALS} trials`,
      "Search a narrower range with --dm",
    );
  return { planName: "computed", passes };
}

function maskFilterbank(
  recording: Recording,
  values: PulsarValues,
  findings: Finding[],
  onProgress: (fraction: number) => void,
): Mask {
  const [file] = recording.files;
  const ranges = values.ignore_mhz ? values.ignore_mhz.split(",").map((range) => parseRange(range) ?? [0, 0]) : [];
  const ignored = [...recording.frequenciesMHz].flatMap((mhz, channel) =>
    ranges.some(([low, high]) => mhz >= low && mhz <= high) ? [channel] : [],
  );
  const mask = makeMask(
    measureChannels(recording, values.rfifind_chunk_time, onProgress),
    values.rfifind,
    new Set(ignored),
  );
  const { empty, masked } = maskedShares(mask);
  if (!mask.flags.includes(0)) {
    const remedy = masked > 0 ? "Set rfifind=false, or narrow ignore_mhz" : "Check how it was recorded";
    throw refusal(
      file,
      `nothing is left to search: ${percent(empty)} is constant or has no weight, and ${percent(masked)} is masked`,
      remedy,
    );
  }
  if (masked > DOUBTFUL_MASK) findings.push(doubt(`${percent(masked)} of the data is masked as interference.`, file));
  if (empty > DOUBTFUL_MASK)
    findings.push(warning(`${percent(empty)} of the data is missing, constant or has no weight.`, file));
  return mask;
}

/** Whether a line is stronger at some DM than at none, and so is a pulsar that happens to spin at the mains' rate. */
function isDispersed({ lineHz }: Mains, recording: Recording, mask: Mask, lowestDm: number): boolean {
  const seconds = durationOf(recording);
  const requests = [{ r: lineHz * seconds, z: 0, dm: 0 }];
  const { dm, zeroDmShare = 1 } = foldSignal.compute(
    { recording, mask, clock: steadyClock(seconds), spikes: [], subbands: 64, requests },
    0,
  );
  return !!dm && dm.value > lowestDm + 5 * dm.error && zeroDmShare < 0.9;
}

function seekMains({ values: samples, downsample }: Series, recording: Recording, values: PulsarValues): Mains[] {
  if (values.mains === "none" || !values.periodicity) return [];
  const spectrum = makeSpectrum(samples, downsample * recording.sampleSeconds, steadyClock(1), []);
  return (values.mains === "auto" ? MAINS_HZ : [Number(values.mains)]).flatMap((hz) => findMains(spectrum, hz) ?? []);
}

export function prepare(
  beam: Beam,
  values: PulsarValues,
  zaplist: Zaplist,
  lengthIsSet: boolean,
  onProgress: (fraction: number) => void,
): Prepared {
  const { recording } = beam;
  const [file] = recording.files;
  const findings = [...beam.findings, ...checkLength(beam, values, lengthIsSet)];
  const plan = choosePlan(recording, values, findings);
  const sky = skyClock(recording);
  const steady = steadyClock(durationOf(recording), recording.barycentred ? recording.startMjd : undefined);
  const clock = values.barycentre && !recording.barycentred && sky ? sky : steady;
  if (values.barycentre && clock.barycentricStartMjd === undefined) {
    findings.push(info("It gives no position or no date, so periods are as the telescope saw them.", file));
  } else if (clock === sky && !recording.site) {
    findings.push(
      info(
        "Its telescope is not known, so it was barycentred from the Earth's centre, good to 1.5 parts in a million.",
        file,
      ),
    );
  }

  let filterbank: Prepared["filterbank"];
  let spikes: Spike[] = [];
  let mains: Mains[];
  const downsample = baseDownsample(recording);
  if (recording.series.length > 0) {
    const series = readSeries(recording.series[0], downsample);
    if (!series.values.some(Number.isFinite))
      throw refusal(file, "its samples are constant, or are not numbers", "Check how it was made");
    mains = seekMains(series, recording, values);
  } else {
    const mask = maskFilterbank(recording, values, findings, onProgress);
    const dedisperser = new Dedisperser({ recording, mask });
    filterbank = { mask, dedisperser, subbands: values.use_subbands ? SUBBANDS : Infinity };
    const [[zeroDm]] = dedisperser.batches({ dms: [0], downsample, subbandDm: 0 }, 1, []);
    mains = seekMains(zeroDm, recording, values).filter(
      (each) => !isDispersed(each, recording, mask, values.low_DM_cutoff),
    );
    if (values.clip_sigma > 0)
      spikes = findSpikes(recording, dedisperser, zeroDm, values.clip_sigma, values.singlepulse_maxwidth);
  }
  for (const { nominalHz, lineHz, zaps } of mains) {
    const message = `A line at ${lineHz.toFixed(2)} Hz was taken for the ${nominalHz} Hz mains, and ${counted(zaps.length, "harmonic")} zapped. If a pulsar may spin at that rate, set mains=none.`;
    findings.push(filterbank ? info(message, file) : warning(message, file));
  }
  const zaps = [...zapsOf(zaplist.lines, sky?.rate ?? 1, recording.barycentred), ...mains.flatMap((each) => each.zaps)];
  return { recording, values, clock, ...plan, filterbank, spikes, mains, zaps, findings };
}
