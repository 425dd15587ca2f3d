// Types that are found after a run lie beside its products, which stay as the run made them.
import { join } from "node:path";
import { hashFile } from "../../base/files.js";
import type { Qa } from "../../steps/step.js";
import { readRecord } from "../log/memo.js";
import type { Store } from "../tasks/store.js";

const STATE_FILE = "late-types.json";

interface Stored {
  readonly format: 1;
  /** By the hash of the product. */
  readonly types: Record<string, Qa>;
}

/** The figures of a product's late classification, if it has one and is still the same spectrum. */
export function lateTypeOf(store: Store, path: string): Qa | undefined {
  return readRecord<Stored>(store.statePath(STATE_FILE))?.types[hashFile(join(store.folder, path))];
}

/** `types` are by the product's path. */
export function writeLateTypes(store: Store, types: ReadonlyMap<string, Qa>): void {
  const byHash = [...types].map(([path, qa]) => [hashFile(join(store.folder, path)), qa]);
  store.writeJson(store.statePath(STATE_FILE), { format: 1, types: Object.fromEntries(byHash) } satisfies Stored);
}
