import { resolve } from "node:path";
import { groupBy, minBy } from "../../base/collections.js";
import { InputError } from "../../base/errors.js";
import { didYouMean } from "../../base/suggest.js";
import { FRAME_TYPES, type FrameType } from "../../dataset/descriptors.js";
import { hasLostItsHours, parseDec, parseRa, type SkyPosition } from "../../sky/angles.js";
import { isoFromMjd } from "../../sky/time.js";
import { type CsvRow, type CsvTable, columnKey, formatCsv } from "../../text/csv.js";
import { parseNumber, parseYesNo } from "../../text/values.js";
import { type Frame, SETUP_KEYS, type Setup } from "../frame.js";

export const CHOICE_COLUMNS = ["bias", "dark", "flat", "arc", "sky"] as const;
export const EDITABLE_COLUMNS = ["use", "type", "object", "setup", "exposure", ...CHOICE_COLUMNS, "ra", "dec"] as const;
const COLUMNS = ["file", ...EDITABLE_COLUMNS, "date", "reason"] as const;

export type EditableColumn = (typeof EDITABLE_COLUMNS)[number];
/** Cells in one spelling, so that equal values are equal text. */
export type Cells = Partial<Record<EditableColumn, string>>;
export type LogRow = Record<(typeof COLUMNS)[number], string>;

const TYPE_SYNONYMS: Record<string, FrameType> = { object: "science", light: "science", zero: "bias", std: "standard" };

export function formatSetup(setup: Setup): string {
  return SETUP_KEYS.flatMap((key) => (setup[key] ? [`${key}=${setup[key]}`] : [])).join(" | ");
}

export function parseSetup(
  text: string,
  fail: (problem: string) => never = (problem) => {
    throw new InputError(problem);
  },
): Setup {
  const setup: Setup = {};
  for (const part of text.split("|").filter((each) => each.trim() !== "")) {
    const [name, value, extra] = part.split("=").map((each) => each.trim());
    if (value === undefined || extra !== undefined)
      fail(`"${part.trim()}" is not a set-up. Write it like "binning=2x2 | filter=V".`);
    const key = SETUP_KEYS.find((each) => each === name.toLowerCase());
    if (!key) fail(`the set-up has no "${name}".${didYouMean(name, SETUP_KEYS)}`);
    if (key === "mode" && !/^(imaging|spectroscopy|)$/i.test(value))
      fail(`mode must be imaging or spectroscopy, not "${value}".`);
    if (value) setup[key] = key === "mode" ? value.toLowerCase() : value;
  }
  return setup;
}

/** Sexagesimal text is hours and degrees, and a plain number is degrees. */
export function parsePosition({ ra, dec }: { ra: string; dec: string }): SkyPosition | undefined {
  const [raDegrees, decDegrees] = [parseRa(ra), parseDec(dec)];
  return raDegrees === undefined || decDegrees === undefined ? undefined : { raDegrees, decDegrees };
}

export function rowOf({
  file,
  use,
  type,
  object,
  setup,
  exposure,
  choices,
  givenPosition,
  mjd,
  reason,
}: Frame): LogRow {
  const { bias = "", dark = "", flat = "", arc = "", sky = "" } = choices;
  const date = mjd === undefined ? "" : isoFromMjd(mjd).slice(0, 19);
  return {
    file,
    use: use ? "yes" : "no",
    type,
    object,
    setup: formatSetup(setup),
    exposure: String(exposure ?? ""),
    bias,
    dark,
    flat,
    arc,
    sky,
    ra: givenPosition?.ra ?? "",
    dec: givenPosition?.dec ?? "",
    date,
    reason,
  };
}

/** The row's filled-in cells. A cell left empty means "as nightmill judges". */
export function readCells(path: string, { line, cells, continental }: CsvRow): Cells {
  const fail: (problem: string) => never = (problem) => {
    throw new InputError(`${path}, line ${line}: ${problem}`);
  };
  const spoilt = [cells.ra, cells.dec].find((text) => text && hasLostItsHours(text));
  if (spoilt)
    fail(
      `"${spoilt}" is what a spreadsheet leaves of an angle that it took for a time. Write it with blanks, like 22 57 28.5, or in degrees.`,
    );
  if ((cells.ra || cells.dec) && !parsePosition({ ra: cells.ra ?? "", dec: cells.dec ?? "" }))
    fail(
      `ra "${cells.ra ?? ""}" and dec "${cells.dec ?? ""}" are not a position. Write both, like 22:57:28 and +20:46:08, or in degrees.`,
    );
  const readers: Partial<Record<EditableColumn, (text: string) => string>> = {
    use: (text) => ((parseYesNo(text) ?? fail(`use must be yes or no, not "${text}".`)) ? "yes" : "no"),
    type: (text) =>
      FRAME_TYPES.find((type) => type === text.toLowerCase()) ??
      (Object.hasOwn(TYPE_SYNONYMS, text.toLowerCase()) ? TYPE_SYNONYMS[text.toLowerCase()] : undefined) ??
      fail(`"${text}" is not a type.${didYouMean(text, FRAME_TYPES)} The types are ${FRAME_TYPES.join(", ")}.`),
    ra: (text) => text.replace(",", "."),
    dec: (text) => text.replace(",", "."),
    setup: (text) => formatSetup(parseSetup(text, fail)),
    exposure(text) {
      const number = text.replace(/\s*s$/, "");
      const seconds = parseNumber(number) ?? -1;
      return seconds >= 0 && !(continental && /^[1-9]\d{0,2}\.\d\d0$/.test(number))
        ? String(seconds)
        : fail(`the exposure "${text}" is not plainly a number of seconds. Write it like 1200 or 1.2.`);
    },
  };
  return Object.fromEntries(
    EDITABLE_COLUMNS.flatMap((column) =>
      cells[column] ? [[column, readers[column]?.(cells[column]) ?? cells[column]]] : [],
    ),
  );
}

/** The cells that the user changed. A spreadsheet's rounding, or its dropping of leading zeros, is no change. */
export function editsIn(cells: Cells, written: Cells): Cells {
  const same = (column: EditableColumn): boolean => {
    const [now, before] = [cells[column], written[column] ?? ""];
    if (now === before) return true;
    const slack = column === "exposure" ? Math.min(0.005, 0.01 * Number(before)) : 0;
    return before !== "" && Math.abs(Number(now) - Number(before)) <= slack;
  };
  return Object.fromEntries(
    EDITABLE_COLUMNS.filter((column) => cells[column] && !same(column)).map((column) => [column, cells[column]]),
  );
}

const partsOf = (path: string): string[] => path.normalize("NFC").split(/[\\/]/).reverse();

/** The one file that `name` means. The night may have moved, or be run from another folder, so the end of a path will do. */
export function findFile(name: string, files: readonly string[]): string | undefined {
  const wanted = partsOf(name);
  const namesakes = files.filter((file) => file.normalize("NFC").toLowerCase().endsWith(wanted[0].toLowerCase()));
  const score = (file: string): number => {
    if (resolve(file) === resolve(name)) return Infinity;
    const parts = partsOf(resolve(file));
    const shared = wanted.findIndex((part, i) => part.toLowerCase() !== parts[i]?.toLowerCase());
    return (shared < 0 ? wanted.length : shared) + (parts[0] === wanted[0] ? 0.5 : 0);
  };
  const best = minBy(namesakes, (file) => -score(file));
  return best && score(best) >= 1 && namesakes.every((file) => file === best || score(file) < score(best))
    ? best
    : undefined;
}

/** Which row speaks for each file. Rows that name no file of this run come back as `strays`. */
export function matchRows(
  path: string,
  { rows }: CsvTable,
  files: readonly string[],
): { byFile: Map<string, CsvRow>; strays: CsvRow[] } {
  const exact = new Set(files);
  const nameOf = (path: string): string => partsOf(path)[0].toLowerCase();
  const namesakes = new Map(groupBy(files, nameOf).map((alike) => [nameOf(alike[0]), alike]));
  const byFile = new Map<string, CsvRow>();
  const strays: CsvRow[] = [];
  const claimed = new Set(rows.map(({ cells }) => cells.file));
  for (const row of rows) {
    const file = exact.has(row.cells.file)
      ? row.cells.file
      : findFile(row.cells.file, namesakes.get(nameOf(row.cells.file)) ?? []);
    const earlier = file === undefined ? undefined : byFile.get(file);
    if (file === undefined || (file !== row.cells.file && claimed.has(file))) strays.push(row);
    else if (!earlier) byFile.set(file, row);
    else if (JSON.stringify(readCells(path, earlier)) !== JSON.stringify(readCells(path, row))) {
      throw new InputError(
        `${path}: lines ${earlier.line} and ${row.line} say different things of ${file}. Remove one.`,
      );
    }
  }
  return { byFile, strays };
}

/** The log as text. Columns that the user added are kept, from `extras`. */
export function formatLog(
  rows: readonly (Partial<LogRow> & { extras?: Record<string, string> })[],
  headings: readonly string[] = [],
): string {
  const added = headings.filter((heading) => !(COLUMNS as readonly string[]).includes(columnKey(heading)));
  const lines = rows.map((row) => [
    ...COLUMNS.map((column) => row[column] ?? ""),
    ...added.map((heading) => row.extras?.[columnKey(heading)] ?? ""),
  ]);
  const text = formatCsv([[...COLUMNS, ...added], ...lines]);
  // Without the mark, Excel would read other letters in its local code page, and save them spoilt.
  return /[^\0-\x7f]/.test(text) ? `\ufeff${text}` : text;
}
