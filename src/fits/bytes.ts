export const BLOCK_LENGTH = 2880;

export function paddedLength(length: number): number {
  return Math.ceil(length / BLOCK_LENGTH) * BLOCK_LENGTH;
}

export function bytesOf(array: ArrayBufferView): Uint8Array {
  return new Uint8Array(array.buffer, array.byteOffset, array.byteLength);
}

/** Turns big-endian words of `size` bytes to little-endian, or back, in place. */
export function swapBytes(bytes: Uint8Array, size: number): void {
  if (size === 1) return;
  if (typeof Buffer !== "undefined") {
    const buffer = Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
    if (size === 2) buffer.swap16();
    else if (size === 4) buffer.swap32();
    else buffer.swap64();
    return;
  }
  for (let start = 0; start < bytes.length; start += size) bytes.subarray(start, start + size).reverse();
}

const latin1 = new TextDecoder("latin1");

export function decodeText(bytes: Uint8Array): string {
  return latin1.decode(bytes);
}
