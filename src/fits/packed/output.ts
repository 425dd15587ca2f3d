import { joinBytes } from "../bytes.js";
import { FitsError } from "../errors.js";
import { FITS_LIMITS } from "../limits.js";

export function tooLarge(name: string, tool: string, limit: number = FITS_LIMITS.unpackedBytes): FitsError {
  return new FitsError(name, `it unpacks to more than the limit of ${limit} bytes. Unpack it with ${tool}.`);
}

/** Joins unpacked pieces, and stops early once `wanted` bytes are there. Undefined if they pass `limit`. */
export function collect(
  pieces: Iterable<Uint8Array>,
  limit: number,
  wanted: number = Infinity,
): Uint8Array | undefined {
  const kept: Uint8Array[] = [];
  let length = 0;
  for (const piece of pieces) {
    length += piece.length;
    if (length > limit) return undefined;
    kept.push(piece);
    if (length >= wanted) break;
  }
  return kept.length === 1 ? kept[0] : joinBytes(kept);
}
