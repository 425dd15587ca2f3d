// What a search stores. Fields may be added under one format number, and never changed.
import type { Picture } from "../../science/pulsar/picture.js";
import type { Verdict } from "../../steps/step.js";
import type { Problem } from "../summary.js";

export const CANDIDATES_FORMAT = 1;
export const CANDIDATES_FILE = "candidates.json";
export const OVERVIEW_FILE = "plots/overview.json";

/** A fold that is weaker than this is what noise gives. */
export const CONFIRMING_SNR = 4.5;
// Noise gives a candidate this strong in one search out of a hundred.
const SIGNIFICANT = 0.01;

/** Whether a candidate is beyond what noise gives, and was confirmed if it was folded. */
export function isSignificant({ falseAlarms, foldSnr = Infinity }: { falseAlarms: number; foldSnr?: number }): boolean {
  return falseAlarms < SIGNIFICANT && foldSnr >= CONFIRMING_SNR;
}

/** Three classes of new pulsar, the likeliest first; then a known pulsar, a harmonic of one, interference and noise. */
export const GRADES = ["class 1", "class 2", "class 3", "known", "harmonic", "rfi", "noise"] as const;
export type Grade = (typeof GRADES)[number];

interface Listed {
  readonly dm: number;
  /** How many as strong the whole search would find in pure noise, at most. Well below 1, it is not noise. */
  readonly falseAlarms: number;
  /** For a candidate that was rejected: why. */
  readonly reason?: string;
  /** What to bear in mind about one that was not. */
  readonly note?: string;
  /** Its picture, which the report draws, and the numbers in it. Relative to candidates.json. */
  readonly plot?: string;
  readonly plotData?: string;
  /** Where several beams were searched. */
  readonly beam?: string;
  /** From corrections.toml. */
  readonly grade?: Grade;
  readonly gradedBy?: string;
}

/** Periods refer to the middle of the observation, and are barycentric if the header's `barycentric` is true. */
export interface PeriodicCandidate extends Listed {
  readonly periodSeconds: number;
  /** After the trials of one DM. */
  readonly sigma: number;
  /** Fourier bins by which the fundamental drifts during the observation. */
  readonly z: number;
  readonly harmonics: number;
  readonly periodErrorSeconds?: number;
  readonly periodDerivative: number;
  readonly periodDerivativeError?: number;
  /** Undefined for data that came barycentred. */
  readonly topocentricPeriodSeconds?: number;
  readonly dmError?: number;
  /** Whether the period, its derivative and the DM come from a fold. */
  readonly folded: boolean;
  readonly foldSnr?: number;
  readonly dutyCycle?: number;
  /** These are as in the .accelcands file. `siftingSigma` is for a single trial. */
  readonly siftingSigma: number;
  readonly snr: number;
  readonly incoherentPower: number;
  readonly coherentPower: number;
  readonly hits: number;
}

export interface PulseCandidate extends Listed {
  /** Of the pulse's middle, at the header's `referenceMHz`, from the first sample. */
  readonly timeSeconds: number;
  readonly snr: number;
  readonly widthSeconds: number;
  readonly mjd: number;
  /** How many events, at all DMs, it accounts for. */
  readonly events: number;
}

export interface BeamHeader {
  /** project.source.MJD.scan for PALFA's files, and otherwise the beam's name. */
  readonly observation: string;
  readonly files: readonly string[];
  readonly fileBytes: number;
  readonly format: string;
  readonly beam?: number;
  readonly source: string;
  readonly project: string;
  readonly observer: string;
  readonly telescope: string;
  readonly backend: string;
  readonly raDegrees?: number;
  readonly decDegrees?: number;
  /** As the file has them, before any table of coordinates. */
  readonly originalRaDegrees?: number;
  readonly originalDecDegrees?: number;
  readonly startMjd: number;
  readonly seconds: number;
  readonly samples: number;
  readonly sampleSeconds: number;
  readonly channels: number;
  readonly channelWidthMHz: number;
  readonly centreMHz: number;
  readonly referenceMHz: number;
  readonly bits: number;
  readonly products: number;
  readonly barycentric: boolean;
  /** The middle of the observation, to which periods refer: in TDB at the barycentre if `barycentric`. */
  readonly epochMjd: number;
}

export interface PlanRow {
  readonly lowDm: number;
  readonly highDm: number;
  readonly step: number;
  readonly trials: number;
  readonly downsample: number;
}

/** The content of a beam's candidates.json. */
export interface BeamCandidates {
  readonly format: 1;
  readonly version: string;
  /** A hash of the code, the files and the settings. A search with the same key is not done again. */
  readonly key: string;
  readonly name: string;
  readonly verdict: Verdict;
  readonly periodic: PeriodicCandidate[];
  readonly pulses: PulseCandidate[];
  readonly rejected: { readonly periodic: PeriodicCandidate[]; readonly pulses: PulseCandidate[] };
  readonly header: BeamHeader;
  /** Under the names of PALFA's database, and some more. Null where there is nothing to measure. */
  readonly diagnostics: Record<string, number | null>;
  readonly plan: { readonly name: string; readonly rows: PlanRow[] };
  readonly parameters: Record<string, string | number | boolean>;
  /** Relative to candidates.json. The report draws `mask`, `events` and `report`. */
  readonly files: Record<"accelcands" | "singlepulse" | "zaplist" | "parameters" | "events" | "report", string> & {
    readonly mask?: string;
  };
  readonly problems: Problem[];
}

export interface Curve {
  readonly dm: readonly number[];
  readonly snr: readonly number[];
}

export interface PeriodicPlot {
  readonly profile: readonly number[];
  readonly phaseTime: Picture;
  readonly phaseFrequency?: Picture;
  readonly dmCurve?: Curve;
}

export interface PulsePlot {
  readonly columnSeconds: number;
  readonly profile: readonly number[];
  readonly waterfall?: Picture;
  readonly dmCurve?: Curve;
}

export interface Overview {
  /** A row for each interval, with a digit for each channel from the highest: its flag. Large masks are sampled. */
  readonly mask?: string[];
  /** Time in seconds, DM and signal-to-noise of the strongest events. */
  readonly events: (readonly [number, number, number])[];
}

/** A candidate, and the numbers for its picture. */
export interface Plotted<Candidate, Plot> {
  readonly candidate: Candidate;
  readonly plot?: Plot;
}
