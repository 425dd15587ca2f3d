import { existsSync, mkdirSync, readdirSync, rmSync } from "node:fs";
import { basename, join } from "node:path";
import { InputError } from "../../base/errors.js";
import {
  fileStamp,
  hashFile,
  moveIntoPlace,
  removeAbandonedParts,
  stampIfAny,
  writeAtomically,
} from "../../base/files.js";
import type { RecipeResult } from "../../recipes/runner.js";
import type { Extra, Verdict } from "../../steps/step.js";
import { STATE_FOLDER } from "../log/inputs.js";
import { readRecord } from "../log/memo.js";
import { isLocked, Lock } from "./lock.js";

export { FolderBusyError } from "./lock.js";

/** The version of the output folder's layout and private records. */
const STORE_FORMAT = 1;

/** A file as it was when it was written. */
export interface Written {
  readonly path: string;
  readonly stamp: string;
  readonly hash: string;
  /** The stamps of the frames that it was made from, by file. */
  readonly sources?: Record<string, string | undefined>;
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

/** Stands for a task's record while its files are put in place, so that a kill leaves none that no record knows. */
interface Unfinished {
  readonly unfinished: Written[];
}

export interface StoreOptions {
  readonly scratch?: string;
  /** True while the night is still arriving, so that its products are drafts which later frames will replace. */
  readonly provisional?: boolean;
}

/** A run's output folder. Making one writes nothing. */
export class Store {
  readonly logPath: string;
  readonly scratch: string;
  readonly provisional: boolean;
  private held?: Lock;

  constructor(
    readonly folder: string,
    { scratch, provisional = false }: StoreOptions = {},
  ) {
    this.logPath = join(folder, "log.csv");
    this.scratch = scratch ?? this.statePath("scratch");
    this.provisional = provisional;
    if ((readRecord<{ format: number }>(this.statePath("format.json"))?.format ?? 0) > STORE_FORMAT) {
      throw new InputError(`${folder}: it was written by a newer nightmill. Upgrade, or choose another output folder.`);
    }
  }

  statePath(name: string): string {
    return join(this.folder, STATE_FOLDER, name);
  }

  /** Takes the folder for this run, and clears what a killed run left. Returns the function that gives it back. */
  lock(): () => void {
    const lock = new Lock(this.statePath("lock"), this.folder);
    const clearScratch = (): void => rmSync(this.scratch, { recursive: true, force: true });
    const unlock = (): void => {
      this.held = undefined;
      lock.release(clearScratch);
    };
    try {
      this.held = lock;
      clearScratch();
      mkdirSync(this.scratch);
      if (lock.inherited)
        removeAbandonedParts(this.folder, [STATE_FOLDER, "calibrations", "products", "plots", "report"]);
      this.writeJson(this.statePath("format.json"), { format: STORE_FORMAT });
    } catch (error) {
      unlock();
      throw error;
    }
    return unlock;
  }

  /** Whether a live run, of any process, holds the folder. */
  isLocked(): boolean {
    return isLocked(this.statePath("lock"));
  }

  confirmLock(): void {
    this.held?.confirm();
  }

  writeJson(path: string, value: unknown): void {
    this.confirmLock();
    writeAtomically(path, `${JSON.stringify(value, null, 1)}\n`, this.scratch);
  }

  /** False from a run's first change to a product until it has written the summary, and so after one that was stopped. */
  get isSummaryCurrent(): boolean {
    return !existsSync(this.statePath("summary-outdated"));
  }

  writeSummary(summary: unknown): void {
    this.writeJson(join(this.folder, "summary.json"), summary);
    rmSync(this.statePath("summary-outdated"), { force: true });
  }

  private outdateSummary(): void {
    if (this.isSummaryCurrent) writeAtomically(this.statePath("summary-outdated"), "", this.scratch);
  }

  private recordPath(path: string): string {
    return this.statePath(`tasks/${path.replace("/", "-")}.json`);
  }

  /** The record of a product that is still on disk as it was written. */
  readTask(path: string): TaskRecord | undefined {
    const record = readRecord<TaskRecord | Unfinished>(this.recordPath(path));
    if (!record || "unfinished" in record) return undefined;
    return [record, ...(record.extras ?? [])].every((each) => this.isAsWritten(each)) ? record : undefined;
  }

  isAsWritten({ path, stamp, hash }: Written): boolean {
    const file = join(this.folder, path);
    return existsSync(file) && (fileStamp(file) === stamp || hashFile(file) === hash);
  }

  /** Every file that the task last wrote, whatever has become of them. */
  filesOf(path: string): Written[] {
    const record = readRecord<TaskRecord | Unfinished>(this.recordPath(path));
    if (!record) return [];
    const files = "unfinished" in record ? record.unfinished : [record, ...(record.extras ?? [])];
    return files.map(({ path, stamp, hash, sources }) => ({ path, stamp, hash, sources }));
  }

  /** Puts a task's new files in place of its old ones. `writeTask` must follow. */
  replaceFiles(task: string, drafts: readonly (Written & { readonly draft: string })[]): void {
    const earlier = this.filesOf(task);
    this.confirmLock();
    this.outdateSummary();
    for (const { path } of drafts) {
      if (!earlier.some((each) => each.path === path && this.isAsWritten(each))) this.supersede(path);
    }
    const unfinished = [...earlier, ...drafts.map(({ draft, ...written }) => written)];
    this.writeJson(this.recordPath(task), { unfinished } satisfies Unfinished);
    for (const { draft, path } of drafts) moveIntoPlace(draft, join(this.folder, path));
    this.retire(earlier.filter(({ path }) => !drafts.some((each) => each.path === path)));
  }

  writeTask(record: TaskRecord): void {
    this.writeJson(this.recordPath(record.path), record);
  }

  /** Has the next run make a product anew. It needs no lock: at worst, a product is made once more. */
  expire(path: string): void {
    const record = this.readTask(path);
    if (record) writeAtomically(this.recordPath(path), JSON.stringify({ ...record, key: "" }));
  }

  private recordedPaths(): string[] {
    const folder = this.statePath("tasks");
    const names = existsSync(folder) ? readdirSync(folder) : [];
    return names.filter((name) => name.endsWith(".json")).map((name) => name.slice(0, -5).replace("-", "/"));
  }

  /** Retires the files of every other task than these. Returns where each task's product was moved to, if it was kept. */
  retireAllBut(tasks: readonly string[]): Map<string, string> {
    const stale = this.recordedPaths().filter((path) => !tasks.includes(path));
    const moves = new Map<string, string>();
    if (stale.length === 0) return moves;
    this.confirmLock();
    this.outdateSummary();
    // A by-product's name can pass from one task to another.
    const inUse = new Set(tasks.flatMap((task) => this.filesOf(task).map(({ path }) => path)));
    for (const task of stale) {
      const moved = this.retire(this.filesOf(task).filter(({ path }) => !inUse.has(path))).get(task);
      if (moved) moves.set(task, moved);
      rmSync(this.recordPath(task), { force: true });
    }
    return moves;
  }

  /** A draft is deleted if it is as it was written and its frames are too, since nothing is then lost. */
  private retire(files: readonly Written[]): Map<string, string | undefined> {
    const canBeMadeAgain = ({ sources }: Written): boolean =>
      !!sources && Object.entries(sources).every(([file, stamp]) => stamp && stamp === stampIfAny(file));
    for (const file of files) {
      if (this.provisional && canBeMadeAgain(file) && this.isAsWritten(file)) rmSync(join(this.folder, file.path));
    }
    return new Map([...new Set(files.map(({ path }) => path))].map((path) => [path, this.supersede(path)]));
  }

  /** Moves a file that no longer belongs to the night out of the way, without deleting anything. */
  supersede(path: string): string | undefined {
    const file = join(this.folder, path);
    if (!existsSync(file)) return undefined;
    let target = `superseded/${basename(path)}`;
    for (let n = 2; existsSync(join(this.folder, target)); n++) target = `superseded/${n}_${basename(path)}`;
    moveIntoPlace(file, join(this.folder, target));
    return target;
  }
}
