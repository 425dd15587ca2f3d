import { DQ } from "../../../array/planes.js";
import { InputError } from "../../../base/errors.js";
import { median } from "../../../numerics/statistics.js";
import { tabulate } from "../../../numerics/tabulate.js";
import { isPerPixel } from "./convert.js";
import { covarianceOfSums } from "./noise.js";
import { describeRange, fault, firstFrom, mapPlanes, recorded, type Spectrum } from "./spectrum.js";

/** A step that is so many times as long as those on both sides is a gap, not a wide pixel. */
const GAP = 4;
/** A new pixel is flagged unless good pixels cover this much of it. */
const LEAST_COVER = 0.9;
const MAX_STORED_VALUES = 3e7;

/** Where each pixel starts and ends: halfway to its neighbour, except at a gap. */
export function pixelBounds(wavelength: Float64Array): { low: Float64Array; high: Float64Array } {
  const step = (i: number): number => wavelength[i + 1] - wavelength[i];
  const reach = (i: number, inward: number): number => {
    const isGap = step(i) > GAP * Math.max(step(i - 1) || 0, step(i + 1) || 0);
    return ((isGap ? step(inward) || step(i) : step(i)) || step(inward)) / 2;
  };
  return {
    low: wavelength.map((centre, i) => centre - reach(i - 1, i)),
    high: wavelength.map((centre, i) => centre + reach(i, i - 1)),
  };
}

export function typicalStep(rising: Float64Array): number {
  return median(rising.subarray(1).map((value, i) => value - rising[i]));
}

/** A new pixel, as a weighted sum of the old ones from `start` on. */
export interface Mixture {
  readonly start: number;
  readonly weights: number[];
  readonly mask: number;
}

/** The given shares of pixels as weights that sum to `total`. Flagged pixels count only where no other does. */
export function mixtureOf(spectrum: Spectrum, start: number, shares: number[], total: number, needed: number): Mixture {
  const { mask, flux } = spectrum;
  let good = 0;
  let bits = 0;
  for (let k = 0; k < shares.length; k++) {
    if (mask[start + k] === 0) good += shares[k];
    else if (shares[k] > 0) bits |= mask[start + k];
  }
  const used = shares.map((share, k) =>
    (good > 0 ? mask[start + k] === 0 : Number.isFinite(flux[start + k])) ? share : 0,
  );
  const sum = used.reduce((all, share) => all + share, 0);
  return {
    start,
    weights: sum > 0 ? used.map((share) => (share * total) / sum) : [],
    mask: good > 0 && good >= needed ? 0 : bits || DQ.noData,
  };
}

function correlationOf(spectrum: Spectrum, rows: readonly Mixture[], sigma: Float64Array): Float64Array[] | undefined {
  const reach = spectrum.correlation?.length ?? 0;
  const bands: Float64Array[] = [];
  for (const [i, { start, weights, mask }] of rows.entries()) {
    if (mask) continue;
    for (let j = i + 1; j < rows.length && rows[j].start < start + weights.length + reach; j++) {
      if (rows[j].mask) continue;
      const shared = covarianceOfSums(spectrum, weights, start, rows[j].weights, rows[j].start) / (sigma[i] * sigma[j]);
      if (!(Math.abs(shared) > 1e-4)) continue;
      if ((j - i) * rows.length > MAX_STORED_VALUES)
        throw fault(spectrum, "the new pixels are far finer than its own. Choose a wider step.");
      while (bands.length < j - i) bands.push(new Float64Array(rows.length));
      bands[j - i - 1][i] = shared;
    }
  }
  return bands.length > 0 ? bands : undefined;
}

/** The spectrum of these new pixels, with their errors and the correlation between them. */
export function mixed(spectrum: Spectrum, wavelength: Float64Array, rows: readonly Mixture[]): Spectrum {
  const planes = mapPlanes(spectrum, (values, plane) => {
    const errors = { uncertainty: values, correlation: spectrum.correlation };
    const isError = plane === "uncertainty" || plane === "boxUncertainty";
    return wavelength.map((_, row) => {
      const { start, weights } = rows[row];
      if (weights.length === 0) return NaN;
      if (isError) return Math.sqrt(covarianceOfSums(errors, weights, start));
      let sum = 0;
      for (let k = 0; k < weights.length; k++) if (weights[k] !== 0) sum += weights[k] * values[start + k];
      return sum;
    });
  });
  return {
    ...spectrum,
    ...planes,
    wavelength,
    mask: Uint16Array.from(rows.map(({ mask }) => mask)),
    correlation: planes.uncertainty && correlationOf(spectrum, rows, planes.uncertainty),
  };
}

export interface ResampleOptions {
  /** Whether the flux is an amount per pixel, to be summed, or a density, to be averaged. By default its unit decides. */
  readonly perPixel?: boolean;
}

/** As `resampleSpectrum`, with no checks and no history. */
export function onGrid(spectrum: Spectrum, grid: Float64Array, perPixel: boolean = isPerPixel(spectrum)): Spectrum {
  const { wavelength } = spectrum;
  const slack = 1e-4 * typicalStep(wavelength);
  if (grid.length === wavelength.length && grid.every((value, i) => Math.abs(value - wavelength[i]) < slack))
    return { ...spectrum, wavelength: grid };
  const [old, fresh] = [wavelength, grid].map(pixelBounds);
  const rows = Array.from(grid, (_, row): Mixture => {
    const [low, high] = [fresh.low[row], fresh.high[row]];
    const start = firstFrom(old.high, low);
    const shares: number[] = [];
    for (let i = start; i < wavelength.length && old.low[i] < high; i++) {
      const share = (Math.min(high, old.high[i]) - Math.max(low, old.low[i])) / (high - low);
      shares.push(share > 1e-9 ? share : 0);
    }
    const mixture = mixtureOf(spectrum, start, shares, 1, LEAST_COVER);
    if (!perPixel) return mixture;
    const widen = (weight: number, k: number): number =>
      (weight * (high - low)) / (old.high[start + k] - old.low[start + k]);
    return { ...mixture, weights: mixture.weights.map(widen) };
  });
  return mixed(spectrum, grid, rows);
}

/** The spectrum on other pixels, given by their centres in Angstrom. Flux is conserved, and errors keep their correlation. */
export function resampleSpectrum(
  spectrum: Spectrum,
  wavelengthAngstrom: ArrayLike<number>,
  { perPixel }: ResampleOptions = {},
): Spectrum {
  const grid = Float64Array.from(wavelengthAngstrom);
  if (grid.length < 2 || !grid.every((value, i) => Number.isFinite(value) && value > (grid[i - 1] ?? 0)))
    throw new InputError("A grid needs two or more wavelengths, each above the one before.");
  const range = describeRange([grid[0], grid[grid.length - 1]]);
  return recorded(onGrid(spectrum, grid, perPixel), `resampled to ${grid.length} pixels, ${range}`);
}

/** Evenly spaced wavelengths over the spectrum. `step` is in Angstrom, or for a logarithmic grid in ln(wavelength). */
export function evenGrid(spectrum: Spectrum, logarithmic: boolean, step?: number): Float64Array {
  const places = logarithmic ? spectrum.wavelength.map(Math.log) : spectrum.wavelength;
  const span = places[places.length - 1] - places[0];
  const size = step ?? span / Math.round(span / typicalStep(places));
  const length = Math.floor(span / size + 1e-6) + 1;
  if (!(length >= 2 && length <= MAX_STORED_VALUES / 10))
    throw fault(spectrum, `that step gives ${length} pixels. Choose one that gives from 2 to 3 million.`);
  const grid = tabulate(length, (i) => places[0] + i * size);
  return logarithmic ? grid.map(Math.exp) : grid;
}
