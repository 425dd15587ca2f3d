// Sums of shifted rows. The loop is bound by loads, so rows that are rounded to 16 bits sum twice as fast.

/** Rewrites floats, times `scale`, as 16-bit integers from the same address on. */
export function roundRow(at: usize, count: usize, scale: f32): void {
  const scales = f32x4.splat(scale);
  // Adding 1.5 x 2^23 leaves the nearest whole number in a float's low bits.
  const rounder = f32x4.splat(12582912);
  for (let i: usize = 0; i < count; i += 8) {
    const low = i32x4.sub(f32x4.add(f32x4.mul(v128.load(at + 4 * i), scales), rounder), rounder);
    const high = i32x4.sub(f32x4.add(f32x4.mul(v128.load(at + 4 * i, 16), scales), rounder), rounder);
    v128.store(at + 2 * i, i16x8.narrow_i32x4_s(low, high));
  }
}

function storeSum<T>(to: usize, place: usize, sum: v128, unit: v128): void {
  if (isFloat<T>()) {
    v128.store(to + 16 * place, sum);
    return;
  }
  v128.store(to + 32 * place, f32x4.mul(f32x4.convert_i32x4_s(i32x4.extend_low_i16x8_s(sum)), unit));
  v128.store(to + 32 * place, f32x4.mul(f32x4.convert_i32x4_s(i32x4.extend_high_i16x8_s(sum)), unit), 16);
}

/** Neighbouring lists differ little, so a short stretch of every row stays in the cache for all of them. */
function addRows<T>(starts: usize, sums: usize, rows: usize, count: usize, to: usize, toStep: usize, unit: f32): void {
  const units = f32x4.splat(unit);
  for (let at: usize = 0; at < sizeof<T>() * count; at += 128) {
    for (let sum: usize = 0, list = starts; sum < sums; sum++) {
      let a = f32x4.splat(0);
      let b = a;
      let c = a;
      let d = a;
      let e = a;
      let f = a;
      let g = a;
      let h = a;
      for (const end = list + 4 * rows; list < end; list += 4) {
        const from = load<usize>(list) + at;
        a = v128.add<T>(a, v128.load(from, 0));
        b = v128.add<T>(b, v128.load(from, 16));
        c = v128.add<T>(c, v128.load(from, 32));
        d = v128.add<T>(d, v128.load(from, 48));
        e = v128.add<T>(e, v128.load(from, 64));
        f = v128.add<T>(f, v128.load(from, 80));
        g = v128.add<T>(g, v128.load(from, 96));
        h = v128.add<T>(h, v128.load(from, 112));
      }
      const target = to + sum * toStep + (4 / sizeof<T>()) * at;
      inline.always(storeSum<T>(target, 0, a, units));
      inline.always(storeSum<T>(target, 1, b, units));
      inline.always(storeSum<T>(target, 2, c, units));
      inline.always(storeSum<T>(target, 3, d, units));
      inline.always(storeSum<T>(target, 4, e, units));
      inline.always(storeSum<T>(target, 5, f, units));
      inline.always(storeSum<T>(target, 6, g, units));
      inline.always(storeSum<T>(target, 7, h, units));
    }
  }
}

/**
 * For each of `sums` lists of `rows` addresses, adds the rows that start there. `count` is rounded up to 64.
 * The rows are floats if `unit` is 0, and otherwise 16-bit multiples of it.
 */
export function sumRows(
  starts: usize,
  sums: usize,
  rows: usize,
  count: usize,
  to: usize,
  toStep: usize,
  unit: f32,
): void {
  if (unit === 0) addRows<f32>(starts, sums, rows, count, to, toStep, 1);
  else addRows<i16>(starts, sums, rows, count, to, toStep, unit);
}
