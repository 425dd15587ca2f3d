import type { Command } from "commander";
import { InputError, userMessage } from "../../base/errors.js";
import { counted } from "../../base/format.js";
import { failedJobs, retryJob, stopDaemons, stopJob } from "../../survey/actions.js";
import { loadConfig } from "../../survey/config/read.js";
import { addFiles } from "../../survey/local-files.js";
import { type Survey, withSurvey } from "../../survey/survey.js";
import { Exit } from "../options.js";
import { plain } from "../plain.js";

interface Flags {
  readonly config?: string;
  readonly json?: boolean;
  readonly all?: boolean;
  readonly fail?: boolean;
  readonly abandon?: boolean;
}

/** One job that cannot be changed does not stop the others. */
async function forEachJob(jobs: readonly number[], act: (job: number) => Promise<string>): Promise<number> {
  let failures = 0;
  for (const job of jobs) {
    try {
      console.log(plain(await act(job)));
    } catch (error) {
      if (!userMessage(error)) throw error;
      console.error(plain(`error: ${userMessage(error)}`));
      failures++;
    }
  }
  return failures === 0 ? Exit.done : failures < jobs.length ? Exit.partly : Exit.notStarted;
}

async function add(survey: Survey, inputs: string[], { json }: Flags): Promise<number> {
  const files = await addFiles(survey, inputs);
  const count = (result: string): number => files.filter((file) => file.result === result).length;
  for (const { path, reason } of files) if (reason) console.error(plain(`warning: ${path} was left out: ${reason}.`));
  const summary = `Added ${counted(count("added"), "file")}; ${count("changed")} changed, ${count("known")} tracked already.`;
  console.log(json ? JSON.stringify(files, null, 1) : summary);
  return count("refused") > 0 ? Exit.partly : Exit.done;
}

async function retry(survey: Survey, jobs: number[], { all }: Flags): Promise<number> {
  if (Boolean(all) === jobs.length > 0) throw new InputError("Give either the numbers of the jobs to retry, or --all.");
  const chosen = all ? await failedJobs(survey) : jobs;
  if (chosen.length === 0) console.log("No job has failed for good.");
  return forEachJob(chosen, (job) => retryJob(survey, job));
}

async function stop(survey: Survey, jobs: number[], { fail, abandon }: Flags): Promise<number> {
  if (jobs.length > 0)
    return forEachJob(jobs, (job) => stopJob(survey, job, abandon ? "abandon" : fail ? "fail" : "requeue"));
  if (fail || abandon) throw new InputError("Give the numbers of the jobs to stop.");
  const { stopped, busy } = await stopDaemons(survey);
  if (busy.length > 0) console.error(`warning: still busy, and will end when done: ${busy.join(", ")}.`);
  else
    console.log(
      stopped.length > 0 ? `Stopped: ${stopped.join(", ")}. Jobs in the queue go on.` : "No daemon was running.",
    );
  return busy.length > 0 ? Exit.partly : Exit.done;
}

export function execute(operands: string[] & number[], flags: Flags, command: Command): Promise<number> {
  const act = { add, retry, stop }[command.name() as "add" | "retry" | "stop"];
  return withSurvey(loadConfig(flags.config), (survey) => act(survey, operands, flags), { create: act === add });
}
