import { minBy } from "../base/collections.js";
import { BandedSystem } from "./banded.js";
import { median } from "./statistics.js";
import { tabulate } from "./tabulate.js";

export interface Measurement {
  readonly x: number;
  readonly y: number;
  readonly sigma: number;
}

/** A curve on evenly spaced nodes, to be interpolated linearly. */
export interface SmoothCurve {
  readonly x: Float64Array;
  readonly y: Float64Array;
  readonly sigma: Float64Array;
}

export interface SmoothingGrid {
  readonly from: number;
  readonly to: number;
  readonly nodes: number;
  /** How far a sharp bend loosens the curve beside it, in units of x. */
  readonly reach: number;
}

// How far the scatter may be from the stated errors. Beyond the upper limit, it is taken for real structure.
const LEAST_SCALE = 0.4;
const MOST_SCALE = 2;
const ADAPTATIONS = 3;
const BEND = Float64Array.of(1, -2, 1);

interface Trial {
  readonly logStiffness: number;
  readonly system: BandedSystem;
  readonly y: Float64Array;
  readonly variance: number;
  /** -2 ln of the marginal likelihood. */
  readonly cost: number;
}

const bendAt = (y: Float64Array, i: number): number => y[i] - 2 * y[i + 1] + y[i + 2];

function trialOf(
  points: readonly Measurement[],
  grid: SmoothingGrid,
  shares: Float64Array,
  logStiffness: number,
): Trial {
  const { from, to, nodes } = grid;
  const system = new BandedSystem(nodes, 3);
  const stiffness = Math.exp(logStiffness);
  const pair = new Float64Array(2);
  const places = points.map(({ x }) => ((x - from) / (to - from)) * (nodes - 1));
  const below = (place: number): number => Math.max(0, Math.min(nodes - 2, Math.floor(place)));
  for (let k = 0; k < points.length; k++) {
    const { y, sigma } = points[k];
    pair[1] = places[k] - below(places[k]);
    pair[0] = 1 - pair[1];
    system.observe(below(places[k]), pair, y, sigma ** -2);
  }
  for (let i = 0; i < nodes - 2; i++) system.observe(i, BEND, 0, stiffness * shares[i]);
  const y = system.solve();
  let misfit = 0;
  for (let k = 0; k < points.length; k++) {
    const point = points[k];
    const at = below(places[k]);
    misfit += ((point.y - y[at] - (places[k] - at) * (y[at + 1] - y[at])) / point.sigma) ** 2;
  }
  let logDeterminant = -(nodes - 2) * logStiffness;
  for (let i = 0; i < nodes; i++) {
    if (i < nodes - 2) misfit += stiffness * shares[i] * bendAt(y, i) ** 2;
    logDeterminant += Math.log(system.matrix[3 * i]);
  }
  const freedom = Math.max(1, points.length - 2);
  // A handful of points cannot show that their errors are smaller than stated.
  const least = points.length < 10 ? 1 : LEAST_SCALE ** 2;
  const variance = Math.max(least, Math.min(MOST_SCALE ** 2, misfit / freedom));
  const cost = misfit / variance + freedom * Math.log(variance) + logDeterminant;
  return { logStiffness, system, y, variance, cost: Number.isFinite(cost) ? cost : Infinity };
}

/** The diagonal of the inverse of a solved system of width 3 (Takahashi's recursion). */
function inverseDiagonal({ matrix, size }: BandedSystem): Float64Array {
  const diagonal = new Float64Array(size + 2);
  let beside = 0;
  for (let i = size - 1; i >= 0; i--) {
    const [first, second] = [matrix[3 * i + 1] / matrix[3 * i], matrix[3 * i + 2] / matrix[3 * i]];
    const next = -first * diagonal[i + 1] - second * beside;
    const further = -first * beside - second * diagonal[i + 2];
    diagonal[i] = 1 / matrix[3 * i] - first * next - second * further;
    beside = next;
  }
  return diagonal.subarray(0, size);
}

/** Each node's share of the stiffness: less where the curve bends far more than it does elsewhere. */
function sharesFor(y: Float64Array, radius: number): Float64Array {
  const count = y.length - 2;
  const local = tabulate(count, (i) => {
    let total = 0;
    const [first, last] = [Math.max(0, i - radius), Math.min(count - 1, i + radius)];
    for (let j = first; j <= last; j++) total += bendAt(y, j) ** 2;
    return total / (last - first + 1);
  });
  const usual = 4 * median(local) || 1;
  return local.map((value) => Math.max(1e-5, 1 / (1 + (value / usual) ** 1.5)));
}

/**
 * A smoothing spline that chooses its own stiffness, by marginal likelihood, and loosens only where the points demand
 * a sharp bend, so that an edge neither rings nor makes the rest follow noise. Its errors are the posterior's, and so
 * grow across gaps (Wahba 1983).
 */
export function fitSmoothCurve(points: readonly Measurement[], grid: SmoothingGrid): SmoothCurve {
  const { from, to, nodes, reach } = grid;
  const step = (to - from) / (nodes - 1);
  const level = median(points.map(({ y }) => y));
  const centred = points.map((point) => ({ ...point, y: point.y - level }));
  const weight = -2 * Math.log(median(points.map(({ sigma }) => sigma)));
  let shares: Float64Array = new Float64Array(nodes - 2).fill(1);
  const bestOf = (logs: readonly number[]): Trial =>
    minBy(
      logs.map((log) => trialOf(centred, grid, shares, Math.max(weight - 8, Math.min(weight + 20, log)))),
      ({ cost }) => cost,
    ) as Trial;
  let best = bestOf(Array.from({ length: 13 }, (_, i) => weight - 6 + 2 * i));
  for (let pass = 0; pass < ADAPTATIONS; pass++) {
    shares = sharesFor(best.y, Math.max(1, Math.round(reach / step)));
    const { logStiffness } = best;
    best = bestOf([-1, 0, 1, 2.5, 4].map((change) => logStiffness + change));
  }
  const { variance } = best;
  return {
    x: tabulate(nodes, (i) => from + i * step),
    y: best.y.map((value) => value + level),
    sigma: inverseDiagonal(best.system).map((value) => Math.sqrt(value * variance)),
  };
}
