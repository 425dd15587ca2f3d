import { basename } from "node:path";
import type { Settings } from "../../steps/settings.js";
import { CALIBRATION_KINDS, type CalibrationKind, type Finding, info, warning } from "../../steps/step.js";
import { type Frame, isInfrared } from "../frame.js";
import { ruleFor } from "../plan/observatory-rules.js";
import type { Need, Task } from "../plan/plan.js";
import type { TaskOutcome } from "../tasks/execute.js";
import { isSkipped, settingsFor } from "../tasks/task-settings.js";

// One that fails more rules than this is simply for another set-up.
const NEAR_FAILURES = 2;
const MOST_LISTED = 10;

function describeMisses(task: Task, frame: Frame, kind: CalibrationKind, { candidates }: Need): Finding[] {
  // An infrared flat's lamp-off frames stand in for a dark.
  if (kind === "dark" && task.kind === "flat" && isInfrared(frame)) return [];
  // An observatory's rules can refuse one of the night's own masters for a reason that its log does not show.
  const refused = candidates.filter(({ master, refusal }) => refusal && (master.stored || ruleFor(kind, frame)));
  const near = refused.filter(({ failures }, i) => i === 0 || failures <= NEAR_FAILURES).slice(0, MOST_LISTED);
  if (near.length === 0) return [];
  const lines = near.map(
    ({ master: { stored, frames, path }, refusal }) =>
      `\n  not ${stored ? frames[0].file : basename(path)}: ${refusal}.`,
  );
  const more = refused.length - near.length;
  const stored = refused.some(({ master }) => master.stored);
  const rest = more > 0 ? `\n  nightmill ${stored ? "caldb find" : "explain"} gives the other ${more}.` : "";
  // Flats and standard stars are often taken with no darks of their own.
  const say = kind === "dark" && (task.kind === "flat" || !stored) ? info : warning;
  const where = stored ? "in the calibration database" : "of the night";
  return [say(`No ${kind} ${where} suits it. The nearest:${lines.join("")}${rest}`, frame.file)];
}

/** For each calibration that frames went without, the masters that came near, and the rules that they failed. */
export function nearMisses(tasks: readonly Task[], outcomes: Map<Task, TaskOutcome>, settings: Settings): Finding[] {
  return tasks.flatMap((task) =>
    CALIBRATION_KINDS.flatMap((kind) => {
      const chosen = outcomes.get(task)?.chosen;
      const [frame, needs] =
        [...task.needs].find(([each, all]) => all[kind] && !all[kind].chosen && !chosen?.get(each)?.[kind]) ?? [];
      if (!frame || isSkipped(kind, settingsFor(frame.instrument, settings))) return [];
      return describeMisses(task, frame, kind, needs?.[kind] as Need);
    }),
  );
}
