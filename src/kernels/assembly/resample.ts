// Interpolates a tile under an affine map, with separable weights of six taps from a table of phases.

const PHASES: f64 = 1024;
const FLAG_WEIGHT: f32 = 0.15;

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
  let squaredWeights: f64 = 0;
  let pixel: usize = 0;
  for (let j = 0; j < height; j++) {
    for (let i = 0; i < width; i++, pixel++) {
      const x = <usize>((x0 + xx * i + xy * j) * PHASES + 0.5);
      const y = <usize>((y0 + yx * i + yy * j) * PHASES + 0.5);
      const xWeights = table + (x & 1023) * 32;
      const yWeights = table + (y & 1023) * 32;
      const corner = ((y >> 10) - 2) * stride + (x >> 10) - 2;
      let left = f32x4.splat(0);
      let right = left;
      let leftVariance = left;
      let rightVariance = left;
      let flags = left;
      let ySquares = left;
      for (let row: usize = 0, at = corner; row < 6; row++, at += stride) {
        const weight = v128.load32_splat(yWeights + row * 4);
        const square = f32x4.mul(weight, weight);
        left = f32x4.add(left, f32x4.mul(weight, v128.load(data + at * 4)));
        right = f32x4.add(right, f32x4.mul(weight, v128.load64_zero(data + at * 4, 16)));
        leftVariance = f32x4.add(leftVariance, f32x4.mul(square, v128.load(variance + at * 4)));
        rightVariance = f32x4.add(rightVariance, f32x4.mul(square, v128.load64_zero(variance + at * 4, 16)));
        flags = v128.or(flags, v128.load(mask + at * 2));
        ySquares = f32x4.add(ySquares, square);
      }
      const a = v128.load(xWeights);
      const b = v128.load(xWeights, 16);
      const aa = f32x4.mul(a, a);
      const bb = f32x4.mul(b, b);
      const value = inline.always(total(f32x4.add(f32x4.mul(left, a), f32x4.mul(right, b))));
      const spread = inline.always(total(f32x4.add(f32x4.mul(leftVariance, aa), f32x4.mul(rightVariance, bb))));
      store<f32>(out + pixel * 4, value * scale);
      store<f32>(outVariance + pixel * 4, spread * scale * scale);
      store<u16>(
        outMask + pixel * 2,
        v128.any_true(flags) ? weighedFlags(mask + corner * 2, stride * 2, xWeights, yWeights) : 0,
      );
      squaredWeights += inline.always(total(f32x4.mul(f32x4.add(aa, bb), ySquares)));
    }
  }
  return squaredWeights;
}
