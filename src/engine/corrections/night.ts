import { statSync } from "node:fs";
import { unique } from "../../base/collections.js";
import { hashFile } from "../../base/files.js";
import type { ParameterValue } from "../../steps/parameters.js";
import { forTarget, mergeSettings, type Settings } from "../../steps/settings.js";
import { findFile } from "../log/log-file.js";
import type { Task } from "../plan/plan.js";
import type { Problem } from "../summary.js";
import type { TaskOutcome } from "../tasks/execute.js";
import { CORRECTIONS_FILE, type Corrections, NO_CORRECTIONS, SCOPES, type Scope } from "./file.js";

/** One parameter of one step. `file` is the frame as this run names it, and `anchor` as the corrections do. */
export interface Correction {
  readonly scope: Scope;
  readonly anchor: string;
  readonly file?: string;
  readonly step: string;
  readonly name: string;
  readonly value: ParameterValue;
}

export function listCorrections(corrections: Corrections, files: readonly string[]): Correction[] {
  return SCOPES.flatMap((scope) =>
    [...corrections[scope]].flatMap(([anchor, settings]) => {
      const file = files.includes(anchor) ? anchor : findFile(anchor, files);
      return Object.entries(settings).flatMap(([step, values]) =>
        Object.entries(values).map(([name, value]) => ({ scope, anchor, file, step, name, value })),
      );
    }),
  );
}

const settingsOf = (corrections: readonly Correction[]): Settings =>
  corrections.reduce((all: Settings, { step, name, value }) => mergeSettings(all, { [step]: { [name]: value } }), {});

const said = ({ step, name, value }: Correction): string => `${step}:${name}=${value}`;

/** A night may have moved, but another night's frame of the same name is not this one. */
function isNamesake({ anchor, file }: Correction): boolean {
  if (!file || file === anchor) return false;
  try {
    return statSync(anchor).isFile() && hashFile(anchor) !== hashFile(file);
  } catch {
    // It is no longer where it was.
    return false;
  }
}

/** The corrections, matched to a night's frames. */
export class NightCorrections {
  private readonly all: readonly Correction[];

  constructor(corrections: Corrections = NO_CORRECTIONS, files: readonly string[] = []) {
    this.all = listCorrections(corrections, files).map((each) =>
      isNamesake(each) ? { ...each, file: undefined } : each,
    );
  }

  private on({ frames }: Task): Correction[] {
    return this.all.filter(({ file }) => frames.some((frame) => frame.file === file));
  }

  ofFrame(file: string): Settings {
    return settingsOf(this.all.filter((each) => each.scope === "frame" && each.file === file));
  }

  /** Where its frames disagree, the last in the file wins. */
  ofTask(task: Task): Settings {
    return settingsOf(this.on(task).filter(({ scope }) => scope === "product_of"));
  }

  /** What the task's product depends on, given the steps that it ran; without them, all that it might. */
  keyOf(task: Task, steps?: readonly string[]): unknown[] {
    return this.on(task)
      .filter(({ step }) => steps?.includes(step) ?? true)
      .map((each) => [each.scope, task.frames.findIndex(({ file }) => file === each.file), said(each)]);
  }

  /** Says what each product owes to a correction, and which corrections did nothing. */
  problems(outcomes: ReadonlyMap<Task, TaskOutcome>, given: Settings, provisional: boolean): Problem[] {
    const problems: Problem[] = [];
    const accounted = new Set<Correction>();
    for (const [task, { record }] of outcomes) {
      const ranWith = ({ step, name, value }: Correction): boolean =>
        !record || record.history.some((entry) => entry.step === step && entry.values[name] === value);
      const used = this.on(task).filter(ranWith);
      for (const correction of used) accounted.add(correction);
      if (!record || used.length === 0) continue;
      const about = { file: task.path, product: task.path };
      problems.push({ severity: "info", ...about, message: `Corrected by eye: ${unique(used.map(said)).join("; ")}.` });
      const flags = forTarget(given, task.frames[0].object);
      for (const each of used.filter(({ step, name, value }) => (flags[step]?.[name] ?? value) !== value)) {
        const message = `${CORRECTIONS_FILE} says ${said(each)}, which wins over --set. Delete it there to use the flag.`;
        problems.push({ severity: "warning", ...about, message });
      }
    }
    for (const each of this.all.filter((correction) => !accounted.has(correction))) {
      if (!each.file && provisional) continue;
      const why = each.file
        ? "the frame is in no product that takes it, or another correction overrules it"
        : "the night has no one frame of that name";
      const message = `${CORRECTIONS_FILE} says ${said(each)}, which did nothing: ${why}. Mend or delete it.`;
      problems.push({ severity: "warning", file: each.file ?? each.anchor, message });
    }
    return problems;
  }
}
