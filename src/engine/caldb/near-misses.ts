import type { Settings } from "../../steps/settings.js";
import { CALIBRATION_KINDS, type Finding, info, warning } from "../../steps/step.js";
import type { TaskOutcome } from "../execute.js";
import type { Task } from "../plan.js";
import { settingsFor } from "../task-settings.js";

// One that fails more rules than this is simply for another set-up.
const NEAR_FAILURES = 2;
const MOST_LISTED = 10;

/** For each calibration that frames went without, the stored ones that came near, and the rules that they failed. */
export function nearMisses(tasks: readonly Task[], outcomes: Map<Task, TaskOutcome>, settings: Settings): Finding[] {
  return tasks.flatMap((task) =>
    CALIBRATION_KINDS.flatMap((kind) => {
      const chosen = outcomes.get(task)?.chosen;
      const [frame, needs] =
        [...task.needs].find(([each, all]) => all[kind] && !all[kind].chosen && !chosen?.get(each)?.[kind]) ?? [];
      if (!frame || settingsFor(frame.instrument, settings)[`${kind}Correct`]?.do_cal === "skip") return [];
      const refused = (needs?.[kind]?.candidates ?? []).filter(({ master, refusal }) => master.stored && refusal);
      const near = refused.filter(({ failures }, i) => i === 0 || failures <= NEAR_FAILURES);
      if (near.length === 0) return [];
      const lines = near
        .slice(0, MOST_LISTED)
        .map(({ master, refusal }) => `\n  not ${master.frames[0].file}: ${refusal}.`);
      const more = refused.length - lines.length;
      const rest = more > 0 ? `\n  nightmill caldb find gives the other ${more}.` : "";
      // Flats seldom need a dark.
      const say = task.kind === "flat" && kind === "dark" ? info : warning;
      return [say(`No ${kind} in the calibration database suits it. The nearest:${lines.join("")}${rest}`, frame.file)];
    }),
  );
}
