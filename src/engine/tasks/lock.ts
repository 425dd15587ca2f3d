// A lock is a folder that holds one file, under a name that is never used twice. It is taken by renaming a ready-made
// folder into place, which fails unless the place is free or empty, and broken by deleting its holder's file by name.
// So of any number of runs that find the same stale lock, none can remove another's fresh one. NFS keeps both promises.
import { randomUUID } from "node:crypto";
import * as fs from "node:fs";
import { hostname, uptime } from "node:os";
import { basename, dirname, join } from "node:path";
import { InputError } from "../../base/errors.js";
import { birthOf, isAlive } from "../../base/processes.js";
import { readRecord } from "../log/memo.js";

const HEARTBEAT_MILLISECONDS = 20_000;
const SILENT_MINUTES = 15;
const ATTEMPTS = 5;

/** Another run holds the output folder. Nothing was changed, so the same call can be made again later. */
export class FolderBusyError extends InputError {
  override name = "FolderBusyError";
}

interface Holder {
  readonly pid: number;
  readonly host: string;
  readonly birth?: string;
  /** Process numbers mean something only within one boot and one container. */
  readonly boot?: string;
  readonly container?: string;
}

const codeOf = (error: unknown): string => (error as NodeJS.ErrnoException).code ?? "";

/** The result, or undefined if the system refuses. */
function attempt<T>(act: () => T): T | undefined {
  try {
    return act();
  } catch (error) {
    if (!codeOf(error)) throw error;
    return undefined;
  }
}

function thisProcess(): Holder {
  return {
    pid: process.pid,
    host: hostname(),
    birth: birthOf(process.pid),
    boot: attempt(() => fs.readFileSync("/proc/sys/kernel/random/boot_id", "utf8").trim()),
    container: attempt(() => fs.readlinkSync("/proc/self/ns/pid")),
  };
}

/** Who holds the lock through `file`, or undefined if they are gone. `now` is by the clock of the file's own disk. */
function liveHolder(file: string, now: number): string | undefined {
  let holder: Holder | undefined;
  let silentSeconds: number;
  try {
    // Opening it first makes NFS fetch its time afresh.
    holder = readRecord<Holder>(file);
    silentSeconds = (now - fs.statSync(file).mtimeMs) / 1000;
  } catch (error) {
    if (["ENOENT", "ESTALE"].includes(codeOf(error))) return undefined;
    throw error;
  }
  // It was whole before it was put in place, so only a power cut leaves it damaged.
  if (!holder || !(holder.pid > 0)) return undefined;
  const own = thisProcess();
  const who = `process ${holder.pid} on ${holder.host}`;
  if (holder.host === own.host) {
    if (holder.boot === own.boot && holder.container === own.container)
      return isAlive(holder.pid, holder.birth) ? who : undefined;
    if (holder.boot !== own.boot && silentSeconds > uptime()) return undefined;
  }
  return silentSeconds < 60 * SILENT_MINUTES ? who : undefined;
}

const filesIn = (path: string): string[] => (attempt(() => fs.readdirSync(path)) ?? []).map((name) => join(path, name));

/** Whether a live run holds the lock at `path`. */
export function isLocked(path: string): boolean {
  return filesIn(path).some((file) => liveHolder(file, Date.now()));
}

export class Lock {
  /** Whether it was taken from a run that had died. */
  readonly inherited: boolean = false;
  private readonly file: string;
  private readonly heartbeat: NodeJS.Timeout;

  /** Takes the lock at `path`, which guards `folder`, or throws a FolderBusyError. */
  constructor(
    private readonly path: string,
    private readonly folder: string,
  ) {
    const name = randomUUID();
    const claim = `${path}-${name}`;
    this.file = join(path, name);
    try {
      fs.mkdirSync(claim, { recursive: true });
      fs.writeFileSync(join(claim, name), JSON.stringify(thisProcess()));
      const now = fs.statSync(join(claim, name)).mtimeMs;
      for (let tries = 1; !this.moveIn(claim, tries === ATTEMPTS); tries++) {
        for (const file of filesIn(path)) {
          const holder = liveHolder(file, now);
          if (holder) throw this.busy(holder);
          fs.rmSync(file, { force: true });
          this.inherited = true;
        }
        // Windows will not rename over an empty folder.
        attempt(() => fs.rmdirSync(path));
      }
      this.sweepClaims(now);
    } catch (error) {
      attempt(() => fs.rmSync(claim, { recursive: true, force: true }));
      throw codeOf(error) ? Object.assign(error as Error, { path: folder }) : error;
    }
    // Writing, unlike setting the time, goes by the disk's clock.
    const beat = (): unknown => attempt(() => fs.writeFileSync(this.file, "{", { flag: "r+" }));
    this.heartbeat = setInterval(beat, HEARTBEAT_MILLISECONDS).unref();
  }

  private busy(who: string): FolderBusyError {
    return new FolderBusyError(
      `${this.folder}: another run (${who}) is using it. Wait for it, or if it is gone, delete ${this.path}.`,
    );
  }

  private moveIn(claim: string, isLastTry: boolean): boolean {
    try {
      fs.renameSync(claim, this.path);
      return true;
    } catch (error) {
      // NFS may report the failure of a repeated request whose first copy succeeded.
      if (fs.existsSync(this.file)) return true;
      if (codeOf(error) === "ENOTDIR") attempt(() => fs.unlinkSync(this.path));
      else if (!["ENOTEMPTY", "EEXIST", "EPERM"].includes(codeOf(error))) throw error;
      if (isLastTry) throw this.busy("just started");
      return false;
    }
  }

  /** Removes the claims of runs that were killed before they could use them. */
  private sweepClaims(now: number): void {
    for (const claim of filesIn(dirname(this.path))) {
      if (!basename(claim).startsWith(`${basename(this.path)}-`)) continue;
      attempt(
        () => now - fs.statSync(claim).mtimeMs > 60_000 * SILENT_MINUTES && fs.rmSync(claim, { recursive: true }),
      );
    }
  }

  /** False if the lock was deleted, or taken by a run on another machine while this one was suspended. */
  isHeld(): boolean {
    return fs.existsSync(this.file);
  }

  confirm(): void {
    if (this.isHeld()) return;
    throw new InputError(`${this.folder}: it was removed, or another run took it, while this one worked. Run again.`);
  }

  /** Does `last` if the lock is still ours, and gives it back. */
  release(last?: () => void): void {
    clearInterval(this.heartbeat);
    if (last && this.isHeld()) attempt(last);
    attempt(() => fs.unlinkSync(this.file));
    attempt(() => fs.rmdirSync(this.path));
  }
}
