import { BandedSystem } from "./banded.js";

/** A cubic B-spline on evenly spaced knots, with `terms` curves fitted together. */
export interface Spline {
  readonly start: number;
  readonly spacing: number;
  readonly terms: number;
  /** Knot after knot, each with a coefficient for every term. */
  readonly coefficients: Float64Array;
}

function basis(fraction: number, into: Float64Array): void {
  const rest = 1 - fraction;
  into[0] = (rest * rest * rest) / 6;
  into[1] = 2 / 3 - fraction * fraction * (1 - fraction / 2);
  into[2] = 2 / 3 - rest * rest * (1 - rest / 2);
  into[3] = (fraction * fraction * fraction) / 6;
}

/** Fits value = sum over k of curve_k(x) * across^k by least squares, one observation at a time. */
export class SplineFitter {
  private readonly system: BandedSystem;
  private readonly intervals: number;
  private readonly weights = new Float64Array(4);
  private readonly row: Float64Array;

  constructor(
    private readonly start: number,
    end: number,
    private readonly spacing: number,
    private readonly terms: number = 1,
  ) {
    this.intervals = Math.max(1, Math.ceil((end - start) / spacing));
    this.system = new BandedSystem((this.intervals + 3) * terms, 4 * terms);
    this.row = new Float64Array(4 * terms);
  }

  add(x: number, value: number, weight: number, across: number = 0): void {
    const { terms, row, weights } = this;
    const place = (x - this.start) / this.spacing;
    const interval = Math.max(0, Math.min(this.intervals - 1, Math.floor(place))) | 0;
    basis(place - interval, weights);
    for (let knot = 0; knot < 4; knot++) {
      let term = weights[knot];
      for (let k = 0; k < terms; k++, term *= across) row[knot * terms + k] = term;
    }
    this.system.observe(interval * terms, row, value, weight);
  }

  /** `stiffness` is the weight against bending, relative to the data near each knot. It bridges gaps smoothly. */
  solve(stiffness: number): Spline {
    const { system, terms, intervals, start, spacing } = this;
    const diagonal = Float64Array.from(
      { length: intervals + 3 },
      (_, knot) => system.matrix[knot * terms * system.width],
    );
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

const scratch = new Float64Array(4);

/** One of the spline's curves. Beyond the ends it keeps the end's value. */
export function splineAt({ start, spacing, terms, coefficients }: Spline, x: number, term: number = 0): number {
  const intervals = coefficients.length / terms - 3;
  const place = Math.max(0, Math.min(intervals, (x - start) / spacing));
  const interval = Math.min(intervals - 1, Math.floor(place)) | 0;
  basis(place - interval, scratch);
  let value = 0;
  for (let knot = 0; knot < 4; knot++) value += scratch[knot] * coefficients[(interval + knot) * terms + term];
  return value;
}

/** A smooth curve through evenly spaced values, of which those that are not finite are left out. */
export function smoothCurve(values: ArrayLike<number>, spacing: number, weights?: ArrayLike<number>): Float64Array {
  const fitter = new SplineFitter(0, values.length - 1, spacing);
  for (let i = 0; i < values.length; i++) if (Number.isFinite(values[i])) fitter.add(i, values[i], weights?.[i] ?? 1);
  const spline = fitter.solve(1e-3);
  return Float64Array.from({ length: values.length }, (_, i) => splineAt(spline, i));
}
