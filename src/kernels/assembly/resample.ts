// Interpolates a tile under an affine map, with separable weights of six taps from a table of phases.

const PHASES: f64 = 1024;
const FLAG_WEIGHT: f32 = 0.15;

const FRACTION_BITS = 32;

/** A length in phases, as an integer: converting a float at every pixel is slow. */
function fixedPoint(pixels: f64): i64 {
  return <i64>nearest(pixels * PHASES * <f64>((<i64>1) << FRACTION_BITS));
}

function total(v: v128): f32 {
  return f32x4.extract_lane(v, 0) + f32x4.extract_lane(v, 1) + f32x4.extract_lane(v, 2) + f32x4.extract_lane(v, 3);
}

/** The flags of the 6 x 6 pixels at `corner`, if flagged pixels carry enough of the weight to matter. */
function weighedFlags(corner: usize, rowBytes: usize, xWeights: usize, yWeights: usize): i32 {
  let sum: f32 = 0;
  let bits = 0;
  for (let j: usize = 0; j < 6; j++) {
    for (let i: usize = 0; i < 6; i++) {
      const flags = <i32>load<u16>(corner + j * rowBytes + i * 2);
      if (flags === 0) continue;
      const weight = load<f32>(xWeights + i * 4) * load<f32>(yWeights + j * 4);
      sum += weight;
      if (weight > 0.01) bits |= flags;
    }
  }
  return sum > FLAG_WEIGHT ? bits : 0;
}

/** The weighted sum of six vectors that lie `step` bytes apart. */
function sixTaps(at: usize, step: usize, a: v128, b: v128, c: v128, d: v128, e: v128, f: v128): v128 {
  const first = f32x4.add(f32x4.mul(a, v128.load(at)), f32x4.mul(b, v128.load(at + step)));
  const second = f32x4.add(f32x4.mul(c, v128.load(at + 2 * step)), f32x4.mul(d, v128.load(at + 3 * step)));
  const third = f32x4.add(f32x4.mul(e, v128.load(at + 4 * step)), f32x4.mul(f, v128.load(at + 5 * step)));
  return f32x4.add(f32x4.add(first, second), third);
}

function filterLine(from: usize, step: usize, weights: usize, count: usize, to: usize): void {
  const a = v128.load32_splat(weights);
  const b = v128.load32_splat(weights, 4);
  const c = v128.load32_splat(weights, 8);
  const d = v128.load32_splat(weights, 12);
  const e = v128.load32_splat(weights, 16);
  const f = v128.load32_splat(weights, 20);
  for (let at: usize = 0; at < count * 4; at += 16) {
    v128.store(to + at, inline.always(sixTaps(from + at, step, a, b, c, d, e, f)));
  }
}

function sixFlags(at: usize, step: usize): v128 {
  const first = v128.or(v128.or(v128.load(at), v128.load(at + step)), v128.load(at + 2 * step));
  return v128.or(first, v128.or(v128.or(v128.load(at + 3 * step), v128.load(at + 4 * step)), v128.load(at + 5 * step)));
}

const SQUARES = memory.data(64, 16);
// The sum of each phase's squared weights.
const KEPT = memory.data(4096, 16);

/** Writes the squares of a phase's weights, and returns their sum. */
function square(weights: usize, to: usize): f32 {
  v128.store(to, f32x4.mul(v128.load(weights), v128.load(weights)));
  v128.store(to, f32x4.mul(v128.load(weights, 16), v128.load(weights, 16)), 16);
  return total(f32x4.add(v128.load(to), v128.load(to, 16)));
}

/** `resample` for a plain shift, where all pixels share their weights. `line` has room for a row of the window. */
export function shift(
  data: usize,
  variance: usize,
  mask: usize,
  stride: usize,
  table: usize,
  x0: f64,
  y0: f64,
  width: usize,
  height: usize,
  out: usize,
  outVariance: usize,
  outMask: usize,
  line: usize,
): f64 {
  const x = <usize>(x0 * PHASES + 0.5);
  const y = <usize>(y0 * PHASES + 0.5);
  const xWeights = table + (x & 1023) * 32;
  const yWeights = table + (y & 1023) * 32;
  const squaredWeights = square(xWeights, SQUARES) * square(yWeights, SQUARES + 32);
  for (let j: usize = 0; j < height; j++) {
    const corner = ((y >> 10) - 2 + j) * stride + (x >> 10) - 2;
    filterLine(data + corner * 4, stride * 4, yWeights, width + 5, line);
    filterLine(line, 4, xWeights, width, out + j * width * 4);
    filterLine(variance + corner * 4, stride * 4, SQUARES + 32, width + 5, line);
    filterLine(line, 4, SQUARES, width, outVariance + j * width * 4);
    const flags = mask + corner * 2;
    const target = outMask + j * width * 2;
    for (let at: usize = 0; at < (width + 5) * 2; at += 16) {
      v128.store(line + at, inline.always(sixFlags(flags + at, stride * 2)));
    }
    for (let at: usize = 0; at < width * 2; at += 16) {
      const near = inline.always(sixFlags(line + at, 2));
      v128.store(target + at, near);
      if (!v128.any_true(near)) continue;
      for (let i = at; i < min(at + 16, width * 2); i += 2) {
        if (load<u16>(target + i)) store<u16>(target + i, weighedFlags(flags + i, stride * 2, xWeights, yWeights));
      }
    }
  }
  return <f64>squaredWeights * <f64>(width * height);
}

/**
 * Output pixel (i, j) is read at (x0 + xx i + xy j, y0 + yx i + yy j) of the window.
 * Returns the sum over the tile of the squared weights, which says how much the noise was smoothed.
 */
export function resample(
  data: usize,
  variance: usize,
  mask: usize,
  stride: usize,
  table: usize,
  x0: f64,
  xx: f64,
  xy: f64,
  y0: f64,
  yx: f64,
  yy: f64,
  scale: f32,
  width: i32,
  height: i32,
  out: usize,
  outVariance: usize,
  outMask: usize,
): f64 {
  for (let phase: usize = 0; phase < 1024; phase++) store<f32>(KEPT + phase * 4, square(table + phase * 32, SQUARES));
  const scales = f32x4(scale, scale * scale, 0, 0);
  let squaredWeights: f64 = 0;
  const xStep = fixedPoint(xx);
  const yStep = fixedPoint(yx);
  let pixel: usize = 0;
  for (let j = 0; j < height; j++) {
    let xAt = fixedPoint(x0 + xy * j + 0.5 / PHASES);
    let yAt = fixedPoint(y0 + yy * j + 0.5 / PHASES);
    for (let i = 0; i < width; i++, pixel++) {
      const x = <usize>(xAt >> FRACTION_BITS);
      const y = <usize>(yAt >> FRACTION_BITS);
      xAt += xStep;
      yAt += yStep;
      const xWeights = table + (x & 1023) * 32;
      const yWeights = table + (y & 1023) * 32;
      const corner = ((y >> 10) - 2) * stride + (x >> 10) - 2;
      const w0 = v128.load32_splat(yWeights);
      const w1 = v128.load32_splat(yWeights, 4);
      const w2 = v128.load32_splat(yWeights, 8);
      const w3 = v128.load32_splat(yWeights, 12);
      const w4 = v128.load32_splat(yWeights, 16);
      const w5 = v128.load32_splat(yWeights, 20);
      const left = inline.always(sixTaps(data + corner * 4, stride * 4, w0, w1, w2, w3, w4, w5));
      const right = inline.always(sixTaps(data + corner * 4 + 16, stride * 4, w0, w1, w2, w3, w4, w5));
      const s0 = f32x4.mul(w0, w0);
      const s1 = f32x4.mul(w1, w1);
      const s2 = f32x4.mul(w2, w2);
      const s3 = f32x4.mul(w3, w3);
      const s4 = f32x4.mul(w4, w4);
      const s5 = f32x4.mul(w5, w5);
      const leftVariance = inline.always(sixTaps(variance + corner * 4, stride * 4, s0, s1, s2, s3, s4, s5));
      const rightVariance = inline.always(sixTaps(variance + corner * 4 + 16, stride * 4, s0, s1, s2, s3, s4, s5));
      const flags = inline.always(sixFlags(mask + corner * 2, stride * 2));
      const a = v128.load(xWeights);
      const b = v128.load(xWeights, 16);
      const aa = f32x4.mul(a, a);
      const bb = f32x4.mul(b, b);
      const values = f32x4.add(f32x4.mul(left, a), f32x4.mul(right, b));
      const spreads = f32x4.add(f32x4.mul(leftVariance, aa), f32x4.mul(rightVariance, bb));
      const pairs = f32x4.add(
        v128.shuffle<f32>(values, spreads, 0, 4, 1, 5),
        v128.shuffle<f32>(values, spreads, 2, 6, 3, 7),
      );
      const both = f32x4.mul(f32x4.add(pairs, v128.shuffle<f32>(pairs, pairs, 2, 3, 2, 3)), scales);
      v128.store32_lane(out + pixel * 4, both, 0);
      v128.store32_lane(outVariance + pixel * 4, both, 1);
      store<u16>(
        outMask + pixel * 2,
        v128.any_true(flags) ? weighedFlags(mask + corner * 2, stride * 2, xWeights, yWeights) : 0,
      );
      squaredWeights += load<f32>(KEPT + (x & 1023) * 4) * load<f32>(KEPT + (y & 1023) * 4);
    }
  }
  return squaredWeights;
}
