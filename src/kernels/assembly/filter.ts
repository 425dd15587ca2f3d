// One pass of a separable filter: out[i] combines in[i], in[i + step], ... in[i + (taps - 1) * step].

export function convolve(from: usize, to: usize, count: usize, taps: usize, step: usize, weights: usize): void {
  for (let at: usize = 0; at < count * 4; at += 32) {
    let first = f32x4.splat(0);
    let second = first;
    for (let tap: usize = 0, source = from + at; tap < taps; tap++, source += step * 4) {
      const weight = v128.load32_splat(weights + tap * 4);
      first = f32x4.add(first, f32x4.mul(weight, v128.load(source)));
      second = f32x4.add(second, f32x4.mul(weight, v128.load(source, 16)));
    }
    v128.store(to + at, first);
    v128.store(to + at, second, 16);
  }
}

export function extreme(from: usize, to: usize, count: usize, taps: usize, step: usize, highest: bool): void {
  for (let at: usize = 0; at < count * 4; at += 16) {
    let best = v128.load(from + at);
    for (let tap: usize = 1; tap < taps; tap++) {
      const value = v128.load(from + at + tap * step * 4);
      best = highest ? f32x4.pmax(best, value) : f32x4.pmin(best, value);
    }
    v128.store(to + at, best);
  }
}
