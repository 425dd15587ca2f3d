import { elementCount } from "../array/ndarray.js";
import { BLOCK_LENGTH, decodeText, paddedLength } from "./bytes.js";
import { CARD_LENGTH } from "./card.js";
import { FitsError } from "./errors.js";
import { Header } from "./header.js";
import type { ByteSource } from "./source.js";

const MAX_CARDS = 100_000;
const MAX_AXES = 999;

/** One header and where its data lie. No data are read until they are asked for. */
export interface Hdu {
  readonly index: number;
  readonly kind: "empty" | "image" | "bintable" | "other";
  readonly header: Header;
  /** Slowest axis first. */
  readonly shape: readonly number[];
  readonly bitpix: number;
  readonly source: ByteSource;
  readonly dataOffset: number;
  readonly dataLength: number;
}

export interface FitsFile {
  readonly hdus: Hdu[];
  /** Faults that did not stop the file from being read. */
  readonly warnings: string[];
}

type Read = (target: Uint8Array, position: number) => void;

function readText(source: ByteSource, read: Read, position: number, length: number): string {
  const bytes = new Uint8Array(Math.max(0, Math.min(length, source.size - position)));
  read(bytes, position);
  return decodeText(bytes);
}

function readHeader(source: ByteSource, read: Read, start: number): { header: Header; dataOffset: number } {
  const images: string[] = [];
  const chunk = 4 * BLOCK_LENGTH;
  for (let position = start; position < source.size; position += chunk) {
    const text = readText(source, read, position, chunk);
    for (let at = 0; at < text.length; at += CARD_LENGTH) {
      const image = text.slice(at, at + CARD_LENGTH).replaceAll("\0", " ");
      if (image.slice(0, 8).trimEnd() === "END") {
        return { header: Header.parse(images), dataOffset: paddedLength(position + at + CARD_LENGTH) };
      }
      images.push(image);
    }
    if (images.length > MAX_CARDS) {
      throw new FitsError(source.name, `a header runs past ${MAX_CARDS} cards with no END. The file is damaged.`);
    }
  }
  throw new FitsError(source.name, "it is truncated inside a header. Copy or download it again.");
}

function describeHdu(source: ByteSource, index: number, header: Header, dataOffset: number): Hdu {
  const count = (keyword: string, fallback?: number, limit = Number.MAX_SAFE_INTEGER): number => {
    const value = header.number(keyword) ?? fallback;
    if (value !== undefined && Number.isInteger(value) && value >= 0 && value <= limit) return value;
    const found = header.get(keyword) ?? "missing";
    throw new FitsError(source.name, `${keyword} of HDU ${index} is ${found}. The header is damaged.`);
  };
  const bitpix = header.number("BITPIX");
  if (bitpix === undefined || ![8, 16, 32, 64, -32, -64].includes(bitpix)) {
    throw new FitsError(source.name, `BITPIX of HDU ${index} is ${bitpix ?? "missing"}. The header is damaged.`);
  }
  const shape = Array.from({ length: count("NAXIS", undefined, MAX_AXES) }, (_, i) => count(`NAXIS${i + 1}`)).reverse();
  const groups = index === 0 && header.get("GROUPS") === true && shape.at(-1) === 0;
  const elements = shape.length === 0 ? 0 : elementCount(groups ? shape.slice(0, -1) : shape);
  const words = index === 0 && !groups ? elements : count("GCOUNT", 1) * (count("PCOUNT", 0) + elements);
  const dataLength = (words * Math.abs(bitpix)) / 8;
  if (dataLength > 0 && !(dataOffset + dataLength <= source.size)) {
    throw new FitsError(
      source.name,
      `it is truncated: HDU ${index} needs ${dataLength} bytes of data, and ${Math.max(0, source.size - dataOffset)} ` +
        "are there. Copy or download it again.",
    );
  }
  const type = index === 0 ? "IMAGE" : header.text("XTENSION");
  let kind: Hdu["kind"] = "other";
  if (type === "IMAGE" && !groups) kind = elements === 0 ? "empty" : "image";
  else if (type === "BINTABLE") kind = "bintable";
  return { index, kind, header, shape, bitpix, source, dataOffset, dataLength };
}

/** Reads every header of a file, and checks that the data which they promise are there. */
export function scanFits(source: ByteSource): FitsFile {
  if (source.size === 0) throw new FitsError(source.name, "the file is empty. Copy or download it again.");
  return source.withReader((read) => {
    if (readText(source, read, 0, 6) !== "SIMPLE") {
      throw new FitsError(source.name, "it is not a FITS file (it does not start with SIMPLE). Replace or remove it.");
    }
    const file: FitsFile = { hdus: [], warnings: [] };
    for (let position = 0; position < source.size; ) {
      if (position > 0 && !"XTENSION".startsWith(readText(source, read, position, 8))) {
        file.warnings.push(`${source.size - position} bytes after the last HDU are not FITS, and were ignored`);
        break;
      }
      const { header, dataOffset } = readHeader(source, read, position);
      const hdu = describeHdu(source, file.hdus.length, header, dataOffset);
      file.hdus.push(hdu);
      position = dataOffset + paddedLength(hdu.dataLength);
      if (position > source.size) file.warnings.push("the last block is not padded to 2880 bytes");
    }
    return file;
  });
}
