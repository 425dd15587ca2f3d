import { median, runningMedian, sum } from "../../numerics/statistics.js";
import { tabulate } from "../../numerics/tabulate.js";
import { localScatter } from "../spectra/tools/noise.js";
import { onGrid, pixelBounds, typicalStep } from "../spectra/tools/resample.js";
import { isWithin, type Spectrum, type WavelengthRange } from "../spectra/tools/spectrum.js";
import {
  binWavelength,
  type Coverage,
  continuumOf,
  EVEN_WEIGHTS,
  featureOf,
  GRID,
  splitBands,
  WHOLE_GRID,
} from "./features.js";

/** The oxygen A and B bands, wide enough for a prism, with the share of its weight that a bin keeps there. */
const TELLURIC: readonly (readonly [WavelengthRange, number])[] = [
  [[7550, 7720], 0.1],
  [[6850, 6930], 0.5],
];
/** Calibration is worst at a spectrum's ends, so weights rise over this many bins. */
const EDGE_BINS = 6;
/** How far even the right template is off, in the broad band and the narrow. Less noise than this earns no more weight. */
const LEAST_MISFIT = [0.05, 0.02];

/** The spectrum's broad features, or its narrow ones. */
export interface Band {
  readonly features: Float64Array;
  readonly weights: Float64Array;
  /** The weighted sum of the squared features. */
  readonly power: number;
  /** The share of that which is noise. */
  readonly noiseShare: number;
  /** The span in ln(wavelength) that counts, given that noisy bins count for less. */
  readonly usefulSpan: number;
}

/** The spectrum to classify, in the observer's frame. */
export interface Observed extends Coverage {
  readonly bands: readonly Band[];
  /** The sum of the bands. */
  readonly features: Float64Array;
}

/** The flux with NaN where it is flagged, and without one-pixel spikes; and its noise over one bin of the grid. */
function cleaned(spectrum: Spectrum): { flux: Float64Array; noise: Float64Array } {
  const { wavelength, mask } = spectrum;
  // Stated errors are often wrong by large factors, and the scatter never is.
  const scatter = localScatter(spectrum, Math.round(Math.min(200, Math.max(12, 350 / typicalStep(wavelength)))));
  const good = spectrum.flux.map((value, i) => (mask[i] ? NaN : value));
  const middle = runningMedian(good, 1);
  const { low, high } = pixelBounds(wavelength);
  return {
    flux: good.map((value, i) => (Math.abs(value - middle[i]) > 5 * scatter[i] ? middle[i] : value)),
    noise: scatter.map((sigma, i) => sigma * Math.sqrt((high[i] - low[i]) / (wavelength[i] * GRID.step))),
  };
}

/** Undefined if hardly any of the spectrum lies on the grid. */
export function observe(spectrum: Spectrum): Observed | undefined {
  const grid = tabulate(GRID.bins, (bin) => binWavelength(bin));
  const { name, wavelength, mask, medium, header } = spectrum;
  const bare = { name, wavelength, mask, medium, header, notes: [] };
  const pixels = cleaned(spectrum);
  const [binned, noise] = [pixels.flux, pixels.noise].map((flux) => onGrid({ ...bare, flux }, grid, false).flux);
  const [first, end] = [binned.findIndex(Number.isFinite), binned.findLastIndex(Number.isFinite) + 1];
  if (first < 0 || end - first < 2 * EDGE_BINS) return undefined;
  const coverage = { first, end };
  const flux = binned.map((value) => value || 0);
  const trust = binned.map((value, bin) =>
    Number.isFinite(value) ? (TELLURIC.find(([band]) => isWithin(grid[bin], [band]))?.[1] ?? 1) : 0,
  );
  // Where there is hardly any light, the noise sets the scale.
  const least = 1e-3 * median(binned.map(Math.abs));
  const continuum = continuumOf(flux, trust, coverage).map((level, bin) =>
    Math.max(level, 1.5 * noise[bin] || 0, least),
  );
  const rough = flux.map((value, bin) => (trust[bin] > 0 ? featureOf(value, continuum[bin]) : 0));
  const impulse = grid.map((_, bin) => Number(bin === GRID.bins / 2));
  const noiseGains = splitBands(impulse, EVEN_WEIGHTS, WHOLE_GRID).map((response) =>
    sum(response.map((value) => value ** 2)),
  );
  const bands = splitBands(rough, trust, coverage).map((features, band): Band => {
    const variance = noise.map((sigma, bin) => noiseGains[band] * (sigma / continuum[bin]) ** 2 || 0);
    const weights = trust.map((share, bin) => {
      const inward = Math.min(1, (bin - first + 1) / EDGE_BINS, (end - bin) / EDGE_BINS);
      return share > 0 ? (share * inward) / (variance[bin] + LEAST_MISFIT[band] ** 2) : 0;
    });
    const weighted = (of: (bin: number) => number): number => sum(weights.map((weight, bin) => weight * of(bin)));
    const power = weighted((bin) => features[bin] ** 2);
    const noiseShare = Math.min(1, weighted((bin) => variance[bin]) / power);
    return {
      features,
      weights,
      power,
      noiseShare,
      usefulSpan: (GRID.step * sum(weights) ** 2) / weighted((bin) => weights[bin]),
    };
  });
  return { ...coverage, bands, features: bands[0].features.map((value, bin) => value + bands[1].features[bin]) };
}
