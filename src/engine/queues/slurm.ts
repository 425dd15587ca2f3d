import { dirname } from "node:path";
import { ask, jobEnvironment, type Reply, refusal } from "./commands.js";
import { type Listed, ListingQueue } from "./listing.js";
import { QueueError, type QueueJob } from "./queue.js";

// From "Job state codes" in squeue(1). Any other state still holds a place.
const WAITING = /^(PENDING|CONFIGURING|REQUEUE.*|RESV_DEL_HOLD|SPECIAL_EXIT)$/;
const FAILED = /^(BOOT_FAIL|CANCELLED|DEADLINE|FAILED|NODE_FAIL|OUT_OF_MEMORY|PREEMPTED|REVOKED|TIMEOUT)$/;
const TRANSIENT =
  /unable to contact|timed out|connect|temporarily|zero bytes|munge|authentication|MaxSubmit|standby|drained|try again/i;
const FATAL =
  /invalid|unrecognized|not available|cannot be satisfied|can not be satisfied|denied|violates|configuration/i;

// A user's SQUEUE_STATES or SCANCEL_PARTITION would hide jobs, which would then count as lost.
const slurm = (program: string, ...args: string[]): Promise<Reply> =>
  ask(program, args, jobEnvironment(/^(SQUEUE|SCANCEL)_|^SBATCH_(WAIT|ARRAY_INX|CLUSTERS)$|^SLURM_CLUSTERS$/));

function listed(line: string): Listed {
  const [id, state, name = ""] = line.trim().split(/\s+/);
  if (FAILED.test(state)) return { id, name, state: "ended", error: `Slurm job ${id} ended as ${state}.` };
  return { id, name, state: state === "COMPLETED" ? "ended" : WAITING.test(state) ? "queued" : "running" };
}

export class SlurmQueue extends ListingQueue {
  protected async list(): Promise<Listed[]> {
    const flags = ["--noheader", "--all", "--states=all", `--user=${process.getuid?.()}`, "--format=%i %T %j"];
    const { ok, output, complaint } = await slurm("squeue", ...flags);
    if (!ok) throw new QueueError("transient", `Slurm did not answer: ${complaint}.`);
    return output.split("\n").filter(Boolean).map(listed);
  }

  protected async start({ name, script, threads, memoryBytes }: QueueJob): Promise<string> {
    const { ok, output, complaint } = await slurm(
      "sbatch",
      "--output=/dev/null",
      `--chdir=${dirname(script)}`,
      ...(threads ? [`--cpus-per-task=${threads}`] : []),
      // The budget is for pixels. Node and the kernels need room beside it.
      ...(memoryBytes ? [`--mem=${Math.ceil((1.3 * memoryBytes) / 2 ** 20) + 256}M`] : []),
      ...this.settings.options,
      ...["--parsable", "--no-requeue", `--job-name=${name}`, script],
    );
    if (!ok) throw refusal(complaint, TRANSIENT, FATAL);
    const id = /^(\d+)(;.*)?$/m.exec(output)?.[1];
    if (!id) throw new QueueError("fatal", `sbatch printed "${output.trim()}", where a job number was expected.`);
    return id;
  }

  protected async cancel(id: string): Promise<boolean> {
    return (await slurm("scancel", id)).ok;
  }
}
