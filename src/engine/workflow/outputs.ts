import { existsSync, mkdirSync, mkdtempSync, readdirSync, renameSync, rmSync, statSync } from "node:fs";
import { basename, dirname, join } from "node:path";
import { InputError, userMessage } from "../../base/errors.js";
import { isSameFile } from "../../base/files.js";
import { FORMAT_KEYWORD } from "../../dataset/prepared.js";
import { openFits } from "../../fits/file.js";
import { type Finding, warning } from "../../steps/step.js";
import { Store } from "../tasks/store.js";

const WORK_PREFIX = ".nightmill-reduce-";
// A folder younger than this may belong to a process that has not yet locked it.
const SETTLED_MILLISECONDS = 60_000;

function sweepAbandoned(folder: string): void {
  for (const name of readdirSync(folder).filter((each) => each.startsWith(WORK_PREFIX))) {
    const path = join(folder, name);
    try {
      if (Date.now() - statSync(path).mtimeMs < SETTLED_MILLISECONDS) continue;
      new Store(path).lock()();
      rmSync(path, { recursive: true, force: true });
    } catch (error) {
      // It is in use, or has just gone.
      if (!userMessage(error)) throw error;
    }
  }
}

/** Gives the engine a hidden output folder within `folder`, so that finished files can be renamed into place. */
export async function withWorkFolder<T>(folder: string, work: (store: Store) => Promise<T>): Promise<T> {
  mkdirSync(folder, { recursive: true });
  sweepAbandoned(folder);
  const store = new Store(mkdtempSync(join(folder, WORK_PREFIX)));
  let unlock: (() => void) | undefined;
  try {
    unlock = store.lock();
    return await work(store);
  } finally {
    unlock?.();
    rmSync(store.folder, { recursive: true, force: true });
  }
}

function isOurs(path: string): boolean {
  try {
    return openFits(path).hdus[0].header.has(FORMAT_KEYWORD);
  } catch (error) {
    if (!userMessage(error)) throw error;
    return false;
  }
}

/** Replaces an earlier product of nightmill's, but moves any other file of that name out of the way. */
export function deliver(made: string, target: string, inputs: readonly string[]): Finding[] {
  if (inputs.some((input) => isSameFile(input, target)))
    throw new InputError(`${target} is one of the inputs, and would be overwritten. Choose another --suffix.`);
  const moved = existsSync(target) && !isOurs(target) && new Store(dirname(target)).supersede(basename(target));
  renameSync(made, target);
  return moved ? [warning(`${target} was not nightmill's, so it was moved to ${moved}.`)] : [];
}

/** Delivers the frames that `write_outputs` saved for a task. */
export function deliverSaved(
  store: Store,
  taskPath: string,
  folder: string,
  stem: string,
  inputs: readonly string[],
): Finding[] {
  const saved = join(store.folder, "steps", basename(taskPath, ".fits"));
  return (existsSync(saved) ? readdirSync(saved) : []).flatMap((name) =>
    deliver(
      join(saved, name),
      join(
        folder,
        name.replace(/^stack_/, () => `${stem}_stack_`),
      ),
      inputs,
    ),
  );
}
