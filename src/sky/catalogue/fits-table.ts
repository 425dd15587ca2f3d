import { InputError } from "../../base/errors.js";
import { readFully, withOpenFile } from "../../base/files.js";
import { openFits } from "../../fits/file.js";
import { readTable } from "../../fits/table.js";
import type { CellTable } from "./cells.js";
import { listOf } from "./names.js";
import type { FindPositions } from "./text-table.js";

/** By its first bytes, since catalogues are saved under all sorts of names. A gzipped file counts as FITS. */
export function isFits(path: string): boolean {
  const start = Buffer.alloc(9);
  withOpenFile(path, (descriptor) => readFully(descriptor, start, 0));
  return start.toString("latin1") === "SIMPLE  =" || start.readUInt16BE() === 0x1f8b;
}

/** The first table of a FITS file that has positions. */
export function readFitsTable(path: string, find: FindPositions, wanted: string): CellTable {
  const seen: string[] = [];
  for (const hdu of openFits(path).hdus.filter(({ kind }) => kind === "bintable" || kind === "asciitable")) {
    const table = readTable(hdu);
    seen.push(...table.names);
    const single = table.columns.filter(({ values, repeat = 1 }) => repeat === 1 && typeof values[0] !== "object");
    if (!find(single.map(({ name }) => name))) continue;
    return {
      columns: single.map(({ name, unit = "", description = "", values }) => ({
        name,
        unit,
        note: description,
        cells: () => (Array.isArray(values) ? values.map(String) : table.numbers(name)),
      })),
      where: (row) => `row ${row + 1}`,
    };
  }
  if (seen.length === 0) throw new InputError(`${path}: it is a FITS file with no table. Name a catalogue of stars.`);
  throw new InputError(
    `${path}: no table in it has ${wanted}. Name them with addReferenceCatalog:ra_column and dec_column, from ${listOf(seen)}.`,
  );
}
