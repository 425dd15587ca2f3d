// Written from the manual pages of OpenPBS and TORQUE, with only the options that both have. Never run against a server.
import { userInfo } from "node:os";
import { ask, jobEnvironment, type Reply, refusal } from "./commands.js";
import { type Listed, ListingQueue } from "./listing.js";
import { QueueError, type QueueJob } from "./queue.js";

const GONE = /unknown job id|job has finished/i;
const TRANSIENT =
  /cannot connect|connection refused|communication failure|end of file|timed out|would exceed|maximum number/i;
const FATAL = /unknown queue|illegal|invalid|unknown resource|unauthorized|violates|usage|no default queue/i;

const pbs = (program: string, ...args: string[]): Promise<Reply> => ask(program, args, jobEnvironment());

/** The jobs in the output of `qstat -f`, which folds long lines with a tab. */
function parseJobs(text: string): Listed[] {
  const records = text
    .replace(/\n\t/g, "")
    .split(/^Job Id:\s*/im)
    .slice(1);
  return records.map((record) => {
    const field = (name: string): string => new RegExp(`^\\s+${name} = (.*)$`, "im").exec(record)?.[1].trim() ?? "";
    const [id, letter] = [record.split(/\s/)[0], field("job_state")];
    const state = /[CFX]/.test(letter) ? "ended" : /[QHWTM]/.test(letter) ? "queued" : "running";
    return { id, name: field("Job_Name"), state };
  });
}

export class PbsQueue extends ListingQueue {
  protected async list(): Promise<Listed[]> {
    const mine = await pbs("qselect", "-u", userInfo().username);
    if (!mine.ok) throw new QueueError("transient", `PBS did not answer: ${mine.complaint}.`);
    const ids = mine.output.split(/\s+/).filter(Boolean);
    if (ids.length === 0) return [];
    const { ok, output, complaint } = await pbs("qstat", "-f", ...ids);
    // A job may end between the two calls.
    if (!ok && !complaint.split("; ").every((line) => GONE.test(line)))
      throw new QueueError("transient", `PBS did not answer: ${complaint}.`);
    return parseJobs(output);
  }

  /** OpenPBS and TORQUE spell cores and memory differently, so those come from the queue's options. */
  protected async start({ name, script }: QueueJob): Promise<string> {
    const flags = ["-N", name, "-r", "n", "-S", "/bin/sh", "-V", "-j", "oe", "-o", "/dev/null"];
    const { ok, output, complaint } = await pbs("qsub", ...this.settings.options, ...flags, script);
    if (!ok) throw refusal(complaint, TRANSIENT, FATAL);
    const id = /^\d+(\.\S+)?$/m.exec(output)?.[0];
    if (!id) throw new QueueError("fatal", `qsub printed "${output.trim()}", where a job identifier was expected.`);
    return id;
  }

  /** qsub and qstat may name the server differently, so jobs are told apart by number. */
  override async isRunning(id: string): Promise<boolean> {
    return (await this.jobs()).some((job) => job.id.split(".")[0] === id.split(".")[0] && job.state !== "ended");
  }

  protected async cancel(id: string): Promise<boolean> {
    return (await pbs("qdel", id)).ok;
  }

  override async getErrors(id: string): Promise<string> {
    // -x adds finished jobs in OpenPBS, and asks for XML in TORQUE.
    const { output } = await pbs("qstat", "-f", "-x", id);
    const status = /exit_status(?: = |>)(-?\d+)/i.exec(output)?.[1] ?? "0";
    return status === "0" ? "" : `PBS job ${id} ended with status ${status}.`;
  }
}
