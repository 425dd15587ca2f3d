import { InputError } from "../../base/errors.js";
import { splitRow } from "../../text/csv.js";
import { readUserText } from "../../text/decode.js";
import { type CellTable, numberIn } from "./cells.js";
import { splitUnit } from "./names.js";

/** The places of the columns of right ascension and declination among some headings, if both are there. */
export type FindPositions = (headings: readonly string[]) => readonly [number, number] | undefined;

interface Line {
  readonly number: number;
  readonly text: string;
}

interface Heading {
  readonly index: number;
  readonly separator: string;
  readonly names: string[];
  readonly positions: readonly [number, number];
}

const SPACES = " ";
const SEPARATORS = [",", ";", "\t", "|", SPACES];
const MAX_PREAMBLE_LINES = 2000;
const COMMENT = /^\s*"?(#(?!N\/A)|\\)/;
const RULE = /^[-=+|,;\s]*$/;
const UNIT_ROW_WORD =
  /^"?[([]?(deg|degrees?|°|d|h|hr|hours?|rad|hms|h+:m+:s[s.]*|double|float|real|char|j2000|icrs)[)\]]?"?$/i;

function split(text: string, separator: string): string[] {
  if (separator === SPACES) {
    const words = text.match(/"[^"]*"|\S+/g) ?? [];
    return words.map((word) => word.replace(/^"(.*)"$/, "$1"));
  }
  return splitRow(text, separator).map((cell) => cell.trim().replace(/^'(?=[-+\d])/, ""));
}

const isOpenQuote = (text: string): boolean => /(^|[,;\t|])"([^"]|"")*$/.test(text);

/** The file's lines, with those of a quoted cell that holds line breaks joined. */
function linesOf(text: string): Line[] {
  const raw = text.split("\n");
  const lines: Line[] = [];
  for (let i = 0; i < raw.length; i++) {
    let span = 1;
    if (raw[i].includes('"') && !COMMENT.test(raw[i]) && (raw[i].split('"').length & 1) === 0 && isOpenQuote(raw[i])) {
      const end = raw.slice(i + 1, i + 10).findIndex((next) => next.includes('"'));
      if (end >= 0 && /^([^"]|"")*"([,;\t|]|$)/.test(raw[i + 1 + end])) span = end + 2;
    }
    lines.push({ number: i + 1, text: span > 1 ? raw.slice(i, i + span).join(" ") : raw[i] });
    i += span - 1;
  }
  return lines;
}

function headingIn(line: Line, index: number, find: FindPositions): Heading | undefined {
  const text = line.text.replace(/^\s*#+ */, "");
  for (const separator of SEPARATORS) {
    const names = split(separator === SPACES ? text.replace(/\s+(?=[([])/g, "") : text, separator);
    const positions = find(names);
    if (positions) return { index, separator, names, positions };
  }
  return undefined;
}

/** The last line before the data that names the positions: a title or a comment above it may name them too. */
function findHeading(lines: readonly Line[], find: FindPositions): Heading | undefined {
  let heading: Heading | undefined;
  for (const [index, line] of lines.slice(0, MAX_PREAMBLE_LINES).entries()) {
    const found = headingIn(line, index, find);
    const commented = COMMENT.test(line.text);
    if (found && !(commented && heading && !COMMENT.test(lines[heading.index].text))) heading = found;
    else if (heading && !commented && /\d[.,:]\d.*\d[.,:]\d/.test(line.text)) break;
  }
  return heading;
}

/** Where the columns of an aligned table start and end: they are parted by places that are blank in every row. */
function alignedSpans(rows: readonly Line[]): [number, number][] {
  const filled: string[] = [];
  for (const { text } of rows) for (let i = 0; i < text.length; i++) filled[i] = text[i] === " " ? filled[i] : "x";
  const profile = Array.from(filled, (mark) => mark ?? " ").join("");
  return [...profile.matchAll(/x+/g)].map((match) => [match.index, match.index + match[0].length]);
}

/** How to cut rows whose cells are parted by spaces, where a position may be three words and a blank may be a cell. */
function spacedCutter(path: string, rows: readonly Line[], { names, positions }: Heading): (line: Line) => string[] {
  let spans: [number, number][] | undefined;
  const asCells = (words: string[]): string[] | undefined => {
    const [first, second] = [...positions].sort((a, b) => a - b);
    const isSpaced = (at: number): boolean =>
      /^[+\-\u2212]?\d{1,3} \d\d? \d\d?([.,]\d*)?$/.test(words.slice(at, at + 3).join(" "));
    if (!isSpaced(first) || !isSpaced(second + 2)) return words.length === names.length ? words : undefined;
    const cells = [...words];
    for (const at of [first, second]) cells.splice(at, 3, cells.slice(at, at + 3).join(" "));
    return cells.length === names.length ? cells : words.length === names.length ? words : undefined;
  };
  return ({ text, number }) => {
    const words = split(text.replace(/\s#.*/, ""), SPACES);
    const cells = asCells(words);
    if (cells) return cells;
    spans ??= alignedSpans(rows);
    const aligned = asCells(spans.map(([from, to]) => text.slice(from, to).trim()));
    if (aligned) return aligned;
    throw new InputError(
      `${path}, line ${number}: it has ${words.length} values under ${names.length} headings, so which is which cannot be told. ` +
        "Write nan for a missing value and put quotation marks round text with spaces, or save the table as CSV.",
    );
  };
}

/** IRSA's tables have bars between the headings only, and each value lies between the bars above it. */
function barCutter(heading: string): (line: Line) => string[] {
  const bars = [...heading.matchAll(/\|/g)].map((match) => match.index);
  return ({ text }) => ["", ...bars.map((at, i) => text.slice(at + 1, bars[i + 1]).trim())];
}

function refuseHeadless(path: string, lines: readonly Line[], wanted: string): never {
  const first = lines.find(({ text }) => !COMMENT.test(text) && !RULE.test(text))?.text.trim();
  if (first === undefined) throw new InputError(`${path}: it is empty. Export the catalogue again.`);
  if (/^[<{]/.test(first)) {
    throw new InputError(`${path}: it is XML, HTML or JSON, not a table. Export the catalogue as CSV or as FITS.`);
  }
  throw new InputError(
    `${path}: no row of headings names ${wanted}; the table begins "${first.slice(0, 80)}". ` +
      "Add such a row, or name the columns with addReferenceCatalog:ra_column and dec_column.",
  );
}

/** Reads a table of text, whatever its separator, past comments, titles, rules and rows of units. */
export function readTextTable(path: string, find: FindPositions, wanted: string): CellTable {
  const lines = linesOf(readUserText(path).text);
  const heading = findHeading(lines, find) ?? refuseHeadless(path, lines, wanted);
  const { index, separator, names, positions } = heading;
  const headingText = lines[index].text;
  const body = lines
    .slice(index + 1)
    .filter(({ text }) => !COMMENT.test(text) && !RULE.test(text.replaceAll('""', "")) && text !== headingText);
  // Rows of units or types have no number in them; nor has a title or a footer any two.
  const hasNumbers = ({ text }: Line): boolean => /\d[^\d.]+[\d.]*\d/.test(text.replace(/J2000|-1\b/g, ""));
  const start = Math.max(0, body.findIndex(hasNumbers));
  const rows = body.some(hasNumbers) ? body.slice(start, body.findLastIndex(hasNumbers) + 1) : [];
  const unitRows = body.slice(0, start).map(({ text }) => split(text, separator));
  const units = unitRows.findLast((cells) => cells.length === names.length && UNIT_ROW_WORD.test(cells[positions[0]]));

  let cut = ({ text }: Line): string[] => split(text, separator);
  if (separator === SPACES) cut = spacedCutter(path, rows, heading);
  else if (separator === "|" && !rows[0]?.text.includes("|")) cut = barCutter(headingText);
  const records = rows.map((line) => {
    const cells = cut(line);
    if (cells.slice(names.length).every((cell) => cell === "")) return cells;
    const commas =
      separator === "," && cells.every((cell) => numberIn(cell) !== undefined) ? ", and use decimal points" : "";
    throw new InputError(
      `${path}, line ${line.number}: it has more cells than there are headings. Put quotation marks round any cell that holds "${separator}"${commas}.`,
    );
  });
  const comments = lines.slice(0, index).map(({ text }) => text);
  return {
    columns: names.map((name, i) => ({
      name,
      unit: splitUnit(name).unit || (units?.[i] ?? ""),
      note: comments.filter((text) => text.split(/\s+/, 3).includes(name)).join(" "),
      cells: () => records.map((cells) => cells[i] ?? ""),
    })),
    where: (row) => `line ${rows[row].number}`,
  };
}
