import { existsSync } from "node:fs";
import { basename, dirname, resolve } from "node:path";
import { InputError, userMessage } from "../../base/errors.js";
import { safeName, writeAtomically } from "../../base/files.js";
import { isoFromMjd } from "../../sky/time.js";
import { splitRow } from "../../text/csv.js";
import { readUserText, unwrapped } from "../../text/decode.js";
import { findInputs } from "../log/inputs.js";
import { openFrame } from "../log/inspect.js";

export type Spectrograph = "MIKE" | "MAGE";
export type Arm = "blue" | "red" | "mage";

/** A frame. The user may edit its `object`, which decides what it is taken for. */
export interface Entry {
  readonly file: string;
  readonly arm: Arm;
  readonly exposureType: string;
  readonly object: string;
}

const ARMS: Record<Spectrograph, Record<string, Arm | undefined>> = {
  MIKE: { "mike-blue": "blue", "mike-red": "red" },
  MAGE: { mage: "mage" },
};
const COLUMNS = ["FILE", "ARM", "BINNING", "SLIT", "START", "EXPTIME", "EXPTYPE", "OBJECT"];
const FORMAT = /^"?#\s*nightmill \w+ database, format (\d+)/;

const cell = (text: string = ""): string => (/^[^\s"#\p{C}]+$/u.test(text) ? text : text ? JSON.stringify(text) : "-");

/** Lists a folder's frames in a text file in `into`. Returns its path, and what was passed over. */
export function writeDatabase(
  spectrograph: Spectrograph,
  folder: string,
  into: string,
): { path: string; notes: string[] } {
  const notes: string[] = [];
  const rows = findInputs([folder]).files.flatMap((file) => {
    try {
      const frame = openFrame(file);
      if (frame.phu.has("NMKIND") || frame.extensions[0]?.shape.length !== 2) return [];
      const [arm, mjd] = [ARMS[spectrograph][frame.instrument?.name ?? ""], frame.describe("mjd")];
      if (!arm) throw new InputError(`${file}: it is not from ${spectrograph}.`);
      const start = mjd === undefined ? undefined : isoFromMjd(mjd).slice(0, 19);
      const seconds = frame.describe("exposureTime")?.toString();
      return [
        [
          resolve(file),
          arm,
          frame.describe("binning"),
          frame.describe("slit"),
          start,
          seconds,
          frame.phu.text("EXPTYPE"),
          frame.describe("object"),
        ].map((text) => cell(text)),
      ];
    } catch (error) {
      if (!userMessage(error)) throw error;
      notes.push(`${userMessage(error)} It was passed over.`);
      return [];
    }
  });
  if (rows.length === 0)
    throw new InputError(`${folder}: it holds no raw ${spectrograph} frames. Give the folder that does.`);
  const table = [[`# ${COLUMNS[0]}`, ...COLUMNS.slice(1)], ...rows];
  const widths = COLUMNS.map((_, i) => Math.max(...table.map((row) => row[i].length)));
  const lines = table.map((row) =>
    row
      .map((text, i) => text.padEnd(widths[i]))
      .join("  ")
      .trimEnd(),
  );
  const text = `# nightmill ${spectrograph} database, format 1. Correct OBJECT, or put # before a line to leave it out.\n${lines.join("\n")}\n`;
  const path = resolve(into, `${safeName(basename(resolve(folder)))}${spectrograph}.db`);
  if (existsSync(path) && readUserText(path).text !== text) {
    const kept = Array.from({ length: 1000 }, (_, i) => `${path}.old${i + 1}`).find(
      (name) => !existsSync(name),
    ) as string;
    writeAtomically(kept, readUserText(path).text);
    notes.push(`The earlier ${basename(path)} may hold your edits, and is kept as ${basename(kept)}.`);
  }
  writeAtomically(path, text);
  return { path, notes };
}

/** The cells of a line that a spreadsheet has parted and saved, if it is one. */
function spreadsheetCells(line: string): string[] | undefined {
  const delimiter = /^(?:"[^"]*"|[^\s",;]+|[^\t"]+(?=\t))([,;\t])"?(?:blue|red|mage)"?\1/i.exec(line)?.[1];
  const cells = delimiter ? splitRow(line, delimiter).map((each) => each.trim()) : [];
  const own = cells.slice(0, cells.findLastIndex(Boolean) + 1);
  // Tabs that were typed in place of blanks may come in runs.
  return own.length >= COLUMNS.length && own.every(Boolean) ? own : undefined;
}

function cellsOf(saved: string): string[] {
  if (/^\s*("?#|sep=.$)/.test(saved)) return [];
  const parted = spreadsheetCells(saved);
  const line = unwrapped(saved);
  const words = parted ?? line.replace(/[“”]/g, '"').match(/"(?:[^"\\]|\\.)*"|\S+/g) ?? [];
  const end = words.findIndex((word) => word.startsWith("#"));
  return words.slice(0, end < 0 ? undefined : end).map((word) => {
    try {
      return word.startsWith('"') ? JSON.parse(word) : word;
    } catch {
      return word.replace(/^"|"$/g, "");
    }
  });
}

/** Reads one database, or several that were joined end to end. */
export function readDatabase(spectrograph: Spectrograph, path: string): Entry[] {
  const entries = new Map<string, Entry & { line: number }>();
  for (const [index, line] of readUserText(path).text.split("\n").entries()) {
    const fault = (problem: string): InputError => new InputError(`${path}, line ${index + 1}: ${problem}`);
    if (Number(FORMAT.exec(line)?.[1] ?? 1) > 1) throw fault("it is from a newer nightmill; this one reads format 1.");
    const cells = cellsOf(line);
    if (cells.length === 0) continue;
    const arm = Object.values(ARMS[spectrograph]).find((each) => each === cells[1]?.toLowerCase());
    if (!arm || cells.length < COLUMNS.length)
      throw fault(
        `it is not a ${spectrograph} frame's ${COLUMNS.join(" ")}. Put # before it, or make the file anew with ${spectrograph.toLowerCase()}db.`,
      );
    const entry = {
      file: resolve(dirname(path), cells[0]),
      arm,
      exposureType: cells[6],
      object: cells.slice(7).join(" "),
      line: index + 1,
    };
    const earlier = entries.get(entry.file);
    if (earlier && earlier.object !== entry.object)
      throw fault(`it and line ${earlier.line} name one file differently. Remove one.`);
    entries.set(entry.file, entry);
  }
  if (entries.size === 0)
    throw new InputError(`${path}: it lists no frames. Make it with ${spectrograph.toLowerCase()}db -d FOLDER.`);
  return [...entries.values()].map(({ line: _, ...entry }) => entry);
}
