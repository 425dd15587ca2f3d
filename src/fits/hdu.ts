import { damagedHeader } from "./errors.js";
import type { Header } from "./header.js";
import type { Scaling } from "./scaling.js";
import type { ByteSource } from "./source.js";

/** One header and where its data lie. No data are read until they are asked for. */
export interface Hdu {
  readonly index: number;
  /** A tile-compressed image is an "image", with the image's own header, shape and bitpix. */
  readonly kind: "empty" | "image" | "bintable" | "asciitable" | "groups" | "other";
  readonly header: Header;
  /** Slowest axis first. */
  readonly shape: readonly number[];
  readonly bitpix: number;
  readonly source: ByteSource;
  readonly headerOffset: number;
  readonly dataOffset: number;
  /** As stored, without padding. */
  readonly dataLength: number;
  /** Set for a tile-compressed image. */
  readonly tiles?: Tiling;
}

export interface Tiling {
  /** The binary table that holds the tiles. */
  readonly table: Hdu;
  readonly algorithm: string;
  readonly bitpix: number;
  /** Of the image and of one tile, x first. */
  readonly lengths: readonly number[];
  readonly tileLengths: readonly number[];
}

export interface FitsFile {
  readonly hdus: Hdu[];
  /** Faults that did not stop the file from being read. */
  readonly warnings: string[];
}

export type HeaderInFile = Pick<Hdu, "header" | "index" | "source">;

export function keywordFault({ header, index, source }: HeaderInFile, keyword: string, wanted: string = ""): Error {
  return damagedHeader(source.name, `${keyword} of HDU ${index} is ${header.get(keyword) ?? "missing"}${wanted}`);
}

/** A keyword that must be a whole number from 0 to `limit`. */
export function countOf(hdu: HeaderInFile, keyword: string, fallback?: number, limit?: number): number {
  const value = hdu.header.number(keyword) ?? ((hdu.header.get(keyword) ?? null) === null ? fallback : undefined);
  if (value === undefined || !Number.isSafeInteger(value) || value < 0) throw keywordFault(hdu, keyword);
  if (limit !== undefined && value > limit) throw keywordFault(hdu, keyword, `, over the limit of ${limit}`);
  return value;
}

export function bitpixOf(hdu: HeaderInFile, keyword: string): number {
  const bitpix = hdu.header.number(keyword);
  if (bitpix === undefined || ![8, 16, 32, 64, -32, -64].includes(bitpix)) throw keywordFault(hdu, keyword);
  return bitpix;
}

/** A scale or zero that cannot be read is refused: to ignore it would give wrong numbers. */
export function scalingOf(hdu: HeaderInFile, scale: string, zero: string, blank?: string): Scaling {
  const number = (keyword: string, fallback: number): number => {
    const value = hdu.header.number(keyword) ?? (hdu.header.text(keyword) === undefined ? fallback : undefined);
    if (value === undefined) throw keywordFault(hdu, keyword, ", which is not a number");
    return value;
  };
  return { scale: number(scale, 1), zero: number(zero, 0), blank: blank ? hdu.header.number(blank) : undefined };
}
