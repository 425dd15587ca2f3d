import { parse } from "csv-parse/sync";
import { InputError } from "../base/errors.js";
import { readUserText } from "./decode.js";

export interface CsvRow {
  readonly line: number;
  /** By `columnKey` of the heading. */
  readonly cells: Record<string, string>;
  /** Semicolons divide the cells, as they do where a comma marks decimals and a point thousands. */
  readonly continental?: boolean;
}

export interface CsvTable {
  readonly headings: string[];
  readonly rows: CsvRow[];
  readonly encodingGuessed: boolean;
}

const SEPARATORS = [",", ";", "\t", "|"];
// A spreadsheet runs a cell that starts like this as a formula.
const FORMULA_START = /^'*[=+\-@\t]/;

/** "Set-up", "set up" and "SETUP" name one column. */
export function columnKey(heading: string): string {
  return heading.toLowerCase().replace(/[^\p{L}\p{N}]/gu, "");
}

/** The cells of one line. Quotation marks that make no sense are taken as text. */
export function splitRow(line: string, delimiter: string): string[] {
  if (!line.includes('"')) return line.split(delimiter);
  try {
    return parse(line, { delimiter, relax_quotes: true, ltrim: delimiter !== "\t" })[0] ?? [];
  } catch {
    return line.split(delimiter);
  }
}

function cleanCell(cell: string): string {
  const text = cell.trim().normalize("NFC");
  return text.startsWith("'") && FORMULA_START.test(text) ? text.slice(1) : text;
}

function findHeading(lines: string[], key: string): { index: number; separator: string } | undefined {
  for (const [index, line] of lines.entries()) {
    const splits = SEPARATORS.map((separator) => ({ separator, keys: line.split(separator).map(columnKey) }));
    const best = splits.filter(({ keys }) => keys.includes(key)).sort((a, b) => b.keys.length - a.keys.length)[0];
    if (best) return { index, separator: best.separator };
  }
  return undefined;
}

/** Reads a table that has the column `keyColumn`, whatever its separator, and past any title or empty rows. */
export function readCsv(path: string, keyColumn: string): CsvTable {
  const { text, guessed } = readUserText(path);
  const lines = text.split("\n");
  const heading = findHeading(lines, keyColumn);
  if (!heading) throw new InputError(`${path}: no row of headings has a "${keyColumn}" column. Put that row back.`);
  let records: { record: string[]; info: { lines: number } }[];
  try {
    records = parse(text, {
      delimiter: heading.separator,
      from_line: heading.index + 1,
      relax_column_count: true,
      relax_quotes: true,
      ltrim: heading.separator !== "\t",
      info: true,
    }) as unknown as typeof records;
  } catch (error) {
    throw new InputError(`${path}: ${(error as Error).message}. Mend the quotation marks there.`);
  }
  const headings = records[0].record.map(cleanCell);
  const keys = headings.map(columnKey);
  const repeated = keys.find((key, i) => key !== "" && keys.indexOf(key) !== i);
  if (repeated) throw new InputError(`${path}: there are two "${repeated}" columns. Remove or rename one.`);

  const rows: CsvRow[] = [];
  for (const { record, info } of records.slice(1)) {
    const values = record.map(cleanCell);
    if (values.every((value) => value === "") || /^#(\s|$)/.test(values[0])) continue;
    if (values.every((value, i) => columnKey(value) === (keys[i] ?? ""))) continue;
    if (values.slice(keys.length).some((value) => value !== "")) {
      throw new InputError(
        `${path}, line ${info.lines}: it has more cells than there are headings. ` +
          `Put quotation marks round any cell that holds "${heading.separator}".`,
      );
    }
    const cells = Object.fromEntries(keys.map((key, i) => [key, values[i] ?? ""]));
    rows.push({ line: info.lines, cells, ...(heading.separator === ";" && { continental: true }) });
  }
  return { headings: headings.filter((name) => columnKey(name) !== ""), rows, encodingGuessed: guessed };
}

function formatCell(cell: string): string {
  const text = FORMULA_START.test(cell) ? `'${cell}` : cell;
  return /[",;\t\n\r]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
}

export function formatCsv(rows: readonly (readonly string[])[]): string {
  return rows.map((row) => `${row.map(formatCell).join(",")}\n`).join("");
}
