// The plane of power against frequency and its derivative, one byte a point, and sums of harmonics over it.
// A byte counts quarters of the noise power up to 192, and then rises by four for each doubling.
import { CELL, productIm, productRe } from "./cell";
import { inputCell, radix4, transform } from "./fft";

const LINEAR_LIMIT: f32 = 192;
const RECORD: usize = 32;

/** The codes of cells whose power is four times the normalised power. */
function encode(cell: usize, limit: v128, ceiling: v128, rounder: v128, shift: v128): v128 {
  const re = v128.load(cell);
  const im = v128.load(cell, 16);
  const power = f32x4.add(f32x4.mul(re, re), f32x4.mul(im, im));
  // Adding 2^23 leaves the nearest whole number in a float's low bits, and a float's high bits are its logarithm.
  const linear = i32x4.sub(f32x4.add(power, rounder), rounder);
  const logarithmic = i32x4.add(i32x4.shr_u(i32x4.max_s(power, limit), 21), shift);
  return i32x4.min_s(i32x4.min_s(linear, logarithmic), ceiling);
}

/** Multiplies by a chirp, within the transform's first pass, and transforms. */
function demodulate(series: usize, chirp: usize, plan: usize, cells: usize): void {
  const end = load<usize>(plan) * CELL;
  for (let at: usize = 0, weights = chirp; at < end; at += 4 * CELL, weights += 32) {
    const xr = v128.load(series + at);
    const xi = v128.load(series + at, 16);
    const wr = v128.load32_splat(weights);
    const wi = v128.load32_splat(weights, 4);
    const re = inline.always(productRe(xr, xi, wr, wi));
    const im = inline.always(productIm(xr, xi, wr, wi));
    inline.always(radix4(re, im, series + at, cells + at, CELL, weights + 8));
  }
  transform(plan, cells, 1);
}

/** Four neighbouring blocks of the spectrum, each as a short complex time series in the plan's input order. */
function toTimeSeries(first: usize, usable: usize, plan: usize, cells: usize, series: usize): void {
  const length: usize = load<usize>(plan);
  for (let bin: usize = 0; bin < length; bin++) {
    const from = first + 8 * bin;
    const low = v128.load64_lane(from + 8 * usable, v128.load64_zero(from), 1);
    const high = v128.load64_lane(from + 24 * usable, v128.load64_zero(from + 16 * usable), 1);
    const to = inputCell(plan, cells, bin);
    v128.store(to, v128.shuffle<f32>(low, high, 0, 2, 4, 6));
    v128.store(to, v128.shuffle<f32>(low, high, 1, 3, 5, 7), 16);
  }
  transform(plan, cells, 0);
  // A forward transform read backwards is the inverse.
  for (let time: usize = 0; time < length; time++) {
    const from = cells + ((length - time) & (length - 1)) * CELL;
    const to = inputCell(plan, series, time);
    v128.store(to, v128.load(from));
    v128.store(to, v128.load(from, 16), 16);
  }
}

function fourCodes(codes: usize): v128 {
  return v128.or(v128.load(codes), i32x4.shl(v128.load(codes, 16), 16));
}

/** Writes each lane's codes to its own stretch of a row. */
function storeRow(codes: usize, usable: usize, row: usize): void {
  for (let from = codes, to = row; from < codes + 16 * usable; from += 128, to += 16) {
    const a = inline.always(fourCodes(from));
    const b = inline.always(fourCodes(from + 32));
    const c = inline.always(fourCodes(from + 64));
    const d = inline.always(fourCodes(from + 96));
    const abLow = v128.shuffle<i32>(a, b, 0, 4, 1, 5);
    const abHigh = v128.shuffle<i32>(a, b, 2, 6, 3, 7);
    const cdLow = v128.shuffle<i32>(c, d, 0, 4, 1, 5);
    const cdHigh = v128.shuffle<i32>(c, d, 2, 6, 3, 7);
    v128.store(to, v128.shuffle<i64>(abLow, cdLow, 0, 2));
    v128.store(to + 2 * usable, v128.shuffle<i64>(abLow, cdLow, 1, 3));
    v128.store(to + 4 * usable, v128.shuffle<i64>(abHigh, cdHigh, 0, 2));
    v128.store(to + 6 * usable, v128.shuffle<i64>(abHigh, cdHigh, 1, 3));
  }
}

/**
 * Fills `rows` rows at half-bin steps, for `groups` times four blocks of `usable` bins from `spectrum` on.
 * Each row has two chirps: for whole bins, and for the half bins between. `work` has room for three transforms.
 */
export function fillPlane(
  spectrum: usize,
  groups: usize,
  usable: usize,
  plan: usize,
  work: usize,
  chirps: usize,
  rows: usize,
  plane: usize,
  rowBytes: usize,
): void {
  const length: usize = load<usize>(plan);
  const margin = (length - usable) / 2;
  const series = work + length * CELL;
  const codes = series + length * CELL;
  const limit = f32x4.splat(LINEAR_LIMIT);
  const ceiling = i32x4.splat(255);
  const rounder = f32x4.splat(8388608);
  const shift = i32x4.splat(i32(LINEAR_LIMIT) - (reinterpret<i32>(LINEAR_LIMIT) >> 21));
  for (let group: usize = 0; group < groups; group++) {
    toTimeSeries(spectrum + 32 * group * usable - 8 * margin, usable, plan, work, series);
    for (let row: usize = 0; row < rows; row++) {
      demodulate(series, chirps + 16 * length * row, plan, work);
      for (let to = codes, cell = work + margin * CELL; to < codes + 16 * usable; to += 16, cell += CELL) {
        v128.store(to, inline.always(encode(cell, limit, ceiling, rounder, shift)));
      }
      demodulate(series, chirps + 16 * length * row + 8 * length, plan, work);
      for (let to = codes, cell = work + margin * CELL; to < codes + 16 * usable; to += 16, cell += CELL) {
        const between = inline.always(encode(cell, limit, ceiling, rounder, shift));
        v128.store(to, v128.or(v128.load(to), i32x4.shl(between, 8)));
      }
      storeRow(codes, usable, plane + row * rowBytes + 8 * group * usable);
    }
  }
}

function codeAt(term: usize, cell: usize, lane: usize): u8 {
  return load<u8>(load<usize>(term, 16) + cell * load<usize>(term, 20) + load<u8>(term + lane));
}

/** Keeps a cell's strongest sum: its power, lane and row, and from byte 16 on the code of each harmonic. */
function record(terms: usize, count: usize, cell: usize, lanes: i32, row: i32, values: usize, best: usize): void {
  for (let left = lanes; left !== 0; left &= left - 1) {
    const lane: usize = ctz(left);
    let power: f32 = 0;
    for (let i: usize = 0; i < count; i++) power += load<f32>(values + 4 * usize(codeAt(terms + 32 * i, cell, lane)));
    if (power <= load<f32>(best)) continue;
    store<f32>(best, power);
    store<i32>(best, i32(lane), 4);
    store<i32>(best, row, 8);
    for (let i: usize = 0; i < count; i++) store<u8>(best + i, codeAt(terms + 32 * i, cell, lane), 16);
  }
}

function added(sum: v128, from: usize, lanes: v128): v128 {
  return i8x16.add_sat_u(sum, i8x16.swizzle(v128.load(from), lanes));
}

/** Whether any sum in four cells reaches its screen. Hardly any does, and four share the work of reading a term. */
function anyOfFour(terms: usize, stages: usize, cell: usize, screens: usize): bool {
  let a = i8x16.splat(0);
  let b = a;
  let c = a;
  let d = a;
  let reached = a;
  for (let stage: usize = 0, term = terms; stage < stages; stage++) {
    for (const end = terms + (32 << stage); term < end; term += 32) {
      const step = load<usize>(term, 20);
      const from = load<usize>(term, 16) + cell * step;
      const lanes = v128.load(term);
      a = inline.always(added(a, from, lanes));
      b = inline.always(added(b, from + step, lanes));
      c = inline.always(added(c, from + 2 * step, lanes));
      d = inline.always(added(d, from + 3 * step, lanes));
    }
    const most = i8x16.max_u(i8x16.max_u(a, b), i8x16.max_u(c, d));
    reached = v128.or(reached, i8x16.ge_u(most, v128.load(screens + 16 * stage)));
  }
  return v128.any_true(reached);
}

/**
 * Sums 1, 2, 4... harmonics along a row, in cells of 16 points. A term is 32 bytes: which of 16 loaded bytes each
 * lane takes, the address for the first cell, and the step to the next. A sum of codes that saturates or reaches its
 * stage's screen is added again from `values`, the power of each code. Returns how many did.
 */
export function sumHarmonics(
  terms: usize,
  stages: usize,
  cells: usize,
  screens: usize,
  row: i32,
  values: usize,
  records: usize,
): i32 {
  let hits = 0;
  for (let cell: usize = 0; cell < cells; cell++) {
    if (cell % 4 === 0 && cell + 4 <= cells && !inline.always(anyOfFour(terms, stages, cell, screens))) {
      cell += 3;
      continue;
    }
    let sum = i8x16.splat(0);
    let term = terms;
    for (let stage: usize = 0; stage < stages; stage++) {
      for (const end = terms + (32 << stage); term < end; term += 32) {
        const codes = v128.load(load<usize>(term, 16) + cell * load<usize>(term, 20));
        sum = i8x16.add_sat_u(sum, i8x16.swizzle(codes, v128.load(term)));
      }
      const lanes = i8x16.bitmask(i8x16.ge_u(sum, v128.load(screens + 16 * stage)));
      if (lanes === 0) continue;
      record(terms, 1 << stage, cell, lanes, row, values, records + (stage * cells + cell) * RECORD);
      hits++;
    }
  }
  return hits;
}
