import { existsSync, statSync } from "node:fs";
import { homedir } from "node:os";
import { join, resolve } from "node:path";
import { InputError } from "../../base/errors.js";
import { didYouMean } from "../../base/suggest.js";
import { readUserText } from "../../text/decode.js";

const DEFAULT_NAME = "cal_manager.db";
const FLAGS = ["get", "store"];
const KEYS = ["databases", "database_dir", "standalone", "upload_cookie", "system_calcache_dir", "system_calcache_gbs"];

export interface DatabaseSetting {
  readonly path: string;
  /** Whether it is searched. */
  readonly get: boolean;
  /** Whether new masters are added to it. */
  readonly store: boolean;
}

export interface Dragonsrc {
  /** The file that was read; undefined if there is none. */
  readonly path?: string;
  /** In search order. */
  readonly databases: DatabaseSetting[];
  readonly warnings: string[];
}

export const isUrl = (text: string): boolean => /^[a-z][a-z0-9+.-]+:\/\//i.test(text);

/** An absolute path, with `~` expanded. A folder stands for the usual file within it. */
export function databasePath(text: string, isFolder: boolean = /[/\\]$/.test(text)): string {
  const path = resolve(text.replace(/^(~|\$HOME|\$\{HOME\})(?=$|[/\\])/, () => homedir()));
  return isFolder || statSync(path, { throwIfNoEntry: false })?.isDirectory() ? join(path, DEFAULT_NAME) : path;
}

interface Line {
  readonly number: number;
  readonly text: string;
}

/** The lines of each value in the [calibs] section. */
function readCalibs(path: string, warnings: string[]): Map<string, Line[]> {
  const { text: whole, guessed } = readUserText(path);
  if (guessed) warnings.push(`${path} is not in UTF-8, and was read as Windows-1252. Check any paths with accents.`);
  const values = new Map<string, Line[]>();
  let section: string | undefined;
  let current: Line[] | undefined;
  for (const [index, raw] of whole.split("\n").entries()) {
    const line = { number: index + 1, text: raw.replace(/^\s*[#;].*|\s[#;](\s.*|$)/, "").trim() };
    const at = `${path}, line ${line.number}`;
    const heading = /^\[\s*(.*?)\s*\]$/.exec(line.text)?.[1];
    const [, key, value] = /^([a-z_][\w-]+)\s*(?:=|:(?!\/\/))\s*(.*)$/i.exec(line.text) ?? [];
    if (heading !== undefined) {
      [section, current] = [heading.toLowerCase(), undefined];
    } else if (key && section === "calibs") {
      const name = key.toLowerCase();
      if (values.has(name)) throw new InputError(`${at}: ${key} is given twice. Keep one, with a database to a line.`);
      if (!KEYS.includes(name))
        warnings.push(`${at}: ${key} is not a setting, and was ignored.${didYouMean(key, KEYS)}`);
      current = value ? [{ ...line, text: value }] : [];
      values.set(name, current);
    } else if (key && KEYS.slice(0, 2).includes(key.toLowerCase())) {
      throw new InputError(`${at}: ${key} is outside the section [calibs]. Put that heading above it.`);
    } else if (line.text && section === "calibs") {
      if (!current)
        throw new InputError(`${at}: "${line.text}" is not a setting. Write it as databases = PATH get store.`);
      current.push(line);
    }
  }
  return values;
}

const unquoted = (text: string): string => text.replace(/^["'“‘](.*)["'”’]$/, "$1");

function parseDatabase({ number, text }: Line, file: string): { place: string; flags: string[] } {
  const [, place, trailing] = /^(.*?)((?:[\s,]+(?:get|store))*)[\s,]*$/i.exec(text) as RegExpExecArray;
  // A mistyped flag would otherwise pass for part of the name, and start a new, empty database.
  const tail = /(?:\.(?:db|sqlite3?)["']?|\s(?:get|store))\s+([^/\\]+)$/i.exec(place)?.[1];
  const stray = tail?.split(/[\s,]+/).find((word) => !FLAGS.includes(word.toLowerCase()));
  if (stray)
    throw new InputError(`${file}, line ${number}: "${stray}" is neither get nor store.${didYouMean(stray, FLAGS)}`);
  return { place: unquoted(place), flags: trailing.toLowerCase().match(/get|store/g) ?? ["get"] };
}

/** Reads `file`, or else $DRAGONSRC, or else ~/.dragons/dragonsrc or the older ~/.geminidr/rsys.cfg if there is one. */
export function readDragonsrc(file?: string): Dragonsrc {
  const named = file ?? (process.env.DRAGONSRC || undefined);
  if (named !== undefined && !existsSync(named))
    throw new InputError(`${named}: it does not exist. Correct ${file === undefined ? "$DRAGONSRC" : "--config"}.`);
  const path =
    named ?? [".dragons/dragonsrc", ".geminidr/rsys.cfg"].map((name) => join(homedir(), name)).find(existsSync);
  const config: Dragonsrc = { path, databases: [], warnings: [] };
  if (path === undefined) return config;
  const values = readCalibs(path, config.warnings);
  for (const line of values.get("databases") ?? []) {
    const { place, flags } = parseDatabase(line, path);
    if (isUrl(place))
      config.warnings.push(
        `${path}, line ${line.number}: remote databases are not supported, so this one is not used.`,
      );
    else
      config.databases.push({ path: databasePath(place), get: flags.includes("get"), store: flags.includes("store") });
  }
  const folder = values.has("databases") ? undefined : values.get("database_dir")?.[0];
  if (folder) config.databases.push({ path: databasePath(unquoted(folder.text), true), get: true, store: false });
  return config;
}
