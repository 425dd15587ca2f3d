// Combines frames pixel by pixel. Four neighbouring pixels share a vector, and a sorting network orders the frames.

const BLOCK_BYTES: usize = 128;
const MEAN = 0;
const LOW_MEDIAN = 2;
const REJECT_NONE = 0;
const REJECT_VARIANCE = 2;
const BAD = 1;
const NO_DATA = 16;

/** Big-endian FITS values to floats, as stored * scale + zero, with NaN for `blank`. */
export function decode(from: usize, to: usize, count: i32, bitpix: i32, scale: f64, zero: f64, blank: f64): void {
  const scales = f32x4.splat(<f32>scale);
  const zeros = f32x4.splat(<f32>zero);
  if (bitpix === -32) {
    for (let at: usize = 0; at < <usize>count * 4; at += 16) {
      const v = v128.load(from + at);
      const swapped = i8x16.shuffle(v, v, 3, 2, 1, 0, 7, 6, 5, 4, 11, 10, 9, 8, 15, 14, 13, 12);
      v128.store(to + at, f32x4.add(f32x4.mul(swapped, scales), zeros));
    }
  } else if (bitpix === 16 && F64.isNaN(blank)) {
    for (let at: usize = 0; at < <usize>count * 2; at += 8) {
      const v = v128.load64_zero(from + at);
      const swapped = i8x16.shuffle(v, v, 1, 0, 3, 2, 5, 4, 7, 6, 8, 8, 8, 8, 8, 8, 8, 8);
      const stored = f32x4.convert_i32x4_s(i32x4.extend_low_i16x8_s(swapped));
      v128.store(to + at * 2, f32x4.add(f32x4.mul(stored, scales), zeros));
    }
  } else {
    for (let i: usize = 0; i < <usize>count; i++) {
      let stored: f64;
      if (bitpix === 8) stored = <f64>load<u8>(from + i);
      else if (bitpix === 16) stored = <f64>bswap<i16>(load<i16>(from + i * 2));
      else if (bitpix === 32) stored = <f64>bswap<i32>(load<i32>(from + i * 4));
      else if (bitpix === 64) stored = <f64>bswap<i64>(load<i64>(from + i * 8));
      else stored = reinterpret<f64>(bswap<i64>(load<i64>(from + i * 8)));
      store<f32>(to + i * 4, stored === blank ? f32.NaN : <f32>(stored * scale + zero));
    }
  }
}

export function widenFlags(from: usize, to: usize, count: i32): void {
  for (let at: usize = 0; at < <usize>count * 2; at += 8) {
    v128.store(to + at * 2, f32x4.convert_i32x4_s(v128.load16x4_u(from + at)));
  }
}

/** value * scale + offset + slope * index, in place. */
export function adjust(values: usize, count: i32, scale: f32, offset: f32, slope: f32): void {
  let i = 0;
  for (let x = f32x4(0, 1, 2, 3); i + 4 <= count; i += 4, x = f32x4.add(x, f32x4.splat(4))) {
    const at = values + <usize>i * 4;
    const level = f32x4.add(f32x4.splat(offset), f32x4.mul(x, f32x4.splat(slope)));
    v128.store(at, f32x4.add(f32x4.mul(v128.load(at), f32x4.splat(scale)), level));
  }
  for (; i < count; i++) {
    const at = values + <usize>i * 4;
    store<f32>(at, load<f32>(at) * scale + (offset + <f32>i * slope));
  }
}

let frames: usize = 0;
let stride: usize = 0;
let data: usize = 0;
let variance: usize = 0;
let mask: usize = 0;
let weights: usize = 0;
let network: usize = 0;
let networkEnd: usize = 0;
let usable: usize = 0;
let sorted: usize = 0;

/** Frame i of each plane lies at plane + i * stride. A plane that is absent has address 0. */
export function setInputs(count: usize, step: usize, sci: usize, vars: usize, dq: usize, weightList: usize): void {
  frames = count;
  stride = step;
  data = sci;
  variance = vars;
  mask = dq;
  weights = weightList;
}

export function setScratch(pairs: usize, pairCount: usize, first: usize, second: usize): void {
  network = pairs;
  networkEnd = pairs + pairCount * 8;
  usable = first;
  sorted = second;
}

const COUNTS = memory.data(<i32>BLOCK_BYTES, 16);
const KEPT_BITS = memory.data(<i32>BLOCK_BYTES, 16);
const MIDDLE = memory.data(<i32>BLOCK_BYTES, 16);
const LOWER = memory.data(<i32>BLOCK_BYTES, 16);
const DEVIATION = memory.data(<i32>BLOCK_BYTES, 16);

/** Copies a block of every frame to `usable`, with infinity for what is flagged or not finite, and counts the rest. */
function gather(start: usize, keepBits: i32): void {
  const infinity = f32x4.splat(Infinity);
  const none = i32x4.splat(0);
  for (let lane: usize = 0; lane < BLOCK_BYTES; lane += 16) {
    let count = none;
    let bits = none;
    for (let i: usize = 0, at = start + lane; i < frames; i++, at += stride) {
      const value = v128.load(data + at);
      let good = f32x4.lt(f32x4.abs(value), infinity);
      if (variance) good = v128.and(good, f32x4.lt(v128.load(variance + at), infinity));
      if (mask) {
        const flags = i32x4.trunc_sat_f32x4_s(v128.load(mask + at));
        good = v128.and(good, i32x4.eq(flags, none));
        bits = v128.or(bits, v128.and(flags, i32x4.eq(v128.and(flags, i32x4.splat(BAD)), none)));
      }
      v128.store(usable + i * BLOCK_BYTES + lane, v128.bitselect(value, infinity, good));
      count = i32x4.sub(count, good);
    }
    v128.store(COUNTS + lane, count);
    v128.store(KEPT_BITS + lane, v128.and(bits, i32x4.splat(keepBits)));
  }
}

function exchange(a: usize, b: usize): void {
  const x = v128.load(a);
  const y = v128.load(b);
  v128.store(a, f32x4.pmin(x, y));
  v128.store(b, f32x4.pmax(y, x));
}

/** Sorts the block, and finds each pixel's median, lower median and median absolute deviation. */
function orderStatistics(): void {
  memory.copy(sorted, usable, frames * BLOCK_BYTES);
  for (let pair = network; pair < networkEnd; pair += 8) {
    const a = sorted + load<usize>(pair) * BLOCK_BYTES;
    const b = sorted + load<usize>(pair, 4) * BLOCK_BYTES;
    for (let lane: usize = 0; lane < BLOCK_BYTES; lane += 64) {
      inline.always(exchange(a + lane, b + lane));
      inline.always(exchange(a + lane + 16, b + lane + 16));
      inline.always(exchange(a + lane + 32, b + lane + 32));
      inline.always(exchange(a + lane + 48, b + lane + 48));
    }
  }
  for (let lane: usize = 0; lane < BLOCK_BYTES; lane += 16) {
    const counts = v128.load(COUNTS + lane);
    // Neighbours nearly always have the same count, and then this loop runs once.
    for (let pending = 15; pending !== 0; ) {
      const n = <usize>load<i32>(COUNTS + lane + <usize>ctz(pending) * 4);
      const these = i32x4.eq(counts, i32x4.splat(<i32>n));
      pending &= ~i32x4.bitmask(these);
      if (n === 0) continue;
      const column = sorted + lane;
      const half = n >> 1;
      const lower = v128.load(column + ((n - 1) >> 1) * BLOCK_BYTES);
      const middle = f32x4.mul(f32x4.add(lower, v128.load(column + half * BLOCK_BYTES)), f32x4.splat(0.5));
      let deviation = f32x4.splat(Infinity);
      for (let i: usize = 0; i + half < n; i++) {
        const below = f32x4.sub(middle, v128.load(column + i * BLOCK_BYTES));
        const above = f32x4.sub(v128.load(column + (i + half) * BLOCK_BYTES), middle);
        deviation = f32x4.pmin(deviation, f32x4.pmax(below, above));
      }
      v128.store(LOWER + lane, v128.bitselect(lower, v128.load(LOWER + lane), these));
      v128.store(MIDDLE + lane, v128.bitselect(middle, v128.load(MIDDLE + lane), these));
      v128.store(DEVIATION + lane, v128.bitselect(deviation, v128.load(DEVIATION + lane), these));
    }
  }
}

/** Turns outliers in `usable` to infinity, and returns how many. A pixel never loses all its values. */
function reject(start: usize, method: i32, low: f32, high: f32, noiseFloor: f32, tolerance: usize): i32 {
  const infinity = f32x4.splat(Infinity);
  const one = f32x4.splat(1);
  let total = i32x4.splat(0);
  for (let lane: usize = 0; lane < BLOCK_BYTES; lane += 16) {
    const counts = v128.load(COUNTS + lane);
    const slack = tolerance ? v128.load(tolerance + start + lane) : f32x4.splat(0);
    let centre = v128.load(MIDDLE + lane);
    let sigma = f32x4.pmax(f32x4.mul(v128.load(DEVIATION + lane), f32x4.splat(1.4826)), f32x4.splat(noiseFloor));
    // The centre is uncertain too. Of two values, the lower is the one to believe.
    const others = f32x4.pmax(one, f32x4.sub(f32x4.convert_i32x4_s(counts), one));
    const widening = f32x4.add(one, f32x4.div(one, others));
    if (method === REJECT_VARIANCE) centre = v128.load(LOWER + lane);
    let kept = i32x4.splat(0);
    for (let i: usize = 0; i < frames; i++) {
      if (method === REJECT_VARIANCE)
        sigma = f32x4.sqrt(f32x4.mul(v128.load(variance + start + lane + i * stride), widening));
      const value = v128.load(usable + i * BLOCK_BYTES + lane);
      const offset = f32x4.sub(value, centre);
      const keep = v128.and(
        f32x4.le(offset, f32x4.add(f32x4.mul(sigma, f32x4.splat(high)), slack)),
        f32x4.le(f32x4.neg(offset), f32x4.add(f32x4.mul(sigma, f32x4.splat(low)), slack)),
      );
      v128.store(sorted + i * BLOCK_BYTES + lane, v128.bitselect(value, infinity, keep));
      kept = i32x4.sub(kept, v128.and(keep, f32x4.lt(value, infinity)));
    }
    const changed = v128.and(i32x4.gt_s(kept, i32x4.splat(0)), i32x4.lt_s(kept, counts));
    if (!v128.any_true(changed)) continue;
    for (let at = lane; at < frames * BLOCK_BYTES; at += BLOCK_BYTES) {
      v128.store(usable + at, v128.bitselect(v128.load(sorted + at), v128.load(usable + at), changed));
    }
    v128.store(COUNTS + lane, v128.bitselect(kept, counts, changed));
    total = i32x4.add(total, v128.and(i32x4.sub(counts, kept), changed));
  }
  return (
    i32x4.extract_lane(total, 0) +
    i32x4.extract_lane(total, 1) +
    i32x4.extract_lane(total, 2) +
    i32x4.extract_lane(total, 3)
  );
}

/** A pixel that is flagged in every frame takes the mean of the frames that have a value, and all their flags. */
function combineFlagged(at: usize, out: usize, outVariance: usize, outMask: usize): void {
  let sum: f32 = 0;
  let sumVariance: f32 = 0;
  let count: f32 = 0;
  let bits = 0;
  for (let i: usize = 0; mask && i < frames; i++) {
    const value = load<f32>(data + at + i * stride);
    const spread: f32 = variance ? load<f32>(variance + at + i * stride) : 0;
    const flags = <i32>load<f32>(mask + at + i * stride);
    if (flags & NO_DATA || !F32.isFinite(value + spread)) continue;
    sum += value;
    sumVariance += spread;
    bits |= flags;
    count++;
  }
  store<f32>(out + at, count > 0 ? sum / count : 0);
  store<f32>(outVariance + at, count > 0 ? sumVariance / (count * count) : 0);
  store<u16>(outMask + (at >> 1), count > 0 ? bits : NO_DATA);
}

function average(start: usize, operation: i32, noiseFloor: f32, out: usize, outVariance: usize, outMask: usize): void {
  const infinity = f32x4.splat(Infinity);
  const zero = f32x4.splat(0);
  const one = f32x4.splat(1);
  for (let lane: usize = 0; lane < BLOCK_BYTES; lane += 16) {
    const at = start + lane;
    // Summing about a value of the pixel's own keeps single precision enough.
    let origin = infinity;
    for (let i: usize = 0; i < frames; i++) origin = f32x4.pmin(origin, v128.load(usable + i * BLOCK_BYTES + lane));
    let sumWeight = zero;
    let sum = zero;
    let spread = zero;
    for (let i: usize = 0; i < frames; i++) {
      const value = v128.load(usable + i * BLOCK_BYTES + lane);
      const good = f32x4.lt(value, infinity);
      const weight = v128.and(v128.load32_splat(weights + i * 4), good);
      const offset = v128.and(f32x4.sub(value, origin), good);
      const weighted = f32x4.mul(weight, offset);
      sumWeight = f32x4.add(sumWeight, weight);
      sum = f32x4.add(sum, weighted);
      const term = variance
        ? f32x4.mul(f32x4.mul(weight, weight), v128.and(v128.load(variance + at + i * stride), good))
        : f32x4.mul(weighted, offset);
      spread = f32x4.add(spread, term);
    }
    const counts = v128.load(COUNTS + lane);
    const n = f32x4.convert_i32x4_s(counts);
    const mean = f32x4.div(sum, sumWeight);
    let value = f32x4.add(origin, mean);
    if (variance) {
      spread = f32x4.div(spread, f32x4.mul(sumWeight, sumWeight));
    } else {
      const scatter = f32x4.pmax(zero, f32x4.sub(f32x4.div(spread, sumWeight), f32x4.mul(mean, mean)));
      spread = v128.bitselect(
        f32x4.div(scatter, f32x4.sub(n, one)),
        f32x4.splat(noiseFloor * noiseFloor),
        f32x4.gt(n, one),
      );
    }
    if (operation !== MEAN) {
      value = v128.load((operation === LOW_MEDIAN ? LOWER : MIDDLE) + lane);
      // A median's variance over a mean's: 1 for one or two values, rising to pi/2.
      const even = i32x4.eq(v128.and(counts, i32x4.splat(1)), i32x4.splat(0));
      const lag = v128.bitselect(f32x4.splat(Mathf.PI - 2), f32x4.splat(Mathf.PI / 2 - 1), even);
      spread = f32x4.mul(spread, f32x4.div(f32x4.mul(n, f32x4.splat(Mathf.PI / 2)), f32x4.add(n, lag)));
    }
    v128.store(out + at, value);
    v128.store(outVariance + at, spread);
    const bits = v128.load(KEPT_BITS + lane);
    v128.store64_lane(outMask + (at >> 1), i16x8.narrow_i32x4_u(bits, bits), 0);
    for (let empty = i32x4.bitmask(i32x4.eq(counts, i32x4.splat(0))); empty !== 0; empty &= empty - 1) {
      combineFlagged(at + <usize>ctz(empty) * 4, out, outVariance, outMask);
    }
  }
}

/** Combines `count` pixels, rounded up to a whole block. Returns how many input values were rejected. */
export function combine(
  count: usize,
  operation: i32,
  method: i32,
  low: f32,
  high: f32,
  noiseFloor: f32,
  tolerance: usize,
  keepBits: i32,
  out: usize,
  outVariance: usize,
  outMask: usize,
): i32 {
  let rejected = 0;
  for (let start: usize = 0; start < count * 4; start += BLOCK_BYTES) {
    gather(start, keepBits);
    if (operation !== MEAN || method !== REJECT_NONE) orderStatistics();
    if (method !== REJECT_NONE) {
      const lost = reject(start, method, low, high, noiseFloor, tolerance);
      if (lost > 0 && operation !== MEAN) orderStatistics();
      rejected += lost;
    }
    average(start, operation, noiseFloor, out, outVariance, outMask);
  }
  return rejected;
}
