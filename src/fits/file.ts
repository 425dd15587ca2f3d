// FITS files on disk. With threads.ts, this is all of the folder that needs Node.
import { fstatSync, readFileSync, type Stats } from "node:fs";
import { gunzipSync, gzipSync } from "node:zlib";
import { InputError } from "../base/errors.js";
import { readFully, withOpenFile, writeAtomically } from "../base/files.js";
import { DamagedData, FitsError } from "./errors.js";
import type { FitsFile, Hdu } from "./hdu.js";
import type { Header } from "./header.js";
import { useInflate } from "./packed/gzip.js";
import { type FitsOpenOptions, isPacked, unpack, unpackStart } from "./packed/unpack.js";
import { scanFits, scanHeader } from "./scan.js";
import { type ByteSource, bytesSource, type Read } from "./source.js";
import { encodeFits, fitsToBytes, type NewHdu, type WriteOptions } from "./write.js";

const RECENT_BYTES = 64 << 20;
const FIRST_HEADER_BYTES = 1 << 17;

useInflate((bytes, limit) => {
  try {
    return gunzipSync(bytes, { maxOutputLength: limit, chunkSize: Math.min(1 << 20, limit + 64) });
  } catch (error) {
    const { code, message } = error as NodeJS.ErrnoException;
    if (code === "ERR_BUFFER_TOO_LARGE") return undefined;
    throw new DamagedData(code === "Z_BUF_ERROR" ? "are truncated" : `are damaged (${message})`);
  }
});

function identity({ ino, size, mtimeMs }: Stats): string {
  return `${ino}:${size}:${mtimeMs}`;
}

function changed(path: string): FitsError {
  return new FitsError(path, "it changed on disk while in use. Run again once it is whole.");
}

function readerOf(path: string, descriptor: number): Read {
  return (target, position) => {
    if (readFully(descriptor, target, position) < target.length) throw changed(path);
  };
}

/** Holds no file open between reads, so thousands of datasets can be open at once. */
function diskSource(path: string, opened: Stats): ByteSource {
  return {
    name: path,
    size: opened.size,
    path,
    withReader: (use) =>
      withOpenFile(path, (descriptor) => {
        if (identity(fstatSync(descriptor)) !== identity(opened)) throw changed(path);
        return use(readerOf(path, descriptor));
      }),
  };
}

function withFile<T>(path: string, use: (descriptor: number, stats: Stats, packed: boolean) => T): T {
  return withOpenFile(path, (descriptor) => {
    const stats = fstatSync(descriptor);
    if (!stats.isFile()) throw new FitsError(path, "it is not a plain file. Name a FITS file.");
    const start = new Uint8Array(4);
    readFully(descriptor, start, 0);
    const packed = isPacked(start);
    if (packed && stats.size >= 2 ** 31) throw new FitsError(path, "it is over 2 GB when packed. Unpack it first.");
    return use(descriptor, stats, packed);
  });
}

/** The files that were unpacked last, oldest first. A frame is often opened several times in a row. */
const recent = new Map<string, Uint8Array>();

function unpackFile(path: string, descriptor: number, stats: Stats, options: FitsOpenOptions): Uint8Array {
  const key = `${stats.dev}:${identity(stats)}:${stats.ctimeMs}:${options.maxUnpackedBytes}`;
  const content = recent.get(key) ?? unpack(readFileSync(descriptor), path, options);
  recent.delete(key);
  if (content.length <= RECENT_BYTES) recent.set(key, content);
  let held = [...recent.values()].reduce((sum, { length }) => sum + length, 0);
  for (const [oldKey, { length }] of recent) {
    if (held <= RECENT_BYTES && recent.size <= 64) break;
    recent.delete(oldKey);
    held -= length;
  }
  return content;
}

/** Opens a FITS file, plain or packed with gzip, bzip2 or compress, read-only. */
export function openFits(path: string, options: FitsOpenOptions = {}): FitsFile {
  return withFile(path, (descriptor, stats, packed) =>
    scanFits(packed ? bytesSource(unpackFile(path, descriptor, stats, options), path) : diskSource(path, stats)),
  );
}

/** One header, by the quickest way: nothing after it is checked. Of a packed file, the start is tried first. */
export function readHeader(path: string, hdu: number = 0): Header {
  return withFile(path, (descriptor, { size }, packed) => {
    if (!packed) return scanHeader({ name: path, size, withReader: (use) => use(readerOf(path, descriptor)) }, hdu);
    const bytes = readFileSync(descriptor);
    const start = unpackStart(bytes, path, FIRST_HEADER_BYTES);
    try {
      // A card that is cut short could be mistaken for END.
      return scanHeader(bytesSource(start.subarray(0, start.length - (start.length % 80)), path), hdu);
    } catch (error) {
      if (!(error instanceof FitsError)) throw error;
      return scanHeader(bytesSource(unpack(bytes, path), path), hdu);
    }
  });
}

/**
 * Writes new HDUs strictly, and untouched ones byte for byte. A name that ends in .gz is gzipped.
 * The file appears whole or not at all.
 */
export function writeFits(
  path: string,
  hdus: Iterable<NewHdu | Hdu>,
  options: string | (WriteOptions & { readonly temporaryFolder?: string }) = {},
): void {
  const settings = typeof options === "string" ? { temporaryFolder: options } : options;
  if (/\.(bz2|z)$/i.test(path))
    throw new InputError(`${path}: bzip2 and .Z files are read but not written. End the name in .fits or .fits.gz.`);
  const pieces = /\.gz$/i.test(path) ? [gzipSync(fitsToBytes(hdus, settings))] : encodeFits(hdus, settings);
  writeAtomically(path, pieces, settings.temporaryFolder);
}
