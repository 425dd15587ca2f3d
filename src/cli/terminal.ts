import { basename } from "node:path";
import { SingleBar } from "cli-progress";
import { groupBy } from "../base/collections.js";
import type { Progress } from "../engine/run.js";
import type { Problem } from "../engine/summary.js";
import { plain } from "./plain.js";

const QUIET_INTERVAL_MS = 10_000;

export { plain };

/** A bar on a terminal. Elsewhere, as in a batch job's log, a line now and then. */
export class ProgressDisplay {
  private bar?: SingleBar;
  private lastLine = Date.now();

  readonly update = ({ stage, done, total, activity }: Omit<Progress, "stage"> & { stage: string }): void => {
    if (!process.stderr.isTTY) {
      if (Date.now() - this.lastLine < QUIET_INTERVAL_MS) return;
      this.lastLine = Date.now();
      console.error(plain(`${stage} ${Math.round((100 * done) / total)}%: ${activity}`));
      return;
    }
    const payload = { stage, activity: plain(activity).slice(0, Math.max(10, process.stderr.columns - 45)) };
    if (!this.bar) {
      const format = "{stage} {bar} {percentage}% {activity}";
      this.bar = new SingleBar({
        format,
        barsize: 24,
        barCompleteChar: "█",
        barIncompleteChar: "░",
        clearOnComplete: true,
        linewrap: true,
      });
      this.bar.start(total, done, payload);
    }
    this.bar.setTotal(total);
    this.bar.update(done, payload);
  };

  /** Takes the bar away, so that a line can be printed. The next update brings it back. */
  clear(): void {
    this.bar?.stop();
    this.bar = undefined;
  }
}

/** Prints errors and warnings, those that say the same of several files together. */
export function printProblems(problems: readonly Problem[]): void {
  const serious = problems.filter(({ severity }) => severity !== "info");
  for (const alike of groupBy(serious, ({ message }) => message)) {
    const [{ severity, message }] = alike;
    const files = alike.flatMap(({ file }) =>
      file && !message.includes(file) ? [alike.length > 1 ? basename(file) : file] : [],
    );
    const names = files.length > 3 ? `${files.slice(0, 2).join(", ")} and ${files.length - 2} more` : files.join(", ");
    console.error(plain(`${severity}: ${names ? `${names}: ` : ""}${message}`));
  }
}

export function hasErrors(problems: readonly Problem[]): boolean {
  return problems.some(({ severity }) => severity === "error");
}
