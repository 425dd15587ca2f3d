/** The coefficients come lowest power first. */
export function polynomialAt(coefficients: ArrayLike<number>, u: number): number {
  let value = 0;
  for (let power = coefficients.length - 1; power >= 0; power--) value = value * u + coefficients[power];
  return value;
}

export function slopeAt(coefficients: ArrayLike<number>, u: number): number {
  let slope = 0;
  for (let power = coefficients.length - 1; power > 0; power--) slope = slope * u + power * coefficients[power];
  return slope;
}
