// Loops that treat each pixel alone. Each takes a count, its input planes, its output planes and then its numbers.
// Planes are floats, or 16-bit flags where named so. Those that return a number count something.

const BAD = 1;
const SATURATED = 4;

function loadFlags(flags: usize, at: usize): v128 {
  return v128.load16x4_u(flags + (at >> 1));
}

function storeFlags(flags: usize, at: usize, bits: v128): void {
  v128.store64_lane(flags + (at >> 1), i16x8.narrow_i32x4_u(bits, bits), 0);
}

/** How many of the lanes that lie within `count` pixels are set. */
function countLanes(lanes: v128, at: usize, count: usize): i32 {
  return popcnt(i32x4.bitmask(lanes) & ((1 << min<i32>(4, <i32>(count - (at >> 2)))) - 1));
}

export function linear(count: usize, a: usize, out: usize, factor: f32, offset: f32, least: f32): void {
  for (let at: usize = 0; at < count * 4; at += 16) {
    const value = f32x4.add(f32x4.mul(v128.load(a + at), f32x4.splat(factor)), f32x4.splat(offset));
    v128.store(out + at, f32x4.pmax(value, f32x4.splat(least)));
  }
}

export function addScaled(count: usize, a: usize, b: usize, out: usize, factor: f32, offset: f32, least: f32): void {
  for (let at: usize = 0; at < count * 4; at += 16) {
    const value = f32x4.add(v128.load(a + at), f32x4.mul(v128.load(b + at), f32x4.splat(factor)));
    v128.store(out + at, f32x4.pmax(f32x4.add(value, f32x4.splat(offset)), f32x4.splat(least)));
  }
}

export function root(count: usize, a: usize, out: usize, factor: f32): void {
  for (let at: usize = 0; at < count * 4; at += 16) {
    v128.store(out + at, f32x4.mul(f32x4.sqrt(v128.load(a + at)), f32x4.splat(factor)));
  }
}

export function ratio(count: usize, a: usize, b: usize, out: usize): void {
  for (let at: usize = 0; at < count * 4; at += 16)
    v128.store(out + at, f32x4.div(v128.load(a + at), v128.load(b + at)));
}

export function divide(
  count: usize,
  data: usize,
  variance: usize,
  flags: usize,
  divisor: usize,
  divisorVariance: usize,
  divisorFlags: usize,
  out: usize,
  outVariance: usize,
  outFlags: usize,
): void {
  const one = f32x4.splat(1);
  for (let at: usize = 0; at < count * 4; at += 16) {
    const zero = f32x4.eq(v128.load(divisor + at), f32x4.splat(0));
    const inverse = f32x4.div(one, v128.bitselect(one, v128.load(divisor + at), zero));
    const quotient = f32x4.mul(v128.load(data + at), inverse);
    const spread = f32x4.add(
      v128.load(variance + at),
      f32x4.mul(f32x4.mul(quotient, quotient), v128.load(divisorVariance + at)),
    );
    v128.store(out + at, quotient);
    v128.store(outVariance + at, f32x4.mul(spread, f32x4.mul(inverse, inverse)));
    const bits = v128.or(loadFlags(flags, at), loadFlags(divisorFlags, at));
    storeFlags(outFlags, at, v128.or(bits, v128.and(zero, i32x4.splat(BAD))));
  }
}

/** Adds base + perCount * signal, where the signal is `expected` unless the pixel is far from that. */
export function addNoise(
  count: usize,
  data: usize,
  expected: usize,
  variance: usize,
  out: usize,
  perCount: f32,
  base: f32,
  least: f32,
): void {
  for (let at: usize = 0; at < count * 4; at += 16) {
    const smooth = f32x4.add(f32x4.splat(base), f32x4.mul(f32x4.splat(perCount), v128.load(expected + at)));
    const own = f32x4.add(f32x4.splat(base), f32x4.mul(f32x4.splat(perCount), v128.load(data + at)));
    const offset = f32x4.sub(v128.load(data + at), v128.load(expected + at));
    const far = f32x4.gt(f32x4.mul(offset, offset), f32x4.mul(f32x4.splat(12), smooth));
    v128.store(
      out + at,
      f32x4.add(v128.load(variance + at), f32x4.pmax(f32x4.splat(least), v128.bitselect(own, smooth, far))),
    );
  }
}

export function addShotNoise(count: usize, variance: usize, perCount: usize, signal: usize, out: usize): void {
  for (let at: usize = 0; at < count * 4; at += 16) {
    const shot = f32x4.mul(v128.load(perCount + at), f32x4.pmax(v128.load(signal + at), f32x4.splat(0)));
    v128.store(out + at, f32x4.add(v128.load(variance + at), shot));
  }
}

/** a + factor * b * b. */
export function addSquare(count: usize, a: usize, b: usize, out: usize, factor: f32): void {
  for (let at: usize = 0; at < count * 4; at += 16) {
    const square = f32x4.mul(v128.load(b + at), v128.load(b + at));
    v128.store(out + at, f32x4.add(v128.load(a + at), f32x4.mul(square, f32x4.splat(factor))));
  }
}

export function joinFlags(count: usize, flags: usize, otherFlags: usize, outFlags: usize): void {
  for (let at: usize = 0; at < count * 2; at += 16) {
    v128.store(outFlags + at, v128.or(v128.load(flags + at), v128.load(otherFlags + at)));
  }
}

/** Flags what is saturated or not finite, and counts the latter. */
export function flagExtremes(count: usize, data: usize, flags: usize, outFlags: usize, saturation: f32): i32 {
  let holes = 0;
  for (let at: usize = 0; at < count * 4; at += 16) {
    const value = v128.load(data + at);
    const finite = f32x4.lt(f32x4.abs(value), f32x4.splat(Infinity));
    const bits = v128.bitselect(
      v128.and(f32x4.ge(value, f32x4.splat(saturation)), i32x4.splat(SATURATED)),
      i32x4.splat(BAD),
      finite,
    );
    storeFlags(outFlags, at, v128.or(loadFlags(flags, at), bits));
    if (!i32x4.all_true(finite)) holes += countLanes(v128.not(finite), at, count);
  }
  return holes;
}

export function replaceFlagged(count: usize, data: usize, flags: usize, out: usize, bits: i32, value: f32): void {
  for (let at: usize = 0; at < count * 4; at += 16) {
    const clear = i32x4.eq(v128.and(loadFlags(flags, at), i32x4.splat(bits)), i32x4.splat(0));
    v128.store(out + at, v128.bitselect(v128.load(data + at), f32x4.splat(value), clear));
  }
}

export function countFlags(count: usize, flags: usize, bits: i32): i32 {
  let total = 0;
  for (let at: usize = 0; at < count * 4; at += 16) {
    const set = v128.and(loadFlags(flags, at), i32x4.splat(bits));
    if (v128.any_true(set)) total += countLanes(i32x4.ne(set, i32x4.splat(0)), at, count);
  }
  return total;
}

/** factor times the root of the variance, and infinity where a pixel has any of `bits`. */
export function noiseLevels(count: usize, variance: usize, flags: usize, out: usize, factor: f32, bits: i32): void {
  root(count, variance, out, factor);
  replaceFlagged(count, out, flags, out, bits, Infinity);
}

/** Writes the integer -1 where a exceeds low * b, and sets flags where it exceeds high * b too. Otherwise both are 0. */
export function exceeds(count: usize, a: usize, b: usize, out: usize, outFlags: usize, low: f32, high: f32): void {
  const lows = f32x4.splat(low);
  const highs = f32x4.splat(high);
  for (let at: usize = 0; at < count * 4; at += 16) {
    const value = v128.load(a + at);
    const unit = v128.load(b + at);
    const above = f32x4.gt(value, f32x4.mul(unit, lows));
    const both = v128.and(above, f32x4.gt(value, f32x4.mul(unit, highs)));
    v128.store(out + at, above);
    v128.store64_lane(outFlags + (at >> 1), i16x8.narrow_i32x4_s(both, both), 0);
  }
}

export function countBetween(count: usize, a: usize, least: f32, most: f32): i32 {
  const lows = f32x4.splat(least);
  const highs = f32x4.splat(most);
  let total = 0;
  for (let at: usize = 0; at < count * 4; at += 16) {
    const set = v128.and(f32x4.ge(v128.load(a + at), lows), f32x4.le(v128.load(a + at), highs));
    if (v128.any_true(set)) total += countLanes(set, at, count);
  }
  return total;
}

/** Writes the four lanes' least finite values, and then their greatest. The last vector must be padded with NaN. */
export function bounds(count: usize, a: usize, out: usize): void {
  let least = f32x4.splat(Infinity);
  let greatest = f32x4.splat(-Infinity);
  for (let at: usize = 0; at < count * 4; at += 16) {
    const value = v128.load(a + at);
    // An infinity becomes NaN, which neither comparison takes.
    const finite = f32x4.add(value, f32x4.sub(value, value));
    least = f32x4.pmin(least, finite);
    greatest = f32x4.pmax(greatest, finite);
  }
  v128.store(out, least);
  v128.store(out, greatest, 16);
}
