import { relative } from "node:path";
import { runStage } from "../../engine/carpy/stage.js";
import { writeReport } from "../../report/report.js";
import { Exit } from "../options.js";
import { ProgressDisplay, printProblems } from "../terminal.js";

export async function execute(folder: string): Promise<number> {
  const display = new ProgressDisplay();
  const { work, files, problems } = await runStage(folder, { onProgress: display.update }).finally(() =>
    display.clear(),
  );
  printProblems(problems);
  for (const path of [...files, writeReport(work)]) console.log(relative(".", path));
  return files.length > 0 ? Exit.done : Exit.partly;
}
