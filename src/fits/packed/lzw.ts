// The .Z files of Unix compress, in which ESO's archive serves raw frames: Lempel-Ziv-Welch with codes of 9 to 16 bits.
import { DamagedData } from "../errors.js";

const CLEAR = 256;
const FIRST_WIDTH = 9;
const PIECE_BYTES = 1 << 20;
/** No string is longer than the table. */
const TABLE_SIZE = 1 << 16;

export function isLzw(bytes: Uint8Array): boolean {
  return bytes[0] === 0x1f && bytes[1] === 0x9d;
}

/** The format has no checksum and no end mark, so only the FITS headers can show that a file is cut short. */
export function* lzwPieces(bytes: Uint8Array): Generator<Uint8Array> {
  const maxWidth = bytes[2] & 31;
  const clears = (bytes[2] & 128) !== 0;
  if (maxWidth < FIRST_WIDTH || maxWidth > 16) throw new DamagedData(`are damaged (codes of ${maxWidth} bits)`);
  // A code's string is that of its prefix, and one byte more.
  const prefixes = new Uint16Array(TABLE_SIZE);
  const suffixes = Uint8Array.from(prefixes, (_, code) => code);
  const lengths = new Uint16Array(TABLE_SIZE).fill(1);
  let piece = new Uint8Array(PIECE_BYTES + TABLE_SIZE);
  let filled = 0;
  let next = clears ? CLEAR + 1 : CLEAR;
  let previous = -1;
  let previousStart = 0;
  // Codes come in groups of eight. A change of width leaves the rest of its group unused.
  for (let group = 3, width = FIRST_WIDTH; group < bytes.length; ) {
    const size = width;
    const count = Math.min(8, Math.floor((8 * (bytes.length - group)) / size));
    for (let k = 0; k < count && width === size; k++) {
      const at = group + ((k * size) >> 3);
      const code = ((bytes[at] | (bytes[at + 1] << 8) | (bytes[at + 2] << 16)) >> ((k * size) & 7)) & ((1 << size) - 1);
      if (clears && code === CLEAR) {
        [width, next, previous] = [FIRST_WIDTH, CLEAR + 1, -1];
        break;
      }
      if (code > next || (previous < 0 && code > 255))
        throw new DamagedData("are damaged (a code that is not defined)");
      const grows = previous >= 0 && next < 1 << maxWidth;
      if (grows) {
        prefixes[next] = previous;
        lengths[next] = lengths[previous] + 1;
        // Right if the code is this very entry, and corrected below if not.
        suffixes[next] = previousStart;
      }
      for (let i = filled + lengths[code] - 1, link = code; i >= filled; i--, link = prefixes[link])
        piece[i] = suffixes[link];
      previousStart = piece[filled];
      previous = code;
      filled += lengths[code];
      if (grows) suffixes[next++] = previousStart;
      if (next >= 1 << width && width < maxWidth) width++;
      if (filled < PIECE_BYTES) continue;
      yield piece.subarray(0, filled);
      [piece, filled] = [new Uint8Array(piece.length), 0];
    }
    group += size;
  }
  yield piece.slice(0, filled);
}
