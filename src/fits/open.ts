import { naming } from "./errors.js";
import type { FitsFile } from "./hdu.js";
import { FITS_LIMITS } from "./limits.js";
import { bzip2Blocks, isBzip2 } from "./packed/bzip2.js";
import { gunzip, isGzip } from "./packed/gzip.js";
import { collect, tooLarge } from "./packed/output.js";
import { scanFits } from "./scan.js";
import { bytesSource } from "./source.js";

export interface FitsOpenOptions {
  /** Refuse a gzip or bzip2 file that unpacks to more than this. It can only lower the usual limit. */
  readonly maxUnpackedBytes?: number;
}

export function isPacked(start: Uint8Array): boolean {
  return isGzip(start) || isBzip2(start);
}

/** The content of a gzip or bzip2 file: all of it, or at least its first `wanted` bytes. */
export function unpack(bytes: Uint8Array, name: string, options: FitsOpenOptions = {}, wanted?: number): Uint8Array {
  const limit = Math.min(options.maxUnpackedBytes ?? Infinity, FITS_LIMITS.unpackedBytes);
  const gzip = isGzip(bytes);
  const content = naming(name, `its ${gzip ? "gzip" : "bzip2"} data`, () =>
    gzip ? gunzip(bytes, limit, wanted) : collect(bzip2Blocks(bytes), limit, wanted),
  );
  if (!content) throw tooLarge(name, gzip ? "gunzip" : "bunzip2", limit);
  return content;
}

/** Opens a FITS file that is in memory, plain or packed with gzip or bzip2. `name` is for messages. */
export function fitsFromBytes(
  content: Uint8Array | ArrayBuffer,
  name: string = "FITS data",
  options: FitsOpenOptions = {},
): FitsFile {
  const bytes = ArrayBuffer.isView(content) ? content : new Uint8Array(content);
  return scanFits(bytesSource(isPacked(bytes) ? unpack(bytes, name, options) : bytes, name));
}
