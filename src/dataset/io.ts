import type { NdArray } from "../array/ndarray.js";
import type { Table } from "../array/table.js";
import { minBy } from "../base/collections.js";
import { FitsError } from "../fits/errors.js";
import { openFits } from "../fits/file.js";
import type { Hdu } from "../fits/hdu.js";
import { Attachments, tableInFile } from "./attachments.js";
import { Dataset } from "./dataset.js";
import { ExactWcs } from "./exact-wcs.js";
import { Extension } from "./extension.js";
import type { Instrument } from "./instrument.js";
import { hdusOf, nameOf, versionOf } from "./origin.js";
import { watchForOverwrite } from "./overwrite.js";
import { Plane, squeezed } from "./plane.js";
import { FORMAT_KEYWORD, PRODUCT_FORMAT } from "./prepared.js";
import { sigmaPowerOf, varianceDecoder } from "./uncertainty.js";
import { MASK_NAMES, writeInDragonsLayout } from "./write.js";

export interface OpenOptions {
  /** By default, the registered instrument that recognises the file. */
  readonly instrument?: Instrument;
  /** Hears of faults that did not stop the file from being read, also of those found on later use. */
  readonly onWarning?: (message: string) => void;
}

// Companions of a science array that are not science themselves.
const COMPANION_NAMES = [...MASK_NAMES, "VAR", "ERR", "ERROR", "UNCERT", "WEIGHT", "WHT", "OBJMASK"];

const isTable = ({ kind }: Hdu): boolean => kind === "bintable" || kind === "asciitable";
const sameShape = (a: Hdu, b: Hdu): boolean => squeezed(a.shape).join() === squeezed(b.shape).join();

/** Where a file has SCI extensions, its other named images are attached to them, as DRAGONS has it. */
function scienceAmong(images: readonly Hdu[]): readonly Hdu[] {
  const hasSci = images.some((hdu) => nameOf(hdu) === "SCI");
  const science = images.filter((hdu) => {
    const name = nameOf(hdu);
    if (COMPANION_NAMES.includes(name)) return false;
    if (sigmaPowerOf(hdu) && sameShape(hdu, images[0]) && hdu !== images[0]) return false;
    return !hasSci || name === "SCI" || name === "" || hdu.index === 0;
  });
  return science.length > 0 ? science : images;
}

/** The science array that an HDU goes with: the nearest one of the same EXTVER before it, or else after it. */
function ownerOf(hdu: Hdu, science: readonly Hdu[]): Hdu | undefined {
  const version = versionOf(hdu);
  const fits = (owner: Hdu): boolean => {
    const sameVersion = (version ?? 1) === (versionOf(owner) ?? 1);
    if (isTable(hdu)) return nameOf(owner) === "SCI" && version !== undefined && sameVersion;
    if (sigmaPowerOf(hdu) || MASK_NAMES.includes(nameOf(hdu))) return sameVersion && sameShape(hdu, owner);
    return hdu.kind === "image" && sameVersion && (version !== undefined || versionOf(owner) === undefined);
  };
  return minBy(science.filter(fits), ({ index }) => (index < hdu.index ? 1 - index / hdu.index : index + 1));
}

function attach(hdus: readonly Hdu[]): { tables: Attachments<Table>; arrays: Attachments<NdArray> } {
  const [tables, arrays] = [new Attachments<Table>(), new Attachments<NdArray>()];
  for (const hdu of hdus) {
    const base = nameOf(hdu) || `${isTable(hdu) ? "TABLE" : "IMAGE"}${hdu.index}`;
    const name = (isTable(hdu) ? tables : arrays).has(base) ? `${base}_${hdu.index}` : base;
    if (isTable(hdu)) tables.hold(name, tableInFile(hdu));
    else arrays.hold(name, new Plane(hdu));
  }
  return { tables, arrays };
}

function extensionOf(data: Hdu, own: readonly Hdu[], onWarning: (message: string) => void): Extension {
  const images = own.filter(({ kind }) => kind === "image");
  const variance = images.find((hdu) => nameOf(hdu) === "VAR") ?? images.find(sigmaPowerOf);
  const mask = images.find((hdu) => MASK_NAMES.includes(nameOf(hdu)));
  const wcs = own.find((hdu) => isTable(hdu) && nameOf(hdu) === "WCS");
  const { tables, arrays } = attach(own.filter((hdu) => ![variance, mask, wcs].includes(hdu)));
  return new Extension({
    stored: {
      data: new Plane(data),
      variance: variance && new Plane(variance, varianceDecoder(variance, data)),
      mask: mask && new Plane(mask),
    },
    header: data.header,
    tables,
    arrays,
    exactWcs: wcs && ExactWcs.inTable(wcs, data.header, onWarning),
    origin: { data, variance, mask, tables: hdusOf(tables), arrays: hdusOf(arrays) },
  });
}

/** Reads the headers of a FITS file. Pixels and tables stay on disk until they are touched. */
export function openDataset(path: string, { instrument, onWarning }: OpenOptions = {}): Dataset {
  const { hdus, warnings } = openFits(path);
  for (const warning of warnings) onWarning?.(warning);
  const [primary] = hdus;
  if ((primary.header.number(FORMAT_KEYWORD) ?? 0) > PRODUCT_FORMAT) {
    throw new FitsError(path, "it was written by a newer nightmill. Upgrade to read it.");
  }
  watchForOverwrite(primary.source);
  const science = scienceAmong(hdus.filter((hdu) => hdu.kind === "image"));
  const owned = new Map(science.map((hdu): [Hdu, Hdu[]] => [hdu, []]));
  const [shared, others]: Hdu[][] = [[], []];
  for (const hdu of hdus) {
    if (owned.has(hdu)) continue;
    if (hdu.kind === "image" || isTable(hdu)) (owned.get(ownerOf(hdu, science) ?? hdu) ?? shared).push(hdu);
    else if (hdu !== primary) others.push(hdu);
  }
  const { tables, arrays } = attach(shared);
  const origin = { primary, science, others, tables: hdusOf(tables), arrays: hdusOf(arrays) };
  // These bear on results, so they are heard even if nobody asked.
  const warn = onWarning ?? ((message: string): void => process.emitWarning(`${path}: ${message}`));
  const extensions = [...owned].map(([hdu, own]) => extensionOf(hdu, own, warn));
  return Dataset.assemble({ path, phu: primary.header, instrument, extensions, tables, arrays, origin });
}

/**
 * Writes SCI, VAR, DQ and attachments for each extension, as DRAGONS lays them out, over any file that is there. The
 * file appears whole or not at all.
 */
export function writeDataset(dataset: Dataset, path: string, temporaryFolder?: string): void {
  writeInDragonsLayout(dataset, path, temporaryFolder);
}
