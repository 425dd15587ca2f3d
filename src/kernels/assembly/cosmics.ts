// L.A.Cosmic (van Dokkum 2001, PASP 113, 1420) on one padded band. One SIMD pass finds the few pixels whose Laplacian
// could be significant; the medians that the method needs are then worked out at those pixels alone.

const SATURATED = 4;
const COSMIC_RAY = 8;
const QUEUED: u16 = 1 << 15;
// The share of the object limit that a noiseless star can reach.
const STAR_SHARE: f32 = 0.28;
const VALUES = memory.data(4 * 64, 16);

let image: usize = 0;
let variance: usize = 0;
let mask: usize = 0;
let stride: isize = 0;
let inverseGain: f32 = 0;
let baseVariance: f32 = 0;
// The 7 x 7 median of the 3 x 3 median.
let localFloor: f32 = 0;

/** With no variance plane (address 0), the variance is max(value, 0) * perCount + base. */
export function setBand(data: usize, vars: usize, flags: usize, width: isize, perCount: f32, base: f32): void {
  image = data;
  variance = vars;
  mask = flags;
  stride = width;
  inverseGain = perCount;
  baseVariance = base;
}

function flagsAt(pixel: isize): u16 {
  return load<u16>(mask + pixel * 2);
}

/** The lower median of the first `count` of VALUES: the largest value that has under half of them below it. */
function medianOfValues(count: i32): f32 {
  const end = VALUES + <usize>count * 4;
  v128.store(end, f32x4.splat(Infinity));
  let best = f32x4.splat(-Infinity);
  for (let group = VALUES; group < end; group += 16) {
    const candidates = v128.load(group);
    let below = i32x4.splat(0);
    for (let at = VALUES; at < end; at += 4) below = i32x4.sub(below, f32x4.lt(v128.load32_splat(at), candidates));
    best = v128.bitselect(f32x4.pmax(best, candidates), best, i32x4.le_s(below, i32x4.splat((count - 1) >> 1)));
  }
  const low = max(f32x4.extract_lane(best, 0), f32x4.extract_lane(best, 1));
  return max(low, max(f32x4.extract_lane(best, 2), f32x4.extract_lane(best, 3)));
}

/** The median of the square round a pixel, without pixels that have any of `skip`. NaN if none is left. */
function boxMedian(plane: usize, pixel: isize, radius: isize, skip: u16): f32 {
  let count = 0;
  for (let row = pixel - radius * stride; row <= pixel + radius * stride; row += stride) {
    for (let at = row - radius; at <= row + radius; at++) {
      store<f32>(VALUES + <usize>count * 4, load<f32>(plane + at * 4));
      count += <i32>((flagsAt(at) & skip) === 0);
    }
  }
  return count > 0 ? medianOfValues(count) : f32.NaN;
}

function noiseAt(pixel: isize): f32 {
  const level = boxMedian(variance ? variance : image, pixel, 2, 0);
  return sqrt<f32>(max<f32>(variance ? level : max<f32>(level, 0) * inverseGain + baseVariance, 1e-30));
}

/** Half the positive Laplacian of the image subsampled twice, at four pixels: the height of a one-pixel spike. */
function laplacian(pixel: isize): v128 {
  const at = image + pixel * 4;
  const centre = v128.load(at);
  const left = f32x4.sub(centre, v128.load(at - 4));
  const right = f32x4.sub(centre, v128.load(at + 4));
  const down = f32x4.sub(centre, v128.load(at - stride * 4));
  const up = f32x4.sub(centre, v128.load(at + stride * 4));
  const zero = f32x4.splat(0);
  const lower = f32x4.add(f32x4.pmax(zero, f32x4.add(left, down)), f32x4.pmax(zero, f32x4.add(right, down)));
  const upper = f32x4.add(f32x4.pmax(zero, f32x4.add(left, up)), f32x4.pmax(zero, f32x4.add(right, up)));
  return f32x4.mul(f32x4.add(lower, upper), f32x4.splat(0.125));
}

/** The Laplacian less its local median, which removes what smooth structure contributes. */
function sharpness(pixel: isize): f32 {
  for (let row: isize = 0; row < 5; row++) {
    const first = pixel + (row - 2) * stride - 2;
    v128.store(VALUES + row * 20, laplacian(first));
    v128.store(VALUES + row * 20 + 4, laplacian(first + 1));
  }
  const centre = load<f32>(VALUES, 48);
  return centre - medianOfValues(25);
}

function middleOf(a: v128, b: v128, c: v128): v128 {
  return f32x4.pmax(f32x4.pmin(a, b), f32x4.pmin(f32x4.pmax(a, b), c));
}

/** The 3 x 3 median at four pixels. */
function median3(pixel: isize): v128 {
  let lows = f32x4.splat(-Infinity);
  let highs = f32x4.splat(Infinity);
  let first = lows;
  let second = lows;
  let third = lows;
  for (let row: isize = -1; row <= 1; row++) {
    const at = image + (pixel + row * stride) * 4;
    const a = v128.load(at - 4);
    const b = v128.load(at);
    const c = v128.load(at + 4);
    lows = f32x4.pmax(lows, f32x4.pmin(f32x4.pmin(a, b), c));
    highs = f32x4.pmin(highs, f32x4.pmax(f32x4.pmax(a, b), c));
    first = second;
    second = third;
    third = inline.always(middleOf(a, b, c));
  }
  return inline.always(middleOf(lows, inline.always(middleOf(first, second, third)), highs));
}

/** The 3 x 3 median above the local floor: large on a star, small on a thin cosmic ray. Sets `localFloor`. */
function fineStructure(pixel: isize): f32 {
  for (let row: isize = 0; row < 7; row++) {
    const first = pixel + (row - 3) * stride - 3;
    v128.store(VALUES + row * 28, median3(first));
    v128.store(VALUES + row * 28 + 12, median3(first + 3));
  }
  const centre = load<f32>(VALUES, 96);
  localFloor = medianOfValues(49);
  return centre - localFloor;
}

/** The median of the five rows' medians. On a star it is near the diagonal neighbours' value. */
function separableMedian(pixel: isize): f32 {
  for (let row: isize = 0; row < 5; row++) {
    memory.copy(VALUES, image + (pixel + (row - 2) * stride - 2) * 4, 20);
    store<f32>(VALUES + row * 4, medianOfValues(5), 64);
  }
  memory.copy(VALUES, VALUES + 64, 20);
  return medianOfValues(5);
}

/** The edge of a saturated star is as sharp as a cosmic ray. */
function nearSaturation(pixel: isize): bool {
  let bits: u16 = 0;
  for (let row = pixel - 2 * stride; row <= pixel + 2 * stride; row += stride) {
    for (let at = row - 2; at <= row + 2; at++) bits |= flagsAt(at);
  }
  return (bits & SATURATED) !== 0;
}

function isHit(pixel: isize, sigmaClip: f32, objectLimit: f32, growthSigma: f32): bool {
  const noise = noiseAt(pixel);
  let touching = false;
  for (let row = pixel - stride; row <= pixel + stride; row += stride) {
    touching = touching || ((flagsAt(row - 1) | flagsAt(row) | flagsAt(row + 1)) & COSMIC_RAY) !== 0;
  }
  if (touching) {
    // Beside a known hit, whose own pixels are already repaired, a plain excess is evidence enough, unless on a star.
    const excess = load<f32>(image + pixel * 4) - boxMedian(image, pixel, 2, 0);
    if (excess > growthSigma * noise && excess > STAR_SHARE * objectLimit * fineStructure(pixel))
      return !nearSaturation(pixel);
  }
  if (f32x4.extract_lane(laplacian(pixel), 0) <= sigmaClip * noise) return false;
  const contrast = sharpness(pixel);
  if (contrast <= sigmaClip * noise) return false;
  // The paper's test misses thick hits, whose own 3 x 3 median is high. They pass if they lack a star's wings, or are
  // significantly sharper than a star of that brightness could be.
  const structure = fineStructure(pixel);
  const sharp =
    contrast > sigmaClip * noise + STAR_SHARE * objectLimit * structure ||
    contrast > objectLimit * min(structure, separableMedian(pixel) - localFloor);
  return sharp && !nearSaturation(pixel);
}

/** Queues unflagged pixels whose Laplacian passes even with the least noise that the 5 x 5 median could give. */
function findCandidates(first: isize, end: isize, sigmaClip: f32, queue: usize): usize {
  const plane = variance ? variance : image;
  const rowBytes = stride * 4;
  let tail = queue;
  for (let pixel = first; pixel < end; pixel += 4) {
    const at = plane + pixel * 4;
    // The least of any 13 of the 25 values cannot be above their median.
    let least = f32x4.pmin(v128.load(at - 2 * rowBytes), v128.load(at + 2 * rowBytes));
    least = f32x4.pmin(least, f32x4.pmin(v128.load(at - 8), v128.load(at + 8)));
    for (let row = at - rowBytes; row <= at + rowBytes; row += rowBytes) {
      least = f32x4.pmin(f32x4.pmin(least, v128.load(row)), f32x4.pmin(v128.load(row - 4), v128.load(row + 4)));
    }
    if (!variance) {
      least = f32x4.add(
        f32x4.mul(f32x4.pmax(least, f32x4.splat(0)), f32x4.splat(inverseGain)),
        f32x4.splat(baseVariance),
      );
    }
    const spike = inline.always(laplacian(pixel));
    const passes = f32x4.gt(f32x4.mul(spike, spike), f32x4.mul(least, f32x4.splat(sigmaClip * sigmaClip)));
    for (let lanes = i32x4.bitmask(passes); lanes !== 0; lanes &= lanes - 1) {
      const candidate = pixel + <isize>ctz(lanes);
      if (flagsAt(candidate) !== 0) continue;
      store<i32>(tail, <i32>candidate);
      tail += 4;
    }
  }
  return tail;
}

function repair(pixel: isize): void {
  for (let radius: isize = 2; radius <= 3; radius++) {
    const value = boxMedian(image, pixel, radius, ~QUEUED);
    if (F32.isNaN(value)) continue;
    store<f32>(image + pixel * 4, value);
    if (variance) store<f32>(variance + pixel * 4, boxMedian(variance, pixel, radius, ~QUEUED));
    return;
  }
}

/**
 * Flags and repairs cosmic rays among pixels `first` to `end`. The padding, at least 4 pixels wide, must be flagged.
 * `queue` and `hits` each have room for an integer per pixel.
 */
export function clean(
  first: isize,
  end: isize,
  sigmaClip: f32,
  objectLimit: f32,
  growthSigma: f32,
  passes: i32,
  queue: usize,
  hits: usize,
): void {
  let queueEnd = findCandidates(first, end, sigmaClip, queue);
  let hitsEnd = hits;
  for (let pass = 0; pass < passes && queueEnd > queue; pass++) {
    const newHits = hitsEnd;
    for (let entry = queue; entry < queueEnd; entry += 4) {
      const pixel = <isize>load<i32>(entry);
      store<u16>(mask + pixel * 2, 0);
      if (!isHit(pixel, sigmaClip, objectLimit, growthSigma)) continue;
      store<i32>(hitsEnd, <i32>pixel);
      hitsEnd += 4;
    }
    for (let entry = newHits; entry < hitsEnd; entry += 4) store<u16>(mask + <usize>load<i32>(entry) * 2, COSMIC_RAY);
    queueEnd = queue;
    for (let entry = newHits; entry < hitsEnd; entry += 4) {
      const hit = <isize>load<i32>(entry);
      repair(hit);
      for (let row = hit - stride; row <= hit + stride; row += stride) {
        for (let pixel = row - 1; pixel <= row + 1; pixel++) {
          if (flagsAt(pixel) !== 0) continue;
          store<u16>(mask + pixel * 2, QUEUED);
          store<i32>(queueEnd, <i32>pixel);
          queueEnd += 4;
        }
      }
    }
  }
  for (let entry = queue; entry < queueEnd; entry += 4) store<u16>(mask + <usize>load<i32>(entry) * 2, 0);
  // Early repairs drew on neighbours that were later found to be hit too.
  for (let entry = hits; entry < hitsEnd; entry += 4) repair(<isize>load<i32>(entry));
}
