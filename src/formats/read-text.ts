// Spectra in text: CSV, columns between blanks, and the ascii files of the SED Machine.
import { type CardValue, parseCard } from "../array/card.js";
import { Header } from "../array/header.js";
import { InputError } from "../base/errors.js";
import { median } from "../numerics/statistics.js";
import { FLUX_PER_ANGSTROM } from "../science/spectra/tools/convert.js";
import { scatterOf } from "../science/spectra/tools/noise.js";
import { readUserText } from "../text/decode.js";
import { fromColumns, holdsSpectrum, mediumIn, type NamedColumn, renamed, roleOf } from "./columns.js";
import { type NumberTable, readNumberTable, splitCells } from "./number-table.js";
import type { RawSpectrum, SpectrumReadOptions } from "./raw-spectrum.js";
import { AB_MAGNITUDE, axisUnit } from "./unit-names.js";

type Heading = Omit<NamedColumn, "values">;

const uncommented = (line: string): string => line.replace(/^\s*(#|%|!|\/\/)+ ?/, "");

function cardValue(text: string): CardValue {
  if (/^(true|false)$/i.test(text)) return /^t/i.test(text);
  const isNumber = /^[+-]?(0|[1-9]\d{0,14})?(\.\d*)?(e[+-]?\d+)?$/i.test(text) && Number.isFinite(Number(text));
  return text === "" ? null : isNumber ? Number(text) : text;
}

/** From lines such as "# KEY: value", and FITS cards written out as text. */
function readCards({ preamble, separator }: NumberTable): Header {
  const header = new Header();
  for (const line of preamble) {
    // A spreadsheet pads a short line with separators, and quotes one that holds any.
    const bare = (separator === " " ? line : line.replace(/[,;\t]+$/, "")).replace(/^"(#.*)"$/, "$1");
    const [, keyword, mark, value] = /^\s*([A-Za-z][\w. -]{0,40}?)\s*([:=])\s*(.*?)\s*$/.exec(uncommented(bare)) ?? [];
    if (!keyword || (keyword.includes(" ") && keyword !== keyword.toUpperCase())) continue;
    const unguarded = value.replace(/([,;]\s*"?)'(?='*[=+@-])/g, "$1");
    header.set(keyword, mark === "=" ? parseCard(`KEY     = ${value}`).value : cardValue(unguarded));
  }
  return header;
}

/** "Flux (erg/s/cm2/A)", "wave [nm]", "flux/Jy", "wavelength_um". */
function readHeading(cell: string): Heading {
  const [, name, unit] = /^(.+?)\s*[([{](.*)[)\]}]$/.exec(cell) ?? /^(.+?)(?:\s*\/\s*|\s+in\s+)(.+)$/.exec(cell) ?? [];
  if (name) return { name: `${name}${mediumIn(unit) ? ` ${mediumIn(unit)}` : ""}`, unit: unit.trim() || undefined };
  const [, stem, ending] = /^(.+)[_ ](\S+)$/.exec(cell) ?? [];
  if (!stem || roleOf(cell) || !roleOf(stem)) return { name: cell };
  const isUnit = roleOf(stem) === "wavelength" ? axisUnit(ending) : /^([mun]?Jy|adu|counts|electrons?)$/.test(ending);
  return isUnit ? { name: stem, unit: ending } : { name: cell };
}

function headingCells(line: string, separator: string, count: number): string[][] {
  const text = uncommented(line).replace(/^\s*columns?\s*[:=]\s*/i, "");
  const words = text.match(/"[^"]*"|[^\s,([]+(\s*(\((?:[^()]|\([^()]*\))*\)|\[[^\]]*\]))?|\([^)]*\)|\[[^\]]*\]/g) ?? [];
  const ways = [
    splitCells(text, separator),
    words.map((word) => word.replaceAll('"', "")),
    text.trim().split(/\s{2,}|\t/),
  ];
  return ways.filter((cells) => cells.length >= count && cells.slice(count).every((cell) => cell === ""));
}

function findHeadings(table: NumberTable, path: string): Heading[] | undefined {
  const { preamble, separator, columns } = table;
  const lines = preamble.filter((line) => /[^\s,;#]/.test(line));
  const namesAxis = (cell: string): boolean => ["wavelength", "loglam"].includes(roleOf(readHeading(cell).name) ?? "");
  for (let at = lines.length - 1; at >= 0; at--) {
    const cells = headingCells(lines[at], separator, columns.length).find((each) => each.some(namesAxis));
    if (!cells) continue;
    const axis = cells.findIndex(namesAxis);
    const unbracketed = (cell: string): string => cell.replace(/^[([](.*)[)\]]$/, "$1");
    const [unitRow] = headingCells(lines[at + 1] ?? "", separator, columns.length)
      .map((row) => row.map(unbracketed))
      .filter((row) => axisUnit(row[axis]));
    return cells.slice(0, columns.length).map((cell, i) => {
      const { name, unit } = readHeading(cell);
      // Astropy's ECSV declares units above the table.
      const declared = lines.find((line) => line.includes(`{name: ${name},`))?.match(/unit: '?([^,}']+)/)?.[1];
      return { name, unit: unit ?? (unitRow?.[i] || undefined) ?? declared };
    });
  }
  const isWhole = columns.every((values) => values.every((value) => !(value % 1)));
  if (separator === "," && columns.length > 3 && isWhole) {
    throw new InputError(
      `${path}: commas seem both to divide the columns and to mark decimals. Save it with semicolons or decimal points.`,
    );
  }
  return undefined;
}

/** What an unnamed third column holds, from its size beside the flux and the flux's own scatter. */
function thirdColumn([wavelength, flux, third]: readonly Float64Array[], expected: string): string | undefined {
  const typical = median(third.filter((value) => value !== 0));
  const [level, scatter] = [median(flux.filter(Boolean).map(Math.abs)), scatterOf(flux.filter(Boolean))];
  const step = Math.abs(wavelength[wavelength.length - 1] - wavelength[0]) / wavelength.length;
  const likeMagnitudes = flux.every((value) => value > 0 && value < 25) && level > 4 && third.every(Number.isInteger);
  if (likeMagnitudes && typical >= 5 && typical > 0.1 * step && typical > 50 * scatter) return "bandpass";
  if (
    third.filter((value) => value < 0).length > 0.05 * third.length ||
    third.every((value) => !(value > 1) && !(value % 1))
  )
    return undefined;
  const readings = Object.entries({ sigma: typical, variance: Math.sqrt(typical) })
    .filter(([, sigma]) => sigma > 1e-5 * level && sigma < 30 * level)
    .map(([role, sigma]) => ({ role, misfit: Math.abs(Math.log(sigma / scatter)) }));
  const usual = readings.find(({ role }) => role === expected);
  const other = readings.find(({ role }) => role !== expected);
  if (!usual || !other) return (usual ?? other)?.role;
  return other.misfit < Math.log(1.5) && usual.misfit > Math.log(2.5) ? other.role : usual.role;
}

function isFromSedMachine(header: Header): boolean {
  return header.has("PYSEDMV") || /^SED-?M/i.test(header.text("INSTRUME") ?? header.text("INSTRUMENT") ?? "");
}

function namedByPlace(given: readonly NamedColumn[], sedm: boolean, notes: string[]): NamedColumn[] {
  const columns = given.filter(({ values }, i) => i < 2 || values.some(Number.isFinite));
  const values = columns.map((column) => column.values);
  const third = values.length > 2 ? thirdColumn(values, sedm ? "variance" : "sigma") : undefined;
  const [wavelength, flux] = ["wavelength", "flux"].map((name, i) => ({ ...columns[i], name }));
  if (values.length > 3)
    notes.push(`only the first 3 of its ${values.length} columns were read. --columns names them.`);
  if (third === "bandpass") {
    notes.push(
      "it was read as a standard star's table: wavelength, AB magnitude and bandpass. --columns overrules that.",
    );
    return [wavelength, { ...flux, unit: AB_MAGNITUDE }];
  }
  if (values.length > 2 && !(sedm && third === "variance")) {
    const reading = { sigma: "was read as one-sigma errors", variance: "was read as a variance" }[third ?? ""];
    notes.push(
      `from its size, its third column ${reading ?? "holds no errors, and was left out"}. --columns names it.`,
    );
  }
  return [wavelength, flux, ...(third ? [{ name: third, values: values[2] }] : [])];
}

export function readTextSpectra(path: string, options: SpectrumReadOptions): RawSpectrum[] {
  const table = readNumberTable(readUserText(path).text, path);
  const header = readCards(table);
  const headings = findHeadings(table, path);
  const notes = [...table.notes];
  const sedm = isFromSedMachine(header);
  let columns = table.columns.map((values, i): NamedColumn => ({ name: "", ...headings?.[i], values }));
  if (options.columns) {
    columns = renamed(columns, options.columns, path);
  } else if (!headings) {
    columns = namedByPlace(
      columns.filter(({ values }) => values.some(Number.isFinite)),
      sedm,
      notes,
    );
  } else if (!holdsSpectrum(headings.map(({ name }) => name))) {
    const axis = columns.findIndex(({ name }) => roleOf(name) === "wavelength");
    const next = columns[axis + 1];
    if (next && !roleOf(next.name) && !/mag/i.test(next.name)) {
      notes.push(`its column "${next.name}" was read as the flux.`);
      columns[axis + 1] = { ...next, name: "flux" };
    }
  }
  if (!holdsSpectrum(columns.map(({ name }) => name)))
    throw new InputError(`${path}: its columns of wavelength and flux were not found. Name them with --columns.`);
  const unread = columns.filter(({ name }) => name && !roleOf(name) && !/^(correlation\d+|mask)$/i.test(name));
  if (unread.length > 0 && !columns.some(({ name }) => ["sigma", "variance", "ivar"].includes(roleOf(name) ?? "")))
    notes.push(`no errors were found among ${unread.map(({ name }) => `"${name}"`).join(", ")}. --columns names them.`);
  const calibrated = sedm && header.get("FLUXCAL") !== false && median(columns[1].values.map(Math.abs)) < 1e-8;
  const stated = header.text("BUNIT") ?? header.text("YUNITS");
  // Some releases of pysedm keep the BUNIT of the raw frame.
  const unit = calibrated && /^(|electrons?|adu)$/i.test(stated ?? "") ? FLUX_PER_ANGSTROM : stated;
  return fromColumns(columns, {
    header,
    notes,
    wavelengthUnit:
      header.text("WAVEUNIT") ?? header.text("XUNITS") ?? header.text("WAVU") ?? (sedm ? "Angstrom" : undefined),
    unit,
    // pysedm's lamp lines are listed in vacuum.
    medium: header.has("PYSEDMV") ? "vacuum" : undefined,
  });
}
