// Spectra in FITS tables, and in images whose rows are wavelength, flux and error.
import { Header } from "../array/header.js";
import { DQ } from "../array/planes.js";
import type { Table } from "../array/table.js";
import { InputError } from "../base/errors.js";
import { openFits } from "../fits/file.js";
import type { Hdu } from "../fits/hdu.js";
import { readTable } from "../fits/table.js";
import { fromColumns, holdsSpectrum, mediumIn, type NamedColumn, renamed } from "./columns.js";
import type { RawSpectrum, SpectrumReadOptions } from "./raw-spectrum.js";
import { imageRows, nameOf, readAxisImages, withPrimary } from "./read-images.js";

export const OWN_TABLE = /^SPECTRUM\d*$/;

function columnNames({ header, kind }: Hdu): string[] {
  const count = kind === "bintable" || kind === "asciitable" ? (header.number("TFIELDS") ?? 0) : 0;
  return Array.from({ length: Math.min(count, 999) }, (_, i) => header.text(`TTYPE${i + 1}`) ?? "");
}

/** The table's columns of numbers: one set, or a set for each row where a cell holds a whole spectrum. */
function columnSets(table: Table): NamedColumn[][] {
  const numeric = table.columns.flatMap(({ name, unit, values, repeat = 1 }) => {
    if (Array.isArray(values) && typeof values[0] !== "boolean") return [];
    const numbers = Array.isArray(values) ? Float64Array.from(values as boolean[], Number) : table.numbers(name);
    return [{ name, unit: unit || undefined, values: numbers, repeat }];
  });
  const plain = numeric.filter(({ repeat }) => repeat === 1);
  const width = Math.max(1, ...numeric.map(({ repeat }) => repeat));
  if (width === 1 || holdsSpectrum(plain.map(({ name }) => name))) return [plain];
  const wide = numeric.filter(({ repeat }) => repeat === width);
  return Array.from({ length: table.rowCount }, (_, row) =>
    wide.map((column) => ({ ...column, values: column.values.subarray(row * width, (row + 1) * width) })),
  );
}

function fromTable(hdu: Hdu, primary: Hdu, { columns: given }: SpectrumReadOptions): RawSpectrum[] {
  const table = readTable(hdu);
  const isOwn = OWN_TABLE.test(nameOf(hdu)) && ["WAVELENGTH", "FLUX", "DQ"].every((name) => table.has(name));
  const medium = isOwn
    ? "air"
    : (mediumIn(hdu.header.text("TCOMM1") ?? "") ?? (table.has("OPT_WAVE") ? "vacuum" : undefined));
  return columnSets(table)
    .map((columns) => (given ? renamed(columns, given, hdu.source.name) : columns))
    .filter((columns) => holdsSpectrum(columns.map(({ name }) => name)))
    .flatMap((columns) => fromColumns(columns, { header: withPrimary(hdu, primary), medium }));
}

/** MOTES: wavelength, flux and error. spectools adds the plain extraction with its error, and then a row of flags. */
function fromMotes([primary, ...rest]: readonly Hdu[]): RawSpectrum[] {
  const { header } = primary;
  const rows = imageRows(primary);
  if (![3, 5, 6].includes(rows.length)) {
    throw new InputError(
      `${primary.source.name}: it has ${rows.length} rows, where MOTES and spectools write 3, 5 or 6.`,
    );
  }
  const plain = rest.find((hdu) => nameOf(hdu) === "APER_1D_SPEC" && rows.length === 3);
  // spectools corrects only the optimal extraction for extinction, so the plain one no longer goes with it.
  const box = plain ? (header.has("EXTICURV") ? [] : imageRows(plain).slice(1)) : rows.slice(3);
  const [wavelength, flux, uncertainty] = rows;
  const wavelengthUnit = header.text("WAVU");
  const planes = { wavelength, flux, uncertainty, boxFlux: box[0], boxUncertainty: box[1], mask: rows[5] };
  // Stacks and ratios are scaled, whatever BUNIT they inherit.
  return [{ ...planes, wavelengthUnit, header, unit: rows.length === 3 ? header.text("BUNIT") : undefined }];
}

/** Spextool: wavelength, flux, error and perhaps flags, in a plane for each aperture of each order. */
function fromSpextool(primary: Hdu): RawSpectrum[] {
  const { header, shape } = primary;
  const rows = imageRows(primary);
  const height = shape[shape.length - 2];
  const apertures = header.number("NAPS") || 1;
  const orders = header.text("ORDERS")?.split(",").map(Number) ?? [];
  return Array.from({ length: rows.length / height }, (_, plane) => {
    // Shorter orders are padded with NaN.
    const all = rows.slice(plane * height, (plane + 1) * height);
    const [wavelength, flux, uncertainty, flags] = all.map((row) => row.filter((_, i) => Number.isFinite(all[0][i])));
    return {
      header,
      wavelength,
      flux,
      uncertainty,
      mask: flags?.map((bits) => (bits ? DQ.bad : 0)),
      wavelengthUnit: header.text("XUNITS"),
      unit: header.text("YUNITS"),
      medium: "vacuum",
      order: orders.length > 1 ? orders[Math.floor(plane / apertures)] : undefined,
    };
  });
}

function fromAnyLayout(hdus: readonly Hdu[], options: SpectrumReadOptions): RawSpectrum[] {
  const [primary] = hdus;
  const { header, shape } = primary ?? { header: new Header(), shape: [] };
  if (shape.length === 2 && (header.has("HDUROW0") || header.has("MOTES") || /_1D_SPEC$/.test(nameOf(primary))))
    return fromMotes(hdus);
  if (header.has("XUNITS") && [2, 3, 4].includes(shape[shape.length - 2])) return fromSpextool(primary);
  const tables = hdus.filter((hdu) =>
    options.columns ? columnNames(hdu).length > 1 : holdsSpectrum(columnNames(hdu)),
  );
  const own = tables.filter((hdu) => OWN_TABLE.test(nameOf(hdu)));
  // DRAGONS keeps tables of arc lines and of a standard's fluxes beside the spectrum.
  const hasScience = hdus.some((hdu) => nameOf(hdu) === "SCI" && hdu.kind === "image");
  const chosen = own.length > 0 ? own : hasScience ? [] : options.columns ? tables.slice(0, 1) : tables;
  const found = chosen.flatMap((hdu) => fromTable(hdu, primary, options));
  return found.length > 0 ? found : readAxisImages(hdus, options);
}

export function readFitsSpectra(path: string, options: SpectrumReadOptions): RawSpectrum[] {
  return fromAnyLayout(openFits(path).hdus, options);
}
