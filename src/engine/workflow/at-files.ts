import { existsSync, statSync } from "node:fs";
import { dirname, resolve } from "node:path";
import { InputError } from "../../base/errors.js";
import { readList } from "../../text/decode.js";
import { absentEntry, findInputs, locateEntry } from "../log/inputs.js";

const NAMES_A_FRAME = /^[^=:]*\.(fits?|fts|fz)(\.\w+)?$/i;

/** Splits a line as a shell would, but for backslashes, which Windows paths need. */
function words(line: string): string[] {
  const found = line.replace(/[“”]/g, '"').match(/(?:"[^"]*"|'[^']*'|\S)+/g) ?? [];
  return found.map((word) => word.replace(/"([^"]*)"|'([^']*)'/g, "$1$2"));
}

/** The arguments, with each `@file` replaced by those that it holds: frames, flags, and further at-files. */
export function expandAtFiles(args: readonly string[], within: readonly string[] = []): string[] {
  return args.flatMap((argument) => {
    if (!argument.startsWith("@") || existsSync(argument)) return [argument];
    const list = argument.slice(1);
    if (within.includes(resolve(list))) throw new InputError(`${list}: the list includes itself. Remove that line.`);
    // A line that names a file is taken whole, so that spaces in names need no quotes.
    const entries = readList(list).flatMap((line) =>
      locateEntry(line.replace(/^@/, ""), list) ? [line] : words(line),
    );
    const located = entries.map((entry, i) => {
      const prefix = entry.startsWith("@") ? "@" : "";
      const isValue = entries[i - 1]?.startsWith("-");
      if (!prefix && (entry.startsWith("-") || (isValue && !NAMES_A_FRAME.test(entry)))) return entry;
      const found = locateEntry(entry.slice(prefix.length), list);
      if (!found && (prefix || !/[=:]/.test(entry))) throw absentEntry(entry, list);
      return prefix + (found ?? entry);
    });
    return expandAtFiles(located, [...within, resolve(list)]);
  });
}

/** The files that arguments name, in order and once each. A folder stands for the FITS files under it. */
export function listFiles(args: readonly string[]): string[] {
  const files = expandAtFiles(args).flatMap((path) =>
    statSync(path).isDirectory() ? findInputs([path]).files : [path],
  );
  const seen = new Set<string>();
  return files.filter((file) => !seen.has(resolve(file)) && seen.add(resolve(file)));
}

/** The FITS files in a folder, and perhaps in those below it. */
export function framesIn(folder: string, recurse: boolean): string[] {
  return findInputs([folder]).files.filter((file) => recurse || resolve(dirname(file)) === resolve(folder));
}
