import { significant } from "../base/format.js";
import { median } from "../numerics/statistics.js";
import type { CalibrationKind } from "../steps/step.js";
import { type Frame, GEOMETRY, isInfrared, READOUT, type SetupKey } from "./frame.js";

interface Rules {
  /** Frames that share these make one master. */
  readonly groupBy: readonly SetupKey[];
  /** A master that differs in one of these is never used. */
  readonly must: readonly SetupKey[];
  /** A master that differs in one of these is a last resort, and makes the product doubtful. */
  readonly should: readonly SetupKey[];
}

export const RULES: Record<CalibrationKind, Rules> = {
  fringe: { groupBy: [...GEOMETRY, "filter"], must: [...GEOMETRY, "filter"], should: ["instrument"] },
  bpm: { groupBy: GEOMETRY, must: GEOMETRY, should: [] },
  bias: { groupBy: READOUT, must: [...GEOMETRY, "readout"], should: ["instrument"] },
  dark: { groupBy: READOUT, must: [...GEOMETRY, "readout", "well", "coadds"], should: ["instrument"] },
  flat: {
    groupBy: [...READOUT, "mode", "disperser", "filter", "camera", "light"],
    must: [...GEOMETRY, "filter", "camera"],
    should: ["instrument"],
  },
};

// Dark current doubles in about 6 degrees.
export const DARK_TEMPERATURE_RANGE = 3;
const STALE_DAYS: Record<CalibrationKind, number> = { bpm: Infinity, bias: 90, dark: 180, flat: 30, fringe: 365 };
const ENOUGH_FRAMES = 3;

/** A master that the plan could make. */
export interface Master {
  readonly path: string;
  readonly frames: readonly Frame[];
}

export interface Candidate<M extends Master = Master> {
  readonly master: M;
  /** Why it cannot be used. */
  readonly refusal?: string;
  /** Why a product that uses it is doubtful, or at least worth a warning. */
  readonly doubts: string[];
  readonly cautions: string[];
  /** Lower is better, first place first. Each says what it is, for the candidate that loses on it. */
  readonly merits: [score: number, loss: string][];
}

function differences(
  keys: readonly SetupKey[],
  frame: Frame,
  master: Frame,
  trimmedSize: string | undefined,
): string[] {
  return keys.flatMap((key) => {
    const [own, theirs] = [frame.setup[key], master.setup[key]];
    if (own === undefined || theirs === undefined || own === theirs) return [];
    if (key === "size" && theirs === trimmedSize && (master.readyMade || master.type === "bpm")) return [];
    return [`its ${key} is ${theirs}, not ${own}`];
  });
}

function darkMerits(frame: Frame, dark: Frame, doubts: string[]): Candidate["merits"] {
  const warmer = (dark.temperatureCelsius ?? NaN) - (frame.temperatureCelsius ?? NaN);
  if (Math.abs(warmer) > DARK_TEMPERATURE_RANGE)
    doubts.push(`it was ${significant(Math.abs(warmer), 2)} °C ${warmer > 0 ? "warmer" : "colder"} than the frames`);
  const stretch = Math.log((frame.exposure ?? NaN) / (dark.exposure ?? NaN));
  // Scaling a dark down shrinks its noise and scaling it up multiplies it, so longer beats shorter.
  const mismatch = Math.abs(stretch) < 0.02 || Number.isNaN(stretch) ? 0 : Math.abs(stretch) + (stretch > 0 ? 100 : 0);
  return [[mismatch, `its exposure, ${dark.exposure} s, suits ${frame.exposure} s less well`]];
}

function assess<M extends Master>(
  kind: CalibrationKind,
  frame: Frame,
  master: M,
  trimmedSize: string | undefined,
): Candidate<M> {
  const [sample] = master.frames;
  const doubts = differences(RULES[kind].should, frame, sample, trimmedSize);
  if (kind === "flat" && (frame.setup.filter === undefined) !== (sample.setup.filter === undefined)) {
    doubts.push("only one of it and the frames names a filter");
  }
  const own = kind === "dark" ? darkMerits(frame, sample, doubts) : [];
  const refusals = differences(RULES[kind].must, frame, sample, trimmedSize);
  // An infrared array's dark is not proportional to time, so it cannot be scaled.
  if (kind === "dark" && isInfrared(frame) && Math.abs((sample.exposure ?? 0) / (frame.exposure ?? NaN) - 1) > 0.01) {
    refusals.push(`its exposure is ${sample.exposure} s, not ${frame.exposure} s`);
  }
  const days = Math.abs(median(master.frames.map(({ mjd }) => mjd ?? NaN)) - (frame.mjd ?? NaN));
  const when = Number.isNaN(days)
    ? "at an unknown time"
    : days < 2
      ? `${significant(24 * days, 2)} hours away`
      : `${Math.round(days)} days away`;
  const few = !sample.readyMade && master.frames.length < ENOUGH_FRAMES;
  return {
    master,
    refusal: refusals.join(" and ") || undefined,
    doubts,
    cautions: days > STALE_DAYS[kind] ? [`it was taken ${when}`] : [],
    merits: [
      [doubts.length, doubts.join(" and ")],
      ...own,
      [Number(days > STALE_DAYS[kind]), `it was taken ${when}`],
      [Number(few), `it has fewer than ${ENOUGH_FRAMES} frames`],
      [Number(!!sample.readyMade), "it is ready-made, and raw frames give a truer variance"],
      [
        Number(kind === "flat" && sample.setup.light !== "twilight"),
        "twilight lights the detector more like the night sky does",
      ],
      [Number.isNaN(days) ? Infinity : days, `it was taken further off in time, ${when}`],
    ],
  };
}

/** Why `loser` ranks below `winner`. */
export function whyLost(loser: Candidate, winner: Candidate | undefined): string {
  const deciding = loser.merits.find(([score], i) => score !== winner?.merits[i][0]);
  return loser.refusal ?? deciding?.[1] ?? "it is no better than the first";
}

/** Every master of a kind, assessed for a frame: the usable ones best first, then the refused. */
export function rankMasters<M extends Master>(
  kind: CalibrationKind,
  frame: Frame,
  masters: readonly M[],
  trimmedSize?: string,
): Candidate<M>[] {
  const byMerit = (a: Candidate, b: Candidate): number =>
    a.merits.map(([score], i) => score - b.merits[i][0]).find((gap) => gap) ?? 0;
  return masters
    .map((master) => assess(kind, frame, master, trimmedSize))
    .sort((a, b) => Number(!!a.refusal) - Number(!!b.refusal) || byMerit(a, b));
}
