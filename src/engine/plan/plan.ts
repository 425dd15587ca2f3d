import { basename, resolve } from "node:path";
import { groupBy, minBy } from "../../base/collections.js";
import { InputError } from "../../base/errors.js";
import { counted } from "../../base/format.js";
import { didYouMean } from "../../base/suggest.js";
import { chooseRecipe, recipesFor } from "../../recipes/index.js";
import type { Recipe } from "../../recipes/recipe.js";
import {
  CALIBRATION_KINDS,
  type CalibrationKind,
  type Finding,
  info,
  isScience,
  type ProductKind,
  warning,
} from "../../steps/step.js";
import { type Frame, isInfrared, isLight, isSliced, isSpectroscopy } from "../frame.js";
import type { Detector } from "../log/detector.js";
import { tracingStars } from "../log/echelle.js";
import { findFile } from "../log/log-file.js";
import { type Candidate, rankMasters, type Stored } from "./association.js";
import {
  calibrationGroups,
  FRINGE_MICRONS,
  fringeGroups,
  NIGHT_DAYS,
  skyArcGroups,
  splitBy,
  stackable,
  standardGroups,
  withSkyFrames,
} from "./grouping.js";
import { nameTasks } from "./naming.js";
import { exemption } from "./observatory-rules.js";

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
  readonly stored?: Stored;
  /** True when the result is a frame part way through a reduction, and so of no kind. */
  readonly intermediate?: boolean;
  /** What is known against the product before it is made. */
  readonly findings?: readonly Finding[];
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
  arc: ["bpm", "bias"],
  flat: ["bpm", "bias", "dark", "arc"],
  sensitivity: ["bpm", "bias", "dark", "arc", "flat"],
  spectrum: ["bpm", "bias", "dark", "arc", "flat", "sensitivity"],
  echelle: ["bpm", "bias", "dark", "flat", "arc"],
  spectrum2d: [],
  rss: [],
  cube: ["bpm", "bias", "dark", "arc", "flat", "sensitivity"],
  fringe: ["bpm", "bias", "dark", "flat"],
  candidates: [],
  image: ["bpm", "bias", "dark", "flat", "fringe"],
};

const needsOf = ({ recipe, kind }: Task): readonly CalibrationKind[] => recipe.needs ?? NEEDS[kind];

/** The tasks, each after those that it may need. */
function inWorkingOrder(tasks: readonly Task[]): Task[] {
  const [ordered, seen] = [new Set<Task>(), new Set<Task>()];
  const visit = (task: Task): void => {
    if (seen.has(task) || task.stored) return;
    seen.add(task);
    for (const needs of task.needs.values())
      for (const { candidates } of Object.values(needs))
        for (const { master, refusal } of candidates) if (!refusal) visit(master);
    ordered.add(task);
  };
  for (const task of tasks) visit(task);
  return [...ordered];
}

/** The tags by which a frame's recipe is chosen. */
export function recipeTags(frame: Frame): Set<string> {
  const tags = isLight(frame) ? ["SCIENCE"] : [frame.type.toUpperCase(), "CAL"];
  if (isLight(frame) || frame.type === "flat") tags.push(isSpectroscopy(frame) ? "SPECT" : "IMAGE");
  if (tags.includes("SPECT") || frame.type === "arc" || (frame.type === "bias" && isSliced(frame)))
    tags.push(frame.setup.layout?.toUpperCase() ?? "LS");
  if (isInfrared(frame)) tags.push("INFRARED");
  if (frame.readyMade && (frame.type !== "bpm" || frame.readyMade === "own")) tags.push("PROCESSED");
  return new Set(frame.readyMade === "own" ? [...tags, "PREPARED", "NIGHTMILL"] : tags);
}

function applies(kind: CalibrationKind, frame: Frame): boolean {
  if (exemption(kind, frame) && !frame.choices[kind]) return false;
  if (kind === "arc") return isSpectroscopy(frame);
  if (kind === "fringe") return !isInfrared(frame) && (frame.wavelengthMicrons ?? 0) > FRINGE_MICRONS;
  return kind !== "bias" || !isInfrared(frame);
}

function masterNamed(name: string, masters: readonly Task[]): Task | undefined {
  const source = findFile(
    name,
    masters.flatMap(({ frames }) => frames.map(({ file }) => file)),
  );
  return (
    masters.find(({ frames }) => frames.some(({ file }) => file === source)) ??
    masters.find(({ path }) => [basename(path), basename(path, ".fits")].includes(basename(name)))
  );
}

function needOf(kind: CalibrationKind, frame: Frame, masters: readonly Task[], trimmedSize: string | undefined): Need {
  const candidates = rankMasters(kind, frame, masters, trimmedSize);
  const chosen = frame.choices[kind];
  if (!chosen) return { candidates };
  // Other nights' masters have the same names as this night's, so they count only by their whole path, or last.
  const named =
    masters.find(({ frames }) => resolve(frames[0].file) === resolve(chosen)) ??
    masterNamed(
      chosen,
      masters.filter(({ stored }) => !stored),
    ) ??
    masterNamed(chosen, masters);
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

function reportUnplanned(unplanned: Map<Frame, string>): Finding[] {
  return [...unplanned].map(([frame, why]) =>
    (frame.type === "other" && frame.pixels ? info : warning)(`It was not reduced: ${why}.`, frame.file),
  );
}

/** Ranks the masters for each of a task's frames. */
export function findNeeds(
  task: Task,
  masters: readonly Task[],
  detectors: readonly Detector[],
  wanted: readonly CalibrationKind[] = needsOf(task),
): void {
  for (const frame of task.frames) {
    const raws = !frame.readyMade || (task.kind === "dark" && frame.readyMade === "foreign");
    const kinds = raws ? wanted.filter((kind) => applies(kind, frame)) : [];
    const detector = detectorOf(frame, detectors);
    const raw = frame.readyMade
      ? { ...frame, setup: { ...frame.setup, size: detector?.frames[0].setup.size ?? frame.setup.size } }
      : frame;
    const ofKind = (kind: CalibrationKind): Task[] => masters.filter((master) => master.kind === kind);
    task.needs.set(
      frame,
      Object.fromEntries(kinds.map((kind) => [kind, needOf(kind, raw, ofKind(kind), detector?.trimmedSize)])),
    );
  }
}

/** `stored` are masters from outside the night. They are candidates, but not among the plan's tasks. */
export function makePlan(frames: readonly Frame[], detectors: Detector[], stored: readonly Task[] = []): Plan {
  const usable = frames.filter(({ use }) => use);
  const targets = withSkyFrames(groupBy(usable.filter(isLight), ({ object }) => object).flatMap(stackable), usable);
  const groups: [ProductKind, Frame[]][] = [
    ...CALIBRATION_KINDS.filter((kind) => kind !== "fringe").flatMap((kind) =>
      calibrationGroups(
        kind,
        usable.filter(({ type }) => type === kind),
      ).map((group): [ProductKind, Frame[]] => [kind, group]),
    ),
    ...tracingStars(usable).map((group): [ProductKind, Frame[]] => ["flat", group]),
    ...fringeGroups(usable).map((group): [ProductKind, Frame[]] => ["fringe", group]),
    ...standardGroups(usable).map((group): [ProductKind, Frame[]] => ["sensitivity", group]),
    ...targets.map((group): [ProductKind, Frame[]] => [isSpectroscopy(group[0]) ? "spectrum" : "image", group]),
  ];
  const taskFor = ([kind, group]: [ProductKind, Frame[]]): Task[] => {
    const tags = recipeTags(group.find(isLight) ?? group[0]);
    const recipe =
      !isScience(kind) && isLight(group[0]) ? recipesFor(tags).find((each) => each.kind === kind) : chooseRecipe(tags);
    return recipe
      ? [{ kind: isScience(kind) ? recipe.kind : kind, path: "", recipe, frames: group, needs: new Map() }]
      : [];
  };
  const possible = groups.flatMap(taskFor);
  const arcs = [...possible, ...stored].filter(({ kind }) => kind === "arc");
  const hasArc = (frame: Frame): boolean =>
    needOf("arc", { ...frame, choices: {} }, arcs, undefined).candidates.some(
      ({ refusal }) => !refusal || frame.choices.arc,
    );
  const arcless = usable.filter((frame) => isLight(frame) && isSpectroscopy(frame) && !hasArc(frame));
  const skyArcs = skyArcGroups(arcless).flatMap((group) => taskFor(["arc", group]));
  arcs.push(...skyArcs);
  // They follow the biases that they need, as the other arcs do.
  possible.splice(possible.findLastIndex(({ kind }) => kind === "bias" || kind === "bpm") + 1, 0, ...skyArcs);
  const tasks = possible.filter(
    (task) => !needsOf(task).includes("arc") || !isSpectroscopy(task.frames[0]) || hasArc(task.frames[0]),
  );
  nameTasks(tasks);
  const masters = [...tasks, ...stored];
  for (const task of masters) findNeeds(task, masters, detectors);
  const problems: Finding[] = [];
  for (const task of tasks) {
    for (const frame of task.frames) {
      if (frame.choices.sky && !isInfrared(frame) && task.kind === "image")
        problems.push(warning("The log names a sky for it, but its recipe subtracts none.", frame.file));
    }
    const nights = isScience(task.kind)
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
    if (frame.type === "sky" && isSliced(frame)) return "no target was observed near it with its set-up";
    if (frame.setup.layout && !chooseRecipe(recipeTags(frame)))
      return `no recipe reduces ${frame.setup.layout} spectra`;
    return isSpectroscopy(frame) && !hasArc(frame)
      ? "it is a spectrum, and no arc was taken with its set-up"
      : `no recipe uses a frame of type ${frame.type} in this mode`;
  };
  const unplanned = new Map(
    usable.filter((frame) => !planned.has(frame) && !frame.fault).map((frame) => [frame, why(frame)]),
  );
  return { tasks: inWorkingOrder(tasks), detectors, unplanned, problems: [...problems, ...reportUnplanned(unplanned)] };
}

/** The task that a frame is chiefly for. A science frame may serve a fringe frame too. */
export function taskOf(frame: Frame, { tasks }: Plan): Task | undefined {
  return tasks.findLast(({ frames }) => frames.includes(frame));
}
