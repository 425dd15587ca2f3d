import { execFile } from "node:child_process";
import { QueueError } from "./queue.js";

const TIMEOUT_MILLISECONDS = 180_000;
const SECRET = /^(NIGHTMILL_\w*(PASSWORD|TOKEN)|PGPASSWORD)$/;

/** Queues store a job's environment, where others may read it, so it goes without passwords. */
export function jobEnvironment(without?: RegExp): NodeJS.ProcessEnv {
  return Object.fromEntries(Object.entries(process.env).filter(([name]) => !SECRET.test(name) && !without?.test(name)));
}

export interface Reply {
  readonly ok: boolean;
  readonly output: string;
  readonly complaint: string;
}

/** Runs one of a batch system's commands, with no shell. */
export function ask(program: string, args: readonly string[], env: NodeJS.ProcessEnv): Promise<Reply> {
  return new Promise((resolve, reject) => {
    const options = { env, timeout: TIMEOUT_MILLISECONDS, maxBuffer: 1 << 28 };
    execFile(program, args, options, (error, output, complaint) => {
      if (error?.code === "ENOENT")
        reject(new QueueError("fatal", `${program} was not found. Run this on a machine that can submit jobs.`));
      else if (error && typeof error.code !== "number")
        reject(new QueueError("transient", `${program} gave no answer (${error.signal ?? error.code}).`));
      else resolve({ ok: !error, output, complaint: complaint.trim().replace(/\s*\n\s*/g, "; ") });
    });
  });
}

/** Sorts a submit command's refusal by what it says. */
export function refusal(complaint: string, transient: RegExp, fatal: RegExp): QueueError {
  if (transient.test(complaint)) return new QueueError("transient", complaint);
  if (fatal.test(complaint)) return new QueueError("fatal", `${complaint}. Correct the queue's options.`);
  return new QueueError("job", complaint || "The queue refused it, and gave no reason.");
}
