import { randomBytes } from "node:crypto";
import { chmodSync, existsSync, rmSync, statSync } from "node:fs";
import { join } from "node:path";
import { hashValue, readFully, withOpenFile, writeAtomically } from "../../base/files.js";
import { shellWord } from "../../base/format.js";
import { packagePath } from "../../base/package.js";
import { readRecord } from "../log/memo.js";

const LOG_TAIL_BYTES = 1500;

export function jobPrefix(owner: string): string {
  return `nm${hashValue(owner).slice(0, 5)}`;
}

/** 15 characters, the most that older PBS servers take. */
export function newJobName(prefix: string): string {
  return (
    prefix +
    BigInt(`0x${randomBytes(8).toString("hex")}`)
      .toString(36)
      .padStart(8, "0")
      .slice(-8)
  );
}

/** The cores and memory that a batch system gave this process, where it says. */
export function allocation(): { threads?: number; memoryBytes?: number } {
  const { SLURM_CPUS_ON_NODE, NCPUS, PBS_NUM_PPN, SLURM_MEM_PER_NODE, SLURM_MEM_PER_CPU } = process.env;
  const threads = Number(SLURM_CPUS_ON_NODE ?? NCPUS ?? PBS_NUM_PPN) || undefined;
  const megabytes = Number(SLURM_MEM_PER_NODE) || Number(SLURM_MEM_PER_CPU) * (threads ?? 1);
  return { threads, memoryBytes: megabytes ? Math.max(64, megabytes / 2) * 2 ** 20 : undefined };
}

/** All that passes between a worker and the process that sent it: a ticket one way, an outcome and a log the other. */
export class JobFolder<Ticket, Outcome> {
  readonly script: string;
  readonly log: string;
  readonly outcomePath: string;
  private readonly ticketPath: string;

  constructor(readonly path: string) {
    this.script = join(path, "job.sh");
    this.log = join(path, "job.log");
    this.outcomePath = join(path, "outcome.json");
    this.ticketPath = join(path, "ticket.json");
  }

  /** `worker` is a program of this package, which gets the folder as its argument. */
  prepare(worker: string, ticket: Ticket): void {
    writeAtomically(this.ticketPath, JSON.stringify(ticket));
    const command = [process.execPath, packagePath(worker), this.path].map(shellWord).join(" ");
    writeAtomically(this.script, `#!/bin/sh\nexec ${command} >>${shellWord(this.log)} 2>&1\n`);
    chmodSync(this.script, 0o755);
  }

  /** A job that starts after this finds no ticket, and does nothing. */
  withdraw(): void {
    rmSync(this.ticketPath, { force: true });
  }

  ticket(): Ticket | undefined {
    return readRecord<Ticket>(this.ticketPath);
  }

  outcome(): Outcome | undefined {
    return readRecord<Outcome>(this.outcomePath);
  }

  finish(outcome: Outcome): void {
    writeAtomically(this.outcomePath, JSON.stringify(outcome));
  }

  logTail(): string {
    if (!existsSync(this.log)) return "";
    const start = Math.max(0, statSync(this.log).size - LOG_TAIL_BYTES);
    const bytes = Buffer.alloc(LOG_TAIL_BYTES);
    const count = withOpenFile(this.log, (file) => readFully(file, bytes, start));
    return bytes.toString("utf8", start > 0 ? bytes.indexOf("\n") + 1 : 0, count).trim();
  }
}
