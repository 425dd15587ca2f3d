import { existsSync } from "node:fs";
import { availableParallelism, totalmem } from "node:os";
import { join, resolve } from "node:path";
import { safeName } from "../../base/files.js";
import { searchSettings } from "../beams.js";
import type { Config } from "../config/settings.js";
import type { FileRow, JobRow } from "../tracker/rows.js";
import { TICKET_FORMAT, type Ticket } from "../worker/messages.js";

const JOBS_PER_FOLDER = 1000;

export function runningLimit({ jobpooler }: Config): number {
  return jobpooler.max_jobs_running ?? (jobpooler.queue_manager === "local" ? 1 : 50);
}

/** An instrument's name, or its file from the configuration's folder. */
export function instrumentOf({ processing: { instrument }, folder }: Config): string | undefined {
  return instrument && (/\.\w+$/.test(instrument) || existsSync(resolve(folder, instrument)))
    ? resolve(folder, instrument)
    : instrument;
}

/** Each attempt has a folder of its own, so that a worker which was given up for lost can spoil nothing. */
export function outputFolderOf({ jobpooler }: Config, { id, name }: JobRow, queueName: string): string {
  const thousand = String(Math.floor(id / JOBS_PER_FOLDER)).padStart(3, "0");
  const time = new Date().toISOString().slice(2, 19).replace(/[-:]/g, "");
  return join(jobpooler.base_results_directory, thousand, `${id}_${safeName(name)}`, `${time}_${queueName.slice(-4)}`);
}

function argumentsOf(config: Config, { kind }: JobRow): string[] {
  // A night may hold radio data too, under names that do not say so.
  const searching = searchSettings(config).map((each) => `--set=searchPulsars:${each}`);
  if (kind === "beam") return ["pulsar", "search", ...searching];
  const instrument = instrumentOf(config);
  // Without a calibration database, a job's result does not depend on which jobs ran before it.
  return [
    "run",
    "--no-caldb",
    ...searching,
    ...config.processing.set.map((each) => `--set=${each}`),
    ...(instrument ? [`--instrument=${instrument}`] : []),
  ];
}

export function ticketFor(config: Config, job: JobRow, files: readonly FileRow[], output: string): Ticket {
  const { processing, jobpooler, folder } = config;
  const sharers = jobpooler.queue_manager === "local" ? runningLimit(config) : 1;
  const share = (whole: number, least: number): number | undefined =>
    sharers > 1 ? Math.max(least, Math.floor(whole / sharers)) : undefined;
  return {
    format: TICKET_FORMAT,
    kind: job.kind,
    folder,
    output,
    files: files.map(({ filename, size, source }) => ({
      path: filename,
      size: source === "hand" ? undefined : (size ?? undefined),
    })),
    command: processing.command,
    arguments: argumentsOf(config, job),
    workingFolder: processing.base_working_directory,
    threads: processing.threads ?? share(availableParallelism(), 1),
    memoryBytes: processing.memory ?? share(totalmem() / 2, 64 << 20),
    isLastAttempt: job.attempts + 1 >= jobpooler.max_attempts,
  };
}
