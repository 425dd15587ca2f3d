import type { Command } from "commander";
import { InputError } from "../../base/errors.js";
import { loadConfig } from "../../survey/config/read.js";
import type { Config } from "../../survey/config/settings.js";
import { runDaemons } from "../../survey/daemons.js";
import { surveyStatus } from "../../survey/status.js";
import { DAEMONS, type DaemonName, withSurvey } from "../../survey/survey.js";
import { Exit } from "../options.js";
import { plain } from "../plain.js";
import { describeStatus } from "../survey-text.js";

async function refuseBadProcessing(config: Config): Promise<void> {
  const mistakes = await (await import("../../survey/check.js")).processingMistakes(config);
  if (mistakes.length > 0) throw new InputError([`${config.file}:`, ...mistakes].join("\n  "));
}

/** Prints how things stand, and returns whether anything has failed or is held up. */
async function reportIdle(config: Config, names: readonly DaemonName[]): Promise<boolean> {
  return withSurvey(config, async (survey) => {
    const status = await surveyStatus(survey);
    console.log(plain(describeStatus(status)));
    const { failedJobs, incompleteJobs } = await import("../../survey/actions.js");
    const failed = [...(await failedJobs(survey)), ...(await incompleteJobs(survey))];
    return failed.length > 0 || status.daemons.some(({ name, details }) => names.includes(name) && details);
  });
}

export async function execute(flags: { config?: string; untilIdle?: boolean }, command: Command): Promise<number> {
  const config = loadConfig(flags.config);
  const names = DAEMONS.filter((name) => [name, "run"].includes(command.name()));
  if (names.includes("pool")) await refuseBadProcessing(config);
  const stopper = new AbortController();
  // A second signal ends the process at once, which is just as safe.
  for (const signal of ["SIGINT", "SIGTERM"]) process.once(signal, () => stopper.abort());
  if (!(await runDaemons(config, names, { untilIdle: flags.untilIdle, signal: stopper.signal }))) return Exit.partly;
  return flags.untilIdle && (await reportIdle(config, names)) ? Exit.partly : Exit.done;
}
