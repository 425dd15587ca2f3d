import { robustSigma } from "./statistics.js";

/** Solves a small symmetric positive-definite system by Cholesky factors; undefined when it is singular. */
function solveNormalEquations(matrix: number[][], right: number[]): number[] | undefined {
  const size = right.length;
  const lower = matrix.map((row) => row.map(() => 0));
  for (let i = 0; i < size; i++) {
    for (let j = 0; j <= i; j++) {
      let value = matrix[i][j];
      for (let k = 0; k < j; k++) value -= lower[i][k] * lower[j][k];
      if (i === j && !(value > 1e-11 * matrix[i][i])) return undefined;
      lower[i][j] = i === j ? Math.sqrt(value) : value / lower[j][j];
    }
  }
  const solution = [...right];
  for (let i = 0; i < size; i++) {
    for (let k = 0; k < i; k++) solution[i] -= lower[i][k] * solution[k];
    solution[i] /= lower[i][i];
  }
  for (let i = size - 1; i >= 0; i--) {
    for (let k = i + 1; k < size; k++) solution[i] -= lower[k][i] * solution[k];
    solution[i] /= lower[i][i];
  }
  return solution;
}

export function dot(a: readonly number[], b: readonly number[]): number {
  return a.reduce((total, value, i) => total + value * b[i], 0);
}

/** The coefficients that best make each row of `terms` sum to its value; undefined when the data cannot fix them. */
export function fitLinear(
  terms: readonly (readonly number[])[],
  values: ArrayLike<number>,
  weights?: ArrayLike<number>,
): number[] | undefined {
  if (terms.length === 0) return undefined;
  const matrix = terms[0].map(() => terms[0].map(() => 0));
  const right = terms[0].map(() => 0);
  for (const [point, row] of terms.entries()) {
    const weight = weights?.[point] ?? 1;
    for (let i = 0; i < row.length; i++) {
      right[i] += weight * row[i] * values[point];
      for (let j = 0; j <= i; j++) matrix[i][j] += weight * row[i] * row[j];
    }
  }
  return solveNormalEquations(matrix, right);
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
