// Datasets read their pixels late, so a file that is replaced must stay readable for those that were opened from it.
import { closeSync, existsSync, openSync, realpathSync } from "node:fs";
import { readFully } from "../base/files.js";
import { FitsError } from "../fits/errors.js";
import type { ByteSource } from "../fits/source.js";
import { ifStillReadable } from "./held.js";

const sourcesByFile = new Map<string, Set<WeakRef<ByteSource>>>();

const forgetSource = new FinalizationRegistry<{ file: string; reference: WeakRef<ByteSource> }>(
  ({ file, reference }) => {
    const sources = sourcesByFile.get(file);
    if (sources?.delete(reference) && sources.size === 0) sourcesByFile.delete(file);
  },
);
const closeReplaced = new FinalizationRegistry<number>(closeSync);

export function watchForOverwrite(source: ByteSource): void {
  if (!source.path) return;
  const file = realpathSync.native(source.path);
  const reference = new WeakRef(source);
  sourcesByFile.set(file, (sourcesByFile.get(file) ?? new Set()).add(reference));
  forgetSource.register(source, { file, reference });
}

/** Makes all that read from `path` hold the file open, which keeps its bytes once another is renamed over it. */
export function keepReadable(path: string): void {
  if (sourcesByFile.size === 0 || !existsSync(path)) return;
  const file = realpathSync.native(path);
  const sources = [...(sourcesByFile.get(file) ?? [])]
    .flatMap((reference) => reference.deref() ?? [])
    .filter((source) => ifStillReadable(() => source.withReader(() => true)));
  if (sources.length > 0) {
    const withReader = readerOf(openSync(file, "r"), path);
    for (const source of sources) Object.assign(source, { path: undefined, withReader });
  }
  sourcesByFile.delete(file);
}

function readerOf(descriptor: number, path: string): ByteSource["withReader"] {
  const withReader: ByteSource["withReader"] = (use) =>
    use((target, position) => {
      if (readFully(descriptor, target, position) < target.length) {
        throw new FitsError(path, "it changed on disk while in use. Open it again.");
      }
    });
  closeReplaced.register(withReader, descriptor);
  return withReader;
}
