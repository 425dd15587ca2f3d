// Order statistics of doubles, with no branch that depends on the data: a mispredicted one costs more than the work.

/** Moves the finite values to the front, and counts them. */
export function keepFinite(values: usize, count: usize): usize {
  let to = values;
  for (let at = values, end = values + 8 * count; at < end; at += 8) {
    const value = load<f64>(at);
    store<f64>(to, value);
    to += (<usize>(abs(value) < Infinity)) << 3;
  }
  return (to - values) >> 3;
}

/**
 * The value that sorting would put at `rank`, or if `paired` its mean with the one before. It spoils `values`, and
 * `spare`, which has as much room.
 */
export function ranked(values: usize, spare: usize, count: usize, rank: usize, paired: bool): f64 {
  let floor: f64 = 0;
  let seed: u32 = 1;
  while (true) {
    // Places that wander keep an ordered pattern, such as a line's profile, from giving bad pivots time after time.
    seed = seed * 1664525 + 1013904223;
    const first = <usize>((<u64>seed * <u64>(count / 3)) >> 32);
    const a = load<f64>(values + 8 * first);
    const b = load<f64>(values + 8 * (count >> 1));
    const c = load<f64>(values + 8 * (count - 1 - first));
    const pivot = max(min(a, b), min(max(a, b), c));
    let low = values;
    let high = spare;
    for (let at = values, end = values + 8 * count; at < end; at += 8) {
      const value = load<f64>(at);
      store<f64>(low, value);
      store<f64>(high, value);
      low += (<usize>(value < pivot)) << 3;
      high += (<usize>(value > pivot)) << 3;
    }
    const lower = (low - values) >> 3;
    const notHigher = count - ((high - spare) >> 3);
    if (rank < lower) count = lower;
    else if (rank >= notHigher) {
      const used = values;
      values = spare;
      spare = used;
      count -= notHigher;
      rank -= notHigher;
      floor = pivot;
    } else {
      if (!paired || rank > lower) return pivot;
      if (lower > 0) floor = load<f64>(values);
      for (let at = values; at < low; at += 8) floor = max(floor, load<f64>(at));
      return (floor + pivot) / 2;
    }
  }
}

export function middle(values: usize, spare: usize, count: usize): f64 {
  return count === 0 ? NaN : ranked(values, spare, count, count >> 1, (count & 1) === 0);
}

/** The median distance from `centre`. */
export function middleDistance(values: usize, spare: usize, count: usize, centre: f64): f64 {
  for (let at = values, end = values + 8 * count; at < end; at += 8) store<f64>(at, abs(load<f64>(at) - centre));
  return middle(values, spare, count);
}

const STARTERS: usize = 97;
const CLIP_SIGMA = 3.5;
// The standard deviation of a Gaussian cut at CLIP_SIGMA.
const CLIPPED_SHRINKAGE = 0.9969;

function takeEvery(values: usize, count: usize, stride: usize, into: usize): usize {
  let taken: usize = 0;
  for (let i: usize = 0; i < count; i += stride) store<f64>(into + 8 * taken++, load<f64>(values + 8 * i));
  return taken;
}

/** Counts the values that are no outliers, and writes their mean and sigma to `spare`, which has room for 200. */
export function clip(values: usize, spare: usize, count: usize): i32 {
  // The passes below converge from a rough start, and sorting is what costs.
  const stride = (count + STARTERS - 1) / STARTERS;
  const more = spare + 8 * STARTERS;
  let centre = middle(spare, more, takeEvery(values, count, stride, spare));
  let sigma = 1.4826 * middleDistance(spare, more, takeEvery(values, count, stride, spare), centre);
  // When most values are equal the median deviation is zero, so start from the whole range.
  if (!(sigma > 0)) sigma = Infinity;
  let used = 0;
  for (let pass = 0; pass < 6; pass++) {
    const limit = CLIP_SIGMA * sigma;
    let total: f64 = 0;
    let squares: f64 = 0;
    let kept = 0;
    for (let at = values, end = values + 8 * count; at < end; at += 8) {
      const offset = load<f64>(at) - centre;
      if (abs(offset) > limit) continue;
      total += offset;
      squares += offset * offset;
      kept++;
    }
    if (kept === 0) break;
    centre += total / kept;
    sigma = kept > 1 ? sqrt(max<f64>(0, squares - (total * total) / kept) / (kept - 1)) / CLIPPED_SHRINKAGE : 0;
    const settled = <f64>abs(kept - used) <= 0.001 * kept || kept === <i32>count;
    used = kept;
    if (settled) break;
  }
  store<f64>(spare, centre);
  store<f64>(spare, used > 0 ? sigma : NaN, 8);
  return used;
}

/** A value that is absent or not finite sorts last, as infinity. */
function finiteAt(values: usize, count: i32, i: i32): f64 {
  if (i < 0 || i >= count) return Infinity;
  const value = load<f64>(values + 8 * i);
  return abs(value) < Infinity ? value : Infinity;
}

/** Running medians. `window`, with room for 2 * radius + 6 values, is kept sorted: one goes out and one in at each step. */
export function slideMedian(values: usize, window: usize, count: i32, radius: i32, result: usize): void {
  for (let i = 0; i < 2 * radius + 6; i++) store<f64>(window + 8 * i, Infinity);
  let size = 0;
  for (let i = -radius; i < count; i++) {
    const leaving = finiteAt(values, count, i - radius - 1);
    const entering = finiteAt(values, count, i + radius);
    const out = f64x2.splat(leaving);
    const added = f64x2.splat(entering);
    let before = f64x2.splat(-Infinity);
    let pair = v128.load(window);
    for (let at = window, end = window + 8 * size; at <= end; at += 16) {
      const next = v128.load(at, 16);
      const rest = v128.bitselect(pair, v128.shuffle<f64>(pair, next, 1, 2), f64x2.lt(pair, out));
      v128.store(at, f64x2.pmin(f64x2.pmax(v128.shuffle<f64>(before, rest, 1, 2), added), rest));
      before = rest;
      pair = next;
    }
    size += <i32>(entering < Infinity) - <i32>(leaving < Infinity);
    if (i < 0) continue;
    const twice = size > 0 ? load<f64>(window + 8 * ((size - 1) >> 1)) + load<f64>(window + 8 * (size >> 1)) : NaN;
    store<f64>(result + 8 * i, twice / 2);
  }
}
