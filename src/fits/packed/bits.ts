import { DamagedData } from "../errors.js";

/** Reads a stream of bits, the most significant of each byte first. */
export class BitReader {
  /** The next byte to take, and the bits already taken but not yet used. Hot loops borrow these. */
  at = 0;
  held = 0;
  heldCount = 0;

  constructor(readonly bytes: Uint8Array) {}

  /** Up to 24 bits. */
  take(count: number): number {
    while (this.heldCount < count) {
      if (this.at >= this.bytes.length) throw new DamagedData("are truncated");
      this.held = (this.held << 8) | this.bytes[this.at++];
      this.heldCount += 8;
    }
    this.heldCount -= count;
    return (this.held >>> this.heldCount) & ((1 << count) - 1);
  }

  int32(): number {
    return (this.take(16) << 16) | this.take(16);
  }

  skipToByte(): void {
    this.at -= this.heldCount >>> 3;
    this.heldCount = 0;
  }
}
