import { existsSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import { InputError } from "../../base/errors.js";
import { hashFile } from "../../base/files.js";
import { CORRECTIONS_FILE, correctionsHash } from "../corrections/file.js";
import { readSummary, type Summary } from "../summary.js";
import { writtenLogHash } from "../tasks/folder-log.js";
import { FolderBusyError } from "../tasks/lock.js";
import { lastRun } from "../tasks/run-record.js";
import { Store } from "../tasks/store.js";
import { isWatched } from "../watch/presence.js";

const POLL_MILLISECONDS = 500;
/** A watch begins its pass within this many polls of an edit, unless the edit is faulty. */
const POLLS_FOR_A_WATCH = 20;

/** Why the products may not be what the user last asked for. */
function whyStale(store: Store, { products }: Summary): string | undefined {
  if (!store.isSummaryCurrent) return "its last run was stopped before the end";
  const written = writtenLogHash(store);
  if (written && existsSync(store.logPath) && hashFile(store.logPath) !== written)
    return "log.csv has changed since the last run";
  const followed = lastRun(store)?.corrections;
  if (followed !== undefined && followed !== correctionsHash(store.folder))
    return `${CORRECTIONS_FILE} has changed since the last run`;
  const recorded = new Map(products.flatMap(({ path }) => store.filesOf(path)).map((file) => [file.path, file]));
  const changed = products.find(({ path }) => {
    const file = recorded.get(path);
    return file && !store.isAsWritten(file);
  });
  return changed && `${changed.path} has been changed or removed since the last run`;
}

/**
 * Holds an output folder whose products are up to date while `use` works, since what is sent cannot be called back. A
 * watch is given time to catch up.
 */
export async function withSettledNight<T>(
  output: string,
  use: (store: Store, summary: Summary) => Promise<T>,
  onWait?: () => void,
): Promise<T> {
  readSummary(output);
  const store = new Store(output);
  for (let polls = 0; ; await sleep(POLL_MILLISECONDS)) {
    let unlock: () => void;
    try {
      unlock = store.lock();
    } catch (error) {
      if (!(error instanceof FolderBusyError) || !isWatched(output)) throw error;
      onWait?.();
      continue;
    }
    try {
      const summary = readSummary(output);
      const why = whyStale(store, summary);
      if (!why) return await use(store, summary);
      if (!isWatched(output) || ++polls > POLLS_FOR_A_WATCH)
        throw new InputError(`${output}: ${why}. Run the night again first.`);
      onWait?.();
    } finally {
      unlock();
    }
  }
}
