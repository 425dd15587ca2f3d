import { existsSync } from "node:fs";
import { join } from "node:path";
import { writeAtomically } from "../../base/files.js";
import { rowOf } from "../../engine/log/log-file.js";
import { logNight } from "../../engine/run.js";
import { Exit } from "../options.js";
import { hasErrors, ProgressDisplay, printProblems } from "../terminal.js";

export async function execute(
  inputs: string[],
  flags: { output?: string; instrument?: string; json?: boolean },
): Promise<number> {
  const { output, instrument, json } = flags;
  const path = output === undefined || /\.(csv|txt)$/i.test(output) ? output : join(output, "log.csv");
  const display = new ProgressDisplay();
  const log = path !== undefined && existsSync(path) ? path : undefined;
  const night = await logNight({ inputs, instrument, log, onProgress: display.update }).finally(() => display.clear());
  printProblems(night.problems);
  if (path !== undefined) writeAtomically(path, night.logText);
  if (json)
    console.log(
      JSON.stringify(
        night.frames.map((frame) => ({ ...rowOf(frame), use: frame.use, exposure: frame.exposure })),
        null,
        1,
      ),
    );
  else process.stdout.write(path === undefined ? night.logText : `${path}\n`);
  return hasErrors(night.problems) ? Exit.partly : Exit.done;
}
