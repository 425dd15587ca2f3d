// Fits the profiles of a row of fibres to a strip of 16 columns at once, a column in each lane.
// Planes of the strip have 16 floats to a row. Those of the frame have `stride` pixels.

const ROW: usize = 64;

/** Takes the background off the strip's pixels, blanks the `blind` ones, and notes in `marks` the columns with any flag. */
export function loadStrip(
  data: usize,
  variance: usize,
  flags: usize,
  stride: usize,
  background: usize,
  blind: i32,
  height: usize,
  values: usize,
  variances: usize,
  marks: usize,
): void {
  for (let y: usize = 0; y < height; y++) {
    const level = v128.load32_splat(background + 4 * y);
    let clear = 0;
    for (let x: usize = 0; x < 16; x += 4) {
      const pixel = y * stride + x;
      const bits = v128.load16x4_u(flags + 2 * pixel);
      const seen = i32x4.eq(v128.and(bits, i32x4.splat(blind)), i32x4.splat(0));
      v128.store(values + y * ROW + 4 * x, v128.and(f32x4.sub(v128.load(data + 4 * pixel), level), seen));
      v128.store(variances + y * ROW + 4 * x, v128.and(v128.load(variance + 4 * pixel), seen));
      clear |= i32x4.bitmask(i32x4.eq(bits, i32x4.splat(0))) << (<i32>x);
    }
    store<u16>(marks + 2 * y, ~clear);
  }
}

function addScaled(total: v128, factor: v128, at: usize): v128 {
  return f32x4.add(total, f32x4.mul(factor, v128.load(at)));
}

/** Sums each fibre's `taps` rows of a plane, from its `first`, by its weights. */
export function gather(plane: usize, first: usize, weights: usize, count: usize, taps: usize, sums: usize): void {
  for (let i: usize = 0; i < count; i++, sums += ROW) {
    let a = f32x4.splat(0);
    let b = a;
    let c = a;
    let d = a;
    for (let k: usize = 0, row = plane + ROW * load<u32>(first + 4 * i); k < taps; k++, row += ROW, weights += 4) {
      const weight = v128.load32_splat(weights);
      a = addScaled(a, weight, row);
      b = addScaled(b, weight, row + 16);
      c = addScaled(c, weight, row + 32);
      d = addScaled(d, weight, row + 48);
    }
    v128.store(sums, a);
    v128.store(sums, b, 16);
    v128.store(sums, c, 32);
    v128.store(sums, d, 48);
  }
}

function addRow(to: usize, factor: f32, from: usize): void {
  const all = f32x4.splat(factor);
  v128.store(to, addScaled(v128.load(to), all, from));
  v128.store(to, addScaled(v128.load(to, 16), all, from + 16), 16);
  v128.store(to, addScaled(v128.load(to, 32), all, from + 32), 32);
  v128.store(to, addScaled(v128.load(to, 48), all, from + 48), 48);
}

/** Solves for the fibres' light in place, by a system of band 3 that is already eliminated, in doubles. */
export function unmix(light: usize, system: usize, count: i32): void {
  for (let i = 0; i < count; i++) {
    const row = system + 24 * i;
    for (let j = 1; j < 3 && i + j < count; j++)
      addRow(light + ROW * (i + j), <f32>(-load<f64>(row + 8 * j) / load<f64>(row)), light + ROW * i);
  }
  for (let i = count - 1; i >= 0; i--) {
    const row = system + 24 * i;
    const own = light + ROW * i;
    for (let j = 1; j < 3 && i + j < count; j++) addRow(own, <f32>-load<f64>(row + 8 * j), own + ROW * j);
    const scale = f32x4.splat(load<f64>(row) > 0 ? <f32>(1 / load<f64>(row)) : 0);
    for (let at = own; at < own + ROW; at += 16) v128.store(at, f32x4.mul(scale, v128.load(at)));
  }
}

export function paint(
  light: usize,
  first: usize,
  profile: usize,
  count: usize,
  taps: usize,
  height: usize,
  model: usize,
): void {
  memory.fill(model, 0, height * ROW);
  for (let i: usize = 0; i < count; i++) {
    for (let k: usize = 0, row = model + ROW * load<u32>(first + 4 * i); k < taps; k++, row += ROW, profile += 4)
      addRow(row, load<f32>(profile), light + ROW * i);
  }
}

/** Adds to `marks` the pixels whose squared excess over the model passes `limit` times what is allowed. */
export function markHits(
  values: usize,
  variances: usize,
  model: usize,
  light: usize,
  owner: usize,
  height: usize,
  tolerance: f32,
  limit: f32,
  marks: usize,
): void {
  for (let y: usize = 1; y + 1 < height; y++) {
    const own = light + ROW * load<u32>(owner + 4 * y);
    let struck = 0;
    for (let x: usize = 0; x < ROW; x += 16) {
      const at = y * ROW + x;
      const expected = v128.load(model + at);
      const variance = v128.load(variances + at);
      const excess = f32x4.sub(v128.load(values + at), expected);
      const noise = f32x4.pmax(f32x4.sub(variance, excess), f32x4.mul(variance, f32x4.splat(0.1)));
      const peak = f32x4.pmax(expected, f32x4.pmax(v128.load(model + at - ROW), v128.load(model + at + ROW)));
      const slack = f32x4.mul(f32x4.splat(tolerance), addScaled(peak, f32x4.splat(0.03), own + x));
      const allowed = f32x4.mul(f32x4.splat(limit), f32x4.add(noise, f32x4.mul(slack, slack)));
      const over = f32x4.gt(f32x4.mul(excess, f32x4.abs(excess)), allowed);
      struck |= i32x4.bitmask(v128.and(over, f32x4.ne(expected, f32x4.splat(0)))) << (<i32>(x >> 2));
    }
    store<u16>(marks + 2 * y, load<u16>(marks + 2 * y) | struck);
  }
}
