// A watch holds the output folder's own lock only during a pass. This second lock lasts as long as the watch does.
import { join } from "node:path";
import { InputError } from "../../base/errors.js";
import { STATE_FOLDER } from "../log/inputs.js";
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
