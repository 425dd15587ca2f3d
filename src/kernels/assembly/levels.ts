// Typical values of an image's lines and cells.
import { clip } from "./order";
import { BLOCK_BYTES, sortBlock } from "./shared/network";

const COUNTS = memory.data(<i32>BLOCK_BYTES, 16);

/**
 * Writes, as doubles, a quantile of the finite values of each set; with a negative `fraction`, the median. Value k of
 * set i is float i + k * step of `values`. Sets are taken 32 at a time, in `block`.
 */
export function quantiles(
  values: usize,
  sets: usize,
  size: usize,
  step: usize,
  fraction: f64,
  network: usize,
  pairs: usize,
  block: usize,
  out: usize,
): void {
  const infinity = f32x4.splat(Infinity);
  const end = block + size * BLOCK_BYTES;
  for (let first: usize = 0; first < sets; first += 32) {
    for (let lane: usize = 0; lane < BLOCK_BYTES; lane += 16) {
      let count = i32x4.splat(0);
      for (let to = block + lane, from = values + first * 4 + lane; to < end; to += BLOCK_BYTES, from += step * 4) {
        const value = v128.load(from);
        const finite = f32x4.eq(f32x4.sub(value, value), f32x4.splat(0));
        v128.store(to, v128.bitselect(value, infinity, finite));
        count = i32x4.sub(count, finite);
      }
      v128.store(COUNTS + lane, count);
    }
    sortBlock(block, network, network + pairs * 8);
    for (let i: usize = 0; i < 32; i++) {
      const count = load<i32>(COUNTS + i * 4);
      const last = max(0, count - 1);
      const lower = fraction < 0 ? last >> 1 : <i32>(fraction * last + 0.5);
      const upper = fraction < 0 ? count >> 1 : lower;
      const column = block + i * 4;
      const twice =
        <f64>load<f32>(column + <usize>lower * BLOCK_BYTES) + <f64>load<f32>(column + <usize>upper * BLOCK_BYTES);
      store<f64>(out + (first + i) * 8, count > 0 ? 0.5 * twice : NaN);
    }
  }
}

/**
 * The clipped mean of unflagged pixels `step` apart in a cell, staggered as `samplePixels` does it; NaN if there are
 * fewer than `least`. `data` and `mask`, which may be 0, are the cell's first pixel.
 */
export function cellLevel(
  data: usize,
  mask: usize,
  width: usize,
  columns: usize,
  rows: usize,
  step: usize,
  least: f64,
  samples: usize,
  spare: usize,
): f64 {
  let to = samples;
  for (let y: usize = 0, line: usize = 0; y < rows; y += step, line++) {
    const stagger = step > 1 && y + 1 < rows ? width : 0;
    for (let x = line % step, place: usize = 0; x < columns; x += step, place++) {
      const pixel = y * width + x + ((place >> 1) & 1) * stagger;
      const value = load<f32>(data + pixel * 4);
      store<f64>(to, <f64>value);
      if (value - value === 0 && !(mask && load<u16>(mask + pixel * 2))) to += 8;
    }
  }
  const count = (to - samples) >> 3;
  if (count === 0 || <f64>count < least) return NaN;
  clip(samples, spare, count);
  return load<f64>(spare);
}

/** Adds to `sums` the second lowest value of each 2 x 2 pixels of two rows. */
export function addSecondLowest(below: usize, above: usize, count: usize, sums: usize): void {
  for (let at: usize = 0; at < count * 4; at += 16) {
    const a = v128.load(below + 2 * at);
    const b = v128.load(below + 2 * at, 16);
    const c = v128.load(above + 2 * at);
    const d = v128.load(above + 2 * at, 16);
    const evenBelow = v128.shuffle<f32>(a, b, 0, 2, 4, 6);
    const oddBelow = v128.shuffle<f32>(a, b, 1, 3, 5, 7);
    const evenAbove = v128.shuffle<f32>(c, d, 0, 2, 4, 6);
    const oddAbove = v128.shuffle<f32>(c, d, 1, 3, 5, 7);
    const lows = f32x4.pmax(f32x4.pmin(evenBelow, oddBelow), f32x4.pmin(evenAbove, oddAbove));
    const highs = f32x4.pmin(f32x4.pmax(evenBelow, oddBelow), f32x4.pmax(evenAbove, oddAbove));
    const holes = v128.or(
      v128.or(f32x4.ne(evenBelow, evenBelow), f32x4.ne(oddBelow, oddBelow)),
      v128.or(f32x4.ne(evenAbove, evenAbove), f32x4.ne(oddAbove, oddAbove)),
    );
    // All bits set is NaN.
    v128.store(sums + at, f32x4.add(v128.load(sums + at), v128.or(f32x4.pmin(lows, highs), holes)));
  }
}

/** Writes the sum of each run of `run` values, times `factor`, and clears them. */
export function sumRuns(values: usize, count: usize, run: usize, factor: f32, out: usize): void {
  for (let i: usize = 0, at = values; i < count; i++) {
    let total: f32 = 0;
    for (const end = at + run * 4; at < end; at += 4) total += load<f32>(at);
    store<f32>(out + i * 4, total * factor);
  }
  memory.fill(values, 0, count * run * 4 + 16);
}

/** Adds a row's values that have none of `bits` to `sums`, counts them in `counts`, and gathers its flags in `seen`. */
export function addUnflagged(
  data: usize,
  mask: usize,
  count: usize,
  bits: i32,
  sums: usize,
  counts: usize,
  seen: usize,
): void {
  const wanted = i32x4.splat(bits);
  const one = f32x4.splat(1);
  for (let at: usize = 0; at < count * 4; at += 16) {
    const flags = v128.and(v128.load16x4_u(mask + (at >> 1)), wanted);
    const good = i32x4.eq(flags, i32x4.splat(0));
    v128.store(sums + at, f32x4.add(v128.load(sums + at), v128.and(v128.load(data + at), good)));
    v128.store(counts + at, f32x4.add(v128.load(counts + at), v128.and(one, good)));
    v128.store(seen + at, v128.or(v128.load(seen + at), flags));
  }
}

/** Finishes the means of blocks `run` wide. One with no more than `few` values gets the flags that were seen. */
export function finishBlocks(
  sums: usize,
  counts: usize,
  seen: usize,
  blocks: usize,
  run: usize,
  few: f32,
  out: usize,
  outMask: usize,
): void {
  for (let i: usize = 0, at: usize = 0; i < blocks; i++) {
    let total: f32 = 0;
    let good: f32 = 0;
    let bits = 0;
    for (const end = at + run * 4; at < end; at += 4) {
      total += load<f32>(sums + at);
      good += load<f32>(counts + at);
      bits |= load<i32>(seen + at);
    }
    store<f32>(out + i * 4, good > 0 ? total / good : 0);
    store<u16>(outMask + i * 2, good <= few ? bits : 0);
  }
}
