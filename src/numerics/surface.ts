import { robustSigma } from "./statistics.js";

/** A polynomial in two variables: element [j][i] multiplies u^i v^j. Rows may differ in length. */
export type Surface = readonly (readonly number[])[];

export function surfaceAt(surface: Surface, u: number, v: number): number {
  let total = 0;
  for (let j = surface.length - 1; j >= 0; j--) {
    const row = surface[j];
    let value = 0;
    for (let i = row.length - 1; i >= 0; i--) value = value * u + row[i];
    total = total * v + value;
  }
  return total;
}

/** The derivative by u. */
export function surfaceSlope(surface: Surface): Surface {
  return surface.map((row) => row.slice(1).map((coefficient, i) => coefficient * (i + 1)));
}

export interface FittedSurface {
  readonly surface: Surface;
  /** One sigma. It grows away from the points, up to what the priors allow. */
  errorAt(u: number, v: number): number;
}

/** Least squares with a Gaussian prior about zero on each coefficient, so that a few points fit only the low terms. */
export class SurfaceFitter {
  private readonly size: number;
  private readonly matrix: Float64Array;
  private readonly right: Float64Array;
  private readonly terms: Float64Array;

  /** `priors` holds each coefficient's sigma. */
  constructor(private readonly priors: Surface) {
    this.size = priors.flat().length;
    this.matrix = new Float64Array(this.size * this.size);
    this.right = new Float64Array(this.size);
    this.terms = new Float64Array(this.size);
    for (let i = 0; i < this.size; i++) this.matrix[i * this.size + i] = 1;
  }

  private termsAt(u: number, v: number): Float64Array {
    const { priors, terms } = this;
    for (let j = 0, at = 0, across = 1; j < priors.length; j++, across *= v) {
      const row = priors[j];
      for (let i = 0, power = across; i < row.length; i++, power *= u) terms[at++] = row[i] * power;
    }
    return terms;
  }

  add(u: number, v: number, value: number, error: number): void {
    const { matrix, right, size } = this;
    const terms = this.termsAt(u, v);
    for (let i = 0; i < size; i++) {
      const weighted = terms[i] / (error * error);
      right[i] += weighted * value;
      for (let j = 0; j <= i; j++) matrix[i * size + j] += weighted * terms[j];
    }
  }

  solve(): FittedSurface {
    const { size } = this;
    const lower = this.matrix.slice();
    for (let i = 0; i < size; i++) {
      for (let j = 0; j <= i; j++) {
        let value = lower[i * size + j];
        for (let k = 0; k < j; k++) value -= lower[i * size + k] * lower[j * size + k];
        lower[i * size + j] = i === j ? Math.sqrt(Math.max(value, 1)) : value / lower[j * size + j];
      }
    }
    /** Solves in place by the lower factor, and returns the result's length. */
    const forward = (vector: Float64Array): number => {
      let squares = 0;
      for (let i = 0; i < size; i++) {
        let value = vector[i];
        for (let k = 0; k < i; k++) value -= lower[i * size + k] * vector[k];
        vector[i] = value / lower[i * size + i];
        squares += vector[i] * vector[i];
      }
      return Math.sqrt(squares);
    };
    const solution = this.right.slice();
    forward(solution);
    for (let i = size - 1; i >= 0; i--) {
      for (let k = i + 1; k < size; k++) solution[i] -= lower[k * size + i] * solution[k];
      solution[i] /= lower[i * size + i];
    }
    let at = 0;
    return {
      surface: this.priors.map((row) => row.map((sigma) => sigma * solution[at++])),
      errorAt: (u, v) => forward(this.termsAt(u, v)),
    };
  }
}

export interface SurfacePoint {
  readonly u: number;
  readonly v: number;
  readonly value: number;
  readonly error: number;
}

/** A fit in which outliers count for little. `scatter` is that of the points about it, over their errors. */
export function fitSurface(
  points: readonly SurfacePoint[],
  priors: Surface,
  passes: number = 4,
): FittedSurface & { readonly scatter: number } {
  let misses = new Float64Array(points.length);
  let scatter = 1;
  for (let pass = 1; ; pass++) {
    const fitter = new SurfaceFitter(priors);
    const scale = Math.max(1, scatter);
    for (const [k, { u, v, value, error }] of points.entries())
      fitter.add(u, v, value, error * scale * (1 + (misses[k] / (3.5 * scale)) ** 2));
    const fitted = fitter.solve();
    misses = Float64Array.from(points, ({ u, v, value, error }) => (value - surfaceAt(fitted.surface, u, v)) / error);
    scatter = robustSigma(misses, 0) || 1;
    if (pass >= passes) return { ...fitted, scatter };
  }
}
