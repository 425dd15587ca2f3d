import { basename } from "node:path";
import { groupBy, minBy, unique } from "../base/collections.js";
import { InputError } from "../base/errors.js";
import { safeName } from "../base/files.js";
import { counted, significant } from "../base/format.js";
import { didYouMean } from "../base/suggest.js";
import { chooseRecipe, recipesFor } from "../recipes/index.js";
import type { Recipe } from "../recipes/recipe.js";
import { isoFromMjd } from "../sky/time.js";
import {
  CALIBRATION_KINDS,
  type CalibrationKind,
  type Finding,
  info,
  type ProductKind,
  warning,
} from "../steps/step.js";
import { type Candidate, DARK_TEMPERATURE_RANGE, RULES, rankMasters } from "./association.js";
import type { Detector } from "./detector.js";
import {
  type Frame,
  GEOMETRY,
  isInfrared,
  isLight,
  isSpectroscopy,
  SETUP_KEYS,
  type SetupKey,
  setupKey,
} from "./frame.js";
import { findFile } from "./log-file.js";

export type { ProductKind };

/** How one frame gets one kind of calibration. */
export interface Need {
  /** Best first. The first that is not refused and comes out usable is the one applied. */
  readonly candidates: Candidate<Task>[];
  /** What the log asked for, if anything. */
  readonly chosen?: string;
}

/** One recipe on one set of frames, giving one product. */
export interface Task {
  readonly kind: ProductKind;
  /** Relative to the output folder. */
  path: string;
  readonly recipe: Recipe;
  readonly frames: readonly Frame[];
  readonly needs: Map<Frame, Partial<Record<CalibrationKind, Need>>>;
}

export interface Plan {
  /** Each comes after the tasks that it may need. */
  readonly tasks: Task[];
  readonly detectors: Detector[];
  /** Why usable frames are in no task. */
  readonly unplanned: Map<Frame, string>;
  readonly problems: Finding[];
}

const NEEDS: Record<ProductKind, readonly CalibrationKind[]> = {
  bpm: [],
  bias: [],
  dark: ["bias"],
  flat: ["bpm", "bias", "dark"],
  fringe: ["bpm", "bias", "dark", "flat"],
  image: ["bpm", "bias", "dark", "flat", "fringe"],
};
// Evening and morning calibrations of one night belong together; those of the next afternoon do not.
const NIGHT_DAYS = 20 / 24;
const MIN_NIGHTLY_FRAMES = 3;

/** Splits frames wherever a value has moved further than `range` from the start of the run. */
function splitBy(
  frames: readonly Frame[],
  measure: (frame: Frame) => number | undefined,
  range: (start: number) => number,
): Frame[][] {
  let start = -Infinity;
  const runs = new Map<Frame, number>();
  for (const frame of frames
    .filter((each) => measure(each) !== undefined)
    .sort((a, b) => (measure(a) ?? 0) - (measure(b) ?? 0))) {
    const value = measure(frame) ?? 0;
    if (start === -Infinity || value - start > range(start)) start = value;
    runs.set(frame, start);
  }
  return groupBy(frames, (frame) => runs.get(frame));
}

/** A master for each night. A night with too few frames for one lends them to the nearest. */
function byNight(frames: readonly Frame[]): Frame[][] {
  const nights = splitBy(
    frames,
    ({ mjd }) => mjd,
    () => NIGHT_DAYS,
  );
  const full = nights.filter((night) => night.length >= MIN_NIGHTLY_FRAMES);
  const home = (frame: Frame): Frame[] | undefined =>
    full.find((night) => night.includes(frame)) ??
    minBy(full, ([first]) => Math.abs((first.mjd ?? 0) - (frame.mjd ?? 0)));
  return groupBy(frames, home);
}

function calibrationGroups(kind: CalibrationKind, frames: readonly Frame[]): Frame[][] {
  const single = (frame: Frame): boolean => kind === "bpm" || frame.readyMade !== undefined;
  let groups = groupBy(
    frames.filter((frame) => !single(frame)),
    (frame) => setupKey(frame, RULES[kind].groupBy),
  );
  if (kind === "dark") {
    groups = groups
      .flatMap((group) =>
        splitBy(
          group,
          ({ exposure }) => exposure,
          (start) => 0.01 * start,
        ),
      )
      .flatMap((group) =>
        splitBy(
          group,
          ({ temperatureCelsius }) => temperatureCelsius,
          () => DARK_TEMPERATURE_RANGE,
        ),
      );
  }
  return [...groups.flatMap(byNight), ...frames.filter(single).map((frame) => [frame])];
}

/** The tags by which a frame's recipe is chosen. */
export function recipeTags(frame: Frame): Set<string> {
  const tags = isLight(frame) ? ["SCIENCE"] : [frame.type.toUpperCase(), "CAL"];
  if (isLight(frame) || frame.type === "flat") tags.push(isSpectroscopy(frame) ? "SPECT" : "IMAGE");
  if (isInfrared(frame)) tags.push("INFRARED");
  if (frame.readyMade && (frame.type !== "bpm" || frame.readyMade === "own")) tags.push("PROCESSED");
  return new Set(frame.readyMade === "own" ? [...tags, "PREPARED", "NIGHTMILL"] : tags);
}

/** Gives each task the shortest file name that tells it from the others, whatever the file system's view of case. */
function nameTasks(tasks: readonly Task[]): void {
  const stem = ({ kind, frames: [first] }: Task): string => {
    const parts = {
      image: [first.object, first.setup.filter],
      flat: [kind, first.setup.filter],
      fringe: [kind, first.setup.filter],
      dark: [kind, first.exposure && `${significant(first.exposure)}s`],
    };
    return (parts[kind as keyof typeof parts] ?? [kind])
      .filter(Boolean)
      .map((part) => safeName(String(part)))
      .join("_");
  };
  const traits: ((frame: Frame) => string | undefined)[] = [
    ({ readyMade }) => readyMade && "readymade",
    ...SETUP_KEYS.filter((key) => key !== "filter").map(
      (key) =>
        ({ setup }: Frame) =>
          setup[key],
    ),
    ({ mjd }) => (mjd === undefined ? undefined : isoFromMjd(mjd).slice(0, 10)),
  ];
  const names = new Map(tasks.map((task) => [task, stem(task)]));
  const clashes = (): Task[][] =>
    groupBy(tasks, (task) => `${task.kind}/${names.get(task)?.toLowerCase()}`).filter((group) => group.length > 1);
  for (const trait of traits) {
    for (const group of clashes()) {
      const values = group.map(({ frames }) => trait(frames[0]));
      if (unique(values).length === 1) continue;
      for (const [i, task] of group.entries())
        if (values[i]) names.set(task, `${names.get(task)}_${safeName(values[i])}`);
    }
  }
  while (clashes().length > 0)
    for (const [i, task] of clashes()[0].entries()) names.set(task, `${names.get(task)}_${i + 1}`);
  for (const [task, name] of names)
    task.path = task.kind === "image" ? `products/${name}_image.fits` : `calibrations/${name}.fits`;
}

function applies(kind: CalibrationKind, frame: Frame): boolean {
  if (kind === "fringe") return !isInfrared(frame) && (frame.wavelengthMicrons ?? 0) > FRINGE_MICRONS;
  return kind !== "bias" || !isInfrared(frame);
}

function needOf(kind: CalibrationKind, frame: Frame, masters: readonly Task[], trimmedSize: string | undefined): Need {
  const candidates = rankMasters(kind, frame, masters, trimmedSize);
  const chosen = frame.choices[kind];
  if (!chosen) return { candidates };
  const source = findFile(
    chosen,
    masters.flatMap(({ frames }) => frames.map(({ file }) => file)),
  );
  const named =
    masters.find(({ frames }) => frames.some(({ file }) => file === source)) ??
    masters.find(({ path }) => [basename(path), basename(path, ".fits")].includes(basename(chosen)));
  if (!named && chosen.toLowerCase() !== "none") {
    const known = [
      "none",
      ...masters.flatMap(({ path, frames }) => [path, ...frames.map(({ file }) => file)].map((name) => basename(name))),
    ];
    throw new InputError(
      `The log gives ${frame.file} the ${kind} "${chosen}", which is not a ${kind} that is in use.${didYouMean(chosen, known)}`,
    );
  }
  const overruled = (candidate: Candidate<Task>): Candidate<Task> =>
    candidate.master === named
      ? {
          ...candidate,
          refusal: undefined,
          doubts: [],
          cautions: [...candidate.doubts, ...(candidate.refusal ? [candidate.refusal] : [])],
        }
      : { ...candidate, refusal: `the log chooses ${chosen}` };
  return { chosen, candidates: candidates.map(overruled).sort((a, b) => Number(!!a.refusal) - Number(!!b.refusal)) };
}

/** The detector whose frames these are, or, for a ready-made master, the one whose frames it fits. */
export function detectorOf(frame: Frame, detectors: readonly Detector[]): Detector | undefined {
  const fitting = detectors.filter(({ frames, trimmedSize }) =>
    [frames[0].setup.size, trimmedSize].includes(frame.setup.size ?? ""),
  );
  return (
    detectors.find(({ frames }) => frames.some(({ file }) => file === frame.file)) ??
    minBy(fitting, ({ frames }) => Number(frames[0].setup.readout !== frame.setup.readout))
  );
}

const STACK_KEYS: readonly SetupKey[] = [...GEOMETRY, "instrument", "mode", "filter", "camera"];
// CCDs fringe from the i band on, and fewer frames than this would leave too much noise in the pattern.
const FRINGE_MICRONS = 0.72;
const MIN_FRINGE_FRAMES = 5;

/** The science frames from which each red filter's fringe frame is made. */
function fringeGroups(frames: readonly Frame[]): Frame[][] {
  const red = frames.filter(
    (frame) =>
      frame.type === "science" &&
      !isInfrared(frame) &&
      !isSpectroscopy(frame) &&
      (frame.wavelengthMicrons ?? 0) > FRINGE_MICRONS,
  );
  return groupBy(red, (frame) => setupKey(frame, STACK_KEYS)).filter((group) => group.length >= MIN_FRINGE_FRAMES);
}

/** The frames that the log names as a frame's sky: none, or files between "|". Undefined if it names none. */
export function chosenSkies({ file, choices }: Frame, frames: readonly Frame[]): Frame[] | undefined {
  if (choices.sky?.toLowerCase() === "none") return [];
  const files = frames.map((frame) => frame.file);
  return choices.sky?.split("|").map((name) => {
    const found = frames[files.indexOf(findFile(name.trim(), files) ?? "")];
    if (found) return found;
    throw new InputError(
      `The log gives ${file} the sky "${name.trim()}", which is not a frame that is in use.${didYouMean(
        name,
        files.map((each) => basename(each)),
      )}`,
    );
  });
}

/** Each infrared target's frames, with the sky frames that were taken nearest to it or that the log gives it. */
function withSkyFrames(targets: Frame[][], frames: readonly Frame[]): Frame[][] {
  const served = (sky: Frame): Frame[] | undefined =>
    minBy(
      targets.filter(([first]) => setupKey(first, STACK_KEYS) === setupKey(sky, STACK_KEYS)),
      (group) => Math.min(...group.map(({ mjd }) => Math.abs((mjd ?? 0) - (sky.mjd ?? 0)))),
    );
  return targets.map((group) => {
    if (!isInfrared(group[0])) return group;
    const named = group.flatMap((frame) => chosenSkies(frame, frames) ?? []);
    const skies = unique([
      ...frames.filter((frame) => frame.type === "sky" && served(frame) === group),
      ...named,
    ]).filter((frame) => !group.includes(frame));
    // The target's own frames come first, since the first frame names the product.
    return [...group, ...skies.map((frame): Frame => (frame.type === "sky" ? frame : { ...frame, type: "sky" }))];
  });
}

function reportUnplanned(unplanned: Map<Frame, string>): Finding[] {
  return [...unplanned].map(([frame, why]) =>
    (frame.type === "other" && frame.pixels ? info : warning)(`It was not reduced: ${why}.`, frame.file),
  );
}

export function makePlan(frames: readonly Frame[], detectors: Detector[]): Plan {
  const usable = frames.filter(({ use }) => use);
  const targets = withSkyFrames(
    groupBy(usable.filter(isLight), (frame) => frame.object + setupKey(frame, STACK_KEYS)),
    usable,
  );
  const groups: [ProductKind, Frame[]][] = [
    ...CALIBRATION_KINDS.filter((kind) => kind !== "fringe").flatMap((kind) =>
      calibrationGroups(
        kind,
        usable.filter(({ type }) => type === kind),
      ).map((group): [ProductKind, Frame[]] => [kind, group]),
    ),
    ...fringeGroups(usable).map((group): [ProductKind, Frame[]] => ["fringe", group]),
    ...targets.map((group): [ProductKind, Frame[]] => ["image", group]),
  ];
  const tasks = groups.flatMap(([kind, group]): Task[] => {
    const tags = recipeTags(group.find(isLight) ?? group[0]);
    const recipe =
      kind === "fringe" && isLight(group[0]) ? recipesFor(tags).find((each) => each.kind === kind) : chooseRecipe(tags);
    return recipe ? [{ kind, path: "", recipe, frames: group, needs: new Map() }] : [];
  });
  nameTasks(tasks);
  const problems: Finding[] = [];
  for (const task of tasks) {
    for (const frame of task.frames) {
      const raws = !frame.readyMade || (task.kind === "dark" && frame.readyMade === "foreign");
      const kinds = raws ? NEEDS[task.kind].filter((kind) => applies(kind, frame)) : [];
      const size = detectorOf(frame, detectors)?.trimmedSize;
      const raw = frame.readyMade
        ? {
            ...frame,
            setup: { ...frame.setup, size: detectorOf(frame, detectors)?.frames[0].setup.size ?? frame.setup.size },
          }
        : frame;
      task.needs.set(
        frame,
        Object.fromEntries(
          kinds.map((kind) => [
            kind,
            needOf(
              kind,
              raw,
              tasks.filter((other) => other.kind === kind),
              size,
            ),
          ]),
        ),
      );
      if (frame.choices.sky && !isInfrared(frame) && task.kind === "image")
        problems.push(warning("The log names a sky for it, but its recipe subtracts none.", frame.file));
    }
    const nights =
      task.kind === "image"
        ? splitBy(
            task.frames,
            ({ mjd }) => mjd,
            () => NIGHT_DAYS,
          ).length
        : 1;
    if (nights > 1)
      problems.push(
        warning(
          `${task.path} stacks ${counted(nights, "night")}. If the target varies or moves, give each night its own object in the log.`,
        ),
      );
  }
  const planned = new Set(tasks.flatMap((task) => task.frames));
  const why = (frame: Frame): string => {
    if (frame.type === "other") return frame.reason;
    return isSpectroscopy(frame) || frame.type === "arc"
      ? "there is no recipe for spectroscopy"
      : `no recipe uses a frame of type ${frame.type}`;
  };
  const unplanned = new Map(
    usable.filter((frame) => !planned.has(frame) && !frame.fault).map((frame) => [frame, why(frame)]),
  );
  return { tasks, detectors, unplanned, problems: [...problems, ...reportUnplanned(unplanned)] };
}

/** The task that a frame is chiefly for. A science frame may serve a fringe frame too. */
export function taskOf(frame: Frame, { tasks }: Plan): Task | undefined {
  return tasks.findLast(({ frames }) => frames.includes(frame));
}
