import { existsSync, mkdirSync, readdirSync, readFileSync, renameSync, rmSync, writeFileSync } from "node:fs";
import { hostname } from "node:os";
import { basename, dirname, join } from "node:path";
import { InputError } from "../../base/errors.js";
import { fileStamp, hashFile, writeAtomically } from "../../base/files.js";
import type { RecipeResult } from "../../recipes/runner.js";
import type { Extra, Verdict } from "../../steps/step.js";
import { STATE_FOLDER } from "../log/inputs.js";
import { readRecord } from "../log/memo.js";
import type { Baseline } from "../log/night.js";

/** The version of the output folder's layout and private records. */
const STORE_FORMAT = 1;

/** A file as it was when it was written. */
export interface Written {
  readonly path: string;
  readonly stamp: string;
  readonly hash: string;
}

export interface ExtraRecord extends Written, Omit<Extra, "dataset" | "suffix"> {
  readonly object?: string;
  readonly inputs: string[];
}

/** What is kept of a finished task, so that a later run can reuse its product and report on it. */
export interface TaskRecord extends Omit<RecipeResult, "product" | "extras">, Written {
  readonly extras: ExtraRecord[];
  /** A hash of the code, the inputs and the settings of the steps in `history`. */
  readonly key: string;
  readonly verdict: Verdict;
  /** The frames that the task was given, and those of them that are in the product. */
  readonly given: string[];
  readonly inputs: string[];
}

/** Another run holds the output folder. Nothing was changed, so the same call can be made again later. */
export class FolderBusyError extends InputError {
  override name = "FolderBusyError";
}

function isAlive(pid: number): boolean {
  try {
    process.kill(pid, 0);
    // A killed process that its parent has not yet collected still answers.
    return !existsSync(`/proc/${pid}/stat`) || !/\) Z /.test(readFileSync(`/proc/${pid}/stat`, "utf8"));
  } catch (error) {
    return (error as NodeJS.ErrnoException).code === "EPERM";
  }
}

/** A run's output folder. Making one writes nothing. */
export class Store {
  readonly logPath: string;
  readonly scratch: string;

  constructor(
    readonly folder: string,
    scratch?: string,
  ) {
    this.logPath = join(folder, "log.csv");
    this.scratch = scratch ?? this.statePath("scratch");
    if ((readRecord<{ format: number }>(this.statePath("format.json"))?.format ?? 0) > STORE_FORMAT) {
      throw new InputError(`${folder}: it was written by a newer nightmill. Upgrade, or choose another output folder.`);
    }
  }

  statePath(name: string): string {
    return join(this.folder, STATE_FOLDER, name);
  }

  /** Takes the folder for this run, and clears what a killed run left. Returns the function that gives it back. */
  lock(): () => void {
    const path = this.statePath("lock");
    mkdirSync(dirname(path), { recursive: true });
    const holder = readRecord<{ pid: number; host: string }>(path);
    const busy = (who: string): FolderBusyError =>
      new FolderBusyError(
        `${this.folder}: another run (${who}) is using it. Wait for it, or if it is gone, delete ${path}.`,
      );
    if (holder && (holder.host !== hostname() || isAlive(holder.pid)))
      throw busy(`process ${holder.pid} on ${holder.host}`);
    if (existsSync(path)) rmSync(path);
    try {
      writeFileSync(path, JSON.stringify({ pid: process.pid, host: hostname() }), { flag: "wx" });
    } catch (error) {
      throw (error as NodeJS.ErrnoException).code === "EEXIST" ? busy("just started") : error;
    }
    rmSync(this.scratch, { recursive: true, force: true });
    mkdirSync(this.scratch);
    this.writeJson(this.statePath("format.json"), { format: STORE_FORMAT });
    return () => {
      rmSync(this.scratch, { recursive: true, force: true });
      rmSync(path, { force: true });
    };
  }

  writeJson(path: string, value: unknown): void {
    writeAtomically(path, `${JSON.stringify(value, null, 1)}\n`, this.scratch);
  }

  /** If a run was killed between writing its baseline and its log, the log on disk goes with the earlier baseline. */
  readBaseline(): Baseline | undefined {
    const stored = readRecord<{ cells: Baseline; replaces?: string; earlier?: Baseline }>(
      this.statePath("log-baseline.json"),
    );
    return stored?.replaces && existsSync(this.logPath) && stored.replaces === fileStamp(this.logPath)
      ? stored.earlier
      : stored?.cells;
  }

  writeLog(text: string, cells: Baseline): void {
    const exists = existsSync(this.logPath);
    const unchanged = exists && readFileSync(this.logPath, "utf8") === text;
    const pending = exists && !unchanged ? { replaces: fileStamp(this.logPath), earlier: this.readBaseline() } : {};
    this.writeJson(this.statePath("log-baseline.json"), { cells, ...pending });
    if (!unchanged) writeAtomically(this.logPath, text, this.scratch);
  }

  private recordPath(path: string): string {
    return this.statePath(`tasks/${path.replace("/", "-")}.json`);
  }

  /** The record of a product that is still on disk as it was written. */
  readTask(path: string): TaskRecord | undefined {
    const record = readRecord<TaskRecord>(this.recordPath(path));
    return record && [record, ...(record.extras ?? [])].every((each) => this.isAsWritten(each)) ? record : undefined;
  }

  isAsWritten({ path, stamp, hash }: Written): boolean {
    const file = join(this.folder, path);
    return existsSync(file) && (fileStamp(file) === stamp || hashFile(file) === hash);
  }

  /** Every file that the task last wrote, whatever has become of them. */
  filesOf(path: string): Written[] {
    const record = readRecord<TaskRecord>(this.recordPath(path));
    return record ? [record, ...(record.extras ?? [])] : [];
  }

  writeTask(record: TaskRecord): void {
    this.writeJson(this.recordPath(record.path), record);
  }

  recordedPaths(): string[] {
    const folder = this.statePath("tasks");
    const names = existsSync(folder) ? readdirSync(folder) : [];
    return names.filter((name) => name.endsWith(".json")).map((name) => name.slice(0, -5).replace("-", "/"));
  }

  /** Moves a file that no longer belongs to the night out of the way, without deleting anything. */
  supersede(path: string): string | undefined {
    const file = join(this.folder, path);
    rmSync(this.recordPath(path), { force: true });
    if (!existsSync(file)) return undefined;
    mkdirSync(join(this.folder, "superseded"), { recursive: true });
    let target = `superseded/${basename(path)}`;
    for (let n = 2; existsSync(join(this.folder, target)); n++) target = `superseded/${n}_${basename(path)}`;
    renameSync(file, join(this.folder, target));
    return target;
  }
}
