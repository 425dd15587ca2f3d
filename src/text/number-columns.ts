import { InputError } from "../base/errors.js";
import { readUserText } from "./decode.js";

export interface NumberColumns {
  /** The lines of text above the numbers: titles, comments and headings. */
  readonly preamble: readonly string[];
  /** A cell that is empty, or says that it has no value, is NaN. */
  readonly rows: readonly (readonly number[])[];
}

const NUMBER = /^[+-]?(\d+([.,]\d*)?|[.,]\d+)([ed][+-]?\d+)?$/i;
const MISSING = /^(|-+|nan|null|none|n\/?a|#n\/a|indef)$/i;
const GROUPED = /^\d{1,3}([,.' ])\d{3}(?!\1)[.,]\d+$/;

function cellsOf(line: string, isHeading: boolean = false): string[] {
  const text = line
    .normalize("NFKC")
    .replace(/\s#(?!N\/A).*/, "")
    .replaceAll("\u2212", "-");
  // Commas part the cells only where nothing else does; elsewhere they are decimal commas.
  const spaced = !(isHeading && text.includes(",")) && !/,\s|,$|"/.test(text.trim()) && /\S\s+\S/.test(text);
  const separator = [";", "\t", "|"].find((each) => text.trim().includes(each)) ?? (spaced ? " " : ",");
  const cells =
    separator === " "
      ? text.trim().split(/\s+/)
      : text.split(new RegExp(`\\${separator}(?=([^"]*"[^"]*")*[^"]*$)`)).filter((_, i) => i % 2 === 0);
  const bare = cells.flatMap((cell) => {
    const inner = cell
      .trim()
      .replace(/^"(.*)"$/, "$1")
      .replace(/^'/, "")
      .trim();
    if (GROUPED.test(inner)) return inner.replace(/[,.' ]/, "");
    return /^[\d.,e+\-\s]+$/i.test(inner) ? inner.split(/\s+/) : inner;
  });
  return bare.slice(Math.max(0, bare.findIndex(Boolean)), bare.findLastIndex(Boolean) + 1);
}

function rowOf(line: string): number[] | undefined {
  const cells = cellsOf(line);
  if (!NUMBER.test(cells[0] ?? "") || cells.length < 2 || !(NUMBER.test(cells[1]) || MISSING.test(cells[1])))
    return undefined;
  const values = cells.map((cell) => (NUMBER.test(cell) ? Number(cell.replace(",", ".").replace(/d/i, "e")) : NaN));
  return values.map((value) => (Number.isFinite(value) ? value : NaN));
}

const WAVELENGTH_HEADING = /^\W*(wave|lambda|wl\b|λ)/i;
const ERROR_HEADING = /err|sigma|unc|^\W*e_/i;

/** The order of the columns that puts the wavelength first and the value second, where headings show another. */
function orderOf(heading: string, count: number, value: RegExp): number[] | undefined {
  const names = cellsOf(heading.replace(/^\s*#\s*/, "").replace(/\s+(?=[([])/g, ""), true);
  const first = names.findIndex((name) => WAVELENGTH_HEADING.test(name));
  const second = names.findIndex((name, i) => i !== first && value.test(name) && !ERROR_HEADING.test(name));
  if (names.length !== count || first < 0 || second < 0 || (first === 0 && second === 1)) return undefined;
  // A second column that is not plainly something else is the value, whatever follows it.
  if (first === 0 && !ERROR_HEADING.test(names[1]) && !/band|width/i.test(names[1])) return undefined;
  return [first, second, ...[...names.keys()].filter((i) => i !== first && i !== second)];
}

/**
 * Columns of numbers as people save them: any usual separator or decimal mark, under any titles and headings. The
 * wavelength comes first, and then the column whose heading matches `value`.
 */
export function readNumberColumns(path: string, wanted: string, value: RegExp): NumberColumns {
  const lines = readUserText(path).text.split("\n");
  const parsed = lines.map(rowOf);
  const first = parsed.findIndex(Boolean);
  if (first < 0) throw new InputError(`${path}: it has no rows of numbers. It should have ${wanted}.`);
  const last = parsed.findLastIndex(Boolean);
  const broken = lines.findIndex((line, i) => i > first && i < last && !parsed[i] && /^[\s"]*\d/.test(line));
  if (broken >= 0) {
    throw new InputError(
      `${path}, line ${broken + 1}: "${lines[broken].trim().slice(0, 60)}" is not a row of numbers. It should have ${wanted}.`,
    );
  }
  const preamble = lines.slice(0, first).filter((line) => /[\p{L}\d]/u.test(line));
  const rows = parsed.filter((row) => row !== undefined);
  const order = preamble
    .slice(-2)
    .map((line) => orderOf(line, rows[0].length, value))
    .findLast(Boolean);
  return { preamble, rows: order ? rows.map((row) => order.map((column) => row[column] ?? NaN)) : rows };
}
