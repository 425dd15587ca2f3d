import { createHash } from "node:crypto";
import { closeSync, mkdirSync, openSync, readSync, renameSync, rmSync, statSync, writeSync } from "node:fs";
import { basename, dirname, join } from "node:path";

/** Writes under a temporary name and renames, so that `path` is always absent, old or whole. */
export function writeAtomically(
  path: string,
  content: string | Iterable<Uint8Array>,
  temporaryFolder: string = dirname(path),
): void {
  mkdirSync(dirname(path), { recursive: true });
  const temporary = join(temporaryFolder, `.${basename(path).slice(0, 100)}.${process.pid}.part`);
  const descriptor = openSync(temporary, "w");
  try {
    try {
      for (const chunk of typeof content === "string" ? [Buffer.from(content)] : content) {
        for (let done = 0; done < chunk.length; ) done += writeSync(descriptor, chunk, done);
      }
    } finally {
      closeSync(descriptor);
    }
    renameSync(temporary, path);
  } catch (error) {
    rmSync(temporary, { force: true });
    if (error instanceof Error && "syscall" in error) Object.assign(error, { path });
    throw error;
  }
}

/** Fills `target` from `position` on, and returns how many bytes the file had to give. */
export function readFully(descriptor: number, target: Uint8Array, position: number): number {
  let done = 0;
  while (done < target.length) {
    const count = readSync(descriptor, target, done, Math.min(target.length - done, 1 << 30), position + done);
    if (count === 0) break;
    done += count;
  }
  return done;
}

export function withOpenFile<T>(path: string, use: (descriptor: number) => T): T {
  const descriptor = openSync(path, "r");
  try {
    return use(descriptor);
  } finally {
    closeSync(descriptor);
  }
}

export function hashFile(path: string): string {
  const hash = createHash("sha256");
  const chunk = Buffer.allocUnsafe(1 << 20);
  withOpenFile(path, (descriptor) => {
    for (let count = readSync(descriptor, chunk); count > 0; count = readSync(descriptor, chunk)) {
      hash.update(chunk.subarray(0, count));
    }
  });
  return hash.digest("hex");
}

export function hashValue(value: unknown): string {
  return createHash("sha256").update(JSON.stringify(value)).digest("hex");
}

/** Changes whenever the file is written or replaced, even if its modification time is put back. */
export function fileStamp(path: string): string {
  const { size, mtimeMs, ctimeMs, ino } = statSync(path);
  return `${ino}:${size}:${mtimeMs}:${ctimeMs}`;
}

export function isSameFile(a: string, b: string): boolean {
  const [first, second] = [a, b].map((path) => statSync(path, { throwIfNoEntry: false, bigint: true }));
  return first !== undefined && second !== undefined && first.ino === second.ino && first.dev === second.dev;
}

/** Users' text as one harmless part of a file name, on any system. */
export function safeName(text: string): string {
  const plain = text.normalize("NFKD").replace(/\p{M}/gu, "").replaceAll("'", "p");
  const name = plain.replace(/[^A-Za-z0-9+.-]+/g, "_").replace(/^[._-]+|[._]+$/g, "");
  return name.slice(0, 60) || "unnamed";
}

/** A FITS file's name without its folder and endings. */
export function fileStem(path: string): string {
  return basename(path).replace(/(\.(fits?|fts|fz|gz|bz2|z))+$/i, "");
}
