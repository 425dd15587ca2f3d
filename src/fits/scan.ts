import { elementCount } from "../array/ndarray.js";
import { BLOCK_LENGTH, decodeText, paddedLength } from "./bytes.js";
import { CARD_LENGTH, cardFault, printable } from "./card.js";
import { damagedHeader, FitsError } from "./errors.js";
import { bitpixOf, countOf, type FitsFile, type Hdu, keywordFault } from "./hdu.js";
import { Header } from "./header.js";
import { FITS_LIMITS } from "./limits.js";
import type { ByteSource, Read } from "./source.js";
import { asImage } from "./tiles/header.js";

const CHUNK_LENGTH = 10 * BLOCK_LENGTH;
const chunk = new Uint8Array(CHUNK_LENGTH);
// A3DTABLE and IUEIMAGE are the names that BINTABLE and IMAGE had before they were standard.
const KINDS = new Map<string | undefined, Hdu["kind"]>([
  ["IMAGE", "image"],
  ["IUEIMAGE", "image"],
  ["BINTABLE", "bintable"],
  ["A3DTABLE", "bintable"],
  ["TABLE", "asciitable"],
]);

function readText(source: ByteSource, read: Read, position: number, length: number): string {
  const bytes = chunk.subarray(0, Math.max(0, Math.min(length, source.size - position)));
  read(bytes, position);
  return decodeText(bytes);
}

interface Cards {
  readonly images: string[];
  readonly dataOffset: number;
  /** What follows END in the header's last block. */
  readonly tail: string;
}

function readCards(source: ByteSource, read: Read, start: number): Cards {
  const images: string[] = [];
  for (let position = start; position < source.size; position += CHUNK_LENGTH) {
    const text = readText(source, read, position, CHUNK_LENGTH);
    for (let at = 0; at < text.length; at += CARD_LENGTH) {
      let image = text.slice(at, at + CARD_LENGTH);
      if (image.includes("\0")) image = image.replaceAll("\0", " ");
      if (image.startsWith("END") && image.slice(3, 8).trim() === "") {
        const end = paddedLength(at + CARD_LENGTH);
        return { images, dataOffset: position + end, tail: text.slice(at + 3, end) };
      }
      // Reading on would take the next HDU's data for this one's.
      if (at % BLOCK_LENGTH === 0 && images.length > 0 && image.startsWith("XTENSION= '")) {
        throw damagedHeader(source.name, `the header at byte ${start} has no END`);
      }
      if (images.push(image) > FITS_LIMITS.cards) {
        throw damagedHeader(source.name, `a header runs past the limit of ${FITS_LIMITS.cards} cards with no END`);
      }
    }
  }
  throw new FitsError(source.name, "it is truncated inside a header. Copy or download it again.");
}

function describeHdu(source: ByteSource, index: number, header: Header, headerOffset: number, dataOffset: number): Hdu {
  const place = { source, index, header };
  const bitpix = bitpixOf(place, "BITPIX");
  const length = countOf(place, "NAXIS", undefined, FITS_LIMITS.axes);
  const shape = Array.from({ length }, (_, i) => countOf(place, `NAXIS${i + 1}`)).reverse();
  const groups = index === 0 && shape.at(-1) === 0 && header.get("GROUPS") === true;
  const axes = groups ? shape.slice(0, -1) : shape;
  const elements = axes.length === 0 || axes.includes(0) ? 0 : elementCount(axes);
  let kind = index === 0 ? "image" : (KINDS.get(header.text("XTENSION")?.toUpperCase()) ?? "other");
  if (groups) kind = "groups";
  else if (kind === "image" && elements === 0) kind = "empty";
  // Some cameras write GCOUNT = 0 above data that are there.
  const repeats = (): number => countOf(place, "GCOUNT", 1) || Number(kind !== "other" && !groups);
  const words = index === 0 && !groups ? elements : repeats() * (countOf(place, "PCOUNT", 0) + elements);
  if (kind === "bintable" || kind === "asciitable") {
    if (length !== 2 || bitpix !== 8) throw keywordFault(place, bitpix === 8 ? "NAXIS" : "BITPIX", ", in a table");
    if (header.get("ZTABLE") === true) kind = "other";
  }
  return {
    index,
    kind,
    header,
    shape,
    bitpix,
    source,
    headerOffset,
    dataOffset,
    dataLength: (words * Math.abs(bitpix)) / 8,
  };
}

/** The HDU whose header starts at `position`. Whether its data are there is not checked. */
export function readHdu(source: ByteSource, read: Read, index: number, position: number): { hdu: Hdu; cards: Cards } {
  const cards = readCards(source, read, position);
  const hdu = describeHdu(source, index, Header.parse(cards.images), position, cards.dataOffset);
  return { hdu: hdu.kind === "bintable" && hdu.header.get("ZIMAGE") === true ? asImage(hdu) : hdu, cards };
}

function checkStart(source: ByteSource, read: Read): void {
  if (source.size === 0) throw new FitsError(source.name, "the file is empty. Copy or download it again.");
  const start = readText(source, read, 0, 6);
  if (start.startsWith("PK\x03\x04")) throw new FitsError(source.name, "it is a zip archive. Unpack it with unzip.");
  if (start !== "SIMPLE") {
    throw new FitsError(source.name, "it is not a FITS file (it does not start with SIMPLE). Replace or remove it.");
  }
}

function checkData({ source, index, dataOffset, dataLength }: Hdu): void {
  if (dataLength === 0 || dataOffset + dataLength <= source.size) return;
  throw new FitsError(
    source.name,
    `it is truncated: HDU ${index} needs ${dataLength} bytes of data, and ${Math.max(0, source.size - dataOffset)} ` +
      "are there. Copy or download it again.",
  );
}

function headerWarnings({ index, header, kind, bitpix }: Hdu, { images, tail }: Cards): string[] {
  const warnings: string[] = [];
  const bad = images.filter(cardFault);
  if (bad.length > 0) {
    const others = bad.length > 1 ? `, and ${bad.length - 1} more break the standard` : "";
    const name = printable(bad[0].slice(0, 8)).trim();
    warnings.push(`in HDU ${index}, the card ${name} ${cardFault(bad[0])}${others}; read as well as possible`);
  }
  if (/[^ ]/.test(tail)) warnings.push(`in HDU ${index}, the bytes after END are not blank, and were ignored`);
  if (kind === "image" && bitpix > 0 && header.has("BLANK") && header.bigint("BLANK") === undefined) {
    warnings.push(`in HDU ${index}, BLANK is not an integer, and was ignored`);
  }
  return warnings;
}

function startsExtension(source: ByteSource, read: Read, position: number): boolean {
  return position < source.size && "XTENSION".startsWith(readText(source, read, position, 8));
}

/** Reads every header of a file, and checks that the data which they promise are there. */
export function scanFits(source: ByteSource): FitsFile {
  return source.withReader((read) => {
    checkStart(source, read);
    const file: FitsFile = { hdus: [], warnings: [] };
    for (let position = 0; position < source.size; ) {
      if (position > 0 && !startsExtension(source, read, position)) {
        file.warnings.push(`${source.size - position} bytes after the last HDU are not FITS, and were ignored`);
        break;
      }
      const { hdu, cards } = readHdu(source, read, file.hdus.length, position);
      checkData(hdu);
      file.hdus.push(hdu);
      file.warnings.push(...headerWarnings(hdu, cards));
      position = hdu.dataOffset + paddedLength(hdu.dataLength);
      if (position > source.size) file.warnings.push("the last block is not padded to 2880 bytes");
    }
    return file;
  });
}

/** One header, reading nothing that comes after it. */
export function scanHeader(source: ByteSource, index: number): Header {
  return source.withReader((read) => {
    checkStart(source, read);
    if (index === 0) return Header.parse(readCards(source, read, 0).images);
    for (let at = 0, position = 0; ; at++) {
      const { hdu } = readHdu(source, read, at, position);
      if (at === index) return hdu.header;
      checkData(hdu);
      position = hdu.dataOffset + paddedLength(hdu.dataLength);
      if (!startsExtension(source, read, position)) {
        throw new FitsError(source.name, `it has no HDU ${index}. Name one from 0 to ${at}.`);
      }
    }
  });
}
