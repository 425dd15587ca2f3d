import { initSurvey } from "../../survey/init.js";
import { Exit } from "../options.js";

export async function execute(folder: string | undefined, flags: { config?: string }): Promise<number> {
  const { file, download } = await initSurvey(folder ?? flags.config ?? process.env.NIGHTMILL_SURVEY ?? ".");
  console.log(file);
  const watched = download.watch.length > 0 ? `Put each night in a folder of its own under ${download.watch[0]}. ` : "";
  console.error(`${watched}Start the survey with nightmill survey run.`);
  return Exit.done;
}
