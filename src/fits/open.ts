import type { FitsFile } from "./hdu.js";
import { type FitsOpenOptions, isPacked, unpack } from "./packed/unpack.js";
import { scanFits } from "./scan.js";
import { bytesSource } from "./source.js";

/** Opens a FITS file that is in memory, plain or packed with gzip or bzip2. `name` is for messages. */
export function fitsFromBytes(
  content: Uint8Array | ArrayBuffer,
  name: string = "FITS data",
  options: FitsOpenOptions = {},
): FitsFile {
  const bytes = ArrayBuffer.isView(content) ? content : new Uint8Array(content);
  return scanFits(bytesSource(isPacked(bytes) ? unpack(bytes, name, options) : bytes, name));
}
