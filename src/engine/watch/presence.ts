// A watch holds the output folder's own lock only during a pass. This second lock lasts as long as the watch does.
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { InputError } from "../../base/errors.js";
import { STATE_FOLDER } from "../log/inputs.js";
import { readRecord } from "../log/memo.js";
import { FolderBusyError, isLocked, Lock } from "../tasks/lock.js";

const pathIn = (output: string): string => join(output, STATE_FOLDER, "watching");

/** Whether a live `nightmill watch`, of any process or machine, keeps this output folder up to date. */
export function isWatched(output: string): boolean {
  return isLocked(pathIn(output));
}

/** Makes `isWatched` true until the lock is released or this process dies. A folder has one watch at most. */
export function announceWatch(output: string): Lock {
  try {
    return new Lock(pathIn(output), output);
  } catch (error) {
    if (!(error instanceof FolderBusyError)) throw error;
    throw new InputError(
      `${output}: another watch keeps it up to date. Stop that one first, or if it is gone, delete ${pathIn(output)}.`,
    );
  }
}

const faultPathIn = (output: string): string => join(output, STATE_FOLDER, "watch-fault.json");

/** Tells the console what stops a watch's passes, or that nothing does. */
export function postWatchFault(output: string, message?: string): void {
  try {
    writeFileSync(faultPathIn(output), JSON.stringify({ message }));
  } catch {
    // The fault may be the disk's own, and the terminal has been told of it.
  }
}

export function watchFault(output: string): string | undefined {
  return readRecord<{ message?: string }>(faultPathIn(output))?.message;
}
