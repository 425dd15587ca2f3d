// From packed spectra to rows of floats in time.

const SQUARES = memory.data(512, 16);

/** One of the four perfect shuffles that transpose 16 rows of 16 bytes. */
function interleave(from: usize, fromStep: usize, to: usize, toStep: usize): void {
  for (let row: usize = 0; row < 8; row++) {
    const a = v128.load(from + row * fromStep);
    const b = v128.load(from + (row + 8) * fromStep);
    const at = to + 2 * row * toStep;
    v128.store(at, i8x16.shuffle(a, b, 0, 16, 1, 17, 2, 18, 3, 19, 4, 20, 5, 21, 6, 22, 7, 23));
    v128.store(at + toStep, i8x16.shuffle(a, b, 8, 24, 9, 25, 10, 26, 11, 27, 12, 28, 13, 29, 14, 30, 15, 31));
  }
}

/** Both sizes are rounded up to 16. */
export function transposeBytes(
  from: usize,
  fromStep: usize,
  columns: usize,
  rows: usize,
  to: usize,
  toStep: usize,
): void {
  for (let band: usize = 0; band < rows; band += 64) {
    for (let column: usize = 0; column < columns; column += 16) {
      for (let row = band; row < min(rows, band + 64); row += 16) {
        inline.always(interleave(from + row * fromStep + column, fromStep, SQUARES, 16));
        inline.always(interleave(SQUARES, 16, SQUARES + 256, 16));
        inline.always(interleave(SQUARES + 256, 16, SQUARES, 16));
        inline.always(interleave(SQUARES, 16, to + column * toStep + row, toStep));
      }
    }
  }
}

function addScaled(to: usize, whole: v128, scale: v128, offset: v128): void {
  v128.store(to, f32x4.add(v128.load(to), f32x4.add(f32x4.mul(f32x4.convert_i32x4_s(whole), scale), offset)));
}

function ramp(offset: f32, slope: f32): v128 {
  return f32x4(offset, offset + slope, offset + 2 * slope, offset + 3 * slope);
}

/** to[i] += (((from[i] >> shift) & mask) ^ flip) * scale + offset + i * slope. */
export function addBytes(
  from: usize,
  count: usize,
  shift: i32,
  mask: i32,
  flip: i32,
  scale: f32,
  offset: f32,
  slope: f32,
  to: usize,
): void {
  const masks = i8x16.splat(i8(mask));
  const flips = i8x16.splat(i8(flip));
  const scales = f32x4.splat(scale);
  const start = ramp(offset, slope);
  const step = f32x4.splat(4 * slope);
  let i: usize = 0;
  for (; i + 16 <= count; i += 16) {
    const bytes = v128.xor(v128.and(i16x8.shr_u(v128.load(from + i), shift), masks), flips);
    const low = i16x8.extend_low_i8x16_u(bytes);
    const high = i16x8.extend_high_i8x16_u(bytes);
    const at = to + 4 * i;
    let offsets = f32x4.add(start, f32x4.splat(f32(i32(i)) * slope));
    inline.always(addScaled(at, i32x4.extend_low_i16x8_u(low), scales, offsets));
    offsets = f32x4.add(offsets, step);
    inline.always(addScaled(at + 16, i32x4.extend_high_i16x8_u(low), scales, offsets));
    offsets = f32x4.add(offsets, step);
    inline.always(addScaled(at + 32, i32x4.extend_low_i16x8_u(high), scales, offsets));
    inline.always(addScaled(at + 48, i32x4.extend_high_i16x8_u(high), scales, f32x4.add(offsets, step)));
  }
  for (; i < count; i++) {
    const value = f32(((i32(load<u8>(from + i)) >> shift) & mask) ^ flip);
    store<f32>(to + 4 * i, load<f32>(to + 4 * i) + (value * scale + (offset + f32(i32(i)) * slope)));
  }
}

/** The same for floats whose bytes lie `step` apart, the lowest first. One that is not finite adds nothing. */
export function addFloats(
  from: usize,
  count: usize,
  step: isize,
  scale: f32,
  offset: f32,
  slope: f32,
  to: usize,
): void {
  const start = ramp(offset, slope);
  for (let i: usize = 0; i < count; i += 4) {
    let bits = i32x4.splat(0);
    for (let byte: isize = 3; byte >= 0; byte--) {
      const bytes = v128.load32_zero(from + i + byte * step);
      bits = v128.or(i32x4.shl(bits, 8), i32x4.extend_low_i16x8_u(i16x8.extend_low_i8x16_u(bytes)));
    }
    const finite = f32x4.lt(f32x4.abs(bits), f32x4.splat(Infinity));
    const offsets = f32x4.add(start, f32x4.splat(f32(i32(i)) * slope));
    const values = v128.and(f32x4.add(f32x4.mul(bits, f32x4.splat(scale)), offsets), finite);
    const wanted = i32x4.lt_s(i32x4(0, 1, 2, 3), i32x4.splat(i32(count - i)));
    v128.store(to + 4 * i, f32x4.add(v128.load(to + 4 * i), v128.and(values, wanted)));
  }
}

/** Adds the sum of each `factor` values to one of `count` in `to`. */
export function addBinned(from: usize, count: usize, factor: usize, to: usize): void {
  for (let i: usize = 0, at = from; i < count; i++) {
    const end = at + 4 * factor;
    let sum: f32 = 0;
    if (factor >= 8) {
      let lanes = f32x4.splat(0);
      for (; at + 16 <= end; at += 16) lanes = f32x4.add(lanes, v128.load(at));
      lanes = f32x4.add(lanes, v128.shuffle<f32>(lanes, lanes, 2, 3, 0, 1));
      sum = f32x4.extract_lane(lanes, 0) + f32x4.extract_lane(lanes, 1);
    }
    for (; at < end; at += 4) sum += load<f32>(at);
    store<f32>(to + 4 * i, load<f32>(to + 4 * i) + sum);
  }
}

/** to[cells[i]] += from[i]. */
export function fold(from: usize, cells: usize, count: usize, to: usize): void {
  for (let at: usize = 0; at < 4 * count; at += 4) {
    const cell = to + 4 * load<usize>(cells + at);
    store<f32>(cell, load<f32>(cell) + load<f32>(from + at));
  }
}
