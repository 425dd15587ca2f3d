// Combines frames pixel by pixel. Four neighbouring pixels share a vector, and a sorting network orders the frames.

import { BLOCK_BYTES, sortBlock } from "./shared/network";

export { decode } from "./decode";

const MEAN = 0;
const LOW_MEDIAN = 2;
const REJECT_NONE = 0;
const REJECT_SCATTER = 1;
const REJECT_VARIANCE = 2;
const NO_DATA = 16;

/** Floats to 16-bit flags, in place. */
export function narrowFlags(values: usize, count: usize): void {
  for (let at: usize = 0; at < count * 4; at += 16) {
    const bits = i32x4.trunc_sat_f32x4_s(v128.load(values + at));
    const lowest = i32x4.min_u(bits, i32x4.splat(0xffff));
    v128.store64_lane(values + (at >> 1), i16x8.narrow_i32x4_u(lowest, lowest), 0);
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

/** Frame i of each plane lies at plane + i * stride, and half as far on in the mask. A plane that is absent has address 0. */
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

/** Copies a block of every frame to `usable` and `sorted`, with infinity for what is flagged or not finite, and counts the rest. */
function gather(start: usize, keepBits: i32, hasVariance: bool, hasMask: bool): void {
  const infinity = f32x4.splat(Infinity);
  const none = i32x4.splat(0);
  // Locals stay in registers, as globals do not.
  const step = stride;
  const values = data;
  const variances = variance;
  const masks = mask;
  const toSorted = sorted - usable;
  const end = usable + frames * BLOCK_BYTES;
  for (let lane: usize = 0; lane < BLOCK_BYTES; lane += 16) {
    let count = none;
    let bits = none;
    for (let to = usable + lane, at = start + lane; to < end; to += BLOCK_BYTES, at += step) {
      const value = v128.load(values + at);
      let good = f32x4.eq(f32x4.sub(value, value), none);
      if (hasVariance) good = v128.and(good, f32x4.lt(v128.load(variances + at), infinity));
      if (hasMask) {
        const flags = v128.load16x4_u(masks + (at >> 1));
        good = v128.and(good, i32x4.eq(flags, none));
        // BAD is the lowest bit.
        bits = v128.or(bits, v128.and(flags, i32x4.eq(i32x4.shl(flags, 31), none)));
      }
      const kept = v128.bitselect(value, infinity, good);
      v128.store(to, kept);
      v128.store(to + toSorted, kept);
      count = i32x4.sub(count, good);
    }
    v128.store(COUNTS + lane, count);
    v128.store(KEPT_BITS + lane, v128.and(bits, i32x4.splat(keepBits)));
  }
}

/** Sorts the block, and finds each pixel's median, lower median and, if wanted, median absolute deviation. */
function orderStatistics(withDeviation: bool): void {
  sortBlock(sorted, network, networkEnd);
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
      const reach = half * BLOCK_BYTES;
      for (let at = column, end = withDeviation ? column + (n - half) * BLOCK_BYTES : 0; at < end; at += BLOCK_BYTES) {
        const below = f32x4.sub(middle, v128.load(at));
        const above = f32x4.sub(v128.load(at + reach), middle);
        deviation = f32x4.pmin(deviation, f32x4.pmax(below, above));
      }
      v128.store(LOWER + lane, v128.bitselect(lower, v128.load(LOWER + lane), these));
      v128.store(MIDDLE + lane, v128.bitselect(middle, v128.load(MIDDLE + lane), these));
      v128.store(DEVIATION + lane, v128.bitselect(deviation, v128.load(DEVIATION + lane), these));
    }
  }
}

let low: f32 = 0;
let high: f32 = 0;
let noiseFloor: f32 = 0;
let tolerance: usize = 0;
let marksOutliers = false;
let isPlain = false;

/** A pixel that is flagged in every frame takes the mean of the frames that have a value, and all their flags. */
function combineFlagged(at: usize, out: usize, outVariance: usize, outMask: usize): void {
  let sum: f32 = 0;
  let sumVariance: f32 = 0;
  let count: f32 = 0;
  let bits = 0;
  for (let i: usize = 0; mask && i < frames; i++) {
    const value = load<f32>(data + at + i * stride);
    const spread: f32 = variance ? load<f32>(variance + at + i * stride) : 0;
    const flags = <i32>load<u16>(mask + ((at + i * stride) >> 1));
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

/** The least usable value of four pixels. */
function leastOf(lane: usize): v128 {
  let least = f32x4.splat(Infinity);
  for (let i: usize = 0; i < frames; i++) least = f32x4.pmin(least, v128.load(usable + i * BLOCK_BYTES + lane));
  return least;
}

/**
 * Writes the weighted mean of four pixels and its variance, without the outliers, which become infinity in `sorted`.
 * Returns how many values each keeps. Summing about `centre`, one of their own, keeps single precision enough.
 * A `plain` mean is clipped by scatter, has no variances or weights, and marks no outliers.
 */
function clippedMean(
  at: usize,
  lane: usize,
  centre: v128,
  slack: v128,
  method: i32,
  hasVariance: bool,
  plain: bool,
  out: usize,
  outVariance: usize,
): v128 {
  const zero = f32x4.splat(0);
  const one = f32x4.splat(1);
  const infinity = f32x4.splat(Infinity);
  // The centre is uncertain too.
  const others = f32x4.pmax(one, f32x4.sub(f32x4.convert_i32x4_s(v128.load(COUNTS + lane)), one));
  const scale =
    method === REJECT_VARIANCE
      ? f32x4.sqrt(f32x4.add(one, f32x4.div(one, others)))
      : f32x4.pmax(f32x4.mul(v128.load(DEVIATION + lane), f32x4.splat(1.4826)), f32x4.splat(noiseFloor));
  const up = f32x4.mul(scale, f32x4.splat(high));
  const down = f32x4.mul(scale, f32x4.splat(-low));
  let most = f32x4.pmin(f32x4.add(up, slack), f32x4.splat(f32.MAX_VALUE));
  let least = f32x4.sub(down, slack);
  const step = stride;
  const marks = marksOutliers;
  const toSorted = sorted - usable;
  let kept = i32x4.splat(0);
  let sumWeight = zero;
  let sum = zero;
  let spread = zero;
  let own = variance + at;
  for (let from = usable + lane, next = weights, end = next + frames * 4; next < end; next += 4, from += BLOCK_BYTES) {
    const value = v128.load(from);
    let offset = f32x4.sub(value, centre);
    let keep = plain ? f32x4.le(least, offset) : f32x4.lt(value, infinity);
    if (method === REJECT_VARIANCE) {
      const sigma = f32x4.sqrt(v128.load(own));
      most = f32x4.add(f32x4.mul(sigma, up), slack);
      least = f32x4.sub(f32x4.mul(sigma, down), slack);
    }
    if (plain) keep = v128.and(keep, f32x4.le(offset, most));
    else if (method !== REJECT_NONE) {
      keep = v128.and(keep, v128.and(f32x4.le(offset, most), f32x4.le(least, offset)));
      if (marks) v128.store(from + toSorted, v128.bitselect(value, infinity, keep));
    }
    const weight = v128.and(v128.load32_splat(next), keep);
    offset = v128.and(offset, keep);
    const weighted = plain ? offset : f32x4.mul(weight, offset);
    kept = i32x4.sub(kept, keep);
    if (!plain) sumWeight = f32x4.add(sumWeight, weight);
    sum = f32x4.add(sum, weighted);
    spread = f32x4.add(
      spread,
      hasVariance ? f32x4.mul(f32x4.mul(weight, weight), v128.and(v128.load(own), keep)) : f32x4.mul(weighted, offset),
    );
    own += step;
  }
  if (plain) sumWeight = f32x4.convert_i32x4_s(kept);
  const mean = f32x4.div(sum, sumWeight);
  if (hasVariance) {
    spread = f32x4.div(spread, f32x4.mul(sumWeight, sumWeight));
  } else {
    const n = f32x4.convert_i32x4_s(kept);
    const scatter = f32x4.pmax(zero, f32x4.sub(f32x4.div(spread, sumWeight), f32x4.mul(mean, mean)));
    spread = v128.bitselect(
      f32x4.div(scatter, f32x4.sub(n, one)),
      f32x4.splat(noiseFloor * noiseFloor),
      f32x4.gt(n, one),
    );
  }
  v128.store(out + at, f32x4.add(centre, mean));
  v128.store(outVariance + at, spread);
  return kept;
}

/** A pixel never loses all its values: those in `lanes` get them back. */
function keepAll(at: usize, lane: usize, lanes: v128, out: usize, outVariance: usize): void {
  const mean = v128.load(out + at);
  const spread = v128.load(outVariance + at);
  clippedMean(at, lane, leastOf(lane), lanes, REJECT_NONE, variance !== 0, false, out, outVariance);
  v128.store(out + at, v128.bitselect(v128.load(out + at), mean, lanes));
  v128.store(outVariance + at, v128.bitselect(v128.load(outVariance + at), spread, lanes));
  for (let row = lane; row < frames * BLOCK_BYTES; row += BLOCK_BYTES) {
    v128.store(sorted + row, v128.bitselect(v128.load(usable + row), v128.load(sorted + row), lanes));
  }
}

/** The clipped means of a block. Returns how many values it rejected, and leaves in COUNTS how many it kept. */
function average(start: usize, method: i32, isSorted: bool, out: usize, outVariance: usize): i32 {
  const none = i32x4.splat(0);
  let lost = none;
  for (let lane: usize = 0; lane < BLOCK_BYTES; lane += 16) {
    const at = start + lane;
    const counts = v128.load(COUNTS + lane);
    const slack = tolerance ? v128.load(tolerance + at) : none;
    const middle = isSorted ? v128.load(MIDDLE + lane) : leastOf(lane);
    let kept: v128;
    // Each common case is inlined, so that its loop has no tests. Of two values, the lower is the one to believe.
    if (method === REJECT_VARIANCE)
      kept = inline.always(
        clippedMean(at, lane, v128.load(LOWER + lane), slack, REJECT_VARIANCE, true, false, out, outVariance),
      );
    else if (method === REJECT_NONE)
      kept = inline.always(clippedMean(at, lane, middle, slack, REJECT_NONE, variance !== 0, false, out, outVariance));
    else if (isPlain)
      kept = inline.always(clippedMean(at, lane, middle, slack, REJECT_SCATTER, false, true, out, outVariance));
    else kept = clippedMean(at, lane, middle, slack, REJECT_SCATTER, variance !== 0, false, out, outVariance);
    const emptied = v128.and(i32x4.eq(kept, none), i32x4.gt_s(counts, none));
    if (v128.any_true(emptied)) keepAll(at, lane, emptied, out, outVariance);
    kept = v128.bitselect(counts, kept, emptied);
    v128.store(COUNTS + lane, kept);
    lost = i32x4.add(lost, i32x4.sub(counts, kept));
  }
  return (
    i32x4.extract_lane(lost, 0) +
    i32x4.extract_lane(lost, 1) +
    i32x4.extract_lane(lost, 2) +
    i32x4.extract_lane(lost, 3)
  );
}

/** Puts the medians in the means' place. */
function takeMedians(start: usize, medians: usize, out: usize, outVariance: usize): void {
  for (let lane: usize = 0; lane < BLOCK_BYTES; lane += 16) {
    const counts = v128.load(COUNTS + lane);
    const n = f32x4.convert_i32x4_s(counts);
    // A median's variance over a mean's: 1 for one or two values, rising to pi/2.
    const even = i32x4.eq(v128.and(counts, i32x4.splat(1)), i32x4.splat(0));
    const lag = v128.bitselect(f32x4.splat(Mathf.PI - 2), f32x4.splat(Mathf.PI / 2 - 1), even);
    const growth = f32x4.div(f32x4.mul(n, f32x4.splat(Mathf.PI / 2)), f32x4.add(n, lag));
    v128.store(out + start + lane, v128.load(medians + lane));
    v128.store(outVariance + start + lane, f32x4.mul(v128.load(outVariance + start + lane), growth));
  }
}

function writeFlags(start: usize, out: usize, outVariance: usize, outMask: usize): void {
  for (let lane: usize = 0; lane < BLOCK_BYTES; lane += 16) {
    const at = start + lane;
    const bits = v128.load(KEPT_BITS + lane);
    v128.store64_lane(outMask + (at >> 1), i16x8.narrow_i32x4_u(bits, bits), 0);
    for (
      let empty = i32x4.bitmask(i32x4.eq(v128.load(COUNTS + lane), i32x4.splat(0)));
      empty !== 0;
      empty &= empty - 1
    ) {
      combineFlagged(at + <usize>ctz(empty) * 4, out, outVariance, outMask);
    }
  }
}

export function setLimits(lowSigma: f32, highSigma: f32, leastSigma: f32, tolerances: usize): void {
  low = lowSigma;
  high = highSigma;
  noiseFloor = leastSigma;
  tolerance = tolerances;
}

/** Combines `count` pixels, rounded up to a whole block. Returns how many input values were rejected. */
export function combine(
  count: usize,
  operation: i32,
  method: i32,
  keepBits: i32,
  out: usize,
  outVariance: usize,
  outMask: usize,
): i32 {
  const sorts = operation !== MEAN || method !== REJECT_NONE;
  marksOutliers = operation !== MEAN;
  isPlain = !marksOutliers && !variance && method === REJECT_SCATTER;
  for (let i: usize = 0; i < frames; i++) isPlain = isPlain && load<f32>(weights + i * 4) === 1;
  let rejected = 0;
  for (let start: usize = 0; start < count * 4; start += BLOCK_BYTES) {
    if (variance && mask) inline.always(gather(start, keepBits, true, true));
    else if (variance || mask) gather(start, keepBits, variance !== 0, mask !== 0);
    else inline.always(gather(start, keepBits, false, false));
    if (sorts) orderStatistics(method === REJECT_SCATTER);
    const lost = average(start, method, sorts, out, outVariance);
    if (operation !== MEAN) {
      if (lost > 0) orderStatistics(false);
      takeMedians(start, operation === LOW_MEDIAN ? LOWER : MIDDLE, out, outVariance);
    }
    writeFlags(start, out, outVariance, outMask);
    rejected += lost;
  }
  return rejected;
}
