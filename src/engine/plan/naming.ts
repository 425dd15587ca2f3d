import { groupBy, unique } from "../../base/collections.js";
import { safeName } from "../../base/files.js";
import { significant } from "../../base/format.js";
import { isoFromMjd } from "../../sky/time.js";
import { isScience } from "../../steps/step.js";
import { type Frame, isSpectroscopy, SETUP_KEYS } from "../frame.js";
import type { Task } from "./plan.js";

/** Gives each task the shortest file name that tells it from the others, whatever the file system's view of case. */
export function nameTasks(tasks: readonly Task[]): void {
  const stem = ({ kind, frames: [first] }: Task): string => {
    const parts = {
      image: [first.object, first.setup.filter],
      spectrum: [first.object],
      echelle: [first.object],
      cube: [first.object],
      sensitivity: [kind, first.object],
      arc: [kind, first.setup.disperser],
      flat: [kind, isSpectroscopy(first) ? (first.setup.disperser ?? "spectral") : first.setup.filter],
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
    task.path = isScience(task.kind) ? `products/${name}_${task.kind}.fits` : `calibrations/${name}.fits`;
}
