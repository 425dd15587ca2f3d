import { basename } from "node:path";
import { unique } from "../../base/collections.js";
import { InputError } from "../../base/errors.js";
import { didYouMean } from "../../base/suggest.js";
import { type Instrument, lineage } from "../../dataset/instrument.js";
import { STEPS } from "../../steps/index.js";
import { foldName, forTarget, mergeSettings, parseSettings, type Settings, targetsIn } from "../../steps/settings.js";
import { isScience } from "../../steps/step.js";
import { isLight } from "../frame.js";
import type { Task } from "../plan/plan.js";

/** The user's settings over the instrument's defaults. */
export function settingsFor(instrument: Instrument, user: Settings): Settings {
  const defaults = lineage(instrument)
    .reverse()
    .flatMap((each) => Object.entries(each.defaults ?? {}));
  return mergeSettings(
    parseSettings(
      defaults.map(([name, value]) => `${name}=${value}`),
      STEPS,
    ),
    user,
  );
}

/** Where a source lies on the slit or in the field. */
const PLACEMENTS = ["apertures", "aperture", "source_position"];

/** The user's settings for one task. A place that names no target is meant for the science, where there is any, and not for its standard. */
export function settingsOfTask(user: Settings, { frames: [first] }: Task, tasks: readonly Task[]): Settings {
  const servesScience = first.type === "standard" && tasks.some(({ frames }) => frames[0].type === "science");
  if (!servesScience) return forTarget(user, first.object);
  const unplaced = Object.entries(user).map(([step, values]) => [
    step,
    Object.fromEntries(Object.entries(values).filter(([name]) => !PLACEMENTS.includes(name))),
  ]);
  return forTarget(Object.fromEntries(unplaced), first.object);
}

/** Whether the settings turn off every step that would use this kind of calibration. */
export function isSkipped(kind: string, settings: Settings): boolean {
  const steps = kind === "sensitivity" ? ["fluxCalibrate", "telluricCorrect"] : [`${kind}Correct`];
  return steps.every((step) => settings[step]?.do_cal === "skip");
}

function namesOf({ kind, path, frames }: Task): string[] {
  return [isScience(kind) ? frames[0].object : kind, basename(path), basename(path, ".fits")];
}

const isNamed = (task: Task, name: string): boolean => namesOf(task).map(foldName).includes(foldName(name));

/** The tasks that `--only` asks for. */
export function selectTasks(tasks: readonly Task[], only: readonly string[] = []): Task[] {
  return only.length === 0 ? [...tasks] : only.flatMap((name) => tasks.filter((task) => isNamed(task, name)));
}

/** A message for each target of a setting or of `--only` that no task has, and which would otherwise do nothing. */
export function absentTargets(settings: Settings, tasks: readonly Task[], only: readonly string[] = []): string[] {
  const targets = unique(tasks.flatMap(({ frames: [first] }) => (isLight(first) ? [first.object] : [])));
  const names = unique(tasks.map((task) => namesOf(task)[0]));
  const ofSettings = targetsIn(settings)
    .filter((target) => !targets.map(foldName).includes(target))
    .map(
      (target) =>
        `A setting is for ${target}, which is no target.${didYouMean(target, targets)} The targets are: ${targets.join(", ") || "none"}.`,
    );
  const ofOnly = only
    .filter((name) => !tasks.some((task) => isNamed(task, name)))
    .map(
      (name) => `There is no target ${name}.${didYouMean(name, names)} This night has: ${names.join(", ") || "none"}.`,
    );
  return [...ofSettings, ...ofOnly];
}

/** Refuses a setting for a target that no task has. */
export function requireTargets(settings: Settings, tasks: readonly Task[]): void {
  const [message] = absentTargets(settings, tasks);
  if (message) throw new InputError(message);
}
