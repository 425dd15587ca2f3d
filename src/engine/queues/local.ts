import { spawn } from "node:child_process";
import { once } from "node:events";
import { existsSync, readdirSync, rmSync } from "node:fs";
import { hostname } from "node:os";
import { join } from "node:path";
import { writeAtomically } from "../../base/files.js";
import { birthOf } from "../../base/processes.js";
import { readRecord } from "../log/memo.js";
import { jobEnvironment } from "./commands.js";
import { type Listed, ListingQueue } from "./listing.js";
import { QueueError, type QueueJob } from "./queue.js";

interface Started {
  readonly pid: number;
  readonly host: string;
  readonly birth?: string;
}

function killGroup(pid: number): void {
  try {
    process.kill(-pid, "SIGKILL");
  } catch {
    // It has ended already.
  }
}

/** Runs each job at once, on this machine. Jobs outlive the process that started them, as they do in a batch system. */
export class LocalQueue extends ListingQueue {
  private readonly failures = new Map<string, string>();

  private recordOf(name: string): string {
    return join(this.settings.spool, `${name}.json`);
  }

  private living(name: string): Started | undefined {
    const job = readRecord<Started>(this.recordOf(name));
    if (job && job.host !== hostname())
      throw new QueueError(
        "fatal",
        `The local queue has a job on ${job.host}. Run this there, or if that job is gone, delete ${this.recordOf(name)}.`,
      );
    if (job?.birth && birthOf(job.pid) === job.birth) return job;
    rmSync(this.recordOf(name), { force: true });
    return undefined;
  }

  protected async list(): Promise<Listed[]> {
    const files = existsSync(this.settings.spool) ? readdirSync(this.settings.spool) : [];
    return files
      .flatMap((file) => /^(\w+)\.json$/.exec(file)?.[1] ?? [])
      .filter((name) => this.living(name))
      .map((name) => ({ id: name, name, state: "running" }));
  }

  protected async start({ name, script }: QueueJob): Promise<string> {
    const child = spawn("/bin/sh", [script], { detached: true, stdio: "ignore", env: jobEnvironment() });
    const { pid } = child;
    if (pid === undefined) {
      const [error] = await once(child, "error");
      throw new QueueError("transient", `No process could be started (${error.message}).`);
    }
    child.unref();
    child.on("exit", (status, signal) => {
      if (status === 0) return;
      killGroup(pid);
      this.failures.set(name, `Process ${pid} ended with ${signal ?? `status ${status}`}.`);
    });
    writeAtomically(this.recordOf(name), JSON.stringify({ pid, host: hostname(), birth: birthOf(pid) }));
    return name;
  }

  protected async cancel(id: string): Promise<boolean> {
    const job = this.living(id);
    if (job) killGroup(job.pid);
    return true;
  }

  override async getErrors(id: string): Promise<string> {
    return this.failures.get(id) ?? "";
  }
}
