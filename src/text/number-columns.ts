import { InputError } from "../base/errors.js";
import { readUserText } from "./decode.js";

export interface NumberColumns {
  /** The lines of text above the numbers: titles, comments and headings. */
  readonly preamble: readonly string[];
  /** In the file's order. A cell that is empty, or says that it has no value, is NaN. */
  readonly rows: readonly (readonly number[])[];
}

const NUMBER = /^[+-]?(\d+[.,]?\d*|[.,]\d+)([ed][+-]?\d+)?$/i;
const MISSING = /^(|-+|nan|null|none|n\/?a|#n\/a|indef)$/i;
const GROUPED = /^\d{1,3}([,.' ])\d{3}(?!\1)[.,]\d+$/;

function cellsOf(line: string): string[] {
  const text = line
    .normalize("NFKC")
    .replace(/\s#(?!N\/A).*/, "")
    .replaceAll("\u2212", "-");
  // Commas part the cells only where nothing else does; elsewhere they are decimal commas.
  const spaced = !/,\s|,$|"/.test(text.trim()) && /\S\s+\S/.test(text);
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
  return cells.map((cell) => (NUMBER.test(cell) ? Number(cell.replace(",", ".").replace(/d/i, "e")) : NaN));
}

/** Columns of numbers as people save them: any usual separator or decimal mark, under any titles and headings. */
export function readNumberColumns(path: string, wanted: string): NumberColumns {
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
  return {
    preamble: lines.slice(0, first).filter((line) => /[\p{L}\d]/u.test(line)),
    rows: parsed.filter((row) => row !== undefined),
  };
}
