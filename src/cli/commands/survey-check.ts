import { counted } from "../../base/format.js";
import { checkSurvey } from "../../survey/check.js";
import { Exit } from "../options.js";
import { plain } from "../plain.js";

export async function execute(flags: { config?: string; offline?: boolean; json?: boolean }): Promise<number> {
  const { config, mistakes, notes } = await checkSurvey(flags.config, flags);
  const lines = [
    ...mistakes.map((mistake) => `mistake: ${mistake}`),
    ...notes.map((note) => `note: ${note}`),
    `${config.file ?? "The default configuration"} has ${mistakes.length > 0 ? counted(mistakes.length, "mistake") : "no mistake"}.`,
  ];
  console.log(flags.json ? JSON.stringify({ file: config.file, mistakes, notes }, null, 1) : plain(lines.join("\n")));
  return mistakes.length > 0 ? Exit.notStarted : Exit.done;
}
