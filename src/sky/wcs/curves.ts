import type { Grid, Polynomial, PolynomialBasis, Spline, Tabulated } from "./transform.js";

function basisTerms(basis: PolynomialBasis, x: number, count: number): number[] {
  const terms = [1, x];
  for (let n = 2; n < count; n++) {
    if (basis === "power") terms.push(x * terms[n - 1]);
    else if (basis === "chebyshev") terms.push(2 * x * terms[n - 1] - terms[n - 2]);
    else terms.push(((2 * n - 1) * x * terms[n - 1] - (n - 1) * terms[n - 2]) / n);
  }
  return terms;
}

export function polynomialAt({ basis, coefficients, domains }: Polynomial, values: readonly number[]): number {
  const [x, y = 0] = domains.map(([low, high], i) => (2 * values[i] - (low + high)) / (high - low));
  const inX = basisTerms(basis, x, coefficients.length);
  const inY = basisTerms(basis, y, coefficients[0].length);
  let sum = 0;
  for (let i = 0; i < coefficients.length; i++) {
    for (let j = 0; j < coefficients[i].length; j++) sum += coefficients[i][j] * inX[i] * inY[j];
  }
  return sum;
}

/** The last index from `first` to `last` whose point is not above x; `first` if there is none. */
function intervalOf(points: readonly number[], x: number, first: number, last: number): number {
  let low = first;
  let high = last;
  while (low < high) {
    const middle = (low + high + 1) >> 1;
    if (points[middle] <= x) low = middle;
    else high = middle - 1;
  }
  return low;
}

export function tabulatedAt({ points, values, method, extrapolate }: Tabulated, x: number): number {
  const i = intervalOf(points, x, 0, points.length - 2);
  const fraction = (x - points[i]) / (points[i + 1] - points[i]);
  if (Number.isNaN(x) || (!extrapolate && Math.abs(fraction - 0.5) > 0.5 + 1e-9)) return NaN;
  if (method === "nearest") return values[fraction <= 0.5 ? i : i + 1];
  return values[i] + fraction * (values[i + 1] - values[i]);
}

export function gridAt({ points, values }: Grid, at: readonly number[]): number {
  const [i, j] = points.map((list, axis) => intervalOf(list, at[axis], 0, list.length - 2));
  const [u, v] = [i, j].map((k, axis) => (at[axis] - points[axis][k]) / (points[axis][k + 1] - points[axis][k]));
  if (!(Math.max(Math.abs(u - 0.5), Math.abs(v - 0.5)) <= 0.5 + 1e-9)) return NaN;
  const along = (row: readonly number[]): number => (1 - v) * row[j] + v * row[j + 1];
  return (1 - u) * along(values[i]) + u * along(values[i + 1]);
}

/** De Boor's recurrence. The end pieces continue beyond the knots. */
export function splineAt({ knots, coefficients, degree }: Spline, x: number): number {
  const first = intervalOf(knots, x, degree, knots.length - degree - 2) - degree;
  const blend = coefficients.slice(first, first + degree + 1);
  for (let level = 1; level <= degree; level++) {
    for (let j = degree; j >= level; j--) {
      const start = knots[first + j];
      const weight = (x - start) / (knots[first + j + degree + 1 - level] - start);
      blend[j] = (1 - weight) * blend[j - 1] + weight * blend[j];
    }
  }
  return blend[degree];
}
