// The sky of a slit, a row at a time. `tilt` gives each pixel's place in wavelength, in pixels of the reference row.

/**
 * Adds a row's pixels to bins in wavelength, each with four doubles: the sums of weight, and of weight times place, row
 * and value. A pixel is left out if its squared miss of `guess`, beyond `looseness` times that, passes `limit` variances.
 */
export function binRow(
  data: usize,
  variance: usize,
  perElectron: usize,
  tilt: usize,
  guess: usize,
  flags: usize,
  excluded: usize,
  width: usize,
  row: f64,
  start: f64,
  perPixel: f64,
  looseness: f64,
  limit: f64,
  sums: usize,
  bins: f64,
): void {
  for (let x: usize = 0; x < width; x++) {
    if (load<u16>(flags + 2 * x) | load<u8>(excluded + x)) continue;
    const level = <f64>load<f32>(guess + 4 * x);
    const value = <f64>load<f32>(data + 4 * x);
    const place = <f64>load<f32>(tilt + 4 * x);
    const expected = 0.5 * (level + abs(level));
    const spread = <f64>load<f32>(variance + 4 * x) + <f64>load<f32>(perElectron + 4 * x) * expected;
    const excess = abs(value - level) - looseness * expected;
    const bin = (place - start) * perPixel;
    if (excess * abs(excess) > limit * spread || !(bin >= 0 && bin < bins)) continue;
    const at = sums + 32 * <i32>bin;
    const weight = f64x2.splat(1 / spread);
    v128.store(at, f64x2.add(v128.load(at), f64x2.mul(weight, f64x2(1, place))));
    v128.store(at, f64x2.add(v128.load(at, 16), f64x2.mul(weight, f64x2(row, value))), 16);
  }
}

/** Sums `terms` lists of `knots` coefficients as a polynomial in `across`. */
export function sumTerms(coefficients: usize, knots: usize, terms: usize, across: f32, into: usize): void {
  for (let at: usize = 0; at < 4 * knots; at += 16) {
    let total = f32x4.splat(0);
    for (let k = terms; k > 0; k--)
      total = f32x4.add(f32x4.mul(total, f32x4.splat(across)), v128.load(coefficients + 4 * knots * (k - 1) + at));
    v128.store(into + at, total);
  }
}

/**
 * A row of a curve on even knots. Between two knots, the weights of four coefficients are cubics in the way along, whose
 * terms `basis` holds from the lowest power up.
 */
export function paintRow(
  tilt: usize,
  width: usize,
  start: f64,
  perPixel: f64,
  curve: usize,
  intervals: i32,
  basis: usize,
  out: usize,
): void {
  const last = <f64>intervals;
  for (let at: usize = 0; at < 4 * width; at += 4) {
    let place = (<f64>load<f32>(tilt + at) - start) * perPixel;
    if (!(place > 0)) place = 0;
    if (place > last) place = last;
    const knot = min(<i32>place, intervals - 1);
    const way = f32x4.splat(<f32>(place - knot));
    let weights = f32x4.add(f32x4.mul(v128.load(basis, 48), way), v128.load(basis, 32));
    weights = f32x4.add(f32x4.mul(weights, way), v128.load(basis, 16));
    weights = f32x4.add(f32x4.mul(weights, way), v128.load(basis));
    const parts = f32x4.mul(weights, v128.load(curve + 4 * knot));
    const pairs = f32x4.add(parts, v128.shuffle<f32>(parts, parts, 2, 3, 0, 1));
    store<f32>(out + at, f32x4.extract_lane(pairs, 0) + f32x4.extract_lane(pairs, 1));
  }
}
