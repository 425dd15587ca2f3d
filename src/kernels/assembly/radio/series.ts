// Loops over one series of floats. NaN marks a gap: it fails every comparison, so it is never counted or found.

function total(lanes: v128): f64 {
  const low = f64(f32x4.extract_lane(lanes, 0)) + f64(f32x4.extract_lane(lanes, 1));
  return low + f64(f32x4.extract_lane(lanes, 2)) + f64(f32x4.extract_lane(lanes, 3));
}

/** Stores the count, sum and sum of squares of the offsets from `centre` that are within `limit`, as doubles. */
export function moments(from: usize, count: usize, centre: f32, limit: f32, result: usize): void {
  const centres = f32x4.splat(centre);
  const limits = f32x4.splat(limit);
  const ones = f32x4.splat(1);
  let kept: f64 = 0;
  let sum: f64 = 0;
  let squares: f64 = 0;
  let i: usize = 0;
  while (i + 4 <= count) {
    let counts = f32x4.splat(0);
    let sums = counts;
    let products = counts;
    // Short runs keep single precision good enough.
    for (const end = min(count, i + 1024); i + 4 <= end; i += 4) {
      const offsets = f32x4.sub(v128.load(from + 4 * i), centres);
      const within = f32x4.le(f32x4.abs(offsets), limits);
      const used = v128.and(offsets, within);
      counts = f32x4.add(counts, v128.and(ones, within));
      sums = f32x4.add(sums, used);
      products = f32x4.add(products, f32x4.mul(used, used));
    }
    kept += total(counts);
    sum += total(sums);
    squares += total(products);
  }
  for (; i < count; i++) {
    const offset = load<f32>(from + 4 * i) - centre;
    if (!(abs(offset) <= limit)) continue;
    kept += 1;
    sum += offset;
    squares += offset * offset;
  }
  store<f64>(result, kept);
  store<f64>(result, sum, 8);
  store<f64>(result, squares, 16);
}

/** at[i] = (at[i] - offset - i * slope) * scale. */
export function rescale(at: usize, count: usize, offset: f32, slope: f32, scale: f32): void {
  const start = f32x4(offset, offset + slope, offset + 2 * slope, offset + 3 * slope);
  let i: usize = 0;
  for (; i + 4 <= count; i += 4) {
    const level = f32x4.add(start, f32x4.splat(f32(i32(i)) * slope));
    v128.store(at + 4 * i, f32x4.mul(f32x4.sub(v128.load(at + 4 * i), level), f32x4.splat(scale)));
  }
  for (; i < count; i++) store<f32>(at + 4 * i, (load<f32>(at + 4 * i) - (offset + f32(i32(i)) * slope)) * scale);
}

export function zeroGaps(at: usize, count: usize): void {
  for (let i: usize = 0; i < 4 * count; i += 16) {
    const values = v128.load(at + i);
    v128.store(at + i, v128.and(values, f32x4.eq(values, values)));
  }
}

function pairSums(low: v128, high: v128): v128 {
  return f32x4.add(v128.shuffle<f32>(low, high, 0, 2, 4, 6), v128.shuffle<f32>(low, high, 1, 3, 5, 7));
}

/** `count` sums of pairs. */
export function halve(from: usize, count: usize, to: usize): void {
  for (let i: usize = 0; i < 4 * count; i += 16) {
    v128.store(to + i, inline.always(pairSums(v128.load(from + 2 * i), v128.load(from + 2 * i, 16))));
  }
}

/** The powers of `count` complex amplitudes. */
export function powers(from: usize, count: usize, to: usize): void {
  for (let i: usize = 0; i < 4 * count; i += 16) {
    const low = v128.load(from + 2 * i);
    const high = v128.load(from + 2 * i, 16);
    v128.store(to + i, inline.always(pairSums(f32x4.mul(low, low), f32x4.mul(high, high))));
  }
}

/** The largest size of `count` values, which is rounded up to four. */
export function highest(from: usize, count: usize): f32 {
  let best = f32x4.splat(0);
  for (let i: usize = 0; i < 4 * count; i += 16) best = f32x4.pmax(best, f32x4.abs(v128.load(from + i)));
  best = f32x4.pmax(best, v128.shuffle<f32>(best, best, 2, 3, 0, 1));
  return max(f32x4.extract_lane(best, 0), f32x4.extract_lane(best, 1));
}

/** Multiplies complex amplitude i by gain + i * slope. */
export function scaleComplex(at: usize, count: usize, gain: f32, slope: f32): void {
  for (let i: usize = 0; i < count; i++) {
    const factor = f32x4.splat(gain + f32(i32(i)) * slope);
    v128.store64_lane(at + 8 * i, f32x4.mul(v128.load64_zero(at + 8 * i), factor), 0);
  }
}

function boxcar(at: usize, width: usize): f32 {
  let sum: f32 = 0;
  for (let i: usize = 0; i < width; i++) sum += load<f32>(at + 4 * i);
  return sum;
}

/** Lists the start and sum of each boxcar that is over `threshold` and tops its two neighbours. Returns how many. */
export function boxcarPeaks(from: usize, count: usize, width: usize, threshold: f32, found: usize): i32 {
  if (count < width) return 0;
  const last = count - width;
  const thresholds = f32x4.splat(threshold);
  let peaks = 0;
  for (let i: usize = 0; i <= last; i += 16) {
    let a = f32x4.splat(0);
    let b = a;
    let c = a;
    let d = a;
    for (let at = from + 4 * i, end = at + 4 * width; at < end; at += 4) {
      a = f32x4.add(a, v128.load(at));
      b = f32x4.add(b, v128.load(at, 16));
      c = f32x4.add(c, v128.load(at, 32));
      d = f32x4.add(d, v128.load(at, 48));
    }
    const early = v128.or(f32x4.ge(a, thresholds), f32x4.ge(b, thresholds));
    if (!v128.any_true(v128.or(early, v128.or(f32x4.ge(c, thresholds), f32x4.ge(d, thresholds))))) continue;
    for (let start = i; start <= min(last, i + 15); start++) {
      const at = from + 4 * start;
      const sum = boxcar(at, width);
      if (!(sum >= threshold)) continue;
      if (start > 0 && load<f32>(at - 4) >= load<f32>(at + 4 * width - 4)) continue;
      if (start < last && load<f32>(at + 4 * width) > load<f32>(at)) continue;
      store<u32>(found + 8 * peaks, u32(start));
      store<f32>(found + 8 * peaks, sum, 4);
      peaks++;
    }
  }
  return peaks;
}
