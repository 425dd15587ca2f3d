import { NdArray } from "../array/ndarray.js";
import { Table } from "../array/table.js";
import { InputError } from "../base/errors.js";
import { isStructural } from "../fits/conform.js";
import { asInFile, sameCards } from "../fits/copy.js";
import { writeFits } from "../fits/file.js";
import type { Hdu } from "../fits/hdu.js";
import { Header } from "../fits/header.js";
import type { NewHdu, WriteOptions } from "../fits/write.js";
import { isWcsKeyword } from "../sky/wcs-cards.js";
import type { Dataset } from "./dataset.js";
import { wcsCardsOf } from "./exact-wcs.js";
import type { Extension } from "./extension.js";
import { type Held, ifStillReadable } from "./held.js";
import { nameOf, versionOf } from "./origin.js";
import { keepReadable } from "./overwrite.js";
import { squeezed } from "./plane.js";
import { mapReal } from "./precision.js";
import { sigmaPowerOf } from "./uncertainty.js";
import { headerWithWcs, portableWcs, type World } from "./world.js";

export const MASK_NAMES = ["DQ", "MASK", "BPM"];
const RESERVED_NAMES = ["SCI", "VAR", "DQ", "WCS"];

/** One HDU that is to be written. */
interface Part {
  readonly name: string;
  /** The EXTVER that DRAGONS's layout gives it. */
  readonly version?: number;
  /** Where it stood in the file that it was opened from. */
  readonly slot?: Hdu;
  readonly header: Header;
  readonly data: () => NdArray | Table;
  /** Whether the slot's data can be copied as they are. */
  readonly untouched: () => boolean;
  readonly ascii?: boolean;
}

const isLabel = (keyword: string): boolean => keyword === "EXTNAME" || keyword === "EXTVER";
const headerInFile = (hdu?: Hdu): Header | undefined => hdu && ifStillReadable(() => asInFile(hdu).header);

function squared(unit: string): string {
  return /^[A-Za-z]+$/.test(unit) ? `${unit}**2` : `(${unit})**2`;
}

function partOf(name: string, held: Held<NdArray> | Held<Table>, header: Header, slot?: Hdu, version?: number): Part {
  const untouched = (): boolean => held.hdu === slot && held.untouchedHdu() !== undefined;
  return { name, version, slot, header, data: () => held.read(), untouched };
}

function attachedParts(owner: Dataset | Extension, path: string, version?: number): Part[] {
  return (["arrays", "tables"] as const).flatMap((kind) =>
    owner[kind].held().map(([name, held]) => {
      const slot = owner.origin?.[kind].get(name);
      if (!slot && (name.trim() === "" || RESERVED_NAMES.includes(name.toUpperCase()))) {
        throw new InputError(`${path}: an attachment named "${name}" would be misread. Give it another name.`);
      }
      const part = partOf(slot ? nameOf(slot) : name, held, slot?.header ?? new Header(), slot, version);
      return { ...part, version: version ?? (slot && versionOf(slot)) };
    }),
  );
}

/** `verbatim` keeps the form and the headers that the planes had in their file. */
function extensionParts(extension: Extension, version: number, path: string, verbatim: boolean, world: World): Part[] {
  const { stored } = extension;
  const { header, exact } = world;
  const origin = verbatim ? extension.origin : undefined;
  const before = headerInFile(origin?.data);
  const wcs = wcsCardsOf(header);
  const unit = header.text("BUNIT");
  const companionHeader = (slot?: Hdu): Header => {
    if (!slot) return wcs.copy();
    if (before && sameCards(wcsCardsOf(before), wcs)) return slot.header.copy();
    return new Header([...slot.header.filter(({ keyword }) => !isWcsKeyword(keyword)), ...wcs]);
  };
  const parts = [partOf("SCI", stored.data, header, origin?.data, version)];
  if (stored.variance) {
    const { variance } = stored;
    const slot = origin?.variance;
    const power = (slot && sigmaPowerOf(slot)) ?? 2;
    const plain = partOf(slot ? nameOf(slot) : "VAR", variance, companionHeader(slot), slot, version);
    const untouched = before?.text("BUNIT") === unit && plain.untouched();
    if (!untouched) plain.header.delete("BUNIT");
    if (!untouched && unit) {
      plain.header.set("BUNIT", power === 1 ? unit : power === 2 ? squared(unit) : `(${unit})**(${power})`);
    }
    const data = (): NdArray =>
      power === 2 ? variance.read() : mapReal(variance.read(), (value) => value ** (power / 2));
    parts.push({ ...plain, data, untouched: () => untouched });
  }
  if (stored.mask) {
    const slot = origin?.mask;
    parts.push(partOf(slot ? nameOf(slot) : "DQ", stored.mask, companionHeader(slot), slot, version));
  }
  if (exact) {
    const slot = exact.hdu;
    const [data, untouched] = [() => exact.toTable(), () => headerInFile(slot) !== undefined];
    parts.push({ name: "WCS", version, slot, header: slot?.header ?? new Header(), data, untouched, ascii: true });
  }
  return [...parts, ...attachedParts(extension, path, version)];
}

/** A part under its new labels, or else under those that it had. */
function encode(part: Part, relabel: boolean): NewHdu | Hdu {
  const { name, version, slot, ascii } = part;
  const labelled = (cards: Header): Header => {
    if (!relabel || (cards.text("EXTNAME")?.toUpperCase() === name && cards.number("EXTVER") === version)) return cards;
    const labels = Header.from({ EXTNAME: name || undefined, EXTVER: version });
    const former = cards.text("EXTNAME");
    if (name === "SCI" && former && former.toUpperCase() !== name)
      labels.set("EXTORIG", former, "EXTNAME before it was SCI");
    return new Header([...labels, ...cards.filter(({ keyword }) => !isLabel(keyword) && !labels.has(keyword))]);
  };
  if (slot && part.untouched()) return { ...slot, header: labelled(part.header) };
  const data = part.data();
  if (data instanceof NdArray) {
    const sameSize = slot && squeezed(slot.shape).join() === data.shape.join();
    const header = labelled(part.header).filter(({ keyword }) => !isStructural(keyword));
    return { header, data: sameSize ? data.reshape(slot.shape) : data };
  }
  // A table's keywords are in its `meta`. Its labels may be those of another place.
  const header = labelled(part.header.filter(({ keyword }) => isLabel(keyword)));
  return {
    header,
    data: new Table(
      data.columns,
      data.meta.filter(({ keyword }) => !isLabel(keyword)),
    ),
    ascii,
  };
}

function* inDragonsLayout(dataset: Dataset, path: string, verbatim: boolean): Generator<NewHdu | Hdu> {
  const { phu, origin } = dataset;
  // A primary HDU has no axes here, so keywords about axes belong with the arrays.
  const ofArray = (keyword: string): boolean =>
    (isWcsKeyword(keyword) && !/^(EQUINOX|RADE)/.test(keyword)) || /^(BUNIT|EXTNAME|EXTVER|INHERIT)$/.test(keyword);
  const keepsPrimary = origin?.primary.kind === "groups" || (verbatim && origin?.primary.kind === "empty");
  if (origin && keepsPrimary) yield primaryOf(origin.primary, phu);
  else yield { header: phu.filter(({ keyword }) => !ofArray(keyword)) };
  for (const [index, extension] of dataset.extensions.entries()) {
    const world = { header: keepsPrimary ? extension.header : headerWithWcs(extension), exact: portableWcs(extension) };
    for (const part of extensionParts(extension, index + 1, path, verbatim, world)) yield encode(part, true);
  }
  for (const part of attachedParts(dataset, path)) yield encode(part, true);
  yield* origin?.others ?? [];
}

function primaryOf(hdu: Hdu, header: Header): NewHdu | Hdu {
  return hdu.kind === "groups" || headerInFile(hdu) ? { ...hdu, header } : { header };
}

/** The HDUs in the order and under the names that they had. Undefined if that layout can no longer hold the dataset. */
function inOriginalLayout(dataset: Dataset, path: string): (() => NewHdu | Hdu)[] | undefined {
  const { phu, origin, extensions } = dataset;
  if (extensions.length !== origin?.science.length) return undefined;
  if (extensions.some((extension, i) => extension.origin?.data !== origin.science[i])) return undefined;
  const own = extensions.flatMap((extension, i) =>
    extensionParts(extension, i + 1, path, true, { header: extension.header, exact: extension.exactWcs }),
  );
  const parts = [...own, ...attachedParts(dataset, path)];
  const newArray = [...dataset.arrays.keys()].some((name) => !origin.arrays.has(name));
  if (newArray || own.some(({ slot }) => !slot)) return undefined;

  const placed = parts.map((part): [number, () => NewHdu | Hdu] => [
    part.slot?.index ?? Number.MAX_SAFE_INTEGER,
    () => encode(part, !part.slot),
  ]);
  const first = parts.findIndex(({ slot }) => slot === origin.primary);
  if (first < 0) {
    if (origin.primary.kind === "image") return undefined;
    placed.push([0, () => primaryOf(origin.primary, phu)]);
  } else if (!sameCards(phu, parts[first].header)) {
    // The primary header and the array's are one in the file, so only one of them may have changed.
    const before = headerInFile(origin.primary);
    if (!before) return undefined;
    if (sameCards(parts[first].header, before))
      placed[first][1] = () => encode({ ...parts[first], header: phu }, false);
    else if (!sameCards(phu, before)) return undefined;
  }
  for (const hdu of origin.others) placed.push([hdu.index, () => hdu]);
  return placed.sort(([a], [b]) => a - b).map(([, make]) => make);
}

export function writeInDragonsLayout(dataset: Dataset, path: string, temporaryFolder?: string): void {
  keepReadable(path);
  writeFits(path, inDragonsLayout(dataset, path, false), temporaryFolder);
}

export function writeAsOpened(dataset: Dataset, path: string, options: WriteOptions): void {
  function* hdus(): Generator<NewHdu | Hdu> {
    const original = inOriginalLayout(dataset, path);
    if (original) for (const make of original) yield make();
    else yield* inDragonsLayout(dataset, path, true);
  }
  keepReadable(path);
  writeFits(path, hdus(), options);
}
