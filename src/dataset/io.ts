import type { NdArray } from "../array/ndarray.js";
import type { Table } from "../array/table.js";
import { readBinaryTable } from "../fits/bintable.js";
import { isStructural } from "../fits/conform.js";
import { FitsError } from "../fits/errors.js";
import { openFits, writeFits } from "../fits/file.js";
import type { Hdu } from "../fits/hdu.js";
import { Header } from "../fits/header.js";
import type { NewHdu } from "../fits/write.js";
import { isWcsKeyword } from "../sky/wcs-cards.js";
import { Dataset } from "./dataset.js";
import { Extension } from "./extension.js";
import type { Instrument } from "./instrument.js";
import { Plane } from "./plane.js";
import { FORMAT_KEYWORD, PRODUCT_FORMAT } from "./prepared.js";
import { identifyInstrument } from "./registry.js";

export interface OpenOptions {
  /** By default, the registered instrument that recognises the file. */
  readonly instrument?: Instrument;
  /** Hears of faults that did not stop the file from being read. */
  readonly onWarning?: (message: string) => void;
}

const MASK_NAMES = ["DQ", "MASK", "BPM"];
// Companions of a science array that are not science themselves.
const COMPANION_NAMES = [...MASK_NAMES, "VAR", "ERR", "ERROR", "UNCERT", "WEIGHT", "WHT", "OBJMASK"];

const nameOf = (hdu: Hdu): string => hdu.header.text("EXTNAME")?.toUpperCase() ?? "";
const versionOf = (hdu: Hdu): number | undefined => hdu.header.number("EXTVER");

function readTables(hdus: readonly Hdu[], warn: (message: string) => void): Map<string, Table> {
  const tables = new Map<string, Table>();
  for (const hdu of hdus) {
    try {
      tables.set(nameOf(hdu) || `TABLE${hdu.index}`, readBinaryTable(hdu));
    } catch (error) {
      // A telemetry table that cannot be read is no reason to lose the image beside it.
      if (!(error instanceof FitsError)) throw error;
      warn(`${error.reason} The table was left out`);
    }
  }
  return tables;
}

/** Reads the headers and tables of a FITS file. Pixels stay on disk until they are touched. */
export function openDataset(path: string, { instrument, onWarning = () => {} }: OpenOptions = {}): Dataset {
  const { hdus, warnings } = openFits(path);
  for (const warning of warnings) onWarning(warning);
  const phu = hdus[0].header;
  if ((phu.number(FORMAT_KEYWORD) ?? 0) > PRODUCT_FORMAT) {
    throw new FitsError(path, "it was written by a newer nightmill. Upgrade to read it.");
  }
  if (hdus.some((hdu) => hdu.header.get("ZIMAGE") === true)) {
    throw new FitsError(path, "its image is tile-compressed. Unpack it with funpack.");
  }
  const images = hdus.filter((hdu) => hdu.kind === "image");
  const named = images.filter((hdu) => !COMPANION_NAMES.includes(nameOf(hdu)));
  const science = named.length > 0 ? named : images;
  const tables = hdus.filter((hdu) => hdu.kind === "bintable");
  const attached = new Set<Hdu>();

  const extensions = science.map((hdu) => {
    const companion = (names: string[]): Plane | undefined => {
      const found = images.find(
        (other) =>
          other !== hdu &&
          names.includes(nameOf(other)) &&
          (versionOf(other) ?? 1) === (versionOf(hdu) ?? 1) &&
          other.shape.join() === hdu.shape.join(),
      );
      return found && new Plane(found);
    };
    const own = tables.filter((table) => nameOf(hdu) === "SCI" && versionOf(table) === (versionOf(hdu) ?? 1));
    for (const table of own) attached.add(table);
    return new Extension({
      stored: { data: new Plane(hdu), variance: companion(["VAR"]), mask: companion(MASK_NAMES) },
      header: hdu.header,
      tables: readTables(own, onWarning),
    });
  });
  const shared = readTables(
    tables.filter((table) => !attached.has(table)),
    onWarning,
  );
  const dataset = new Dataset({ path, phu, extensions, tables: shared });
  return dataset.derive({ instrument: instrument ?? identifyInstrument(dataset.view) });
}

function squared(unit: string): string {
  return /^[A-Za-z]+$/.test(unit) ? `${unit}**2` : `(${unit})**2`;
}

function* toHdus({ phu, extensions, tables }: Dataset): Generator<NewHdu> {
  // A primary HDU has no axes here, so keywords about axes belong with the arrays.
  const ofArray = (keyword: string): boolean => isWcsKeyword(keyword) && !/^(EQUINOX|RADE)/.test(keyword);
  yield { header: phu.filter(({ keyword }) => !ofArray(keyword) && !/^(BUNIT|EXTNAME|EXTVER|INHERIT)$/.test(keyword)) };
  for (const [index, extension] of extensions.entries()) {
    const labelled = (name: string, data: NdArray | Table, cards: Header = new Header()): NewHdu => {
      const rest = cards.filter(({ keyword }) => !isStructural(keyword) && !/^EXT(NAME|VER)$/.test(keyword));
      return { header: new Header([...Header.from({ EXTNAME: name, EXTVER: index + 1 }), ...rest]), data };
    };
    const { data, variance, mask } = extension.stored;
    const wcs = extension.header.filter(({ keyword }) => isWcsKeyword(keyword));
    const unit = extension.header.text("BUNIT");
    yield labelled("SCI", data.read(), extension.header);
    if (variance) yield labelled("VAR", variance.read(), unit ? wcs.copy().set("BUNIT", squared(unit)) : wcs);
    if (mask) yield labelled("DQ", mask.read(), wcs);
    for (const [name, table] of extension.tables) yield labelled(name, table);
  }
  for (const [name, table] of tables) yield { header: Header.from({ EXTNAME: name }), data: table };
}

/** Writes SCI, VAR, DQ and tables for each extension, as DRAGONS lays them out. The file appears whole or not at all. */
export function writeDataset(dataset: Dataset, path: string, temporaryFolder?: string): void {
  writeFits(path, toHdus(dataset), temporaryFolder);
}
