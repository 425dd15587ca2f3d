// The night's log, read and edited in place, as a spreadsheet would.
import { existsSync } from "node:fs";
import { resolve } from "node:path";
import { InputError } from "../base/errors.js";
import { isSameFile, stampIfAny, writeDurably } from "../base/files.js";
import { FRAME_TYPES } from "../dataset/descriptors.js";
import {
  CHOICE_COLUMNS,
  EDITABLE_COLUMNS,
  type EditableColumn,
  editsIn,
  findFile,
  formatLog,
  matchRows,
  readCells,
} from "../engine/log/log-file.js";
import { readRecord } from "../engine/log/memo.js";
import { EXPLANATIONS_FILE } from "../engine/plan/explain.js";
import { logBaseline } from "../engine/tasks/folder-log.js";
import { lastRun } from "../engine/tasks/run-record.js";
import { readCsv } from "../text/csv.js";
import { type NightFolder, notFound } from "./night.js";
import type { Explanation, Log, LogRow } from "./protocol.js";

function whyLocked({ store }: NightFolder): string | undefined {
  const run = lastRun(store);
  if (!existsSync(store.logPath)) return "This night has no log to edit.";
  if (!run?.options.log || isSameFile(resolve(run.folder, run.options.log), store.logPath)) return undefined;
  return `The run followed ${run.options.log}, so edit that.`;
}

export function readLog(night: NightFolder): Log {
  const { store, snapshot } = night;
  const table = existsSync(store.logPath) ? readCsv(store.logPath, "file") : undefined;
  const byFile = table && matchRows(store.logPath, table, [...snapshot.frames.keys()]).byFile;
  const baseline = logBaseline(store);
  const rows = [...snapshot.frames.values()].map(
    ({ file, used, type, object, setup, exposure, date, reason }): LogRow => {
      const row = byFile?.get(file);
      const judged = { use: used ? "yes" : "no", type, object, setup, exposure: String(exposure ?? "") };
      const edits = row && baseline?.[file] ? editsIn(readCells(store.logPath, row), baseline[file]) : {};
      const written = Object.entries(row?.cells ?? {}).filter(([column, text]) => text && column !== "file");
      return {
        file,
        used,
        edited: Object.keys(edits),
        cells: { ...judged, ...Object.fromEntries(written), date: date ?? "", reason },
      };
    },
  );
  return { rows, editable: EDITABLE_COLUMNS, types: FRAME_TYPES, locked: whyLocked(night) };
}

export function explain({ store, snapshot }: NightFolder, file: string): Explanation {
  const frame = snapshot.frames.get(file);
  if (!frame) throw notFound(file);
  const all = readRecord<(Explanation & { file: string })[]>(store.statePath(EXPLANATIONS_FILE));
  return all?.find((each) => each.file === file) ?? frame;
}

/** The log itself may name a master anywhere, which a run then reads. The console may not reach outside the night. */
function refuseOutsiders({ snapshot }: NightFolder, cells: Partial<Record<EditableColumn, string>>): void {
  const own = [...snapshot.frames.keys(), ...snapshot.products.map(({ path }) => path)];
  const isOwn = (name: string): boolean => own.includes(name) || (!/[\\/]/.test(name) && !!findFile(name, own));
  for (const column of CHOICE_COLUMNS) {
    const names = cells[column]?.split("|").map((name) => name.trim());
    const stranger = names?.find((name) => !/^(none)?$/i.test(name) && !isOwn(name));
    if (stranger)
      throw new InputError(`${stranger} is no frame or master of this night. To use one from elsewhere, edit log.csv.`);
  }
}

/** An empty cell hands the choice back to nightmill. */
export function editLog(
  night: NightFolder,
  files: readonly string[],
  cells: Partial<Record<EditableColumn, string>>,
): void {
  const { store, snapshot } = night;
  const locked = whyLocked(night);
  if (locked) throw new InputError(locked);
  refuseOutsiders(night, cells);
  const stamp = stampIfAny(store.logPath);
  const table = readCsv(store.logPath, "file");
  const { byFile } = matchRows(store.logPath, table, [...snapshot.frames.keys()]);
  const chosen = new Set(
    files.map((file) => {
      if (!byFile.has(file)) throw notFound(`A row for ${file}`);
      return byFile.get(file);
    }),
  );
  const rows = table.rows.map((row) => {
    const edited = chosen.has(row) ? { ...row.cells, ...cells } : row.cells;
    // Every row is checked, since the file's own way of writing numbers is about to be lost.
    readCells("log.csv", { ...row, cells: edited });
    return { ...edited, extras: edited };
  });
  if (stampIfAny(store.logPath) === stamp) writeDurably(store.logPath, formatLog(rows, table.headings));
  else editLog(night, files, cells);
}
