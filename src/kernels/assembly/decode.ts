/** Big-endian FITS values to floats, as stored * scale + zero rounded once, with NaN for `blank`. */
export function decode(from: usize, to: usize, count: i32, bitpix: i32, scale: f64, zero: f64, blank: f64): void {
  const plain = scale === 1 && F64.isNaN(blank);
  if (plain && bitpix === -32 && zero === 0) {
    for (let at: usize = 0; at < <usize>count * 4; at += 16) {
      const v = v128.load(from + at);
      v128.store(to + at, i8x16.shuffle(v, v, 3, 2, 1, 0, 7, 6, 5, 4, 11, 10, 9, 8, 15, 14, 13, 12));
    }
  } else if (plain && bitpix === 16 && <f64>(<f32>zero) === zero) {
    const zeros = f32x4.splat(<f32>zero);
    for (let at: usize = 0; at < <usize>count * 2; at += 16) {
      const v = v128.load(from + at);
      const stored = v128.or(i16x8.shl(v, 8), i16x8.shr_u(v, 8));
      v128.store(to + at * 2, f32x4.add(f32x4.convert_i32x4_s(i32x4.extend_low_i16x8_s(stored)), zeros));
      v128.store(to + at * 2, f32x4.add(f32x4.convert_i32x4_s(i32x4.extend_high_i16x8_s(stored)), zeros), 16);
    }
  } else {
    for (let i: usize = 0; i < <usize>count; i++) {
      let stored: f64;
      if (bitpix === 8) stored = <f64>load<u8>(from + i);
      else if (bitpix === 16) stored = <f64>bswap<i16>(load<i16>(from + i * 2));
      else if (bitpix === 32) stored = <f64>bswap<i32>(load<i32>(from + i * 4));
      else if (bitpix === 64) stored = <f64>bswap<i64>(load<i64>(from + i * 8));
      else if (bitpix === -32) stored = <f64>reinterpret<f32>(bswap<i32>(load<i32>(from + i * 4)));
      else stored = reinterpret<f64>(bswap<i64>(load<i64>(from + i * 8)));
      store<f32>(to + i * 4, stored === blank ? f32.NaN : <f32>(plain && zero === 0 ? stored : stored * scale + zero));
    }
  }
}
