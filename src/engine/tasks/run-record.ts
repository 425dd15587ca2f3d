// What a run leaves for other processes: how to repeat it, and how far it has got.
import { rmSync, writeFileSync } from "node:fs";
import { readRecord } from "../log/memo.js";
import type { Progress, RunOptions } from "../run.js";
import type { Store } from "./store.js";

const RUN_FILE = "run.json";
const PROGRESS_FILE = "progress.json";
const PROGRESS_MILLISECONDS = 250;

export interface RunRecord {
  readonly format: 1;
  /** The folder in which it was started, to which its paths are relative. */
  readonly folder: string;
  readonly options: Omit<RunOptions, "output">;
  /** The hash of corrections.toml when it began, or "" if there was none. */
  readonly corrections?: string;
}

/** `only` and `redo` are left out: they choose the work of one run, and change no product. */
export function recordRun(store: Store, given: RunOptions, corrections: string): void {
  const { inputs, set, instrument, log, caldb, config, queue, queueOptions, threads, memoryBytes } = given;
  const options = { inputs, set, instrument, log, caldb, config, queue, queueOptions, threads, memoryBytes };
  store.writeJson(store.statePath(RUN_FILE), {
    format: 1,
    folder: process.cwd(),
    options,
    corrections,
  } satisfies RunRecord);
}

export function lastRun(store: Store): RunRecord | undefined {
  const record = readRecord<RunRecord>(store.statePath(RUN_FILE));
  return record?.format === 1 ? record : undefined;
}

/** Passes progress on, and now and then posts it in the folder. */
export function postingProgress(store: Store, onProgress?: RunOptions["onProgress"]): (progress: Progress) => void {
  let posted = -Infinity;
  return (progress) => {
    onProgress?.(progress);
    if (performance.now() - posted < PROGRESS_MILLISECONDS) return;
    posted = performance.now();
    try {
      writeFileSync(store.statePath(PROGRESS_FILE), JSON.stringify(progress));
    } catch {
      // A disk that refuses this will refuse a product too, and that is reported.
    }
  };
}

export function clearProgress(store: Store): void {
  rmSync(store.statePath(PROGRESS_FILE), { force: true });
}

/** That of the run which holds the folder, if one does and has posted any. */
export function postedProgress(store: Store): Progress | undefined {
  return store.isLocked() ? readRecord<Progress>(store.statePath(PROGRESS_FILE)) : undefined;
}
