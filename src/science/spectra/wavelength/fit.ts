import { InputError } from "../../../base/errors.js";
import { polynomialAt } from "../../../numerics/polynomial.js";
import { tamedModel, type WavelengthModel } from "./model.js";

/** What is believed of a polynomial's coefficients before any line is seen, in Å. */
export interface Prior {
  readonly mean: readonly number[];
  readonly sigma: readonly number[];
}

export interface FitPoint {
  /** From -1 to 1 across the detector. */
  readonly u: number;
  readonly angstrom: number;
  readonly errorAngstrom: number;
}

/**
 * The usual sizes of the quadratic and higher terms, as shares of the linear one. A grism has 0.05 and 0.015, an
 * echelle order 0.03 and 0.013, a slow grating spectrograph a tenth of that.
 */
const USUAL_BENDING = [0.05, 0.018, 0.005, 0.0015, 0.0005, 0.0002];
export const HIGHEST_POWER = USUAL_BENDING.length + 1;

/** The same for optics that bend so many times as much. A wide camera's terms also fall off more slowly. */
export function bendingShares(bending: number): number[] {
  return USUAL_BENDING.map((share, i) => share * Math.max(bending, bending ** (1 + i / 2)));
}

/**
 * A polynomial fitted under a prior. A term that the lines do not fix stays small, so no order need be chosen and
 * extrapolation stays tame, with an honest error.
 */
export class PolynomialFit {
  readonly coefficients: number[];
  /** The log of the probability density of the points' wavelengths, over all polynomials that the prior allows. */
  readonly logLikelihood: number;
  private readonly size: number;
  private readonly sigma: readonly number[];
  /** The Cholesky factor of the precision matrix, in units of the prior's sigmas. */
  private readonly lower: Float64Array;
  private readonly work: Float64Array;

  constructor(points: readonly FitPoint[], { mean, sigma }: Prior) {
    const size = sigma.length;
    this.size = size;
    this.sigma = sigma;
    this.work = new Float64Array(size);
    this.lower = new Float64Array(size * size);
    const { lower } = this;
    const moments = new Float64Array(2 * size - 1);
    const solution = new Float64Array(size);
    let logLikelihood = 0;
    for (const { u, angstrom, errorAngstrom } of points) {
      const residual = angstrom - polynomialAt(mean, u);
      let term = 1 / errorAngstrom ** 2;
      for (let power = 0; power < moments.length; power++, term *= u) {
        moments[power] += term;
        if (power < size) solution[power] += term * residual * sigma[power];
      }
    }
    for (let i = 0; i < size; i++) {
      for (let j = 0; j <= i; j++) {
        let value = moments[i + j] * sigma[i] * sigma[j] + Number(i === j);
        for (let k = 0; k < j; k++) value -= lower[i * size + k] * lower[j * size + k];
        // The prior keeps every pivot above 1; only rounding could take it lower.
        lower[i * size + j] = i === j ? Math.sqrt(Math.max(1, value)) : value / lower[j * size + j];
      }
      logLikelihood -= Math.log(lower[i * size + i]);
    }
    this.substitute(solution);
    for (let i = size - 1; i >= 0; i--) {
      for (let k = i + 1; k < size; k++) solution[i] -= lower[k * size + i] * solution[k];
      solution[i] /= lower[i * size + i];
      logLikelihood -= solution[i] ** 2 / 2;
    }
    this.coefficients = sigma.map((scale, power) => (mean[power] ?? 0) + scale * solution[power]);
    for (const { u, angstrom, errorAngstrom } of points) {
      const deviation = (angstrom - polynomialAt(this.coefficients, u)) / errorAngstrom;
      logLikelihood -= deviation ** 2 / 2 + Math.log(Math.sqrt(2 * Math.PI) * errorAngstrom);
    }
    this.logLikelihood = logLikelihood;
  }

  private substitute(values: Float64Array): void {
    const { size, lower } = this;
    for (let i = 0; i < size; i++) {
      let value = values[i];
      for (let k = 0; k < i; k++) value -= lower[i * size + k] * values[k];
      values[i] = value / lower[i * size + i];
    }
  }

  /** The variance of the fitted wavelength, in Å². */
  varianceAt(u: number): number {
    const { size, sigma, work } = this;
    for (let power = 0, term = 1; power < size; power++, term *= u) work[power] = sigma[power] * term;
    this.substitute(work);
    let variance = 0;
    for (let i = 0; i < size; i++) variance += work[i] * work[i];
    return variance;
  }
}

/** Plain least squares of the given order, near the polynomial `near`. */
export function freePrior(near: readonly number[], order: number): Prior {
  return { mean: near.slice(0, 2), sigma: Array.from({ length: order + 1 }, () => 10 * Math.abs(near[1])) };
}

/** A model through known [pixel, Å] pairs: nominal figures to refine, or lines that were identified elsewhere. */
export function modelThrough(
  pairs: readonly (readonly [number, number])[],
  length: number,
  order: number = Math.min(pairs.length - 1, 4),
): WavelengthModel {
  const sorted = pairs.toSorted((a, b) => a[0] - b[0]);
  const [first, last] = [sorted[0], sorted[sorted.length - 1]];
  if (order < 1 || pairs.length <= order || first[0] === last[0])
    throw new InputError(`A wavelength model of order ${Math.max(1, order)} needs more than ${pairs.length} points.`);
  const half = (length - 1) / 2;
  const dispersion = (last[1] - first[1]) / (last[0] - first[0]);
  const errorAngstrom = 0.1 * Math.abs(dispersion);
  const points = pairs.map(([pixel, angstrom]) => ({ u: pixel / half - 1, angstrom, errorAngstrom }));
  const line = [first[1] + dispersion * (half - first[0]), dispersion * half];
  return tamedModel(new PolynomialFit(points, freePrior(line, order)).coefficients, length, [first[0], last[0]]);
}
