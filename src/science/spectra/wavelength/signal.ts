import { DQ } from "../../../array/planes.js";
import { FWHM_PER_SIGMA } from "../../../numerics/scalars.js";
import { median, quantile } from "../../../numerics/statistics.js";
import { tabulate } from "../../../numerics/tabulate.js";

export interface LineSpectrum {
  readonly flux: ArrayLike<number>;
  readonly variance: ArrayLike<number>;
  /** DQ bits. Saturated pixels still show where a line is; pixels with any other flag are passed over. */
  readonly mask?: ArrayLike<number>;
}

const CLIPPED = DQ.saturated | DQ.nonLinear;

export interface Signal {
  /** Bridged by straight lines where it is missing. */
  readonly flux: Float64Array;
  readonly variance: Float64Array;
  readonly missing: Uint8Array;
  readonly clipped: Uint8Array;
}

/** Keeps noise, and next to nothing of lines, however crowded. */
const SIXTH_DIFFERENCE = [1, -6, 15, -20, 15, -6, 1];

/** How far the stated variance falls short of the scatter in the quietest parts. */
function varianceShortfall({ flux, variance, missing }: Signal): number {
  const deviations: number[] = [];
  for (let x = 0; x + SIXTH_DIFFERENCE.length <= flux.length; x++) {
    let difference = 0;
    let expected = 0;
    for (let i = 0; i < SIXTH_DIFFERENCE.length; i++) {
      difference += missing[x + i] ? NaN : SIXTH_DIFFERENCE[i] * flux[x + i];
      expected += SIXTH_DIFFERENCE[i] ** 2 * variance[x + i];
    }
    deviations.push(Math.abs(difference) / Math.sqrt(expected));
  }
  // A quarter of a unit Gaussian lies within 0.319 of zero.
  return Math.max(1, (quantile(deviations, 0.25) / 0.319) ** 2 || 1);
}

/** A spectrum made safe to filter: no gaps, and a variance that is positive and no less than the noise that shows. */
export function cleanSignal({ flux: raw, variance: stated, mask }: LineSpectrum): Signal {
  const flux = Float64Array.from(raw);
  const variance = Float64Array.from(stated);
  const missing = new Uint8Array(flux.length);
  const clipped = new Uint8Array(flux.length);
  const usual = median(variance.filter((value) => value > 0)) || 1e-60;
  let previous = -1;
  for (let x = 0; x < flux.length; x++) {
    const flags = mask?.[x] ?? 0;
    missing[x] = Number((flags & ~CLIPPED) !== 0 || !Number.isFinite(flux[x]));
    clipped[x] = Number((flags & CLIPPED) !== 0);
    variance[x] = variance[x] > 0 && Number.isFinite(variance[x]) ? variance[x] : usual;
    if (missing[x]) continue;
    const from = previous < 0 ? flux[x] : flux[previous];
    for (let gap = previous + 1; gap < x; gap++)
      flux[gap] = from + ((flux[x] - from) * (gap - previous)) / (x - previous);
    previous = x;
  }
  flux.fill(previous < 0 ? 0 : flux[previous], previous + 1);
  const signal = { flux, variance, missing, clipped };
  const shortfall = varianceShortfall(signal);
  return { ...signal, variance: variance.map((value) => value * shortfall) };
}

export function gaussianKernel(sigma: number): Float64Array {
  const radius = Math.ceil(3 * sigma);
  const kernel = tabulate(2 * radius + 1, (i) => Math.exp(-0.5 * ((i - radius) / sigma) ** 2));
  const total = kernel.reduce((a, b) => a + b);
  return kernel.map((weight) => weight / total);
}

/** The end values stand in for what lies beyond them. */
export function convolve(values: Float64Array, kernel: Float64Array): Float64Array {
  const radius = kernel.length >> 1;
  const last = values.length - 1;
  const result = new Float64Array(values.length);
  for (let x = 0; x <= last; x++) {
    let total = 0;
    for (let k = 0; k < kernel.length; k++) total += kernel[k] * values[Math.max(0, Math.min(last, x + k - radius))];
    result[x] = total;
  }
  return result;
}

function runningLeast(values: Float64Array, radius: number, sign: number): Float64Array {
  const result = new Float64Array(values.length);
  for (let x = 0; x < values.length; x++) {
    let least = Infinity;
    for (let i = Math.max(0, x - radius); i <= Math.min(values.length - 1, x + radius); i++)
      least = Math.min(least, sign * values[i]);
    result[x] = sign * least;
  }
  return result;
}

/** What lies under features narrower than twice `radius`: the continuum, and the wings of bright lines. */
export function underlying(values: Float64Array, radius: number): Float64Array {
  return convolve(runningLeast(runningLeast(values, radius, 1), radius, -1), gaussianKernel(radius / 3));
}

/** The fractional ends of the run of pixels round `top` where the values exceed `level`. */
export function extentAbove(values: Float64Array, top: number, level: number): [number, number] {
  const edge = (direction: number): number => {
    let x = top;
    while (values[x + direction] > level) x += direction;
    const next = values[x + direction];
    return next === undefined || !(values[x] > level) ? x : x + (direction * (values[x] - level)) / (values[x] - next);
  };
  return [edge(-1), edge(1)];
}

export interface Centre {
  readonly pixel: number;
  /** How fast the imbalance changes with position. It is proportional to the line's height. */
  readonly sharpness: number;
  /** The weight of pixel x in the imbalance. */
  readonly weightAt: (x: number) => number;
}

/**
 * The point about which a line balances under a Gaussian window. It is unbiased for any symmetric line, flat-topped
 * or saturated, on any level background. Undefined if there is no line within half a width of `start`.
 */
export function centreLine(values: ArrayLike<number>, start: number, fwhmPixels: number): Centre | undefined {
  const sigma = Math.max(0.95, fwhmPixels / FWHM_PER_SIGMA);
  const reach = 4 * sigma;
  let pixel = start;
  for (let pass = 0; pass < 20; pass++) {
    let imbalance = 0;
    let sharpness = 0;
    for (let x = Math.ceil(pixel - reach); x <= pixel + reach; x++) {
      const z = (x - pixel) / sigma;
      const weighted = values[Math.max(0, Math.min(values.length - 1, x))] * Math.exp(-0.5 * z * z);
      imbalance += weighted * z;
      sharpness += (weighted * (1 - z * z)) / sigma;
    }
    const step = sharpness > 0 ? imbalance / sharpness : Math.sign(imbalance) * sigma;
    pixel += Math.max(-sigma / 2, Math.min(sigma / 2, step));
    if (!(Math.abs(pixel - start) < 1.2 * sigma + 0.5)) return undefined;
    if (sharpness > 0 && Math.abs(step) < 2e-3) {
      const weightAt = (x: number): number => ((x - pixel) / sigma) * Math.exp(-0.5 * ((x - pixel) / sigma) ** 2);
      return { pixel, sharpness, weightAt };
    }
  }
  return undefined;
}
