export type Read = (target: Uint8Array, position: number) => void;

/** Where a FITS file's bytes come from. Nothing in the format layer needs a file system. */
export interface ByteSource {
  readonly name: string;
  readonly size: number;
  /** Set when these are the very bytes of a file on disk, so that other threads can read them directly. */
  readonly path?: string;
  /** Calls `use` with a function that fills `target` from `position` on. */
  withReader<T>(use: (read: Read) => T): T;
}

export function bytesSource(bytes: Uint8Array, name: string): ByteSource {
  return {
    name,
    size: bytes.length,
    withReader: (use) => use((target, position) => target.set(bytes.subarray(position, position + target.length))),
  };
}

export function readBytes(source: ByteSource, position: number, length: number): Uint8Array {
  const bytes = new Uint8Array(length);
  source.withReader((read) => read(bytes, position));
  return bytes;
}

/** A range of bytes, as far as the source goes. Each piece is valid only until the next is asked for. */
export function* readPieces(source: ByteSource, position: number, length: number): Generator<Uint8Array> {
  const end = Math.min(source.size, position + length);
  const scratch = new Uint8Array(Math.max(0, Math.min(1 << 22, end - position)));
  for (let at = position; at < end; at += scratch.length) {
    const piece = scratch.subarray(0, Math.min(scratch.length, end - at));
    source.withReader((read) => read(piece, at));
    yield piece;
  }
}
