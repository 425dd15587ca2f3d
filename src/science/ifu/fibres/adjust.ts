import { fitLinear } from "../../../numerics/least-squares.js";

export interface Adjustment {
  readonly steps: number[];
  /** The first parameter's, were the others known. */
  readonly error: number;
}

/** Residuals at the present parameters, and again with each of them in turn nudged by its `nudge`. */
export interface Trial {
  readonly residuals: Float64Array;
  readonly nudged: readonly Float64Array[];
}

export function tryNudges(
  values: readonly number[],
  nudges: readonly number[],
  residualsAt: (values: readonly number[]) => Float64Array,
): Trial {
  return {
    nudged: nudges.map((nudge, k) => residualsAt(values.with(k, values[k] + nudge))),
    residuals: residualsAt(values),
  };
}

/** One Gauss-Newton step on a range of the residuals. `spreads` are the sigmas of priors on the step. */
export function adjust(
  { residuals, nudged }: Trial,
  nudges: readonly number[],
  spreads: readonly number[],
  [from, to]: readonly [number, number] = [0, residuals.length],
): Adjustment | undefined {
  const terms: number[][] = [];
  const values: number[] = [];
  let squares = 0;
  let leverage = 0;
  for (let y = from; y < to; y++) {
    if (residuals[y] === 0) continue;
    const slopes = nudged.map((other, k) => (residuals[y] - other[y]) / nudges[k]);
    terms.push(slopes);
    values.push(residuals[y]);
    squares += residuals[y] ** 2;
    leverage += slopes[0] ** 2;
  }
  const sigma = Math.sqrt(squares / values.length);
  for (const [k, spread] of spreads.entries()) {
    terms.push(spreads.map((_, j) => (j === k ? sigma / spread : 0)));
    values.push(0);
  }
  const steps = sigma > 0 ? fitLinear(terms, values) : undefined;
  return steps && { steps, error: sigma / Math.sqrt(leverage) };
}
