// HCOMPRESS (FITS 4.0, section 10.4.4): a Haar transform whose coefficients are stored a bit plane at a time, as
// quadtrees. Coefficients are held in doubles, since those of a 32-bit image pass 32 bits.
import { DamagedData } from "../errors.js";
import { BitReader } from "../packed/bits.js";

interface Grid<T> {
  readonly values: T;
  readonly width: number;
  readonly height: number;
}

const MAGIC = 0xdd99;
const PLAIN_PLANE = 0;
const TREE_PLANE = 15;
/** The Huffman code of each pattern of four bits. */
const CODES = "111110 000 001 1000 010 1001 11010 11011 011 11100 1010 11101 1011 11110 111111 1100".split(" ");
const PATTERNS = new Int8Array(128).fill(-1);
for (const [pattern, code] of CODES.entries()) PATTERNS[Number.parseInt(`1${code}`, 2)] = pattern;

const damaged = (what: string): Error => new DamagedData(`are damaged (${what})`);
const levelsOf = (width: number, height: number): number => 32 - Math.clz32(Math.max(1, width, height) - 1);

function readPattern(bits: BitReader): number {
  let code = 8 | bits.take(3);
  while (PATTERNS[code] < 0) code = (code << 1) | bits.take(1);
  return PATTERNS[code];
}

/** Whether the pattern that covers this cell of the next finer grid marks it. */
function isMarked({ values, width }: Grid<Uint8Array>, x: number, y: number): boolean {
  return (values[(y >> 1) * width + (x >> 1)] & (8 >> (2 * (y & 1) + (x & 1)))) !== 0;
}

/** One bit plane, as a pattern for each 2 x 2 cells. */
function readPlane(bits: BitReader, width: number, height: number): Grid<Uint8Array> {
  const coarse = (level: number): Grid<Uint8Array> => {
    const [columns, rows] = [Math.ceil(width / 2 ** level), Math.ceil(height / 2 ** level)];
    return { values: new Uint8Array(columns * rows), width: columns, height: rows };
  };
  const form = bits.take(4);
  if (form === PLAIN_PLANE) {
    const plane = coarse(1);
    for (let i = 0; i < plane.values.length; i++) plane.values[i] = bits.take(4);
    return plane;
  }
  if (form !== TREE_PLANE) throw damaged("a bad bit plane");
  let parent: Grid<Uint8Array> = { values: Uint8Array.of(readPattern(bits)), width: 1, height: 1 };
  for (let level = levelsOf(width, height) - 1; level >= 1; level--) {
    const child = coarse(level);
    for (let y = child.height - 1; y >= 0; y--) {
      for (let x = child.width - 1; x >= 0; x--) {
        if (isMarked(parent, x, y)) child.values[y * child.width + x] = readPattern(bits);
      }
    }
    parent = child;
  }
  return parent;
}

function readCoefficients(bits: BitReader, width: number, height: number): Float64Array {
  const scale = Math.max(1, bits.int32());
  const sum = bits.int32() * 2 ** 32 + (bits.int32() >>> 0);
  const depths = [bits.take(8), bits.take(8), bits.take(8)];
  if (Math.max(...depths) > 52) throw damaged("too many bit planes");
  const values = new Float64Array(width * height);
  for (const [lower, right] of [
    [0, 0],
    [0, 1],
    [1, 0],
    [1, 1],
  ]) {
    const [left, top] = [right * Math.ceil(width / 2), lower * Math.ceil(height / 2)];
    const [columns, rows] = [(width + 1 - right) >> 1, (height + 1 - lower) >> 1];
    for (let depth = depths[lower + right] - 1; depth >= 0; depth--) {
      const plane = readPlane(bits, columns, rows);
      const weight = 2 ** depth * scale;
      for (let y = 0; y < rows; y++) {
        for (let x = 0; x < columns; x++) if (isMarked(plane, x, y)) values[(top + y) * width + left + x] += weight;
      }
    }
  }
  if (bits.take(4) !== 0) throw damaged("bit planes with no end mark");
  bits.skipToByte();
  for (let i = 0; i < values.length; i++) if (values[i] !== 0 && bits.take(1)) values[i] = -values[i];
  values[0] = sum * scale;
  return values;
}

/** To the nearest multiple of `unit`, and halves away from zero. */
const nearest = (value: number, unit: number): number =>
  Math.sign(value) * Math.floor(Math.abs(value) / unit + 0.5) * unit;
/** The bit of weight `unit` in two's complement, as 0 or 1. */
const bitOf = (value: number, unit: number): number => Math.abs(Math.floor(value / unit) % 2);
const towardZero = (value: number, amount: number): number => (value >= 0 ? value - amount : value + amount);

/** Doubles the resolution: each sum and its three differences become 2 x 2 finer sums, or pixels at level 0. */
function refine(sums: Grid<Float64Array>, all: Grid<Float64Array>, level: number): Grid<Float64Array> {
  const unit = 2 ** level;
  const [width, height] = [Math.ceil(all.width / unit), Math.ceil(all.height / unit)];
  const values = new Float64Array(width * height);
  const divisor = level === 0 ? 4 : 2;
  for (let y = 0; y < sums.height; y++) {
    const hasBelow = 2 * y + 1 < height;
    const upper = y * all.width + sums.width;
    const lower = (sums.height + y) * all.width;
    for (let x = 0; x < sums.width; x++) {
      const hasRight = 2 * x + 1 < width;
      // The encoder dropped low bits that follow from the parity of the other coefficients. They are put back here.
      const cross = hasBelow && hasRight ? nearest(all.values[lower + sums.width + x], unit) : 0;
      const low = bitOf(cross, unit) * unit;
      const alongY = hasBelow ? towardZero(nearest(all.values[lower + x], 2 * unit), low) : 0;
      const alongX = hasRight ? towardZero(nearest(all.values[upper + x], 2 * unit), low) : 0;
      const high = (bitOf(cross, 2 * unit) ^ bitOf(alongY, 2 * unit) ^ bitOf(alongX, 2 * unit)) * 2 * unit;
      const rounded = sums.values[y * sums.width + x];
      const sum = low === 0 ? towardZero(rounded, high) : rounded + low - high;
      const at = 2 * y * width + 2 * x;
      values[at] = Math.floor((sum - alongY - alongX + cross) / divisor);
      if (hasRight) values[at + 1] = Math.floor((sum - alongY + alongX - cross) / divisor);
      if (hasBelow) values[at + width] = Math.floor((sum + alongY - alongX - cross) / divisor);
      if (hasBelow && hasRight) values[at + width + 1] = Math.floor((sum + alongY + alongX + cross) / divisor);
    }
  }
  return { values, width, height };
}

/** The pixels of one tile. Lossy ones may lie just outside the range of their type. */
export function decodeHcompress(bytes: Uint8Array, count: number): Float64Array {
  const bits = new BitReader(bytes);
  if (bits.take(16) !== MAGIC) throw damaged("no HCOMPRESS signature");
  const [height, width] = [bits.int32(), bits.int32()];
  if (height < 1 || height * width !== count) throw damaged("a tile of the wrong size");
  const all = { values: readCoefficients(bits, width, height), width, height };
  const levels = levelsOf(width, height);
  if (levels === 0) return all.values;
  let sums: Grid<Float64Array> = {
    values: Float64Array.of(nearest(all.values[0], 2 ** (levels + 1))),
    width: 1,
    height: 1,
  };
  for (let level = levels - 1; level >= 0; level--) sums = refine(sums, all, level);
  return sums.values;
}
