// While a night is watched, the log changes under an editor that has it open. What that editor saves lacks the newer
// rows and holds nightmill's older guesses, and neither is the user's doing.
import { minBy } from "../../base/collections.js";
import type { CsvRow, CsvTable } from "../../text/csv.js";
import { type Cells, EDITABLE_COLUMNS, type EditableColumn, editsIn, readCells } from "./log-file.js";

/** Editable cells, by file. */
export type Rows = Record<string, Cells>;

export interface LogHistory {
  /** When a watch last wrote the log, in milliseconds since 1970. */
  readonly watched: number;
  /** Each version of the log, as the rows that differ from the version before. */
  readonly versions: Rows[];
  /** The older copy that was saved last, and the version that gave it its last row. Its editor may save it again. */
  readonly copy?: { readonly version: number; readonly rows: Rows };
}

export interface Merged {
  readonly table: CsvTable;
  /** The files whose rows were put back. */
  readonly restored: string[];
  readonly history: LogHistory;
}

const KEPT_MILLISECONDS = 24 * 3600_000;

export function isCurrent(history: LogHistory | undefined): history is LogHistory {
  return history !== undefined && Date.now() - history.watched < KEPT_MILLISECONDS;
}

function rowsAfter(versions: readonly Rows[]): Rows {
  return Object.fromEntries(versions.flatMap((version) => Object.entries(version)));
}

/** The history with the log that is about to be written. Only a watched folder has one. */
export function withVersion(history: LogHistory | undefined, rows: Rows, watching: boolean): LogHistory | undefined {
  if (!watching && !history) return undefined;
  const { versions = [], copy, watched = 0 } = history ?? {};
  const latest = rowsAfter(versions);
  const changed = Object.entries(rows)
    .map(([file, cells]) => [file, Object.fromEntries(Object.entries(cells).filter(([, text]) => text))] as const)
    .filter(([file, cells]) => JSON.stringify(cells) !== JSON.stringify(latest[file]));
  return {
    watched: watching ? Date.now() : watched,
    versions: changed.length > 0 ? [...versions, Object.fromEntries(changed)] : versions,
    copy,
  };
}

function changedColumns(saved: Cells, base: Cells): EditableColumn[] {
  const edits = editsIn(saved, base);
  return EDITABLE_COLUMNS.filter((column) => edits[column] || (base[column] && !saved[column]));
}

/**
 * If `table` lacks every row that was added after some version, it is a copy from that time. Then this gives the latest
 * version with only those cells that the user changed in the copy.
 */
export function mergeOlderCopy(path: string, table: CsvTable, history: LogHistory): Merged | undefined {
  const { versions, copy } = history;
  const arrivals = new Map<string, number>();
  for (const [version, rows] of versions.entries())
    for (const file of Object.keys(rows)) if (!arrivals.has(file)) arrivals.set(file, version);
  const known = table.rows.filter(({ cells }) => arrivals.has(cells.file));
  const version = known.reduce((newest, { cells }) => Math.max(newest, arrivals.get(cells.file) ?? 0), 0);
  const later = [...arrivals].filter(([, arrival]) => arrival > version);
  if (known.length === 0 || later.length === 0) return undefined;

  const saved: Rows = Object.fromEntries(known.map((row) => [row.cells.file, readCells(path, row)]));
  const distance = (rows: Rows): number =>
    Object.entries(saved).reduce((sum, [file, cells]) => sum + changedColumns(cells, rows[file]).length, 0);
  const possible = versions.slice(version, later[0][1]).map((_, i) => rowsAfter(versions.slice(0, version + i + 1)));
  const opened = minBy(possible.reverse(), distance) as Rows;
  const base = copy?.version === version ? { ...opened, ...copy.rows } : opened;
  const latest = rowsAfter(versions);
  const updated = table.rows.map((row): CsvRow => {
    const { file } = row.cells;
    if (!arrivals.has(file)) return row;
    const own = changedColumns(readCells(path, row), base[file]);
    const newer = EDITABLE_COLUMNS.filter((column) => !own.includes(column)).map((column) => [
      column,
      latest[file][column] ?? "",
    ]);
    return { ...row, cells: { ...row.cells, ...Object.fromEntries(newer) } };
  });
  const restored = later.map(([file]) => file);
  const added = restored.map((file): CsvRow => ({ line: 0, cells: { ...latest[file], file } }));
  return {
    table: { ...table, rows: [...updated, ...added] },
    restored,
    history: { ...history, copy: { version, rows: saved } },
  };
}
