import { tabulate } from "../../numerics/tabulate.js";

// A spectrum as classification sees it: on a logarithmic grid, with its continuum divided out.

/** SNID's range, in bins four times as wide as its own: 1,620 km/s, which still samples a supernova's lines. */
export const GRID = { startAngstrom: 2500, bins: 256, step: Math.log(4) / 256 } as const;

const NODE_SPACING = 6;

export const binWavelength = (bin: number): number => GRID.startAngstrom * Math.exp((bin + 0.5) * GRID.step);
export const binAt = (angstrom: number): number => Math.log(angstrom / GRID.startAngstrom) / GRID.step - 0.5;

/** The bins that hold data: from `first` up to, not including, `end`. */
export interface Coverage {
  readonly first: number;
  readonly end: number;
}

function gaussianKernel(sigma: number): Float64Array {
  return tabulate(Math.ceil(2.5 * sigma) + 1, (i) => Math.exp(-0.5 * (i / sigma) ** 2));
}

/** Sigmas are in bins. */
const KERNELS = { continuum: gaussianKernel(14), broad: gaussianKernel(2.5), finest: gaussianKernel(0.6) };

/** The weighted straight line through the flux round a bin, at that bin. */
function localLevel(flux: Float64Array, weights: Float64Array, { first, end }: Coverage, bin: number): number {
  const kernel = KERNELS.continuum;
  let total = 0;
  let sumX = 0;
  let sumXX = 0;
  let sumY = 0;
  let sumXY = 0;
  const stop = Math.min(end, bin + kernel.length);
  for (let i = Math.max(first, bin - kernel.length + 1); i < stop; i++) {
    const x = i - bin;
    const weight = weights[i] * kernel[x < 0 ? -x : x];
    total += weight;
    sumX += weight * x;
    sumXX += weight * x * x;
    sumY += weight * flux[i];
    sumXY += weight * x * flux[i];
  }
  const level = (sumXX * sumY - sumX * sumXY) / (total * sumXX - sumX * sumX);
  // At a steep end the line may dive to zero.
  return Math.max(level || 0, (0.4 * sumY) / total || 0);
}

/**
 * Unlike a spline on fixed knots, this continuum moves with the spectrum. So a template and a supernova lose the same
 * part of their features, whatever the redshift.
 */
export function continuumOf(flux: Float64Array, weights: Float64Array, coverage: Coverage): Float64Array {
  const { first, end } = coverage;
  const continuum = new Float64Array(GRID.bins);
  let left = localLevel(flux, weights, coverage, first);
  for (let from = first; from < end - 1; from += NODE_SPACING) {
    const to = Math.min(end - 1, from + NODE_SPACING);
    const right = localLevel(flux, weights, coverage, to);
    for (let i = from; i <= to; i++) continuum[i] = left + ((right - left) * (i - from)) / (to - from);
    left = right;
  }
  return continuum;
}

/** Flux over continuum, less 1. Peaks are compressed, or one strong line would match any other. */
export function featureOf(flux: number, continuum: number): number {
  const excess = flux / continuum - 1;
  return excess > 0 ? Math.log(1 + excess) : Math.max(excess || 0, -1.5);
}

function smoothed(
  values: Float64Array,
  weights: Float64Array,
  { first, end }: Coverage,
  kernel: Float64Array,
): Float64Array {
  const result = new Float64Array(GRID.bins);
  for (let bin = first; bin < end; bin++) {
    let sum = 0;
    let total = 0;
    const stop = Math.min(end, bin + kernel.length);
    for (let i = Math.max(first, bin - kernel.length + 1); i < stop; i++) {
      const weight = weights[i] * kernel[i < bin ? bin - i : i - bin];
      sum += weight * values[i];
      total += weight;
    }
    result[bin] = total > 0 ? sum / total : 0;
  }
  return result;
}

/**
 * The broad features and the narrow ones, which add up to the spectrum at a resolving power near 100. They are judged
 * apart: supernovae of one type differ mostly in the first, and noise lies mostly in the second.
 */
export function splitBands(features: Float64Array, weights: Float64Array, coverage: Coverage): Float64Array[] {
  const broad = smoothed(features, weights, coverage, KERNELS.broad);
  const narrow = smoothed(features, weights, coverage, KERNELS.finest);
  for (let bin = coverage.first; bin < coverage.end; bin++) narrow[bin] -= broad[bin];
  return [broad, narrow];
}

export const EVEN_WEIGHTS = new Float64Array(GRID.bins).fill(1);
export const WHOLE_GRID: Coverage = { first: 0, end: GRID.bins };
