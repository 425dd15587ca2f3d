import { createHash } from "node:crypto";
import {
  closeSync,
  cpSync,
  fsyncSync,
  mkdirSync,
  openSync,
  readdirSync,
  readSync,
  renameSync,
  rmSync,
  statSync,
  writeSync,
} from "node:fs";
import { basename, dirname, join } from "node:path";
import { isAlive } from "./processes.js";

type Content = string | Iterable<Uint8Array>;

const PART_NAME = /^\..*\.(\d+)-\w+\.part$/;

// The process's number says whose it is, but threads and machines may share one.
const partFor = (path: string, folder: string): string =>
  join(folder, `.${basename(path).slice(0, 60)}.${process.pid}-${Math.random().toString(36).slice(2, 8)}.part`);

/** The system's error, naming `path` if it named no file, or only a temporary one. */
function naming(error: unknown, path: string, temporary?: string): unknown {
  const { syscall, path: named = temporary } = (error ?? {}) as NodeJS.ErrnoException;
  return syscall && named === temporary ? Object.assign(error as Error, { path }) : error;
}

/** Renames, or copies and deletes where a folder on the way is a link to another disk. */
export function moveIntoPlace(from: string, to: string): void {
  mkdirSync(dirname(to), { recursive: true });
  try {
    renameSync(from, to);
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code !== "EXDEV") throw naming(error, to, from);
    const part = partFor(to, dirname(to));
    try {
      cpSync(from, part, { recursive: true });
      renameSync(part, to);
    } catch (cause) {
      rmSync(part, { recursive: true, force: true });
      throw naming(cause, to, from);
    }
    rmSync(from, { recursive: true });
  }
}

function write(path: string, content: Content, temporaryFolder: string, flush: boolean): void {
  mkdirSync(dirname(path), { recursive: true });
  const temporary = partFor(path, temporaryFolder);
  try {
    const descriptor = openSync(temporary, "w");
    try {
      for (const chunk of typeof content === "string" ? [Buffer.from(content)] : content) {
        for (let done = 0; done < chunk.length; ) done += writeSync(descriptor, chunk, done);
      }
      if (flush) fsyncSync(descriptor);
    } finally {
      closeSync(descriptor);
    }
    moveIntoPlace(temporary, path);
  } catch (error) {
    if (stampIfAny(temporary)) rmSync(temporary, { force: true });
    throw naming(error, path, temporary);
  }
}

/** Writes under a temporary name and renames, so that `path` is always absent, old or whole. */
export function writeAtomically(path: string, content: Content, temporaryFolder: string = dirname(path)): void {
  write(path, content, temporaryFolder, false);
}

/** The same even through a power cut, for what cannot be worked out again. */
export function writeDurably(path: string, content: Content, temporaryFolder: string = dirname(path)): void {
  write(path, content, temporaryFolder, true);
}

/** Deletes what killed processes had half written in `folder`, and anywhere within these of its folders. */
export function removeAbandonedParts(folder: string, within?: readonly string[]): void {
  for (const entry of stampIfAny(folder) ? readdirSync(folder, { withFileTypes: true }) : []) {
    const [path, writer] = [join(folder, entry.name), PART_NAME.exec(entry.name)?.[1]];
    if (writer && !isAlive(Number(writer))) rmSync(path, { recursive: true, force: true });
    else if (entry.isDirectory() && (within?.includes(entry.name) ?? !entry.name.startsWith("lock")))
      removeAbandonedParts(path);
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
  } catch (error) {
    throw naming(error, path);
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

/** That of a file which holds this text. */
export function hashText(text: string): string {
  return createHash("sha256").update(text).digest("hex");
}

export function hashValue(value: unknown): string {
  return hashText(JSON.stringify(value));
}

/** Changes whenever the file is written or replaced, even if its modification time is put back. */
export function fileStamp(path: string): string {
  const { size, mtimeMs, ctimeMs, ino } = statSync(path);
  return `${ino}:${size}:${mtimeMs}:${ctimeMs}`;
}

/** Undefined for a file that is not there, or cannot be reached. */
export function stampIfAny(path: string): string | undefined {
  try {
    return fileStamp(path);
  } catch {
    return undefined;
  }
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
