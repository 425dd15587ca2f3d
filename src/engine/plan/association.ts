import { unique } from "../../base/collections.js";
import { significant } from "../../base/format.js";
import { median } from "../../numerics/statistics.js";
import type { CalibrationKind } from "../../steps/step.js";
import { type Frame, GEOMETRY, isInfrared, isSpectroscopy, READOUT, type SetupKey } from "../frame.js";
import { applyRule, ruleFor } from "./observatory-rules.js";

interface Rules {
  /** Frames that share these make one master. */
  readonly groupBy: readonly SetupKey[];
  /** A master that differs in one of these is never used. */
  readonly must: readonly SetupKey[];
  /** A master that differs in one of these is a last resort, and makes the product doubtful. */
  readonly should: readonly SetupKey[];
}

const OPTICS: readonly SetupKey[] = ["layout", "disperser", "grating", "camera"];

export const RULES: Record<CalibrationKind, Rules> = {
  fringe: { groupBy: [...GEOMETRY, "filter"], must: [...GEOMETRY, "filter"], should: ["instrument"] },
  arc: {
    groupBy: [...GEOMETRY, "instrument", ...OPTICS, "slit"],
    must: [...GEOMETRY, ...OPTICS],
    should: ["instrument"],
  },
  sensitivity: { groupBy: [...GEOMETRY, ...OPTICS, "filter"], must: [...OPTICS, "filter"], should: ["instrument"] },
  bpm: { groupBy: GEOMETRY, must: GEOMETRY, should: [] },
  bias: { groupBy: READOUT, must: [...GEOMETRY, "readout"], should: ["instrument"] },
  dark: { groupBy: READOUT, must: [...GEOMETRY, "readout", "well", "coadds"], should: ["instrument"] },
  flat: {
    groupBy: [...READOUT, ...OPTICS, "mode", "slit", "filter", "light"],
    must: [...GEOMETRY, ...OPTICS, "filter"],
    should: ["instrument"],
  },
};

const NO_RULES: Rules = { groupBy: [], must: [], should: ["instrument"] };

// Dark current doubles in about 6 degrees.
export const DARK_TEMPERATURE_RANGE = 3;
const STALE_DAYS: Record<CalibrationKind, number> = {
  bpm: Infinity,
  bias: 90,
  dark: 180,
  flat: 30,
  fringe: 365,
  arc: 7,
  sensitivity: 30,
};
const ENOUGH_FRAMES = 3;
// Observers move the central wavelength by a few per cent, so that one exposure fills another's gaps between chips.
export const WAVELENGTH_DITHER = 0.04;

/** A spectrograph flexes as the telescope moves, so only such frames as were taken together make one master. */
export function followsFlexure(kind: string, { setup }: Frame): boolean {
  // The prism behind lenslets needs all its lamps in one master, and each takes minutes to warm up.
  if (setup.layout === "lenslets") return false;
  return kind === "arc" || (kind === "flat" && setup.layout === "fibres");
}

/** Where a master from outside the night's frames stands. */
export interface Stored {
  /** Its database's place in the search order, and its own place in that database. */
  readonly order: number;
  readonly sequence: number;
  /** Why it can serve no frame. */
  readonly fault?: string;
  /** True when the night's own calibrations were expected, so that using it calls for a warning. */
  readonly fallback?: boolean;
}

/** A master that the plan could make. */
export interface Master {
  readonly path: string;
  readonly frames: readonly Frame[];
  readonly stored?: Stored;
}

export interface Candidate<M extends Master = Master> {
  readonly master: M;
  /** Why it cannot be used. */
  readonly refusal?: string;
  /** How many rules it fails. */
  readonly failures: number;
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

function timeAway(days: number): string {
  if (Number.isNaN(days)) return "at an unknown time";
  return days < 2 ? `${significant(24 * days, 2)} hours away` : `${Math.round(days)} days away`;
}

/** A database gathers many cameras and set-ups, so what a night's own master is forgiven, a stored one is not. */
function strictly({ groupBy, must, should }: Rules): Rules {
  return { groupBy, must: [...must, ...should, ...groupBy.filter((key) => key === "mode")], should: [] };
}

function assess<M extends Master>(kind: string, frame: Frame, master: M, trimmedSize?: string): Candidate<M> {
  const { frames, stored } = master;
  const [sample] = frames;
  const usual = RULES[kind as CalibrationKind] ?? NO_RULES;
  const rules = stored ? strictly(usual) : usual;
  const daysLater = median(frames.map(({ mjd }) => mjd ?? NaN)) - (frame.mjd ?? NaN);
  const rule = ruleFor(kind, frame);
  const observatory = rule && applyRule(rule, frame, sample, daysLater);

  const doubts = differences(rules.should, frame, sample, trimmedSize);
  const compared = stored && kind !== "bpm" ? rules.must : rules.must.filter((key) => key === "filter");
  const halfKnown = compared.filter(
    (key) =>
      !["mode", "coadds"].includes(key) && (frame.setup[key] === undefined) !== (sample.setup[key] === undefined),
  );
  for (const name of unique([...halfKnown, ...(observatory?.unknown ?? [])]))
    doubts.push(`only one of it and the frames names a ${name}`);
  const own = kind === "dark" ? darkMerits(frame, sample, doubts) : [];

  // A sensitivity is a function of wavelength, and so serves a grating that has been turned a little.
  const turned = Math.abs((sample.wavelengthMicrons ?? NaN) / (frame.wavelengthMicrons ?? NaN) - 1);
  const anyAngle = kind === "sensitivity" && (!!rule?.within || (turned > 0 && turned <= WAVELENGTH_DITHER));
  const must = rules.must.filter(
    (key) => !(rule?.anySize && (key === "size" || key === "window")) && !(anyAngle && key === "grating"),
  );
  const refusals = [...(observatory?.refusals ?? []), ...differences(must, frame, sample, trimmedSize)];
  // An infrared array's dark is not proportional to time, so it cannot be scaled.
  const unscalable = kind === "dark" && isInfrared(frame) && !rule?.within?.exposure;
  if (unscalable && Math.abs((sample.exposure ?? 0) / (frame.exposure ?? NaN) - 1) > 0.01) {
    refusals.push(`its exposure is ${sample.exposure} s, not ${frame.exposure} s`);
  }
  if (kind === "flat" && isSpectroscopy(frame) !== isSpectroscopy(sample))
    refusals.push(`it is for ${isSpectroscopy(sample) ? "spectroscopy" : "imaging"}`);
  // An arc may need a flat in one layout and a flat an arc in another, so the two must never meet.
  const layouts = [frame, sample].map(({ setup }) => setup.layout ?? "longslit");
  if ((kind === "flat" || kind === "arc") && !frame.setup.layout !== !sample.setup.layout)
    refusals.push(`its layout is ${layouts[1]}, not ${layouts[0]}`);
  if (stored?.fault) refusals.push(stored.fault);
  const failures = unique(refusals);

  const days = Math.abs(daysLater);
  const when = timeAway(days);
  const stale = days > (STALE_DAYS[kind as CalibrationKind] ?? Infinity);
  const few =
    !sample.readyMade && !followsFlexure(kind, sample) && kind !== "sensitivity" && frames.length < ENOUGH_FRAMES;
  return {
    master,
    refusal: failures.join(" and ") || undefined,
    failures: failures.length,
    doubts,
    cautions: stored?.fallback
      ? [`it is not this night's: it came from the calibration database, as ${sample.file}, and was taken ${when}`]
      : stale
        ? [`it was taken ${when}`]
        : [],
    merits: [
      [doubts.length, doubts.join(" and ")],
      [Number(!!stored), "it is from the calibration database, and the night has its own"],
      [stored?.order ?? 0, "its database comes later in the search order"],
      ...own,
      [Number(stale), `it was taken ${when}`],
      [
        Number(
          (kind === "arc" || kind === "flat" || (kind === "sensitivity" && !rule)) &&
            frame.setup.slit !== sample.setup.slit,
        ),
        `its slit is ${sample.setup.slit}`,
      ],
      [Number(few), `it has fewer than ${ENOUGH_FRAMES} frames`],
      [Number(!!sample.readyMade), "it is ready-made, and raw frames give a truer variance"],
      [
        Number(kind === "flat" && isSpectroscopy(frame) && sample.setup.light === "twilight"),
        "twilight has the Sun's lines in it",
      ],
      [
        Number(kind === "flat" && !isSpectroscopy(frame) && sample.setup.light !== "twilight"),
        "twilight lights the detector more like the night sky does",
      ],
      [
        Number.isNaN(days) ? Infinity : days + (observatory?.penaltyDays ?? 0),
        `it was taken further off in time${observatory?.penaltyDays ? " or set-up" : ""}, ${when}`,
      ],
      [Number(!!observatory?.losesTies), `its ${rule?.tieBreaker} is not the frame's`],
      [-(stored?.sequence ?? 0), "another of the same date was added to the database after it"],
    ],
  };
}

/** Why `loser` ranks below `winner`. */
export function whyLost(loser: Candidate, winner: Candidate | undefined): string {
  const deciding = loser.merits.find(([score], i) => score !== winner?.merits[i][0]);
  return loser.refusal ?? deciding?.[1] ?? "it is no better than the first";
}

/** Every master of a kind, assessed for a frame: the usable ones best first, then the refused, nearest miss first. */
export function rankMasters<M extends Master>(
  kind: string,
  frame: Frame,
  masters: readonly M[],
  trimmedSize?: string,
): Candidate<M>[] {
  const byMerit = (a: Candidate, b: Candidate): number =>
    a.merits.map(([score], i) => score - b.merits[i][0]).find((gap) => gap) ?? 0;
  return masters
    .map((master) => assess(kind, frame, master, trimmedSize))
    .sort((a, b) => a.failures - b.failures || byMerit(a, b));
}
