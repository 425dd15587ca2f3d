import { join } from "node:path";
import { JobFolder } from "../../engine/queues/job-folder.js";

export const TICKET_FORMAT = 1;
export const WORKER = "dist/survey/worker/main.js";
/** Inside an attempt's output folder. */
export const JOB_FOLDER = "job";
export const RESULTS_FILE = "results.json";

/** All that a worker knows. It holds no password, and no way to a database. */
export interface Ticket {
  readonly format: number;
  readonly kind: "night" | "beam";
  /** Where the program runs, and so where relative paths in the settings count from. */
  readonly folder: string;
  readonly output: string;
  readonly files: readonly { readonly path: string; readonly size?: number }[];
  /** The user's program, or else nightmill's own arguments. */
  readonly command?: readonly string[];
  readonly arguments: readonly string[];
  readonly workingFolder?: string;
  readonly threads?: number;
  readonly memoryBytes?: number;
  readonly isLastAttempt: boolean;
}

/** Written last, when all the results are safely on disk. */
export interface Outcome {
  readonly format: number;
  readonly failure?: string;
  /** Of the results file, which holds that of every other. */
  readonly sha256?: string;
}

export function folderOf(output: string): JobFolder<Ticket, Outcome> {
  return new JobFolder(join(output, JOB_FOLDER));
}
