import { Gunzip } from "fflate/browser";
import { viewOf } from "../bytes.js";
import { DamagedData } from "../errors.js";
import { UnpackedStream } from "./stream.js";

/** Gives undefined if the output would pass `limit`. */
export type Inflate = (bytes: Uint8Array, limit: number) => Uint8Array | undefined;

const STEP_BYTES = 1 << 13;

const CRC_TABLE = Int32Array.from({ length: 256 }, (_, byte) => {
  let crc = byte;
  for (let bit = 0; bit < 8; bit++) crc = (crc >>> 1) ^ (crc & 1 ? 0xedb88320 : 0);
  return crc;
});

export function isGzip(bytes: Uint8Array): boolean {
  return bytes[0] === 0x1f && bytes[1] === 0x8b;
}

/** fflate does not compare checksums, so that is done here. */
export function* gzipPieces(bytes: Uint8Array): Generator<Uint8Array> {
  const ready: Uint8Array[] = [];
  let crc = -1;
  const matches = (end: number): boolean => end >= 18 && viewOf(bytes).getInt32(end - 8, true) === ~crc;
  const stream = new Gunzip((piece) => {
    let running = crc;
    for (let i = 0; i < piece.length; i++) running = (running >>> 8) ^ CRC_TABLE[(running ^ piece[i]) & 255];
    crc = running;
    ready.push(piece);
  });
  stream.onmember = (offset) => {
    if (!matches(offset)) throw new Error("a wrong checksum");
    crc = -1;
  };
  for (let at = 0; at < bytes.length; at += STEP_BYTES) {
    try {
      stream.push(bytes.subarray(at, at + STEP_BYTES), at + STEP_BYTES >= bytes.length);
    } catch (error) {
      const { code, message } = error as { code?: number; message: string };
      throw new DamagedData(code === 0 ? "are truncated" : `are damaged (${message})`);
    }
    yield* ready.splice(0);
  }
  if (!matches(bytes.length)) throw new DamagedData("are truncated or damaged (a wrong checksum)");
}

export const portableInflate: Inflate = (bytes, limit) => {
  const stream = new UnpackedStream(gzipPieces(bytes)).reach(limit + 1);
  return stream.length > limit ? undefined : stream.bytes();
};

let inflate = portableInflate;

/** Node has a faster one, which this layer may not import. */
export function useInflate(faster: Inflate): void {
  inflate = faster;
}

export const gunzip: Inflate = (bytes, limit) => inflate(bytes, limit);
