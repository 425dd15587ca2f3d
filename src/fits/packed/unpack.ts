// Files packed whole with gzip, bzip2 or compress. Their headers say how much to unpack, so a small file cannot fill the memory.
import { decodeText, paddedLength } from "../bytes.js";
import { FitsError, naming } from "../errors.js";
import { FITS_LIMITS } from "../limits.js";
import { readHdu } from "../scan.js";
import type { ByteSource } from "../source.js";
import { bzip2Blocks, isBzip2 } from "./bzip2.js";
import { gunzip, gzipPieces, isGzip } from "./gzip.js";
import { isLzw, lzwPieces } from "./lzw.js";
import { UnpackedStream } from "./stream.js";

export interface FitsOpenOptions {
  /** Refuse a packed file that unpacks to more than this. It can only lower the usual limit. */
  readonly maxUnpackedBytes?: number;
}

/** Gzip is much faster in one go, which is safe up to this size, or this ratio. */
const AT_ONCE_BYTES = 64 << 20;
const AT_ONCE_RATIO = 16;
const GLANCE_BYTES = 1 << 16;

const PACKINGS = [
  { name: "gzip", tool: "gunzip", matches: isGzip, pieces: gzipPieces },
  { name: "bzip2", tool: "bunzip2", matches: isBzip2, pieces: bzip2Blocks },
  { name: "compress", tool: "gunzip", matches: isLzw, pieces: lzwPieces },
];

const packingOf = (bytes: Uint8Array): (typeof PACKINGS)[number] =>
  PACKINGS.find(({ matches }) => matches(bytes)) ?? PACKINGS[0];

export function isPacked(start: Uint8Array): boolean {
  return PACKINGS.some(({ matches }) => matches(start));
}

function withStream<T>(bytes: Uint8Array, name: string, use: (stream: UnpackedStream) => T): T {
  const packing = packingOf(bytes);
  const stream = new UnpackedStream(packing.pieces(bytes));
  return naming(name, `its ${packing.name} data`, () => use(stream));
}

/** Where the headers say that the file ends. It unpacks no HDU that ends past `stop`. */
function claimedLength(stream: UnpackedStream, name: string, stop: number): number {
  const source: ByteSource = { name, size: Infinity, withReader: (use) => use(stream.read) };
  const start = new Uint8Array(8);
  let position = 0;
  for (let index = 0; position <= stop; index++) {
    stream.read(start, position);
    if (!decodeText(start).startsWith(index === 0 ? "SIMPLE" : "XTENSION")) break;
    try {
      const { dataOffset, dataLength } = readHdu(source, stream.read, index, position).hdu;
      position = dataOffset + paddedLength(dataLength);
    } catch (error) {
      // Where the stream has ended, scanning it names the fault better.
      if (error instanceof FitsError && stream.ended) break;
      throw error;
    }
  }
  return position;
}

export function unpack(
  bytes: Uint8Array,
  name: string,
  { maxUnpackedBytes = Infinity }: FitsOpenOptions = {},
): Uint8Array {
  const limit = Math.min(maxUnpackedBytes, FITS_LIMITS.unpackedBytes);
  const refusal = (what: string): Error => new FitsError(name, `${what}. Unpack it with ${packingOf(bytes).tool}.`);
  const tooLarge = (): Error => refusal(`it unpacks to more than the limit of ${limit} bytes`);
  return withStream(bytes, name, (stream) => {
    if (isGzip(bytes)) {
      const room = Math.max(AT_ONCE_BYTES, AT_ONCE_RATIO * bytes.length);
      if (room > AT_ONCE_BYTES && claimedLength(stream, name, GLANCE_BYTES) > limit) throw tooLarge();
      const content = gunzip(bytes, Math.min(limit, room));
      if (content) return content;
    }
    const length = claimedLength(stream, name, limit);
    if (length > limit) throw tooLarge();
    // The checksums come last, so the stream must be read to its end.
    if (stream.reach(length + FITS_LIMITS.packedJunkBytes + 1).ended || length === 0) return stream.bytes();
    throw refusal(`what follows its last HDU passes the limit of ${FITS_LIMITS.packedJunkBytes} bytes`);
  });
}

/** At least the first `length` bytes of the content, unless it is shorter. */
export function unpackStart(bytes: Uint8Array, name: string, length: number): Uint8Array {
  return withStream(bytes, name, (stream) => stream.reach(length).bytes());
}
