// One pass of a separable filter: out[i] combines in[i], in[i + step], ... in[i + (taps - 1) * step].
// Four vectors at a time keep the processor busy, so up to 15 values are written beyond `count`.

export function convolve(from: usize, to: usize, count: usize, taps: usize, step: usize, weights: usize): void {
  const weightsEnd = weights + taps * 4;
  for (let at: usize = 0; at < count * 4; at += 64) {
    let a = f32x4.splat(0);
    let b = a;
    let c = a;
    let d = a;
    for (let tap = weights, source = from + at; tap < weightsEnd; tap += 4, source += step * 4) {
      const weight = v128.load32_splat(tap);
      a = f32x4.add(a, f32x4.mul(weight, v128.load(source)));
      b = f32x4.add(b, f32x4.mul(weight, v128.load(source, 16)));
      c = f32x4.add(c, f32x4.mul(weight, v128.load(source, 32)));
      d = f32x4.add(d, f32x4.mul(weight, v128.load(source, 48)));
    }
    v128.store(to + at, a);
    v128.store(to + at, b, 16);
    v128.store(to + at, c, 32);
    v128.store(to + at, d, 48);
  }
}

function better(best: v128, value: v128, highest: bool): v128 {
  return highest ? f32x4.pmax(best, value) : f32x4.pmin(best, value);
}

export function extreme(from: usize, to: usize, count: usize, taps: usize, step: usize, highest: bool): void {
  for (let at: usize = 0; at < count * 4; at += 32) {
    let a = v128.load(from + at);
    let b = v128.load(from + at, 16);
    for (let tap: usize = 1, source = from + at + step * 4; tap < taps; tap++, source += step * 4) {
      a = inline.always(better(a, v128.load(source), highest));
      b = inline.always(better(b, v128.load(source, 16), highest));
    }
    v128.store(to + at, a);
    v128.store(to + at, b, 16);
  }
}
