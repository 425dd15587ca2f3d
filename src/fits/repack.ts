// Compressing and expanding an image that was read, with its stored numbers, scaling and BLANK as they were.
import { NdArray } from "../array/ndarray.js";
import { Section } from "../array/section.js";
import type { Card } from "./card.js";
import { conformingCards } from "./conform.js";
import type { Hdu } from "./hdu.js";
import { checkedWindow, imageBands, readStored } from "./image.js";
import { tiledUnit } from "./new-unit.js";
import { toStoredBytes } from "./scaling.js";
import type { Compression } from "./tiles/write.js";
import { structure, type Unit } from "./unit.js";

function scalingCards({ header, bitpix }: Hdu): Card[] {
  const blank = bitpix > 0 && header.bigint("BLANK") !== undefined;
  return ["BSCALE", "BZERO", ...(blank ? ["BLANK"] : [])].flatMap((keyword) => {
    const [card, value] = [header.card(keyword), header.number(keyword)];
    return card && value !== undefined ? { ...card, value } : [];
  });
}

export function expandedUnit(hdu: Hdu, primary: boolean): Unit {
  const opening = structure(primary ? undefined : "IMAGE", hdu.bitpix, hdu.shape);
  return {
    cards: [...opening, ...scalingCards(hdu), ...conformingCards(hdu.header, "image")],
    *data() {
      for (const band of imageBands(hdu)) yield toStoredBytes(readStored(hdu, checkedWindow(hdu, band)));
    },
  };
}

export function canCompress({ kind, bitpix }: Hdu, { levelsPerSigma }: Compression): boolean {
  return kind === "image" && bitpix !== 64 && (bitpix > 0 || levelsPerSigma !== undefined);
}

export function compressedUnit(hdu: Hdu, compression: Compression): Unit {
  const stored = new NdArray(readStored(hdu, checkedWindow(hdu, Section.fromShape(hdu.shape))), hdu.shape);
  return tiledUnit(hdu.header, stored, compression, scalingCards(hdu));
}
