import { copyOf } from "../../../array/allocate.js";
import { DQ, type Planes } from "../../../array/planes.js";
import { positivePart } from "../../../numerics/scalars.js";
import { type Spline, SplineFitter, splineAt } from "../../../numerics/spline.js";
import { median, robustSigma } from "../../../numerics/statistics.js";
import { tabulate } from "../../../numerics/tabulate.js";

/** One slit's flattened spectra, on the detector's own pixels. */
export interface FibreSpectra {
  readonly planes: Planes;
  readonly wavelengths: Float32Array;
  /** Each fibre's place along the slit, from -1 to 1. */
  readonly along: readonly number[];
  /** The wavelengths that hold this slit's light alone. */
  readonly band: readonly [number, number];
}

export interface SkyOptions {
  readonly fibres: readonly number[];
  /** Of the polynomial along the slit, which follows the changing width of the lines. */
  readonly order: number;
  readonly knotAngstrom: number;
  readonly pixelAngstrom: number;
}

const CLIP_SIGMAS = 5;
/** The share of the sky that a fibre's throughput may be out by. */
const THROUGHPUT_SLACK = 0.05;
const SAMPLES_PER_KNOT = 8;
const LEAST_SAMPLES = 5;
/** With a smaller share of the sky fibres than this, the sky is taken to be the same all along the slit. */
const WHOLE_SUPPORT = 0.75;

/** A fibre's mean within the band. */
export function meanLevel({ planes: { width, data, mask }, wavelengths, band }: FibreSpectra, row: number): number {
  let total = 0;
  let count = 0;
  for (let at = row * width, end = at + width; at < end; at++) {
    if (mask[at] !== 0 || wavelengths[at] < band[0] || wavelengths[at] > band[1]) continue;
    total += data[at];
    count++;
  }
  return total / count;
}

/** The sky fibres that have no source in them, and the excess of each of the others. */
export function blankFibres(spectra: FibreSpectra, fibres: readonly number[]): { blank: number[]; excesses: number[] } {
  const levels = fibres.map((row) => meanLevel(spectra, row));
  let kept = levels;
  for (let pass = 0; pass < 3; pass++) {
    const middle = median(kept);
    const limit = Math.hypot(4 * robustSigma(kept), THROUGHPUT_SLACK * middle);
    kept = levels.map((level) => (Math.abs(level - middle) <= limit ? level : NaN));
  }
  const usual = median(kept);
  return {
    blank: fibres.filter((_, i) => Number.isFinite(kept[i])),
    excesses: levels.filter((level, i) => level > usual && Number.isNaN(kept[i])).map((level) => level - usual),
  };
}

/** A spline as a fine table, since it is wanted at millions of pixels. */
class SkyTable {
  private readonly terms: number;
  private readonly blue: number;
  private readonly perAngstrom: number;
  private readonly last: number;
  private readonly table: Float64Array;

  constructor(spline: Spline, [blue, red]: readonly [number, number]) {
    const { terms } = spline;
    this.terms = terms;
    this.blue = blue;
    this.perAngstrom = SAMPLES_PER_KNOT / spline.spacing;
    this.last = Math.ceil((red - blue) * this.perAngstrom);
    this.table = tabulate((this.last + 2) * terms, (i) =>
      splineAt(spline, blue + Math.floor(i / terms) / this.perAngstrom, i % terms),
    );
  }

  at(angstrom: number, along: number): number {
    const { terms, table } = this;
    const place = Math.max(0, Math.min(this.last, (angstrom - this.blue) * this.perAngstrom));
    const at = place | 0;
    let value = 0;
    for (let k = at * terms + terms - 1; k >= at * terms; k--)
      value = value * along + table[k] + (place - at) * (table[k + terms] - table[k]);
    return value;
  }
}

/**
 * Fits the sky fibres' own pixels with a spline in wavelength (Kelson 2003, PASP 115, 688), and subtracts it from every
 * fibre. `residual` is the scatter that is left in the sky fibres, over their errors.
 */
export function subtractSky(spectra: FibreSpectra, options: SkyOptions): { planes: Planes; residual: number } {
  const { planes, wavelengths, along } = spectra;
  const { width, data, variance, mask } = planes;
  const { fibres, order, knotAngstrom, pixelAngstrom } = options;
  const ends = fibres.flatMap((row) => [wavelengths[row * width], wavelengths[row * width + width - 1]]);
  const range = [Math.min(...ends), Math.max(...ends)] as const;
  const usualVariance = (row: number): number =>
    median(tabulate(width >> 3, (i) => (mask[row * width + 8 * i] ? NaN : variance[row * width + 8 * i])));
  // A pixel's own variance would favour the low values, so each fibre has one weight.
  const weights = fibres.map((row) => 1 / usualVariance(row) || 0);
  const perPixel = 1 / pixelAngstrom;
  const binOf = (angstrom: number): number => Math.max(0, (angstrom - range[0]) * perPixel) | 0;
  const samples = new Float64Array(binOf(range[1]) + 1);
  const modelWith = (terms: number, rough?: SkyTable): SkyTable => {
    const fitter = new SplineFitter(range[0], range[1], knotAngstrom, terms);
    samples.fill(0);
    fibres.forEach((row, i) => {
      for (let at = row * width, end = at + width; at < end; at++) {
        if (mask[at] !== 0) continue;
        const level = rough ? rough.at(wavelengths[at], 0) : data[at];
        if ((data[at] - level) ** 2 > CLIP_SIGMAS ** 2 * (variance[at] + (THROUGHPUT_SLACK * level) ** 2)) continue;
        fitter.add(wavelengths[at], data[at], weights[i], along[row]);
        samples[binOf(wavelengths[at])]++;
      }
    });
    return new SkyTable(fitter.solve(1e-4), range);
  };
  const even = modelWith(1);
  const full = modelWith(order + 1, even);
  // The slit is curved, so beside a gap between chips only some of the sky fibres see a wavelength, or none.
  const support = samples.map((_, bin) => Math.min(...samples.subarray(Math.max(0, bin - 2), bin + 3)));
  const result = { ...planes, data: copyOf(data), variance: copyOf(variance), mask: copyOf(mask) };
  const usual = 1 / median(weights);
  const subtractFrom = (row: number): void => {
    for (let at = row * width, end = at + width; at < end; at++) {
      if (variance[at] === 0) continue;
      const bin = binOf(wavelengths[at]);
      const count = bin < support.length ? support[bin] : 0;
      if (count < LEAST_SAMPLES) {
        result.mask[at] |= DQ.noData;
        continue;
      }
      const whole = count > WHOLE_SUPPORT * fibres.length;
      const level = whole ? full.at(wavelengths[at], along[row]) : even.at(wavelengths[at], 0);
      const share = ((whole ? order + 1 : 1) * pixelAngstrom) / (knotAngstrom * count);
      result.data[at] -= level;
      result.variance[at] += share * Math.min(variance[at], usual + positivePart(level));
    }
  };
  for (let row = 0; row < planes.height; row++) subtractFrom(row);
  const scores: number[] = [];
  for (const row of fibres) {
    for (let at = row * width + (row % 16), end = (row + 1) * width; at < end; at += 16) {
      const inside = wavelengths[at] > spectra.band[0] && wavelengths[at] < spectra.band[1];
      if (inside && result.mask[at] === 0) scores.push(result.data[at] / Math.sqrt(variance[at]));
    }
  }
  return { planes: result, residual: robustSigma(scores, 0) };
}
