import type { Traits } from "../dataset/association-rules.js";
import type { FrameType, TypeClaim } from "../dataset/descriptors.js";
import type { Instrument } from "../dataset/instrument.js";
import type { Marks } from "../instruments/marks.js";
import type { PixelSummary } from "../science/detector/pixel-summary.js";
import type { SkyPosition } from "../sky/angles.js";
import type { CalibrationKind } from "../steps/step.js";

export const SETUP_KEYS = [
  "instrument",
  "size",
  "binning",
  "window",
  "readout",
  "detector",
  "well",
  "coadds",
  "camera",
  "mode",
  "layout",
  "disperser",
  "grating",
  "slit",
  "filter",
  "light",
] as const;
export type SetupKey = (typeof SETUP_KEYS)[number];
/** What must agree for frames to go together. A key that the headers do not give is absent. */
export type Setup = Partial<Record<SetupKey, string>>;

/** What a file says and shows, before any judgement. */
export interface FrameFacts {
  readonly file: string;
  readonly hash: string;
  /** The file's, when the hash was taken. */
  readonly stamp?: string;
  readonly instrument: Instrument;
  readonly claim?: TypeClaim;
  readonly headerObject?: string;
  readonly exposure?: number;
  readonly mjd?: number;
  readonly position?: SkyPosition;
  /** The shorter side of the field. */
  readonly fieldArcsec?: number;
  readonly temperatureCelsius?: number;
  readonly wavelengthMicrons?: number;
  readonly setup: Setup;
  /** For frames that only `generic` knows. */
  readonly marks?: Marks;
  /** The grating's angle or central wavelength as the header has it, unrounded. */
  readonly gratingReading?: number;
  readonly tags?: readonly string[];
  /** What the instrument's own association rules read, beyond the set-up. */
  readonly traits?: Traits;
  /** A master that was made elsewhere, and whether by nightmill. */
  readonly readyMade?: "foreign" | "own";
  /** True when its header says that its pixels are no longer counts. */
  readonly inElectrons?: boolean;
  /** Absent when the file holds no 2-D image. */
  readonly pixels?: PixelSummary;
  /** Those of the instrument's expected keywords that it lacks. */
  readonly absentKeywords?: readonly string[];
  readonly warnings: readonly string[];
  /** Why the file could not be read. */
  readonly fault?: string;
}

/** A row of the log: the facts, the judgements, and the user's edits over both. */
export interface Frame extends FrameFacts {
  readonly type: FrameType;
  readonly use: boolean;
  readonly object: string;
  readonly reason: string;
  /** Each piece of evidence, for `explain`. */
  readonly evidence: readonly string[];
  /** The position that its row of the log gives, as written, and the one that the log gives its target. */
  readonly givenPosition?: { readonly ra: string; readonly dec: string };
  readonly logPosition?: SkyPosition;
  /** A master that the user named, or "none". */
  readonly choices: Partial<Record<CalibrationKind | "sky", string>>;
}

export function isLight({ type }: Pick<Frame, "type">): boolean {
  return type === "science" || type === "standard";
}

export function isSpectroscopy({ setup }: FrameFacts): boolean {
  return setup.mode === "spectroscopy";
}

export function isSliced({ setup }: FrameFacts): boolean {
  return setup.layout === "slices";
}

export function isInfrared({ setup }: FrameFacts): boolean {
  return setup.detector === "infrared";
}

export function setupKey({ setup, instrument }: FrameFacts, keys: readonly SetupKey[]): string {
  return JSON.stringify([instrument.name, ...keys.map((key) => setup[key])]);
}

/** Frames that share these have one layout; with the rest of `READOUT`, one bias, gain and read noise. */
export const GEOMETRY: readonly SetupKey[] = ["size", "binning", "window"];
export const READOUT: readonly SetupKey[] = [...GEOMETRY, "instrument", "readout", "well", "coadds"];

export function inTimeOrder<T extends FrameFacts>(frames: readonly T[]): T[] {
  const byName = new Intl.Collator("en", { numeric: true }).compare;
  return [...frames].sort((a, b) => (a.mjd ?? 1e9) - (b.mjd ?? 1e9) || byName(a.file, b.file));
}

/** A dark has no filter to say that its detector is an infrared array, but the other frames of that detector do. */
export function withInfraredSpread(all: readonly FrameFacts[]): FrameFacts[] {
  const detectorOf = (facts: FrameFacts): string => setupKey(facts, ["instrument", "size"]);
  const infrared = new Set(all.filter(isInfrared).map(detectorOf));
  return all.map((facts) =>
    infrared.has(detectorOf(facts)) ? { ...facts, setup: { ...facts.setup, detector: "infrared" } } : facts,
  );
}
