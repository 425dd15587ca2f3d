import { fft, inverseFft, powerOfTwoAbove } from "../../../numerics/fft.js";
import { FWHM_PER_SIGMA } from "../../../numerics/scalars.js";
import { smoothCurve } from "../../../numerics/spline.js";
import { median, quantile, robustSigma, runningMedian } from "../../../numerics/statistics.js";
import { tabulate } from "../../../numerics/tabulate.js";
import { steadyErrors } from "./noise.js";
import { onGrid, typicalStep } from "./resample.js";
import type { Spectrum } from "./spectrum.js";

export interface ShiftSearch {
  /** Whether the shift is in ln(wavelength), as a velocity's is, or in Angstrom. */
  readonly logarithmic: boolean;
  /** The largest shift to try, either way. */
  readonly limit: number;
  /** What the user can do if no shift is found. */
  readonly remedy: string;
}

export interface CorrelationPeak {
  /** What to add to the template's wavelengths, or to their logarithms. */
  readonly shift: number;
  /** One pixel, in the same measure. */
  readonly step: number;
  /** The peak's sigma, in pixels. */
  readonly width: number;
  /** Its height over the scatter of the rest; 0 if a higher one lies outside the range. */
  readonly contrast: number;
  /** The height of the next highest peak in the range, beside this one's. */
  readonly rival: number;
}

/** The lines alone, as a share of the continuum where there is one. */
export function linesOf(spectrum: Spectrum, radiusAngstrom: number): Spectrum {
  const { wavelength, mask, uncertainty, correlation, name, header, medium } = spectrum;
  const good = spectrum.flux.map((value, i) => (mask[i] ? NaN : value));
  const radius = Math.ceil(radiusAngstrom / typicalStep(wavelength));
  // A running median moves in steps, which would pass for lines.
  const continuum = smoothCurve(runningMedian(good, radius), Math.min(2 * radius, good.length));
  const excess = good.map((value, i) => value - continuum[i]);
  const least = Math.max(
    0.1 * quantile(continuum.map(Math.abs), 0.9),
    2 * median(uncertainty ?? []) || 0,
    quantile(excess.map(Math.abs), 0.99),
    1e-3 * quantile(excess.map(Math.abs), 1),
  );
  const relative = (values: Float64Array): Float64Array =>
    values.map((value, i) => value / Math.max(continuum[i], least));
  return {
    name,
    header,
    medium,
    notes: [],
    wavelength,
    mask,
    correlation,
    flux: relative(excess),
    uncertainty: uncertainty && relative(uncertainty),
  };
}

/** Zero where there is no good value. */
export const filled = ({ flux, mask }: Spectrum): Float64Array => flux.map((value, i) => (mask[i] ? 0 : value || 0));

export function correlationPeak(
  target: Spectrum,
  template: Spectrum,
  { logarithmic, limit }: ShiftSearch,
): CorrelationPeak {
  const places = logarithmic ? target.wavelength.map(Math.log) : target.wavelength;
  const step = typicalStep(places);
  const reach = Math.ceil(limit / step) + 1;
  const length = Math.round((places[places.length - 1] - places[0]) / step) + 1;
  // Lags beyond the range show how high chance peaks are.
  const margin = Math.max(reach, Math.min(length >> 2, 2000));
  const grid = tabulate(length + 2 * margin, (i) => places[0] + (i - margin) * step).map((place) =>
    logarithmic ? Math.exp(place) : place,
  );
  const errors = steadyErrors(target.uncertainty as Float64Array, target.mask);
  const typical = median(errors);
  const weighted = target.flux.map((value, i) => value / (1 + (errors[i] / (2 * typical)) ** 2));
  const size = powerOfTwoAbove(grid.length);
  const [[a, b], [c, d]] = [{ ...target, flux: weighted }, template].map((each) => {
    const [real, imaginary] = [0, 1].map(() => new Float64Array(size));
    real.set(filled(onGrid({ ...each, uncertainty: undefined }, grid, false)));
    fft(real, imaginary);
    return [real, imaginary];
  });
  const real = a.map((_, k) => a[k] * c[k] + b[k] * d[k]);
  inverseFft(
    real,
    a.map((_, k) => b[k] * c[k] - a[k] * d[k]),
  );
  const curve = tabulate(2 * margin + 1, (i) => real[(i - margin + size) % size]);
  const searched = [...curve.keys()].slice(margin - reach, margin + reach + 1);
  const top = searched.reduce((best, i) => (curve[i] > curve[best] ? i : best));
  const floor = median(curve);
  const height = curve[top] - floor;
  let [left, right] = [top, top];
  while (curve[left] - floor > height / 2) left--;
  while (curve[right] - floor > height / 2) right++;
  const rival = searched.reduce(
    (most, i) => (Math.abs(i - top) > right - left ? Math.max(most, curve[i] - floor) : most),
    0,
  );
  const isHighest = Math.abs(top - margin) < reach && curve.every((value) => value <= curve[top]);
  return {
    shift: (top - margin) * step,
    step,
    width: (right - left - 1) / FWHM_PER_SIGMA,
    rival: rival / height,
    contrast: isHighest ? height / robustSigma(curve) : 0,
  };
}
