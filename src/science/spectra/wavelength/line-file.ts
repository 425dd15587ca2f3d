import { InputError } from "../../../base/errors.js";
import { counted } from "../../../base/format.js";
import { median } from "../../../numerics/statistics.js";
import { vacuumToAir } from "../../../sky/air.js";
import { readUserText } from "../../../text/decode.js";
import { LAMPS, lampList } from "./lamps.js";
import { LineList, type ListedLine } from "./line-list.js";

export interface LineFile {
  readonly list: LineList;
  /** What was inferred about the file, for the user to check. */
  readonly notes: string[];
}

const NUMBER = /^\+?(\d+([.,]\d*)?|[.,]\d+)(e[+-]?\d+)?$/i;
const GROUPED = /^\d{1,2}([,.' ])\d{3}(?!\1)[.,]\d+$/;
const COMMAS_OUTSIDE_QUOTES = /,(?=(?:[^"]*"[^"]*")*[^"]*$)/;
const COMMENT = /^\s*(#|\/\/|%|!)/;
const WAVELENGTH_HEADING = /wave|lambda|λ|angstr|ångstr|^(air|vac|wl|nm|å)/i;
const STRENGTH_HEADING = /streng|intens|ampl|flux|height|^rel|^int/i;
const FEWEST_LINES = 4;

function numberIn(cell: string = ""): number {
  const plain = GROUPED.test(cell) ? cell.replace(/[,.' ]/, "") : cell;
  const value = NUMBER.test(plain) ? Number(plain.replace(",", ".")) : NaN;
  return Number.isFinite(value) ? value : NaN;
}

/** Commas divide cells unless something else does, or every one of them could be a decimal mark. */
function separatorOf(rows: string[]): RegExp {
  const data = rows.filter((row) => /\d{3}|\d[.,]\d/.test(row));
  const most = (pattern: RegExp): boolean => data.filter((row) => pattern.test(row)).length > data.length / 2;
  if (most(/\|/)) return /\|/;
  if (most(/;/)) return /;/;
  if (most(/\S\t/) && !most(/^\s*[\d.]{4,} +\S/)) return /\t/;
  if (most(/",|,"/)) return COMMAS_OUTSIDE_QUOTES;
  const decimalCommas = !most(/\d\.\d/) && most(/^[^,]*\d,\d[^,]*$|^\s*\d+,\d+\s/);
  return most(/,/) && !decimalCommas ? COMMAS_OUTSIDE_QUOTES : /\s+/;
}

interface Columns {
  readonly rows: string[][];
  readonly wavelength: number;
  readonly strength: number;
  /** The numbers of the lines that have other numbers, but no wavelength. */
  readonly leftOut: number[];
  /** The wavelength column's heading, and then all other words above the data. */
  readonly words: readonly [string, string];
}

function readColumns(path: string): Columns {
  const text = readUserText(path).text.normalize("NFKC").split("\n");
  const separator = separatorOf(text.filter((row) => !COMMENT.test(row)));
  const split = (row: string): string[] =>
    (separator.source === "\\s+" ? row.trim() : row)
      .split(separator)
      .map((cell) => cell.replace(/^[\s"=]+|[\s"]+$/g, ""));
  const table = text.map((row) => (COMMENT.test(row) ? [] : split(row.replace(/\s#.*/, ""))));
  const numbersIn = (column: number): number[] =>
    table.map((row) => numberIn(row[column])).filter((value) => value > 0);
  const counts = Array.from({ length: 30 }, (_, column) => numbersIn(column).length);
  const numeric = [...counts.keys()].filter((column) => counts[column] >= Math.max(1, Math.max(...counts) / 2));
  const start = table.findIndex((row) => numeric.some((column) => numberIn(row[column]) > 0));
  const above = text.slice(0, Math.max(0, start));
  const headings =
    above
      // IRAF's "# units Angstroms" heads no column.
      .filter((row) => !/^\W*units\b/i.test(row))
      .map((row) => split(row.replace(COMMENT, "").replace(/\s+(?=[([])/g, "")))
      .findLast(
        (cells) => cells.length > Math.max(...numeric) && cells.some((cell) => WAVELENGTH_HEADING.test(cell)),
      ) ?? [];
  const headed = (pattern: RegExp): number[] => numeric.filter((column) => pattern.test(headings[column] ?? ""));
  const isCount = (column: number): boolean =>
    numbersIn(column).every((value) => Number.isInteger(value) && value < 290);
  const named = headed(WAVELENGTH_HEADING);
  const wavelength =
    named.find((column) => /air/i.test(headings[column])) ??
    named[0] ??
    numeric.find((column) => !isCount(column)) ??
    -1;
  const rows = table.filter((row) => numberIn(row[wavelength]) > 0);
  if (rows.length < FEWEST_LINES)
    throw new InputError(
      `${path}: it holds ${rows.length} wavelengths, and at least ${FEWEST_LINES} are needed. Put one on each line, in Å or nm.`,
    );
  const mistyped = table.findIndex(
    (row) => /^\d{3}\S*$/.test(row[wavelength] ?? "") && !(numberIn(row[wavelength]) > 0),
  );
  if (mistyped >= start)
    throw new InputError(
      `${path}, line ${mistyped + 1}: "${table[mistyped][wavelength]}" is not a wavelength. Mend it.`,
    );
  const strength = headed(STRENGTH_HEADING)[0] ?? -1;
  const leftOut = table.flatMap((row, i) =>
    i >= start && !(numberIn(row[wavelength]) > 0) && row.some((cell) => /\d{3}/.test(cell)) ? [i + 1] : [],
  );
  return { rows, wavelength, strength, leftOut, words: [headings[wavelength] ?? "", above.join(" ")] };
}

/** No spectrograph on the ground sees below 2900 Å, so small numbers are in other units. */
function angstromsPerUnit(typical: number, words: readonly string[]): number {
  if (typical < 30) return 1e4;
  const stated = words.find((text) => /angstr|ångstr|Å|(?<![a-z])nm\b|nanomet/i.test(text));
  if (stated && typical >= 1000 && typical < 2900) return /angstr|ångstr|Å/i.test(stated) ? 1 : 10;
  return typical < 2900 ? 10 : 1;
}

function nearestKnown(angstrom: number, tolerance: number): ListedLine | undefined {
  const known = lampList(LAMPS);
  const near = known.lines.slice(known.firstFrom(angstrom - tolerance), known.firstFrom(angstrom + tolerance));
  return near.sort((a, b) => b.strength - a.strength)[0];
}

/** A user's line list: a wavelength on each row, in Å, nm or µm, with a species and a strength if they like. */
export function readLineFile(path: string): LineFile {
  const { rows, wavelength, strength, leftOut, words } = readColumns(path);
  const unit = angstromsPerUnit(median(rows.map((row) => numberIn(row[wavelength]))), words);
  const given = rows.map((row) => Number((unit * numberIn(row[wavelength])).toPrecision(12)));
  const stray = given.find((value) => value < 1000 || value > 3e5);
  if (stray !== undefined)
    throw new InputError(
      `${path}: ${stray / unit} is no wavelength beside the others. Give them all in one unit, Å or nm.`,
    );
  const decimals = [0, 1].find((places) => given.every((value) => Number(value.toFixed(places)) === value)) ?? 2;
  const tolerance = 0.03 + 0.5 * 10 ** -decimals;
  const recognised = (values: number[]): number => values.filter((value) => nearestKnown(value, tolerance)).length;

  // A vacuum list taken for air would put every wavelength 83 km/s out, and nothing later would show it.
  const medium = words.find((text) => /vac|(?<![a-z])air(?![a-z])/i.test(text)) ?? "";
  const saysVacuum = /vac/i.test(medium) && !/(?<![a-z])air(?![a-z])/i.test(medium);
  const [asAir, asVacuum] = [recognised(given), recognised(given.map(vacuumToAir))];
  const clear = Math.abs(asAir - asVacuum) > Math.max(3, 0.3 * given.length);
  const vacuum = clear ? asVacuum > asAir : saysVacuum;
  const notes: string[] = [];
  if (leftOut.length > 0)
    notes.push(`${path} has no wavelength on ${counted(leftOut.length, "line")}, the first being line ${leftOut[0]}.`);
  if (vacuum) notes.push(`The wavelengths in ${path} are in vacuum, and were converted to air.`);
  else if (saysVacuum) notes.push(`${path} speaks of vacuum, but its wavelengths are the known ones in air.`);

  const inAir = vacuum ? given.map(vacuumToAir) : given;
  const twins = inAir.map((value) => nearestKnown(value, tolerance));
  const stated = rows.map((row) => numberIn(row[strength]?.replace(/^([1-9]\d{0,2})[, ](\d{3})$/, "$1$2")));
  const borrowed = twins.map((twin) => twin?.strength ?? NaN);
  const strengths = [stated, borrowed].find((values) => values.filter((value) => value > 0).length > rows.length / 2);
  const usual = strengths ? median(strengths.filter((value) => value > 0)) : 1;
  const lines = rows.map((row, i) => ({
    angstrom: inAir[i],
    species: row.find((cell) => /^[A-Z[]/.test(cell))?.slice(0, 12) ?? twins[i]?.species ?? "",
    strength: strengths?.[i] || usual,
  }));
  return { list: new LineList(lines), notes };
}
