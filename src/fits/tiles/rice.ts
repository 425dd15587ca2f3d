// Rice coding of differences between neighbours (FITS 4.0, section 10.4.1). Each block of pixels opens with its
// split: how many low bits of a difference are stored plainly, the rest being a count of zeros.
import { viewOf } from "../bytes.js";
import { DamagedData } from "../errors.js";

export const RICE_BLOCK = 32;
/** By bytes per pixel: the bits that hold a split, and the split that means "not coded". */
const SPLITS: Record<number, readonly [bits: number, uncoded: number]> = { 1: [3, 6], 2: [4, 14], 4: [5, 25] };

/** The next 32 bits, which are zeros beyond the end. */
function bitsAt(bytes: Uint8Array, bit: number): number {
  const at = bit >>> 3;
  const word = (bytes[at] << 24) | (bytes[at + 1] << 16) | (bytes[at + 2] << 8) | bytes[at + 3];
  return (word << (bit & 7)) | (bytes[at + 4] >>> (8 - (bit & 7)));
}

/** `bytes` must be followed, in its buffer, by eight more. */
export function decodeRice(bytes: Uint8Array, pixels: Int32Array, pixelBytes: number, blockLength: number): void {
  if (!SPLITS[pixelBytes] || !(blockLength >= 1)) throw new DamagedData("have an impossible BYTEPIX or BLOCKSIZE");
  const [splitBits, uncoded] = SPLITS[pixelBytes];
  const padded = new Uint8Array(bytes.buffer, bytes.byteOffset, bytes.length + 8);
  const view = viewOf(padded);
  const limit = 8 * bytes.length;
  const width = 8 * pixelBytes;
  const spare = 32 - width;
  let value = bitsAt(padded, 0) >> spare;
  let bit = width;
  for (let i = 0; i < pixels.length; ) {
    const end = Math.min(pixels.length, i + blockLength);
    const split = (bitsAt(padded, bit) >>> (32 - splitBits)) - 1;
    bit += splitBits;
    if (split > uncoded) throw new DamagedData("are damaged (a bad Rice block)");
    if (split < 0) for (; i < end; i++) pixels[i] = value;
    for (; i < end && bit <= limit; i++) {
      // At least 25 of these bits are real.
      const ahead = view.getInt32(bit >>> 3) << (bit & 7);
      let zeros = Math.clz32(ahead);
      const length = zeros + 1 + split;
      let folded: number;
      if (split === uncoded) {
        folded = (bitsAt(padded, bit) >>> spare) | 0;
        bit += width;
      } else if (length <= 25) {
        folded = ((zeros - 1) << split) + (ahead >>> (32 - length));
        bit += length;
      } else {
        const start = bit;
        while (bit <= limit && bitsAt(padded, bit) === 0) bit += 32;
        bit += Math.clz32(bitsAt(padded, bit));
        zeros = bit - start;
        folded = (((zeros - 1) << split) + (bitsAt(padded, bit) >>> (31 - split))) | 0;
        bit += split + 1;
      }
      value = ((value + ((folded >>> 1) ^ -(folded & 1))) << spare) >> spare;
      pixels[i] = value;
    }
    if (bit > limit) throw new DamagedData("are truncated");
  }
  if (pixelBytes === 1) for (let i = 0; i < pixels.length; i++) pixels[i] &= 255;
}

export function encodeRice(pixels: Int32Array, pixelBytes: number): Uint8Array {
  const [splitBits, uncoded] = SPLITS[pixelBytes];
  const width = 8 * pixelBytes;
  const spare = 32 - width;
  // No block is coded unless that is shorter than storing it.
  const bytes = new Uint8Array(pixelBytes * (pixels.length + 1) + Math.ceil(pixels.length / RICE_BLOCK) + 1);
  let length = 0;
  let held = 0;
  let heldCount = 0;
  const put = (bits: number, count: number): void => {
    if (count > 24) put(bits >>> 16, count - 16);
    const taken = count > 24 ? 16 : count;
    held = (held << taken) | (bits & ((1 << taken) - 1));
    for (heldCount += taken; heldCount >= 8; heldCount -= 8) bytes[length++] = held >>> (heldCount - 8);
  };
  const folded = new Uint32Array(RICE_BLOCK);
  put(pixels[0], width);
  for (let start = 0; start < pixels.length; start += RICE_BLOCK) {
    const count = Math.min(RICE_BLOCK, pixels.length - start);
    let sum = 0;
    for (let i = 0; i < count; i++) {
      const step = ((pixels[start + i] - pixels[Math.max(0, start + i - 1)]) << spare) >> spare;
      folded[i] = (step << 1) ^ (step >> 31);
      sum += folded[i];
    }
    if (sum === 0) {
      put(0, splitBits);
      continue;
    }
    const split = Math.max(0, 31 - Math.clz32(sum / count));
    if (split >= uncoded || count * (split + 1) + sum / 2 ** split > count * width) {
      put(uncoded + 1, splitBits);
      for (let i = 0; i < count; i++) put(folded[i], width);
      continue;
    }
    put(split + 1, splitBits);
    for (let i = 0; i < count; i++) {
      let zeros = folded[i] >>> split;
      for (; zeros > 16; zeros -= 16) put(0, 16);
      put(1, zeros + 1);
      put(folded[i], split);
    }
  }
  put(0, (8 - heldCount) & 7);
  return bytes.slice(0, length);
}
