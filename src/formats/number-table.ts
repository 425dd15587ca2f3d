// A table of numbers in text, whatever its separator and decimal mark, and whatever stands above it.
import { groupBy, minBy } from "../base/collections.js";
import { InputError } from "../base/errors.js";

export interface NumberTable {
  /** The lines above the first row, and comments from anywhere. */
  readonly preamble: string[];
  readonly separator: string;
  readonly columns: Float64Array[];
  readonly notes: string[];
}

const SEPARATORS = ["\t", ";", "|", ",", " "];
const NUMBER = /^[+-]?(\d+|\d{1,3}([ '’]\d{3})+|\d{1,3}([.,]\d{3})+)?([.,]\d+|\.)?([ed][+-]?\d+)?$/i;
const MISSING = /^(|[+-]?(nan|inf|infinity)|#?n\/?a|null|none|indef|-+|\.\.\.|#[a-z/0]+[!?])$/i;
const TRUTH: Record<string, number> = { true: 1, false: 0 };
/** 1,234 or 1.234: the mark may be a decimal one, or may group thousands. */
const TWO_WAYS = /^[+-]?[1-9]\d{0,2}[.,]\d{3}$/;
const COMMENT = /^\s*"?(#|%|!|\/\/|\\)/;
const SAMPLE_LINES = 400;

export function splitCells(line: string, separator: string): string[] {
  const text = line.replaceAll("\u2212", "-");
  const pattern =
    separator === " "
      ? /"([^"]*)"|(\S+)/g
      : new RegExp(`(?:^|[${separator}])(?: *"([^"]*)" *|([^${separator}]*))`, "g");
  if (!text.includes('"'))
    return separator === " " ? text.trim().split(/\s+/) : text.split(separator).map((cell) => cell.trim());
  // A leading blank keeps an empty first cell from being passed over.
  return Array.from(` ${text}`.matchAll(pattern), (match) => (match[1] ?? match[2]).trim());
}

const isNumber = (cell: string): boolean => /^[+-]?[.,]?\d/.test(cell) && NUMBER.test(cell);
const withoutRemark = (line: string): string => line.replace(/\s#(\s.*)?$/, "");

function findSeparator(lines: readonly string[]): string {
  const stride = Math.ceil(lines.length / SAMPLE_LINES);
  const sample = lines.filter((_, i) => i % stride === 0).map(withoutRemark);
  const score = (separator: string): number =>
    sample.reduce((sum, line) => {
      const cells = splitCells(line, separator);
      // Between commas, "5 123" is the halves of two numbers with decimal commas.
      const numbers = cells.filter((cell) => isNumber(cell) && !(separator === "," && cell.includes(" "))).length;
      const others = cells.filter((cell) => cell !== "").length - numbers;
      return numbers < 2 ? sum : sum + 1 / (1 + others);
    }, 0);
  return minBy(SEPARATORS, (separator) => -score(separator)) as string;
}

/** The decimal mark that this number shows beyond doubt. */
function markOf(cell: string): string | undefined {
  const marks = cell.match(/[.,]/g);
  if (!marks || TWO_WAYS.test(cell)) return undefined;
  const last = marks[marks.length - 1];
  return marks.length > 1 && marks[0] === last ? (last === "." ? "," : ".") : last;
}

function numberReader(cells: readonly string[], separator: string): (cell: string) => number | undefined {
  const shown = new Set(cells.map(markOf).filter(Boolean));
  const usual = separator === ";" ? "," : undefined;
  const hasCommas = cells.some((cell) => cell.includes(","));
  const fallback = !hasCommas ? "." : shown.size === 1 ? [...shown][0] : shown.size === 0 ? usual : undefined;
  return (cell) => {
    const mark = markOf(cell) ?? (TWO_WAYS.test(cell) ? fallback : ".");
    if (!mark) return undefined;
    const digits = cell.replace(mark === "." ? /[, '’]/g : /[. '’]/g, "");
    return Number(digits.replace(",", ".").replace(/d/i, "e"));
  };
}

/** Whether a line is a damaged row rather than a title: its wavelength, or else all its other numbers, are like the next row's. */
function resembles(cells: readonly string[], next: readonly string[], lead: number): boolean {
  const [own, theirs] = [cells, next].map((row) => row.map((cell) => Number.parseFloat(cell.replace(",", "."))));
  const isNear = (i: number, factor: number): boolean => Math.abs(Math.log(own[i] / theirs[i])) < Math.log(factor);
  const others = [...theirs.keys()].filter((i) => i !== lead && Number.isFinite(theirs[i]));
  return isNear(lead, 1.05) || (own.length === theirs.length && others.length > 0 && others.every((i) => isNear(i, 2)));
}

export function readNumberTable(text: string, path: string): NumberTable {
  const lines = text.normalize("NFKC").split("\n");
  const separator = findSeparator(lines.filter((line) => /\d/.test(line) && !COMMENT.test(line)));
  const all = lines.map((line, i) => {
    const cells = COMMENT.test(line) ? [] : splitCells(withoutRemark(line), separator);
    return { line, number: i + 1, cells, numbers: cells.filter(isNumber).length };
  });
  const numeric = all.filter(({ numbers }) => numbers >= 2);
  // The commonest pattern of numbers and words marks the rows; a title that holds numbers has another.
  const shapeOf = ({ cells }: (typeof all)[number]): string =>
    cells.map((cell) => (isNumber(cell) || MISSING.test(cell) ? "n" : "w")).join("");
  const alike = minBy(groupBy(numeric, shapeOf), ({ length }) => -length);
  if (!alike || alike.length < 2) {
    throw new InputError(`${path}: it is not FITS, and has no rows of numbers. A spectrum needs wavelength and flux.`);
  }
  const shape = shapeOf(alike[0]);
  const lead = alike[0].cells.findIndex(isNumber);
  let first = all.findIndex((row) => isNumber(row.cells[lead] ?? "") && shapeOf(row) === shape);
  while (first > 0 && resembles(all[first - 1].cells, all[first].cells, lead)) first--;
  const preamble = all.slice(0, first).map(({ line }) => line);
  const notes: string[] = [];
  const rows: typeof all = [];
  const lineFault = (number: number, cause: string): InputError => new InputError(`${path}, line ${number}: ${cause}.`);
  const lastRow = numeric.findLast((row) => shapeOf(row) === shape)?.number ?? 0;
  for (const row of all.slice(first)) {
    const { line, cells, number } = row;
    if (COMMENT.test(line)) preamble.push(line);
    if (cells.every((cell) => cell === "") || (row.numbers === 0 && preamble.includes(line))) continue;
    const startsRight = isNumber(cells[lead] ?? "") || MISSING.test(cells[lead] ?? "?");
    if (!startsRight && (row.numbers === 0 || number > lastRow)) {
      notes.push(`line ${number} is not a row of numbers, and was left out.`);
      continue;
    }
    const filled = cells.findLastIndex((cell) => cell !== "") + 1;
    if (filled > shape.length || (separator === " " && filled < shape.length)) {
      throw lineFault(number, `it has ${filled} values, where other rows have ${shape.length}. Mend or remove it`);
    }
    const wrong = cells.find((cell, i) => shape[i] === "n" && !isNumber(cell) && !MISSING.test(cell));
    if (wrong !== undefined) throw lineFault(number, `"${wrong.slice(0, 40)}" is not a number. Mend or remove it`);
    rows.push(row);
  }
  const read = numberReader(
    rows.flatMap(({ cells }) => cells.filter(isNumber)),
    separator,
  );
  const columns = Array.from(shape, (_, column) =>
    Float64Array.from(rows, ({ cells, number }) => {
      const cell = cells[column] ?? "";
      const value = isNumber(cell) ? read(cell) : Number(TRUTH[cell.toLowerCase()]);
      if (value !== undefined) return value;
      throw lineFault(
        number,
        `in ${cell}, the mark may set off decimals or thousands. Save it with decimal points only`,
      );
    }),
  );
  return { preamble, separator, columns, notes: notes.slice(0, 5) };
}
