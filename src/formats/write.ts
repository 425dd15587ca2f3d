import { Header } from "../array/header.js";
import { NdArray } from "../array/ndarray.js";
import { type ColumnInput, Table } from "../array/table.js";
import { InputError } from "../base/errors.js";
import { writeAtomically } from "../base/files.js";
import { oneLine } from "../base/format.js";
import { writeFits } from "../fits/file.js";
import type { NewHdu } from "../fits/write.js";
import { convertSpectrum, FLUX_PER_ANGSTROM } from "../science/spectra/tools/convert.js";
import { evenGrid, resampleSpectrum } from "../science/spectra/tools/resample.js";
import { fault, goodPixels, type Spectrum } from "../science/spectra/tools/spectrum.js";
import { densityFactor } from "../units/spectral.js";
import { LIGHT_SPEED } from "../units/symbols.js";
import { Unit } from "../units/unit.js";
import { FORMAT, MEDIUM_CARD, portableCards } from "./raw-spectrum.js";

const SPECTRUM_FORMATS = ["table", "csv", "sedm", "linear", "log"] as const;
export type SpectrumFormat = (typeof SPECTRUM_FORMATS)[number];

export interface SpectrumWriteOptions {
  /** By default, "table" for a name that ends in .fits, and "csv" for .csv, .txt or .dat. */
  readonly format?: SpectrumFormat;
  /** The pixel of a "linear" image in Angstrom, or of a "log" image in km/s. By default the spectrum's typical one. */
  readonly step?: number;
}

export function cardsOf({ header, medium }: Spectrum): Header {
  return portableCards(header)
    .set(FORMAT.card, FORMAT.version, "Version of the spectrum format")
    .set(MEDIUM_CARD, medium, "Medium of the wavelengths");
}

interface NumberColumn {
  readonly name: string;
  readonly unit?: string;
  readonly values: Float64Array;
}

/** The columns of one spectrum, or of several orders one after another. */
function columnsOf(spectra: readonly Spectrum[]): NumberColumn[] {
  const [{ unit }] = spectra;
  const column = (
    name: string,
    of: (each: Spectrum) => ArrayLike<number> | undefined,
    unit?: string,
  ): NumberColumn[] => {
    if (!spectra.some(of)) return [];
    const parts = spectra.map((each) => Array.from(of(each) ?? new Float64Array(each.flux.length)));
    return [{ name, unit, values: Float64Array.from(parts.flat()) }];
  };
  const reach = Math.max(...spectra.map(({ correlation }) => correlation?.length ?? 0));
  return [
    column("WAVELENGTH", (each) => each.wavelength, "Angstrom"),
    column("FLUX", (each) => each.flux, unit),
    column("UNCERTAINTY", (each) => each.uncertainty, unit),
    column("DQ", (each) => each.mask),
    column("SKY", (each) => each.sky, unit),
    column("BOX_FLUX", (each) => each.boxFlux, unit),
    column("BOX_UNCERTAINTY", (each) => each.boxUncertainty, unit),
    column("ORDER", ({ order, flux }) => (order === undefined ? undefined : flux.map(() => order))),
    ...Array.from({ length: reach }, (_, k) => column(`CORRELATION${k + 1}`, (each) => each.correlation?.[k])),
  ].flat();
}

/** The spectra that share a table: an aperture's orders. */
function byAperture(spectra: readonly Spectrum[]): Spectrum[][] {
  const groups: Spectrum[][] = [];
  for (const spectrum of spectra) {
    const open = groups.find(
      (group) => spectrum.order !== undefined && group.every(({ order }) => order !== spectrum.order),
    );
    if (open) open.push(spectrum);
    else groups.push([spectrum]);
  }
  return groups;
}

export function spectrumTables(spectra: readonly Spectrum[]): { header: Header; data: Table }[] {
  const stored = (column: NumberColumn): ColumnInput =>
    ["DQ", "ORDER"].includes(column.name) ? { ...column, values: Int16Array.from(column.values) } : column;
  return byAperture(spectra).map((group, i) => ({
    header: Header.from({ EXTNAME: `SPECTRUM${i > 0 ? i + 1 : ""}` }),
    data: new Table(columnsOf(group).map(stored)),
  }));
}

/** Each card stays one line. */
function commentLines(header: Header): string[] {
  return [...header].map(({ keyword, value, comment }) => {
    const shown = typeof value === "boolean" ? (value ? "True" : "False") : value;
    const text = `${keyword}: ${["HISTORY", "COMMENT"].includes(keyword) ? comment : (shown ?? "")}`;
    return `# ${oneLine(text)}`.trimEnd();
  });
}

/** No part of a comment may become a cell that a spreadsheet would run. */
const withoutFormulas = (line: string): string => line.replace(/([,;]\s*"?)(?='*[=+@-])/g, "$1'");

function csvText(spectra: readonly Spectrum[]): string {
  const columns = columnsOf(spectra);
  const headings = columns.map(
    ({ name, unit }) => name.toLowerCase() + (unit ? ` [${unit.replace(/[,;"\p{Cc}]/gu, " ")}]` : ""),
  );
  const rows = Array.from(columns[0].values, (_, row) => columns.map(({ values }) => values[row]).join(","));
  return `${[...commentLines(cardsOf(spectra[0])).map(withoutFormulas), headings.join(","), ...rows].join("\n")}\n`;
}

/** The SED Machine's ascii layout: cards, then wavelength, flux and variance. It has no flags, so flagged pixels are left out. */
function sedmText(given: Spectrum): string {
  const calibrated =
    given.unit !== undefined && densityFactor(Unit.fromHeader(given.unit), Unit.parse(FLUX_PER_ANGSTROM));
  const spectrum = calibrated ? convertSpectrum(given, { unit: FLUX_PER_ANGSTROM }) : given;
  const { wavelength, flux, uncertainty, unit } = spectrum;
  const header = cardsOf(spectrum).set("WAVEUNIT", "Angstrom");
  if (unit) header.set("BUNIT", unit);
  header.set("COLUMNS", uncertainty ? "wavelength flux variance" : "wavelength flux");
  // Classification cards come last in these files.
  const cards = [...header].sort((a, b) => Number(a.keyword.startsWith("SNID")) - Number(b.keyword.startsWith("SNID")));
  const rows = goodPixels(spectrum).map((i) => {
    const values = uncertainty ? [flux[i], uncertainty[i] ** 2] : [flux[i]];
    return [Number(wavelength[i].toFixed(4)), ...values.map((value) => value.toExponential(6))].join(" ");
  });
  return `${[...commentLines(new Header(cards)), ...rows].join("\n")}\n`;
}

function evenImages(given: Spectrum, logarithmic: boolean, step?: number): NewHdu[] {
  const size = step !== undefined && logarithmic ? Math.log1p((1e3 * step) / LIGHT_SPEED) : step;
  const spectrum = resampleSpectrum(given, evenGrid(given, logarithmic, size));
  const { wavelength, flux, uncertainty, mask, unit, medium } = spectrum;
  const places = logarithmic ? wavelength.map(Math.log10) : wavelength;
  const increment = (places[places.length - 1] - places[0]) / (places.length - 1);
  // IRAF's way to write a logarithmic axis is the one that most readers know.
  const axis = Header.from({
    CTYPE1: logarithmic ? "LINEAR" : { air: "AWAV", vacuum: "WAVE", unknown: "LINEAR" }[medium],
    CUNIT1: "Angstrom",
    CRPIX1: 1,
    CRVAL1: places[0],
    CDELT1: increment,
    CD1_1: increment,
    "DC-FLAG": Number(logarithmic),
    WAT0_001: "system=equispec",
    WAT1_001: "wtype=linear label=Wavelength units=angstroms",
  });
  const image = (cards: Header, values: Float64Array | Int16Array): NewHdu => ({
    header: new Header([...cards, ...axis]),
    data: new NdArray(values, [values.length]),
  });
  return [
    image(new Header([...cardsOf(spectrum), ...Header.from({ BUNIT: unit })]), flux),
    ...(uncertainty ? [image(Header.from({ EXTNAME: "ERR", BUNIT: unit }), uncertainty)] : []),
    image(Header.from({ EXTNAME: "DQ" }), Int16Array.from(mask)),
  ];
}

function formatOf(path: string): SpectrumFormat {
  if (/\.(fits?|fts)(\.gz)?$/i.test(path)) return "table";
  if (/\.(csv|txt|dat)$/i.test(path)) return "csv";
  throw new InputError(
    `${path}: its ending does not tell the format. End the name in .fits or .csv, or give --format.`,
  );
}

/** Writes a spectrum, or all those of one file. The file appears whole or not at all. */
export function writeSpectrum(
  path: string,
  spectrum: Spectrum | readonly Spectrum[],
  { format = formatOf(path), step }: SpectrumWriteOptions = {},
): void {
  const spectra = "flux" in spectrum ? [spectrum] : spectrum;
  const [first] = spectra;
  if (!SPECTRUM_FORMATS.includes(format))
    throw new InputError(`There is no format "${format}". They are ${SPECTRUM_FORMATS.join(", ")}.`);
  if (step !== undefined && format !== "linear" && format !== "log")
    throw new InputError("A step applies only to the formats linear and log. Choose one with --format.");
  if (format !== "table" && (format === "csv" ? byAperture(spectra) : spectra).length > 1)
    throw fault(
      first,
      `the format ${format} holds one spectrum, not ${spectra.length}. Choose one with --index or --order, or splice them.`,
    );
  if (format === "table") writeFits(path, [{ header: cardsOf(first) }, ...spectrumTables(spectra)]);
  else if (format === "csv") writeAtomically(path, csvText(spectra));
  else if (format === "sedm") writeAtomically(path, sedmText(first));
  else writeFits(path, evenImages(first, format === "log", step));
}
