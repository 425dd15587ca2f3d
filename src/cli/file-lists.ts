import { existsSync } from "node:fs";
import { buffer } from "node:stream/consumers";
import { InputError } from "../base/errors.js";
import { writeAtomically } from "../base/files.js";
import type { ReadOptions } from "../engine/workflow/select.js";
import { loadInstrument } from "../instruments/index.js";
import { decodeUserText, readUserText } from "../text/decode.js";
import { Exit } from "./options.js";
import { ProgressDisplay, plain } from "./terminal.js";

/** The files that were named, or else those that another command pipes in, one to a line. */
export async function givenOrPiped(files: readonly string[]): Promise<string[]> {
  if (files.length > 0) return [...files];
  if (process.stdin.isTTY) throw new InputError("No file was given. Name some, or pipe in their names.");
  const { text } = decodeUserText(await buffer(process.stdin), "standard input");
  const lines = text.split("\n").map((line) => line.trim());
  return lines.filter((line) => line && !line.startsWith("#"));
}

function listEntry(path: string): string {
  if (/[\n\r]|\s#(\s|$)/.test(path)) throw new InputError(`${path}: a list cannot hold this name. Rename the file.`);
  return /^[-@#"\s]/.test(path) ? `./${path}` : path;
}

export const listText = (paths: readonly string[]): string => paths.map((path) => `${listEntry(path)}\n`).join("");

/** Writes an at-file. `-o *.fits` is an easy slip, so it replaces only a text file. */
export function writeList(file: string, paths: readonly string[]): void {
  try {
    if (existsSync(file) && readUserText(file).text.startsWith("SIMPLE  =")) throw new InputError("It is FITS.");
  } catch (error) {
    throw error instanceof InputError
      ? new InputError(`${file}: it holds data, and a list would destroy it. Choose another name.`)
      : error;
  }
  writeAtomically(file, listText(paths));
}

/** Reads headers with progress shown, reports each file that cannot be read, and gives the exit status for that. */
export async function reading<T>(adpkg: string | undefined, read: (options: ReadOptions) => T): Promise<[T, number]> {
  const display = new ProgressDisplay();
  let status: number = Exit.done;
  const options: ReadOptions = {
    instrument: adpkg === undefined ? undefined : await loadInstrument(adpkg),
    onProgress: (done, total, activity) => display.update({ stage: "reading", done, total, activity }),
    onUnreadable(_, message) {
      display.clear();
      console.error(plain(`error: ${message}`));
      status = Exit.partly;
    },
  };
  try {
    return [read(options), status];
  } finally {
    display.clear();
  }
}
