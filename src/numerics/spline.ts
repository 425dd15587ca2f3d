import { BandedSystem } from "./banded.js";
import { tabulate } from "./tabulate.js";

/** A cubic B-spline on evenly spaced knots, with `terms` curves fitted together. */
export interface Spline {
  readonly start: number;
  readonly spacing: number;
  readonly terms: number;
  /** Knot after knot, each with a coefficient for every term. */
  readonly coefficients: Float64Array;
}

// The two pieces of a cubic B-spline: rising from its foot, and falling from its top.
const tail = (fraction: number): number => fraction * fraction * fraction * (1 / 6);
const crest = (fraction: number): number => 2 / 3 - fraction * fraction * (1 - 0.5 * fraction);

/** Fits value = sum over k of curve_k(x) * across^k by least squares, one observation at a time. */
export class SplineFitter {
  private readonly intervals: number;
  /** For each interval and power of `across`, the weighted sums of the ten products of two basis curves. */
  private readonly products: Float64Array;
  /** Likewise of the value times each of the four. */
  private readonly projections: Float64Array;

  constructor(
    private readonly start: number,
    end: number,
    private readonly spacing: number,
    private readonly terms: number = 1,
  ) {
    this.intervals = Math.max(1, Math.ceil((end - start) / spacing));
    this.products = new Float64Array(10 * (2 * terms - 1) * this.intervals);
    this.projections = new Float64Array(4 * terms * this.intervals);
  }

  add(x: number, value: number, weight: number, across: number = 0): void {
    if (weight === 0) return;
    const { terms, products, projections } = this;
    const place = (x - this.start) / this.spacing;
    const interval = Math.max(0, Math.min(this.intervals - 1, Math.floor(place))) | 0;
    const a = tail(1 - (place - interval));
    const b = crest(place - interval);
    const c = crest(1 - (place - interval));
    const d = tail(place - interval);
    const powers = 2 * terms - 1;
    for (let k = 0, at = 10 * powers * interval, scale = weight; k < powers; k++, at += 10, scale *= across) {
      products[at] += scale * a * a;
      products[at + 1] += scale * a * b;
      products[at + 2] += scale * a * c;
      products[at + 3] += scale * a * d;
      products[at + 4] += scale * b * b;
      products[at + 5] += scale * b * c;
      products[at + 6] += scale * b * d;
      products[at + 7] += scale * c * c;
      products[at + 8] += scale * c * d;
      products[at + 9] += scale * d * d;
    }
    for (let k = 0, at = 4 * terms * interval, scale = weight * value; k < terms; k++, at += 4, scale *= across) {
      projections[at] += scale * a;
      projections[at + 1] += scale * b;
      projections[at + 2] += scale * c;
      projections[at + 3] += scale * d;
    }
  }

  private enter(interval: number, { matrix, right, width }: BandedSystem): void {
    const { terms, products, projections } = this;
    for (let i = 0, pair = 10 * (2 * terms - 1) * interval; i < 4; pair += 4 - i, i++) {
      for (let k = 0; k < terms; k++) {
        const row = (interval + i) * terms + k;
        right[row] += projections[4 * (terms * interval + k) + i];
        for (let j = 0; j < 4 - i; j++) {
          for (let m = j === 0 ? k : 0; m < terms; m++)
            matrix[row * width + j * terms + m - k] += products[pair + j + 10 * (k + m)];
        }
      }
    }
  }

  /** `stiffness` is the weight against bending, relative to the data near each knot. It bridges gaps smoothly. */
  solve(stiffness: number): Spline {
    const { terms, intervals, start, spacing } = this;
    const system = new BandedSystem((intervals + 3) * terms, 4 * terms);
    for (let interval = 0; interval < intervals; interval++) this.enter(interval, system);
    const diagonal = tabulate(intervals + 3, (knot) => system.matrix[knot * terms * system.width]);
    const typical = diagonal.reduce((total, value) => total + value) / diagonal.length;
    const bend = new Float64Array(2 * terms + 1);
    [bend[0], bend[terms], bend[2 * terms]] = [1, -2, 1];
    for (let knot = 0; knot <= intervals; knot++) {
      const weight = stiffness * (Math.min(diagonal[knot], diagonal[knot + 1], diagonal[knot + 2]) || 1e-3 * typical);
      for (let k = 0; k < terms; k++) system.observe(knot * terms + k, bend, 0, weight + 1e-9 * typical);
    }
    return { start, spacing, terms, coefficients: system.solve() };
  }
}

/** One of the spline's curves. Beyond the ends it keeps the end's value. */
export function splineAt({ start, spacing, terms, coefficients }: Spline, x: number, term: number = 0): number {
  const intervals = coefficients.length / terms - 3;
  const place = Math.max(0, Math.min(intervals, (x - start) / spacing));
  const interval = Math.min(intervals - 1, Math.floor(place)) | 0;
  const fraction = place - interval;
  const at = interval * terms + term;
  return (
    tail(1 - fraction) * coefficients[at] +
    crest(fraction) * coefficients[at + terms] +
    crest(1 - fraction) * coefficients[at + 2 * terms] +
    tail(fraction) * coefficients[at + 3 * terms]
  );
}

/** A smooth curve through evenly spaced values, of which those that are not finite are left out. */
export function smoothCurve(values: ArrayLike<number>, spacing: number, weights?: ArrayLike<number>): Float64Array {
  const fitter = new SplineFitter(0, values.length - 1, spacing);
  for (let i = 0; i < values.length; i++) if (Number.isFinite(values[i])) fitter.add(i, values[i], weights?.[i] ?? 1);
  const spline = fitter.solve(1e-3);
  return tabulate(values.length, (i) => splineAt(spline, i));
}
