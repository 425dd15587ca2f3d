import { robustSigma } from "./statistics.js";
import { tabulate } from "./tabulate.js";

/** Solves a small symmetric positive-definite system by Cholesky factors, in place; undefined when it is singular. */
function solveNormalEquations(lower: Float64Array, right: Float64Array): number[] | undefined {
  const size = right.length;
  for (let i = 0; i < size; i++) {
    for (let j = 0; j <= i; j++) {
      let value = lower[i * size + j];
      for (let k = 0; k < j; k++) value -= lower[i * size + k] * lower[j * size + k];
      if (i === j && !(value > 1e-11 * lower[i * size + i])) return undefined;
      lower[i * size + j] = i === j ? Math.sqrt(value) : value / lower[j * size + j];
    }
  }
  for (let i = 0; i < size; i++) {
    for (let k = 0; k < i; k++) right[i] -= lower[i * size + k] * right[k];
    right[i] /= lower[i * size + i];
  }
  for (let i = size - 1; i >= 0; i--) {
    for (let k = i + 1; k < size; k++) right[i] -= lower[k * size + i] * right[k];
    right[i] /= lower[i * size + i];
  }
  return [...right];
}

export function dot(a: readonly number[], b: readonly number[]): number {
  return a.reduce((total, value, i) => total + value * b[i], 0);
}

function observe(
  matrix: Float64Array,
  right: Float64Array,
  row: readonly number[],
  value: number,
  weight: number,
): void {
  for (let i = 0; i < row.length; i++) {
    const weighted = weight * row[i];
    right[i] += weighted * value;
    for (let j = 0; j <= i; j++) matrix[i * row.length + j] += weighted * row[j];
  }
}

/** The coefficients that best make each row of `terms` sum to its value; undefined when the data cannot fix them. */
export function fitLinear(
  terms: readonly (readonly number[])[],
  values: ArrayLike<number>,
  weights?: ArrayLike<number>,
): number[] | undefined {
  if (terms.length === 0) return undefined;
  const size = terms[0].length;
  const [matrix, right] = [new Float64Array(size * size), new Float64Array(size)];
  for (let point = 0; point < terms.length; point++)
    observe(matrix, right, terms[point], values[point], weights?.[point] ?? 1);
  return solveNormalEquations(matrix, right);
}

function weightedDot(a: Float64Array, b: Float64Array, weights: Float64Array): number {
  let total = 0;
  for (let i = 0; i < a.length; i++) total += weights[i] * a[i] * b[i];
  return total;
}

/** As `fitLinear`, from each term's values at all the points, which is quicker when they are many. */
export function fitColumns(
  columns: readonly Float64Array[],
  values: Float64Array,
  weights: Float64Array,
): number[] | undefined {
  const size = columns.length;
  const matrix = new Float64Array(size * size);
  for (let i = 0; i < size; i++)
    for (let j = 0; j <= i; j++) matrix[i * size + j] = weightedDot(columns[i], columns[j], weights);
  return solveNormalEquations(
    matrix,
    tabulate(size, (i) => weightedDot(columns[i], values, weights)),
  );
}

/** As `fitLinear`, repeated without the points that lie over 3 sigma from the fit. */
export function fitLinearClipped(
  terms: readonly (readonly number[])[],
  values: readonly number[],
): number[] | undefined {
  let coefficients = fitLinear(terms, values);
  for (let pass = 0; coefficients && pass < 4; pass++) {
    const current: number[] = coefficients;
    const residuals = values.map((value, i) => value - dot(terms[i], current));
    const limit = 3 * robustSigma(residuals, 0);
    coefficients =
      fitLinear(
        terms,
        values,
        residuals.map((residual) => Number(Math.abs(residual) <= limit)),
      ) ?? current;
  }
  return coefficients;
}
