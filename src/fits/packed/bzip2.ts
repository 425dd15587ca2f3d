// A bzip2 decoder. Most of the time of the usual one goes in waiting for memory, which `undoSort` avoids.
import { DamagedData } from "../errors.js";
import { BitReader } from "./bits.js";

const GROUP_SYMBOLS = 50;
const MAX_CODE_BITS = 20;
const QUICK_BITS = 10;
const LANES = 16;
const SEGMENT_BITS = 10;
const SEGMENT_MASK = (1 << SEGMENT_BITS) - 1;

const damaged = (what: string): Error => new DamagedData(`are damaged (${what})`);

const CRC_TABLE = Int32Array.from({ length: 256 }, (_, byte) => {
  let crc = byte << 24;
  for (let bit = 0; bit < 8; bit++) crc = (crc << 1) ^ (crc < 0 ? 0x04c11db7 : 0);
  return crc;
});

/** A canonical Huffman code. An entry is a symbol times 32 plus its length in bits. */
interface Code {
  /** By the next few bits; 0 where the code is longer. */
  readonly quick: Int32Array;
  /** The longer codes in order, and the first 20-bit pattern past each. */
  readonly entries: number[];
  readonly ends: number[];
}

function readCode(bits: BitReader, symbols: number): Code {
  let length = bits.take(5);
  const lengths = Array.from({ length: symbols }, () => {
    while (bits.take(1)) length += bits.take(1) ? -1 : 1;
    if (length < 1 || length > MAX_CODE_BITS) throw damaged("a bad code length");
    return length;
  });
  const code: Code = { quick: new Int32Array(1 << QUICK_BITS), entries: [], ends: [] };
  const shift = MAX_CODE_BITS - QUICK_BITS;
  let start = 0;
  for (const symbol of [...lengths.keys()].sort((a, b) => lengths[a] - lengths[b])) {
    const end = start + (1 << (MAX_CODE_BITS - lengths[symbol]));
    const entry = symbol * 32 + lengths[symbol];
    if (lengths[symbol] <= QUICK_BITS) {
      code.quick.fill(entry, start >> shift, end >> shift);
    } else {
      code.entries.push(entry);
      code.ends.push(end);
    }
    start = end;
  }
  return code;
}

function longEntry({ entries, ends }: Code, pattern: number): number {
  for (let i = 0; i < ends.length; i++) if (pattern < ends[i]) return entries[i];
  throw damaged("an unknown code");
}

/** The byte values in use, and the code for each group of symbols. */
function readTables(bits: BitReader): { used: number[]; groups: Code[] } {
  const used: number[] = [];
  const ranges = bits.take(16);
  for (let range = 0; range < 16; range++) {
    const present = ranges & (0x8000 >> range) ? bits.take(16) : 0;
    for (let i = 0; i < 16; i++) if (present & (0x8000 >> i)) used.push(16 * range + i);
  }
  const codeCount = bits.take(3);
  if (used.length === 0 || codeCount < 2 || codeCount > 6) throw damaged("a bad block header");
  const recent = [0, 1, 2, 3, 4, 5];
  const selectors = Array.from({ length: bits.take(15) }, () => {
    let rank = 0;
    while (bits.take(1)) if (++rank >= codeCount) throw damaged("a bad selector");
    const chosen = recent[rank];
    for (; rank > 0; rank--) recent[rank] = recent[rank - 1];
    recent[0] = chosen;
    return chosen;
  });
  const codes = Array.from({ length: codeCount }, () => readCode(bits, used.length + 2));
  return { used, groups: selectors.map((selector) => codes[selector]) };
}

/** Undoes the Huffman, run and move-to-front coding into `block`, and returns its length. */
function readSymbols(bits: BitReader, used: readonly number[], groups: readonly Code[], block: Uint8Array): number {
  const front = new Int32Array(64);
  new Uint8Array(front.buffer).set(used);
  const { bytes } = bits;
  const last = used.length + 1;
  let at = bits.at;
  let held = bits.held;
  let heldCount = bits.heldCount;
  let length = 0;
  let weight = 1;
  for (let group = 0; group < groups.length; group++) {
    const code = groups[group];
    const { quick } = code;
    for (let i = 0; i < GROUP_SYMBOLS; i++) {
      for (; heldCount < MAX_CODE_BITS; heldCount += 8) {
        // A sound stream has at least ten more bytes after any symbol.
        if (at >= bytes.length) throw new DamagedData("are truncated");
        held = (held << 8) | bytes[at++];
      }
      const pattern = (held >>> (heldCount - MAX_CODE_BITS)) & 0xfffff;
      const entry = quick[pattern >> (MAX_CODE_BITS - QUICK_BITS)] || longEntry(code, pattern);
      heldCount -= entry & 31;
      const symbol = entry >> 5;
      if (symbol < 2) {
        // A digit, 1 or 2, of the length of a run.
        const end = length + (weight << symbol);
        if (end > block.length) throw damaged("a block is too long");
        for (const byte = front[0] & 255; length < end; length++) block[length] = byte;
        weight <<= 1;
        continue;
      }
      if (symbol === last) {
        bits.at = at;
        bits.held = held;
        bits.heldCount = heldCount;
        return length;
      }
      if (length === block.length) throw damaged("a block is too long");
      // The list moves up four bytes at a time.
      const word = (symbol - 1) >> 2;
      const shift = ((symbol - 1) & 3) << 3;
      const home = front[word];
      let carry = (home >>> shift) & 255;
      block[length++] = carry;
      for (let k = 0; k < word; k++) {
        const old = front[k];
        front[k] = (old << 8) | carry;
        carry = old >>> 24;
      }
      const kept = -256 << shift;
      front[word] = (home & kept) | (((home << 8) | carry) & ~kept);
      weight = 1;
    }
  }
  throw damaged("a block has no end");
}

/** For each row of the sorted block, the next row times 256 plus the byte that it gives. */
function linkRows(block: Uint8Array, links: Int32Array): void {
  const starts = new Int32Array(257);
  for (let i = 0; i < block.length; i++) starts[block[i] + 1]++;
  for (let byte = 1; byte < 256; byte++) starts[byte] += starts[byte - 1];
  for (let i = 0; i < block.length; i++) links[starts[block[i]]++] = (i << 8) | block[i];
}

/** Steps the lanes in turn, and returns the first that comes to the end of its segment. */
function followLinks(
  links: Int32Array,
  lanes: Uint8Array,
  rows: Int32Array,
  written: Int32Array,
  busy: number,
  origin: number,
): number {
  for (;;) {
    for (let lane = 0; lane < busy; lane++) {
      const link = links[rows[lane]];
      const row = link >> 8;
      const at = written[lane];
      lanes[at] = link;
      written[lane] = (at + 1) | 0;
      rows[lane] = row;
      if ((row & SEGMENT_MASK) === 0 || row === origin) return lane;
    }
  }
}

/**
 * Undoes the Burrows-Wheeler transform in place. That is one chain of links, each a cache miss. So it is cut at every
 * 1024th row, many segments are followed at once so that their misses overlap, and they are then put in order.
 */
function undoSort(block: Uint8Array, origin: number, links: Int32Array, lanes: Uint8Array): void {
  linkRows(block, links);
  // The last segment is the one that starts at the origin.
  const ofOrigin = (block.length + SEGMENT_MASK) >> SEGMENT_BITS;
  const starts = new Int32Array(ofOrigin + 1);
  const ends = new Int32Array(ofOrigin + 1);
  const following = new Int32Array(ofOrigin + 1);
  const rows = new Int32Array(LANES);
  const segments = new Int32Array(LANES);
  const written = new Int32Array(LANES);
  let begun = 0;
  const begin = (lane: number): void => {
    starts[begun] = written[lane];
    rows[lane] = begun === ofOrigin ? origin : begun << SEGMENT_BITS;
    segments[lane] = begun++;
  };
  let busy = Math.min(LANES, ofOrigin + 1);
  for (let lane = 0; lane < busy; lane++) {
    written[lane] = lane * (lanes.length / LANES);
    begin(lane);
  }
  while (busy > 0) {
    const lane = followLinks(links, lanes, rows, written, busy, origin);
    ends[segments[lane]] = written[lane];
    following[segments[lane]] = rows[lane] === origin ? ofOrigin : rows[lane] >> SEGMENT_BITS;
    if (begun <= ofOrigin) {
      begin(lane);
    } else {
      busy--;
      rows[lane] = rows[busy];
      segments[lane] = segments[busy];
      written[lane] = written[busy];
    }
  }
  for (let at = 0, segment = ofOrigin; at < block.length; segment = following[segment]) {
    const length = Math.min(ends[segment] - starts[segment], block.length - at);
    block.set(lanes.subarray(starts[segment], starts[segment] + length), at);
    at += length;
  }
}

/** After four equal bytes comes a count of further ones. */
function expandRuns(block: Uint8Array): Uint8Array {
  let output = new Uint8Array(block.length + 4096);
  let length = 0;
  let previous = -1;
  let run = 0;
  for (let i = 0; i < block.length; i++) {
    const byte = block[i];
    if (run < 4) {
      run = byte === previous ? run + 1 : 1;
      previous = byte;
      output[length++] = byte;
      continue;
    }
    if (length + byte + block.length - i > output.length) {
      const larger = new Uint8Array(2 * output.length);
      larger.set(output);
      output = larger;
    }
    output.fill(previous, length, length + byte);
    length += byte;
    run = 0;
  }
  return output.subarray(0, length);
}

function crcOf(bytes: Uint8Array): number {
  let crc = -1;
  for (let i = 0; i < bytes.length; i++) crc = (crc << 8) ^ CRC_TABLE[(crc >>> 24) ^ bytes[i]];
  return ~crc;
}

export function isBzip2(bytes: Uint8Array): boolean {
  return bytes[0] === 0x42 && bytes[1] === 0x5a && bytes[2] === 0x68 && bytes[3] > 0x30 && bytes[3] <= 0x39;
}

/** The blocks of one or more joined streams, each unpacked and checked only when it is asked for. */
export function* bzip2Blocks(bytes: Uint8Array): Generator<Uint8Array> {
  const bits = new BitReader(bytes);
  const room = new Uint8Array(900_000);
  const links = new Int32Array(room.length);
  // A lane can meet every row, and one segment twice. Pages that are never written cost nothing.
  const lanes = new Uint8Array(LANES * (2 * room.length + 64));
  while (isBzip2(bytes.subarray(bits.at))) {
    const capacity = 100_000 * ((bits.int32() & 255) - 0x30);
    for (let total = 0; ; ) {
      const marker = bits.take(24) * 2 ** 24 + bits.take(24);
      const crc = bits.int32();
      if (marker === 0x177245385090 && crc === total) break;
      if (marker !== 0x314159265359) throw damaged("a bad block marker or checksum");
      if (bits.take(1)) throw damaged("a randomised block, which only bzip2 0.9.0 and earlier wrote");
      const origin = bits.take(24);
      const { used, groups } = readTables(bits);
      const block = room.subarray(0, readSymbols(bits, used, groups, room.subarray(0, capacity)));
      if (origin >= block.length) throw damaged("a bad block header");
      undoSort(block, origin, links, lanes);
      const output = expandRuns(block);
      if (crcOf(output) !== crc) throw damaged("a wrong checksum");
      total = ((total << 1) | (total >>> 31)) ^ crc;
      yield output;
    }
    bits.skipToByte();
  }
}
