import { joinBytes } from "../bytes.js";
import type { Read } from "../source.js";

/** Unpacked bytes, which are made only as far as they are asked for. */
export class UnpackedStream {
  length = 0;
  ended = false;
  private readonly pieces: Uint8Array[] = [];

  constructor(private readonly coming: Iterator<Uint8Array>) {}

  /** Unpacks until `length` bytes are there, or the stream ends. */
  reach(length: number): this {
    while (this.length < length && !this.ended) {
      const next = this.coming.next();
      if (next.done) this.ended = true;
      else this.length += this.pieces[this.pieces.push(next.value) - 1].length;
    }
    return this;
  }

  /** Beyond the end there are zeros. */
  readonly read: Read = (target, position) => {
    this.reach(position + target.length);
    target.fill(0);
    for (let i = this.pieces.length - 1, end = this.length; end > position; end -= this.pieces[i--].length) {
      const start = end - this.pieces[i].length;
      const [from, to] = [Math.max(start, position), Math.min(end, position + target.length)];
      if (from < to) target.set(this.pieces[i].subarray(from - start, to - start), from - position);
    }
  };

  bytes(): Uint8Array {
    return this.pieces.length === 1 ? this.pieces[0] : joinBytes(this.pieces);
  }
}
