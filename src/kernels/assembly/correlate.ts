// A template slid along a weighted series of doubles.

function both(pair: v128): f64 {
  return f64x2.extract_lane(pair, 0) + f64x2.extract_lane(pair, 1);
}

/** For `lags` lags from `lag` on, two sums over the overlap: of template x weighted, and of template² x weights. */
export function slide(
  template: usize,
  first: i32,
  end: i32,
  weighted: usize,
  weights: usize,
  seriesFirst: i32,
  seriesEnd: i32,
  lag: i32,
  lags: i32,
  sums: usize,
): void {
  for (const stop = lag + lags; lag < stop; lag++, sums += 16) {
    const to = min(end, seriesEnd - lag);
    let shared = f64x2.splat(0);
    let own = shared;
    for (let bin = max(first, seriesFirst - lag); bin < to; bin += 2) {
      const values = bin + 1 < to ? v128.load(template + 8 * bin) : v128.load64_zero(template + 8 * bin);
      shared = f64x2.add(shared, f64x2.mul(values, v128.load(weighted + 8 * (bin + lag))));
      own = f64x2.add(own, f64x2.mul(f64x2.mul(values, values), v128.load(weights + 8 * (bin + lag))));
    }
    store<f64>(sums, both(shared));
    store<f64>(sums, both(own), 8);
  }
}
