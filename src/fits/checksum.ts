// The checksum convention: FITS 4.0, section 4.4.2.7 and appendix J.
import { paddedLength, viewOf } from "./bytes.js";
import type { Hdu } from "./hdu.js";
import { readPieces } from "./source.js";

const WORD = 2 ** 32;

export type ChecksumState = "good" | "bad" | "absent";

/** The 32-bit ones' complement sum of the pieces, taken as one run of big-endian words. */
export function onesComplementSum(pieces: Iterable<Uint8Array>, start: number = 0): number {
  let sum = start;
  let phase = 0;
  const fold = (): void => {
    while (sum >= WORD) sum = (sum % WORD) + Math.floor(sum / WORD);
  };
  for (const piece of pieces) {
    const view = viewOf(piece);
    for (let at = 0; at < piece.length; fold()) {
      // A double adds this many words exactly.
      const words = phase === 0 ? Math.min(1 << 20, Math.floor((piece.length - at) / 4)) : 0;
      let part = 0;
      for (let i = 0; i < words; i++) part += view.getUint32(at + 4 * i);
      sum += part;
      at += 4 * words;
      if (words > 0) continue;
      sum += piece[at++] * 256 ** (3 - phase);
      phase = (phase + 1) % 4;
    }
  }
  return sum;
}

/** The 16 letters and digits that, put in place of 16 zeros, bring an HDU with this sum to negative zero. */
export function encodeChecksum(sum: number): string {
  const isPunctuation = (code: number): boolean => !/[0-9A-Za-z]/.test(String.fromCharCode(code));
  const codes: number[] = [];
  for (let place = 0; place < 4; place++) {
    const byte = (~sum >>> (24 - 8 * place)) & 255;
    for (let pair = 0; pair < 2; pair++) {
      let down = 48 + (byte >> 2);
      let up = down + (pair === 0 ? byte & 3 : 0);
      while (isPunctuation(up) || isPunctuation(down)) [up, down] = [up + 1, down - 1];
      // The value starts one byte before a word does.
      codes[(8 * pair + place + 1) % 16] = up;
      codes[(8 * pair + place + 5) % 16] = down;
    }
  }
  return String.fromCharCode(...codes);
}

/** Checks CHECKSUM, which covers header and data, and DATASUM, against the bytes in the file. */
export function verifyChecksums(hdu: Hdu): { checksum: ChecksumState; datasum: ChecksumState } {
  const { header, source, headerOffset, dataOffset, dataLength } = hdu.tiles?.table ?? hdu;
  const [checksum, datasum] = [header.text("CHECKSUM"), header.text("DATASUM")];
  if (!checksum && !datasum) return { checksum: "absent", datasum: "absent" };
  const ofData = onesComplementSum(readPieces(source, dataOffset, paddedLength(dataLength)));
  const ofAll = onesComplementSum(readPieces(source, headerOffset, dataOffset - headerOffset), ofData);
  const state = (stated: string | undefined, good: boolean): ChecksumState =>
    stated ? (good ? "good" : "bad") : "absent";
  return { checksum: state(checksum, ofAll === WORD - 1), datasum: state(datasum, Number(datasum) === ofData) };
}
