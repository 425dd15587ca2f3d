// What a failed task had got to, such as an unsolved arc, so that someone can finish it by eye.
import { existsSync, readdirSync, rmSync } from "node:fs";
import { join } from "node:path";
import { userMessage } from "../../base/errors.js";
import { writeDataset } from "../../dataset/io.js";
import type { RecipeFailure } from "../../recipes/runner.js";
import { type Extra, isScience } from "../../steps/step.js";
import { STATE_FOLDER } from "../log/inputs.js";
import { readRecord } from "../log/memo.js";
import type { Task } from "../plan/plan.js";
import type { Store } from "./store.js";

export interface Leftovers extends Pick<Task, "kind" | "path"> {
  readonly object?: string;
  readonly given: string[];
  readonly steps: string[];
  /** Their paths are relative to the output folder. */
  readonly extras: (Pick<Extra, "kind" | "qa" | "overlays"> & { readonly path: string; readonly inputs: string[] })[];
}

const ROOT = `${STATE_FOLDER}/leftovers`;
const INDEX = "index.json";
const nameFor = (path: string): string => path.replace("/", "-");

export function writeLeftovers(store: Store, { kind, path, frames }: Task, { steps, extras }: RecipeFailure): void {
  const folder = `${ROOT}/${nameFor(path)}`;
  try {
    rmSync(join(store.folder, folder), { recursive: true, force: true });
    const written = extras.map(({ dataset, kind, qa, overlays }, i) => {
      const path = `${folder}/${i + 1}.fits`;
      writeDataset(dataset, join(store.folder, path), store.scratch);
      return { kind, qa, overlays, path, inputs: [...dataset.origins] };
    });
    const given = frames.map(({ file }) => file);
    const index: Leftovers = {
      kind,
      path,
      object: isScience(kind) ? frames[0].object : undefined,
      given,
      steps,
      extras: written,
    };
    store.writeJson(join(store.folder, folder, INDEX), index);
  } catch (error) {
    // The task's own failure is what the user must hear of, and a full disk has been named there.
    if (!userMessage(error)) throw error;
  }
}

function namesIn(store: Store): string[] {
  const root = join(store.folder, ROOT);
  return existsSync(root) ? readdirSync(root) : [];
}

export function readLeftovers(store: Store): Leftovers[] {
  return namesIn(store).flatMap((name) => readRecord<Leftovers>(join(store.folder, ROOT, name, INDEX)) ?? []);
}

export function clearLeftoversBut(store: Store, failed: readonly string[]): void {
  for (const name of namesIn(store).filter((each) => !failed.map(nameFor).includes(each)))
    rmSync(join(store.folder, ROOT, name), { recursive: true, force: true });
}
