import { basename, join } from "node:path";
import { describeError } from "../../base/errors.js";
import { counted } from "../../base/format.js";
import { type RunOptions, type RunResult, runPass, type TaskReport } from "../../engine/run.js";
import type { Problem } from "../../engine/summary.js";
import type { Store } from "../../engine/tasks/store.js";
import { writeReports } from "../../report/reports.js";
import { Exit, type ResourceFlags } from "../options.js";
import { hasErrors, ProgressDisplay, plain, printProblems } from "../terminal.js";

export interface RunFlags extends ResourceFlags {
  readonly output: string;
  readonly set?: string[];
  readonly instrument?: string;
  readonly log?: string;
  readonly only?: string[];
  readonly redo?: string[];
  readonly caldb?: string | false;
  readonly config?: string;
  readonly queue?: string;
  readonly queueOption?: string[];
  readonly dryRun?: boolean;
  readonly json?: boolean;
}

const STATES = { made: "made", reused: "up to date", failed: "failed", pending: "to do" };

export function describeTask({ state, path, inputs, calibrations }: TaskReport): string {
  const using = calibrations.length > 0 ? `, with ${calibrations.map((each) => basename(each)).join(", ")}` : "";
  return `${STATES[state].padEnd(10)} ${path} from ${counted(inputs.length, "frame")}${using}`;
}

export function runOptions(inputs: string[], flags: RunFlags): RunOptions {
  return { ...flags, inputs, queueOptions: flags.queueOption, threads: flags.jobs, memoryBytes: flags.memory };
}

export function printResult({ summary, tasks }: RunResult, reports: readonly string[], flags: RunFlags): void {
  if (flags.json) {
    console.log(JSON.stringify({ ...summary, tasks }, null, 1));
  } else if (flags.dryRun) {
    for (const task of tasks) console.log(plain([describeTask(task), ...task.inputs].join("\n             ")));
  } else {
    for (const { verdict, path } of summary.products) console.log(`${verdict.padEnd(9)}${join(flags.output, path)}`);
    for (const path of reports) console.log(`report   ${path}`);
  }
}

/** Writes a pass's reports, and keeps the outcome. The products are made by then, so a fault is no failure to start. */
export class Reporter {
  paths: string[] = [];
  faults: Problem[] = [];

  readonly write = async (store: Store): Promise<void> => {
    [this.paths, this.faults] = [[], []];
    try {
      this.paths = await writeReports(store);
    } catch (error) {
      this.faults = [{ severity: "error", message: `The report could not be written. ${describeError(error)}` }];
    }
  };
}

export async function execute(inputs: string[], flags: RunFlags): Promise<number> {
  const display = new ProgressDisplay();
  const onTask = (task: TaskReport): void => {
    display.clear();
    if (!flags.dryRun) console.error(describeTask(task));
  };
  const reporter = new Reporter();
  const options = { ...runOptions(inputs, flags), onProgress: display.update, onTask };
  const result = await runPass(options, { afterwards: reporter.write }).finally(() => display.clear());
  const problems = [...result.summary.problems, ...reporter.faults];
  printProblems(problems);
  const { frames, products } = result.summary;
  if (
    !flags.dryRun &&
    frames.length > 0 &&
    products.length + result.tasks.length === 0 &&
    !frames.some(({ used }) => used)
  )
    console.error(
      plain(`No frame was reduced. ${join(flags.output, "log.csv")} says why, and can give each another type.`),
    );
  printResult(result, reporter.paths, flags);
  return hasErrors(problems) ? Exit.partly : Exit.done;
}
