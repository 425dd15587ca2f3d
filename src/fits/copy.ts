// Writing an HDU that was read: its data are never decoded.

import { paddedLength } from "./bytes.js";
import { type Card, isCommentary } from "./card.js";
import { conformingCards, isStructural } from "./conform.js";
import { FitsError } from "./errors.js";
import type { Hdu } from "./hdu.js";
import { Header } from "./header.js";
import { readHdu } from "./scan.js";
import { readPieces } from "./source.js";
import { isTileKeyword } from "./tiles/header.js";
import { padded, structure, type Unit } from "./unit.js";

const OPENING = /^(SIMPLE|XTENSION|BITPIX|NAXIS\d*|EXTEND|PCOUNT|GCOUNT|GROUPS|BLOCKED|CHECKSUM|DATASUM|ZHECKSUM|END)$/;
const PIXEL_SCALING = /^B(SCALE|ZERO|LANK)$/;
const EDITABLE = /^(T(TYPE|UNIT|DISP|NULL|SCAL|ZERO)\d+|B(SCALE|ZERO|LANK))$/;
const fillOf = ({ kind }: Hdu): number => (kind === "asciitable" ? 32 : 0);

/** The HDU as its file has it, whatever has since been done to the header in memory. */
export function asInFile({ source, index, headerOffset }: Hdu): Hdu {
  return source.withReader((read) => readHdu(source, read, index, headerOffset).hdu);
}

export function sameCards(a: Header, b: Header): boolean {
  return JSON.stringify([...a]) === JSON.stringify([...b]);
}

/** Header and data byte for byte, with any missing padding made good. */
export function* copyBytes(hdu: Hdu): Generator<Uint8Array> {
  const { source, headerOffset, dataOffset, dataLength } = hdu;
  yield* padded(readPieces(source, headerOffset, dataOffset - headerOffset), 32);
  yield* padded(readPieces(source, dataOffset, paddedLength(dataLength)), fillOf(hdu));
}

/** Whether a keyword about storage may stand in this kind of HDU. */
function belongs({ keyword, value }: Card, { kind, bitpix, header }: Hdu, tiled?: Hdu): boolean {
  if (value === null) return false;
  if (PIXEL_SCALING.test(keyword)) {
    const pixels = tiled !== undefined || (kind !== "bintable" && kind !== "asciitable");
    return pixels && (keyword !== "BLANK" || ((tiled?.bitpix ?? bitpix) > 0 && Number.isInteger(value)));
  }
  if (keyword.startsWith("P")) return kind === "groups";
  if (!keyword.startsWith("T")) return true;
  if (keyword === "THEAP") return (header.number("PCOUNT") ?? 0) > 0;
  const number = Number(/\d+$/.exec(keyword)?.[0] ?? 0);
  return kind !== "image" && kind !== "empty" && number <= (header.number("TFIELDS") ?? -1);
}

/** The stored data of `original` under a conforming version of `header`. */
export function withNewHeader(original: Hdu, header: Header, primary: boolean): Unit {
  const stored = original.tiles?.table ?? original;
  const { kind, source, index, bitpix, shape, dataOffset, dataLength } = stored;
  if (kind === "groups" && !primary)
    throw new FitsError(source.name, "its random groups can only be a file's first HDU.");
  const types: Record<string, string> = { image: "IMAGE", empty: "IMAGE", bintable: "BINTABLE", asciitable: "TABLE" };
  const opening = structure(primary ? undefined : (types[kind] ?? stored.header.text("XTENSION") ?? ""), bitpix, shape);
  if (kind === "groups") opening.delete("EXTEND").set("GROUPS", true);
  if (kind === "groups" || (!primary && index > 0)) {
    opening.set("PCOUNT", stored.header.number("PCOUNT") ?? 0);
    opening.set("GCOUNT", (stored.header.number("GCOUNT") ?? 1) || Number(kind in types));
  }
  if (kind === "groups") opening.set("EXTEND", true);
  const ofStorage = (keyword: string): boolean => isStructural(keyword) || (!!original.tiles && isTileKeyword(keyword));
  const storage = new Header();
  // Names, units and scales may be edited. What fixes the layout of the bytes may not.
  const editable = (keyword: string): boolean => (original.tiles ? PIXEL_SCALING : EDITABLE).test(keyword);
  for (const card of [...stored.header, ...header.filter(({ keyword }) => editable(keyword))]) {
    const { keyword } = card;
    if (!ofStorage(keyword) || OPENING.test(keyword) || storage.has(keyword)) continue;
    const kept = (editable(keyword) && header.card(keyword)) || card;
    if (belongs(kept, stored, original.tiles && original)) storage.append(kept);
  }
  const fields = storage.card("TFIELDS");
  if (fields) opening.append(fields);
  const own = header.filter(({ keyword }) => isCommentary(keyword) || !ofStorage(keyword));
  return {
    cards: [
      ...opening,
      ...storage.delete("TFIELDS"),
      ...conformingCards(own, original.kind.endsWith("table") ? "table" : "image"),
    ],
    data: () => readPieces(source, dataOffset, dataLength),
    fill: fillOf(stored),
  };
}
