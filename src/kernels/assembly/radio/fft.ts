// Four transforms at once, one in each SIMD lane.
// A plan is 32-bit words: length, number of passes, address of the input order, then each pass's radix and twiddles.
import { CELL, productIm, productRe } from "./cell";

function twistedRe(cell: usize, twiddle: usize): v128 {
  return productRe(v128.load(cell), v128.load(cell, 16), v128.load32_splat(twiddle), v128.load32_splat(twiddle, 4));
}

function twistedIm(cell: usize, twiddle: usize): v128 {
  return productIm(v128.load(cell), v128.load(cell, 16), v128.load32_splat(twiddle), v128.load32_splat(twiddle, 4));
}

function put(cell: usize, re: v128, im: v128): void {
  v128.store(cell, re);
  v128.store(cell, im, 16);
}

/** Stores a - ib and a + ib. */
function putPair(minus: usize, plus: usize, ar: v128, ai: v128, br: v128, bi: v128): void {
  inline.always(put(minus, f32x4.add(ar, bi), f32x4.sub(ai, br)));
  inline.always(put(plus, f32x4.sub(ar, bi), f32x4.add(ai, br)));
}

function radix2(at: usize, step: usize, twiddles: usize): void {
  const ar = v128.load(at);
  const ai = v128.load(at, 16);
  const br = inline.always(twistedRe(at + step, twiddles));
  const bi = inline.always(twistedIm(at + step, twiddles));
  put(at, f32x4.add(ar, br), f32x4.add(ai, bi));
  put(at + step, f32x4.sub(ar, br), f32x4.sub(ai, bi));
}

function radix3(at: usize, step: usize, twiddles: usize): void {
  const ar = v128.load(at);
  const ai = v128.load(at, 16);
  const br = inline.always(twistedRe(at + step, twiddles));
  const bi = inline.always(twistedIm(at + step, twiddles));
  const cr = inline.always(twistedRe(at + 2 * step, twiddles + 8));
  const ci = inline.always(twistedIm(at + 2 * step, twiddles + 8));
  const sumRe = f32x4.add(br, cr);
  const sumIm = f32x4.add(bi, ci);
  const half = f32x4.splat(0.5);
  const sine = f32x4.splat(0.8660254037844386);
  put(at, f32x4.add(ar, sumRe), f32x4.add(ai, sumIm));
  const re = f32x4.sub(ar, f32x4.mul(half, sumRe));
  const im = f32x4.sub(ai, f32x4.mul(half, sumIm));
  const turnRe = f32x4.mul(sine, f32x4.sub(br, cr));
  const turnIm = f32x4.mul(sine, f32x4.sub(bi, ci));
  inline.always(putPair(at + step, at + 2 * step, re, im, turnRe, turnIm));
}

/** A butterfly of the cells at `from`, of which the last three are twisted, and the first is given. */
export function radix4(ar: v128, ai: v128, from: usize, to: usize, step: usize, twiddles: usize): void {
  const cr = inline.always(twistedRe(from + 2 * step, twiddles + 8));
  const ci = inline.always(twistedIm(from + 2 * step, twiddles + 8));
  const evenRe = f32x4.add(ar, cr);
  const evenIm = f32x4.add(ai, ci);
  const restRe = f32x4.sub(ar, cr);
  const restIm = f32x4.sub(ai, ci);
  const br = inline.always(twistedRe(from + step, twiddles));
  const bi = inline.always(twistedIm(from + step, twiddles));
  const dr = inline.always(twistedRe(from + 3 * step, twiddles + 16));
  const di = inline.always(twistedIm(from + 3 * step, twiddles + 16));
  const oddRe = f32x4.add(br, dr);
  const oddIm = f32x4.add(bi, di);
  inline.always(put(to, f32x4.add(evenRe, oddRe), f32x4.add(evenIm, oddIm)));
  inline.always(put(to + 2 * step, f32x4.sub(evenRe, oddRe), f32x4.sub(evenIm, oddIm)));
  inline.always(putPair(to + step, to + 3 * step, restRe, restIm, f32x4.sub(br, dr), f32x4.sub(bi, di)));
}

function blend(a: v128, x: f32, b: v128, y: f32): v128 {
  return f32x4.add(f32x4.mul(a, f32x4.splat(x)), f32x4.mul(b, f32x4.splat(y)));
}

const COS1: f32 = 0.30901699437494745;
const COS2: f32 = -0.8090169943749473;
const SIN1: f32 = 0.9510565162951535;
const SIN2: f32 = 0.5877852522924732;

function radix5(at: usize, step: usize, twiddles: usize): void {
  const ar = v128.load(at);
  const ai = v128.load(at, 16);
  const br = inline.always(twistedRe(at + step, twiddles));
  const bi = inline.always(twistedIm(at + step, twiddles));
  const er = inline.always(twistedRe(at + 4 * step, twiddles + 24));
  const ei = inline.always(twistedIm(at + 4 * step, twiddles + 24));
  const cr = inline.always(twistedRe(at + 2 * step, twiddles + 8));
  const ci = inline.always(twistedIm(at + 2 * step, twiddles + 8));
  const dr = inline.always(twistedRe(at + 3 * step, twiddles + 16));
  const di = inline.always(twistedIm(at + 3 * step, twiddles + 16));
  const outerRe = f32x4.add(br, er);
  const outerIm = f32x4.add(bi, ei);
  const innerRe = f32x4.add(cr, dr);
  const innerIm = f32x4.add(ci, di);
  put(at, f32x4.add(ar, f32x4.add(outerRe, innerRe)), f32x4.add(ai, f32x4.add(outerIm, innerIm)));
  for (let k: usize = 1; k <= 2; k++) {
    const re = f32x4.add(ar, inline.always(blend(outerRe, k === 1 ? COS1 : COS2, innerRe, k === 1 ? COS2 : COS1)));
    const im = f32x4.add(ai, inline.always(blend(outerIm, k === 1 ? COS1 : COS2, innerIm, k === 1 ? COS2 : COS1)));
    const outer = k === 1 ? SIN1 : SIN2;
    const inner = k === 1 ? SIN2 : -SIN1;
    const turnRe = inline.always(blend(f32x4.sub(br, er), outer, f32x4.sub(cr, dr), inner));
    const turnIm = inline.always(blend(f32x4.sub(bi, ei), outer, f32x4.sub(ci, di), inner));
    inline.always(putPair(at + k * step, at + (5 - k) * step, re, im, turnRe, turnIm));
  }
}

/** The forward transform, in place, of cells that were stored in the plan's input order. */
export function transform(plan: usize, cells: usize, firstPass: usize): void {
  const end = cells + load<usize>(plan) * CELL;
  let step = CELL;
  for (let pass: usize = 0; pass < load<usize>(plan, 4); pass++) {
    const radix: usize = load<usize>(plan + 8 * pass, 12);
    const table: usize = load<usize>(plan + 8 * pass, 16);
    for (let group = pass < firstPass ? end : cells; group < end; group += radix * step) {
      const last = group + step;
      if (radix === 4) {
        for (let at = group, twiddles = table; at < last; at += CELL, twiddles += 24) {
          inline.always(radix4(v128.load(at), v128.load(at, 16), at, at, step, twiddles));
        }
        continue;
      }
      for (let at = group, twiddles = table; at < last; at += CELL, twiddles += 8 * (radix - 1)) {
        if (radix === 2) radix2(at, step, twiddles);
        else if (radix === 3) radix3(at, step, twiddles);
        else radix5(at, step, twiddles);
      }
    }
    step *= radix;
  }
}

/** Where input number `index` of a transform goes. */
export function inputCell(plan: usize, cells: usize, index: usize): usize {
  return cells + load<usize>(load<usize>(plan, 8) + 4 * index) * CELL;
}

/** Transforms the columns of `data`, twists them, and writes them as the rows of `turned`. */
function transformColumns(data: usize, turned: usize, plan: usize, width: usize, cells: usize, roots: usize): void {
  const height: usize = load<usize>(plan);
  const laneTwists = cells + height * CELL;
  for (let k: usize = 0; k < height; k++) {
    const c = load<f64>(roots + 16 * k);
    const s = load<f64>(roots + 16 * k, 8);
    const re = f32x4(1, f32(c), f32(c * c - s * s), f32(c * (c * c - 3 * s * s)));
    put(laneTwists + k * CELL, re, f32x4(0, f32(s), f32(2 * c * s), f32(s * (3 * c * c - s * s))));
  }
  for (let column: usize = 0; column < width; column += 4) {
    for (let row: usize = 0, at = data + 8 * column; row < height; row++, at += 8 * width) {
      const low = v128.load(at);
      const high = v128.load(at, 16);
      const re = v128.shuffle<f32>(low, high, 0, 2, 4, 6);
      inline.always(put(inputCell(plan, cells, row), re, v128.shuffle<f32>(low, high, 1, 3, 5, 7)));
    }
    transform(plan, cells, 0);
    const stepRe = load<f64>(roots + 16 * column);
    const stepIm = load<f64>(roots + 16 * column, 8);
    let rootRe: f64 = 1;
    let rootIm: f64 = 0;
    for (let k: usize = 0; k < height; k++) {
      const lanes = laneTwists + k * CELL;
      const commonRe = f32x4.splat(f32(rootRe));
      const commonIm = f32x4.splat(f32(rootIm));
      const wr = inline.always(productRe(v128.load(lanes), v128.load(lanes, 16), commonRe, commonIm));
      const wi = inline.always(productIm(v128.load(lanes), v128.load(lanes, 16), commonRe, commonIm));
      const xr = v128.load(cells + k * CELL);
      const xi = v128.load(cells + k * CELL, 16);
      // The next stage wants four values of k in a cell's lanes, so each lane goes to a cell of its own.
      const re = inline.always(productRe(xr, xi, wr, wi));
      const im = inline.always(productIm(xr, xi, wr, wi));
      const to = turned + ((k >> 2) * width + column) * CELL + 4 * (k & 3);
      v128.store32_lane(to, re, 0);
      v128.store32_lane(to, im, 0, 16);
      v128.store32_lane(to, re, 1, 32);
      v128.store32_lane(to, im, 1, 48);
      v128.store32_lane(to, re, 2, 64);
      v128.store32_lane(to, im, 2, 80);
      v128.store32_lane(to, re, 3, 96);
      v128.store32_lane(to, im, 3, 112);
      const next = rootRe * stepRe - rootIm * stepIm;
      rootIm = rootRe * stepIm + rootIm * stepRe;
      rootRe = next;
    }
  }
}

function transformRows(turned: usize, data: usize, plan: usize, height: usize, cells: usize): void {
  const width: usize = load<usize>(plan);
  for (let row: usize = 0, from = turned; row < height; row += 4) {
    for (let column: usize = 0; column < width; column++, from += CELL) {
      inline.always(put(inputCell(plan, cells, column), v128.load(from), v128.load(from, 16)));
    }
    transform(plan, cells, 0);
    for (let k: usize = 0, to = data + 8 * row; k < width; k++, to += 8 * height) {
      const re = v128.load(cells + k * CELL);
      const im = v128.load(cells + k * CELL, 16);
      inline.always(put(to, v128.shuffle<f32>(re, im, 0, 4, 1, 5), v128.shuffle<f32>(re, im, 2, 6, 3, 7)));
    }
  }
}

/**
 * Replaces real samples with their Fourier amplitudes below Nyquist, as pairs, by Bailey's four-step method on the
 * samples taken as complex. `roots` holds exp(-2 pi i k / (width x height)) as pairs of doubles.
 */
export function realFft(
  data: usize,
  spare: usize,
  columnPlan: usize,
  rowPlan: usize,
  cells: usize,
  roots: usize,
  stepRe: f64,
  stepIm: f64,
): void {
  const height: usize = load<usize>(columnPlan);
  const width: usize = load<usize>(rowPlan);
  transformColumns(data, spare, columnPlan, width, cells, roots);
  transformRows(spare, data, rowPlan, height, cells);
  store<f32>(data, load<f32>(data) + load<f32>(data, 4));
  store<f32>(data, 0, 4);
  let rootRe = stepRe;
  let rootIm = stepIm;
  for (let low = data + 8, high = data + 8 * (width * height - 1); low <= high; low += 8, high -= 8) {
    const evenRe = load<f32>(low) + load<f32>(high);
    const evenIm = load<f32>(low, 4) - load<f32>(high, 4);
    const oddRe = load<f32>(low, 4) + load<f32>(high, 4);
    const oddIm = load<f32>(high) - load<f32>(low);
    const re = oddRe * f32(rootRe) - oddIm * f32(rootIm);
    const im = oddRe * f32(rootIm) + oddIm * f32(rootRe);
    store<f32>(low, 0.5 * (evenRe + re));
    store<f32>(low, 0.5 * (evenIm + im), 4);
    store<f32>(high, 0.5 * (evenRe - re));
    store<f32>(high, 0.5 * (im - evenIm), 4);
    const next = rootRe * stepRe - rootIm * stepIm;
    rootIm = rootRe * stepIm + rootIm * stepRe;
    rootRe = next;
  }
}
