import type { VNode } from "preact";
import { useMemo, useState } from "preact/hooks";
import type { Log, LogRow } from "../../protocol.js";
import { addressOf } from "../api.js";
import { Button, Notice, TextField } from "../controls.js";
import { useJson, useKeys } from "../hooks.js";
import { LongTable } from "../long-table.js";
import { useShared } from "../shared.js";
import { baseName, clamp } from "../text.js";
import { FramePanel } from "./frame-panel.js";

const COLUMNS = {
  file: "File",
  use: "Use",
  type: "Type",
  object: "Object",
  exposure: "Seconds",
  date: "Date (UTC)",
  setup: "Set-up",
  reason: "Why",
};
type Column = keyof typeof COLUMNS;

const cellOf = ({ file, cells }: LogRow, column: Column): string =>
  column === "file" ? baseName(file) : (cells[column] ?? "");
const inTextOrder = new Intl.Collator(undefined, { numeric: true }).compare;

function arranged(rows: readonly LogRow[], search: string, column: Column | undefined, direction: number): LogRow[] {
  const words = search.toLowerCase().split(/\s+/).filter(Boolean);
  const matches = ({ file, cells }: LogRow): boolean => {
    const text = `${file} ${Object.values(cells).join(" ")}`.toLowerCase();
    return words.every((word) => text.includes(word));
  };
  const shown = words.length > 0 ? rows.filter(matches) : [...rows];
  const compare = column === "exposure" ? (a: string, b: string): number => Number(a) - Number(b) : inTextOrder;
  return column ? shown.sort((a, b) => direction * compare(cellOf(a, column), cellOf(b, column))) : shown;
}

/** The parts of a set-up, such as the instrument, that every frame shares, and which so tell nothing. */
function sharedSetup(rows: readonly LogRow[]): string[] {
  const [first = [], ...others] = [...new Set(rows.map(({ cells }) => cells.setup))].map((setup) => setup.split(" | "));
  return others.length > 0 ? first.filter((part) => others.every((parts) => parts.includes(part))) : [];
}

export function LogView({ file }: { file?: string }): VNode {
  const { data: log, error } = useJson<Log>(addressOf("log"), useShared().version);
  const [search, setSearch] = useState("");
  const [order, setOrder] = useState<{ column?: Column; direction: number }>({ direction: 1 });
  // The last is the one that is explained.
  const [chosen, setChosen] = useState(file ? [file] : []);
  const rows = useMemo(() => arranged(log?.rows ?? [], search, order.column, order.direction), [log, search, order]);
  const usual = useMemo(() => sharedSetup(log?.rows ?? []), [log]);
  const current = rows.findIndex((row) => row.file === chosen.at(-1));
  useKeys((key) => {
    const step = { ArrowDown: 1, ArrowUp: -1 }[key];
    if (step && rows.length > 0) setChosen([rows[clamp(current + step, 0, rows.length - 1)].file]);
    return !!step;
  });
  if (!log) return <Notice error={error}>Loading…</Notice>;

  const selected = new Set(chosen);
  const choose = ({ shiftKey, ctrlKey, metaKey }: MouseEvent, index: number): void => {
    const { file } = rows[index];
    const between = shiftKey && current >= 0 ? rows.slice(Math.min(index, current), Math.max(index, current) + 1) : [];
    const others = (ctrlKey || metaKey ? chosen : between.map((row) => row.file)).filter((each) => each !== file);
    setChosen((ctrlKey || metaKey) && selected.has(file) ? others : [...others, file]);
  };
  const columns = Object.keys(COLUMNS) as Column[];
  const heading = columns.map((column) => {
    const direction = order.column === column ? order.direction : 0;
    return (
      <th key={column} aria-sort={direction > 0 ? "ascending" : direction < 0 ? "descending" : "none"}>
        <Button onClick={() => setOrder({ column, direction: direction > 0 ? -1 : 1 })}>{COLUMNS[column]}</Button>
      </th>
    );
  });
  const renderRow = (row: LogRow, index: number): VNode => (
    <tr
      key={row.file}
      class={row.used ? "" : "unused"}
      aria-selected={selected.has(row.file)}
      onClick={(event) => choose(event, index)}
    >
      {columns.map((column) => (
        <td key={column} title={cellOf(row, column)} class={row.edited.includes(column) ? "edited" : undefined}>
          {column === "setup"
            ? row.cells.setup
                .split(" | ")
                .filter((part) => !usual.includes(part))
                .join(" | ")
            : cellOf(row, column)}
        </td>
      ))}
    </tr>
  );
  // Rows that the search hides are never edited unseen.
  const inHand = rows.filter((row) => selected.has(row.file));
  return (
    <main class="with-panel">
      <section class="stage">
        <div class="toolbar">
          <TextField label="Search" value={search} onChange={setSearch} />
          <span class="soft">
            {rows.length} of {log.rows.length} frames. Shift or Ctrl chooses several. Your own entries are in colour.
          </span>
        </div>
        <LongTable label="Log" class="log" heading={heading} rows={rows} current={current} renderRow={renderRow} />
      </section>
      {current < 0 ? (
        <aside>
          <Notice>Choose a frame to see why it was treated as it was, or to overrule that.</Notice>
        </aside>
      ) : (
        <FramePanel key={chosen.join()} log={log} row={rows[current]} rows={inHand} />
      )}
    </main>
  );
}
