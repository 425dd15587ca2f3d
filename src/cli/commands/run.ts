import { basename, join } from "node:path";
import { counted } from "../../base/format.js";
import { type RunResult, runNight, type TaskReport } from "../../engine/run.js";
import { writeReport } from "../../report/report.js";
import { writeSedmFiles } from "../../report/sedm-files.js";
import { Exit, type ResourceFlags } from "../options.js";
import { hasErrors, ProgressDisplay, plain, printProblems } from "../terminal.js";

export interface RunFlags extends ResourceFlags {
  readonly output: string;
  readonly set?: string[];
  readonly instrument?: string;
  readonly log?: string;
  readonly only?: string[];
  readonly caldb?: string | false;
  readonly config?: string;
  readonly queue?: string;
  readonly queueOption?: string[];
  readonly dryRun?: boolean;
  readonly json?: boolean;
}

const STATES = { made: "made", reused: "up to date", failed: "failed", pending: "to do" };

function describeTask({ state, path, inputs, calibrations }: TaskReport): string {
  const using = calibrations.length > 0 ? `, with ${calibrations.map((each) => basename(each)).join(", ")}` : "";
  return `${STATES[state].padEnd(10)} ${path} from ${counted(inputs.length, "frame")}${using}`;
}

export async function execute(inputs: string[], flags: RunFlags): Promise<number> {
  const { output, dryRun, json } = flags;
  const display = new ProgressDisplay();
  let result: RunResult;
  try {
    result = await runNight({
      ...flags,
      inputs,
      queueOptions: flags.queueOption,
      threads: flags.jobs,
      memoryBytes: flags.memory,
      onProgress: display.update,
      onTask(task) {
        display.clear();
        if (!dryRun) console.error(describeTask(task));
      },
    });
  } finally {
    display.clear();
  }
  const { summary, tasks } = result;
  const report = dryRun ? undefined : writeReport(output);
  const nightReport = dryRun ? undefined : await writeSedmFiles(output);
  printProblems(summary.problems);
  if (json) {
    console.log(JSON.stringify({ ...summary, tasks }, null, 1));
  } else if (dryRun) {
    for (const task of tasks) console.log(plain([describeTask(task), ...task.inputs].join("\n             ")));
  } else {
    for (const { verdict, path } of summary.products) console.log(`${verdict.padEnd(9)}${join(output, path)}`);
    for (const path of nightReport ? [report, nightReport] : [report]) console.log(`report   ${path}`);
  }
  return hasErrors(summary.problems) ? Exit.partly : Exit.done;
}
