// New values in a file of ours, with all else that it holds kept: other columns, history and provenance.
import { InputError } from "../base/errors.js";
import { readFully, withOpenFile } from "../base/files.js";
import { openFits, writeFits } from "../fits/file.js";
import { readTable } from "../fits/table.js";
import type { Spectrum } from "../science/spectra/tools/spectrum.js";
import { FORMAT } from "./raw-spectrum.js";
import { isFitsFile } from "./read.js";
import { OWN_TABLE } from "./read-fits.js";
import { nameOf } from "./read-images.js";
import { cardsOf, spectrumTables, writeSpectrum } from "./write.js";

function startOf(path: string): string {
  const start = Buffer.alloc(1 << 18);
  return start.toString(
    "latin1",
    0,
    withOpenFile(path, (descriptor) => readFully(descriptor, start, 0)),
  );
}

export function isWrittenByTools(path: string): boolean {
  return new RegExp(`${FORMAT.card} ?[:=]`).test(startOf(path));
}

/** Writes `source` to `target` with these spectra, which are all of its own on the same pixels. False if it is not a table of ours. */
export function rewriteTables(source: string, target: string, spectra: readonly Spectrum[]): boolean {
  const hdus = isFitsFile(source) ? openFits(source).hdus : [];
  const old = hdus.filter((hdu) => OWN_TABLE.test(nameOf(hdu)) && hdu.kind === "bintable");
  const fresh = spectrumTables(spectra);
  const tables = old.map((hdu) => readTable(hdu));
  const hasSameRows = (i: number): boolean =>
    tables[i].has("WAVELENGTH") &&
    String(tables[i].numbers("WAVELENGTH")) === String(fresh[i].data.numbers("WAVELENGTH"));
  if (old.length !== fresh.length || !old.every((_, i) => hasSameRows(i))) return false;
  for (const [i, table] of tables.entries()) {
    for (const column of fresh[i].data.columns)
      table.setColumn({
        ...(table.has(column.name) && { description: table.column(column.name).description }),
        ...column,
      });
  }
  const rest = hdus
    .slice(1)
    .map((hdu) => (old.includes(hdu) ? { header: hdu.header, data: tables[old.indexOf(hdu)] } : hdu));
  writeFits(target, [{ header: cardsOf(spectra[0]) }, ...rest]);
  return true;
}

export function rewriteInPlace(path: string, spectra: readonly Spectrum[]): void {
  if (rewriteTables(path, path, spectra)) return;
  if (isWrittenByTools(path) && /^wavelength \[Angstrom\],/m.test(startOf(path)))
    writeSpectrum(path, spectra, { format: "csv" });
  else throw new InputError(`${path}: only nightmill's own tables and CSV files can be changed in place. Give -o.`);
}
