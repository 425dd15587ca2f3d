const NO_DATA = 16;

/**
 * Shares a row's pixels, whose centres lie at `tilt`, among `count` bins with rising `edges` (doubles). The results go to
 * pixel `to` and on, `step` apart.
 */
export function rectifyRow(
  data: usize,
  variance: usize,
  flags: usize,
  tilt: usize,
  width: usize,
  edges: usize,
  count: usize,
  outData: usize,
  outVariance: usize,
  outFlags: usize,
  to: isize,
  step: isize,
): void {
  let x: usize = 0;
  let low = <f64>load<f32>(tilt) - 0.5;
  for (let bin: usize = 0; bin < count; bin++, to += step) {
    const start = load<f64>(edges + 8 * bin);
    const end = load<f64>(edges + 8 * bin, 8);
    let covered: f64 = 0;
    let total: f64 = 0;
    let totalVariance: f64 = 0;
    let bits = 0;
    for (; x < width && low < end; x++) {
      const here = <f64>load<f32>(tilt + 4 * x);
      const high = x + 1 < width ? 0.5 * (here + <f64>load<f32>(tilt + 4 * x, 4)) : here + 0.5;
      let overlap = select<f64>(high, end, high < end) - select<f64>(low, start, low > start);
      if (overlap < 0) overlap = 0;
      const share = overlap / (high - low);
      total += share * <f64>load<f32>(data + 4 * x);
      totalVariance += share * <f64>load<f32>(variance + 4 * x);
      if (share > 0.1) bits |= load<u16>(flags + 2 * x);
      covered += overlap;
      if (high > end) break;
      low = high;
    }
    store<f32>(outData + 4 * to, <f32>total);
    store<f32>(outVariance + 4 * to, <f32>totalVariance);
    store<u16>(outFlags + 2 * to, covered < 0.95 * (end - start) ? bits | NO_DATA : bits);
  }
}
