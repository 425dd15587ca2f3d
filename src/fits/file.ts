import { fstatSync, readFileSync, type Stats } from "node:fs";
import { gunzipSync } from "node:zlib";
import { readFully, withOpenFile, writeAtomically } from "../base/files.js";
import { FitsError } from "./errors.js";
import type { FitsFile, Hdu } from "./hdu.js";
import { scanFits } from "./scan.js";
import { type ByteSource, bytesSource } from "./source.js";
import { encodeFits, type NewHdu, type WriteOptions } from "./write.js";

const MAX_INFLATED_BYTES = 2 ** 31;
const GZIP_MAGIC = 0x1f8b;

function identity({ ino, size, mtimeMs }: Stats): string {
  return `${ino}:${size}:${mtimeMs}`;
}

/** Holds no file open between reads, so thousands of datasets can be open at once. */
function diskSource(path: string, opened: Stats): ByteSource {
  const changed = (): FitsError => new FitsError(path, "it changed on disk while in use. Run again once it is whole.");
  return {
    name: path,
    size: opened.size,
    path,
    withReader: (use) =>
      withOpenFile(path, (descriptor) => {
        if (identity(fstatSync(descriptor)) !== identity(opened)) throw changed();
        return use((target, position) => {
          if (readFully(descriptor, target, position) < target.length) throw changed();
        });
      }),
  };
}

function inflate(path: string): Uint8Array {
  const compressed = readFileSync(path);
  try {
    return gunzipSync(compressed, { maxOutputLength: MAX_INFLATED_BYTES, chunkSize: 1 << 20 });
  } catch (error) {
    const { code, message } = error as NodeJS.ErrnoException;
    if (code === "ERR_BUFFER_TOO_LARGE") throw new FitsError(path, "it unpacks to over 2 GB. Unpack it with gunzip.");
    const cause = code === "Z_BUF_ERROR" ? "truncated" : `damaged (${message})`;
    throw new FitsError(path, `its gzip data are ${cause}. Copy or download it again.`);
  }
}

/** Opens a FITS file, plain or gzipped, read-only. */
export function openFits(path: string): FitsFile {
  const magic = Buffer.alloc(2);
  const stats = withOpenFile(path, (descriptor) => {
    const found = fstatSync(descriptor);
    if (!found.isFile()) throw new FitsError(path, "it is not a plain file. Name a FITS file.");
    readFully(descriptor, magic, 0);
    return found;
  });
  return scanFits(magic.readUInt16BE() === GZIP_MAGIC ? bytesSource(inflate(path), path) : diskSource(path, stats));
}

/** Writes new HDUs strictly, and untouched ones byte for byte. The file appears whole or not at all. */
export function writeFits(
  path: string,
  hdus: Iterable<NewHdu | Hdu>,
  options: string | (WriteOptions & { readonly temporaryFolder?: string }) = {},
): void {
  const settings = typeof options === "string" ? { temporaryFolder: options } : options;
  writeAtomically(path, encodeFits(hdus, settings), settings.temporaryFolder);
}
