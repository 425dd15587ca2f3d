import { counted } from "../../base/format.js";
import { isLight } from "../../engine/frame.js";
import type { RunResult, TaskReport } from "../../engine/run.js";
import type { Problem } from "../../engine/summary.js";
import { watchNight } from "../../engine/watch/watch.js";
import { Exit } from "../options.js";
import { hasErrors, ProgressDisplay, plain, printProblems } from "../terminal.js";
import { describeTask, printResult, Reporter, type RunFlags, runOptions } from "./run.js";

interface WatchFlags extends RunFlags {
  readonly settle: number;
  readonly idle?: number;
  readonly until?: Date;
}

const keyOf = ({ file, message }: Problem): string => `${file}\n${message}`;

export async function execute(inputs: string[], flags: WatchFlags): Promise<number> {
  const display = new ProgressDisplay();
  const say = (line: string): void => {
    display.clear();
    console.error(plain(`${new Date().toISOString().slice(11, 19)} ${line}`));
  };
  const reporter = new Reporter();
  let [told, seen] = [new Set<string>(), new Set<string>()];
  const onPass = ({ summary }: RunResult): void => {
    display.clear();
    const problems = [...summary.problems, ...reporter.faults];
    printProblems(problems.filter((problem) => !told.has(keyOf(problem))));
    const fresh = summary.frames.filter(({ file }) => !seen.has(file));
    for (const { file, type, object } of fresh.length > 10 ? [] : fresh)
      say(`${"arrived".padEnd(10)} ${file}: ${isLight({ type }) ? `${type}, ${object}` : type}`);
    [told, seen] = [new Set(problems.map(keyOf)), new Set(summary.frames.map(({ file }) => file))];
    const verdicts = ["good", "doubtful", "bad"].flatMap((verdict) => {
      const count = summary.products.filter((product) => product.verdict === verdict).length;
      return count > 0 ? [`${count} ${verdict}`] : [];
    });
    say(`${"watching".padEnd(10)} ${counted(seen.size, "frame")}; products: ${verdicts.join(", ") || "none"}`);
  };

  const stopper = new AbortController();
  const stop = (): void => {
    // A second signal then ends the process at once, which loses nothing.
    for (const signal of ["SIGINT", "SIGTERM"]) process.off(signal, stop);
    say("Ending with a last pass. Interrupt again to stop at once.");
    stopper.abort();
  };
  for (const signal of ["SIGINT", "SIGTERM"]) process.on(signal, stop);
  const until = flags.until ? `until ${flags.until.toISOString().slice(0, 16).replace("T", " ")} UT or ` : "until ";
  const result = await watchNight({
    ...runOptions(inputs, flags),
    settleSeconds: flags.settle,
    idleSeconds: flags.idle === undefined ? undefined : 60 * flags.idle,
    until: flags.until,
    signal: stopper.signal,
    afterwards: reporter.write,
    onStart: () => say(`${"watching".padEnd(10)} ${inputs.join(", ")}, ${until}Ctrl-C`),
    onProgress: display.update,
    onTask: (task: TaskReport) => task.state === "reused" || say(describeTask(task)),
    onPass,
    onNotice: (message, severity) => say(`${severity.padEnd(10)} ${message}`),
  }).finally(() => display.clear());
  const problems = [...result.summary.problems, ...reporter.faults];
  printProblems(problems);
  printResult(result, reporter.paths, flags);
  return hasErrors(problems) ? Exit.partly : Exit.done;
}
