// The shift between two spectra's lines: found by cross-correlation, then refined on the first one's own pixels.
import { type CorrelationPeak, correlationPeak, filled, linesOf, type ShiftSearch } from "./cross-correlation.js";
import { covarianceOfSums, excessScatter, localScatter, steadyErrors, withErrors } from "./noise.js";
import { evenGrid, onGrid, typicalStep } from "./resample.js";
import { fault, firstFrom, goodRange, type Spectrum, sliced } from "./spectrum.js";

const LEAST_PIXELS = 30;
/** The peak must stand this many times above the rest of the correlation. */
const LEAST_CONTRAST = 5.5;
/** A short spectrum cannot reach that even when it fits perfectly. Fisher's transform allows for it, up to this factor. */
const MOST_CREDIT = 2.5;
/** What moving the template by part of a pixel costs, as measured on lines 3.5 pixels wide with hardly any noise. */
const INTERPOLATION_ERROR_PIXELS = 0.007;

export interface Shift extends CorrelationPeak {
  readonly uncertainty: number;
}

/** The slope of the values, smoothed by a Gaussian, to within a constant factor. */
function slopeOf(values: Float64Array, sigma: number): Float64Array {
  const kernel = Array.from({ length: Math.ceil(3 * sigma) + 1 }, (_, k) => k * Math.exp(-0.5 * (k / sigma) ** 2));
  const slope = new Float64Array(values.length);
  for (let i = kernel.length - 1; i <= values.length - kernel.length; i++)
    for (let k = 1; k < kernel.length; k++) slope[i] += kernel[k] * (values[i + k] - values[i - k]);
  return slope;
}

export function measureShift(spectrum: Spectrum, reference: Spectrum, search: ShiftSearch): Shift {
  const { logarithmic, limit, remedy } = search;
  const moved = (angstrom: number, by: number): number => (logarithmic ? angstrom * Math.exp(by) : angstrom + by);
  const near = (own: Spectrum, other: Spectrum): Spectrum => {
    const [from, to] = goodRange(other);
    const cut = sliced(
      own,
      firstFrom(own.wavelength, moved(from, -limit)),
      firstFrom(own.wavelength, moved(to, limit)) + 1,
    );
    if (cut.mask.filter((bits) => bits === 0).length >= LEAST_PIXELS) return cut;
    throw fault(
      spectrum,
      `it has under ${LEAST_PIXELS} good pixels in common with ${reference.name}. Check both ranges and their units.`,
    );
  };
  const kept = near(withErrors(spectrum), reference);
  const pixel = typicalStep(kept.wavelength);
  const radius = pixel * Math.max(25, Math.min(150, kept.flux.length / 30));
  let model = near(reference, kept);
  if (typicalStep(model.wavelength) < pixel / 5) model = onGrid(model, evenGrid(model, false, pixel / 4));
  // A template without errors may be a model, whose scatter is then 0.
  const uncertainty = model.uncertainty ?? localScatter(model).map((sigma) => sigma || 0);
  const [target, template] = [kept, { ...model, uncertainty }].map((each) => linesOf(each, radius));
  const noLines = (): Error =>
    fault(spectrum, `its lines match those of ${reference.name} at no shift in the range. ${remedy}.`);
  const peak = correlationPeak(target, template, search);
  if (!(peak.contrast * MOST_CREDIT >= LEAST_CONTRAST)) throw noLines();

  const shifted = (by: number, withNoise: boolean): Spectrum =>
    onGrid(
      {
        ...template,
        uncertainty: withNoise ? template.uncertainty : undefined,
        wavelength: template.wavelength.map((at) => moved(at, by)),
      },
      target.wavelength,
      false,
    );
  const data = filled(target);
  const smoothing = Math.max(0.7, 0.35 * peak.width);
  const start = shifted(peak.shift, true);
  const [own, theirs] = [target, start].map((each) => steadyErrors(each.uncertainty as Float64Array, each.mask));
  const guard = Math.ceil(2 * smoothing) + 1;
  const usable = (i: number): boolean =>
    target.mask[i] === 0 && start.mask.subarray(Math.max(0, i - guard), i + guard + 1).every((bits) => bits === 0);
  const weights = data.map((_, i) => (usable(i) ? 1 / (own[i] ** 2 + theirs[i] ** 2) : 0));
  const dot = (a: Float64Array, b: Float64Array): number =>
    weights.reduce((sum, weight, i) => sum + weight * a[i] * b[i], 0);
  // At the right shift, what the template leaves of the data has nothing in common with the template's slope.
  const fitAt = (by: number): { imbalance: number; depth: number; slope: Float64Array; residual: Float64Array } => {
    const lines = filled(shifted(by, false));
    const slope = slopeOf(lines, smoothing);
    const depth = dot(data, lines) / dot(lines, lines);
    const residual = data.map((value, i) => value - depth * lines[i]);
    return { imbalance: dot(residual, slope), depth, slope, residual };
  };
  const rateAt = (by: number): number =>
    (fitAt(by + peak.step / 2).imbalance - fitAt(by - peak.step / 2).imbalance) / peak.step;
  let { shift } = peak;
  let rate = rateAt(shift);
  for (let pass = 0; pass < 4; pass++) {
    shift -= Math.max(-peak.step, Math.min(peak.step, fitAt(shift).imbalance / rate));
    if (pass === 1) rate = rateAt(shift);
  }
  const { depth, slope, residual } = fitAt(shift);
  if (!(rate > 0 && depth > 0 && Math.abs(shift - peak.shift) <= peak.step * (1 + peak.width))) throw noLines();
  const correlation = Math.sqrt(1 - dot(residual, residual) / dot(data, data));
  const contrast = peak.contrast * Math.min(MOST_CREDIT, Math.atanh(correlation) / correlation);
  if (!(contrast >= LEAST_CONTRAST)) throw noLines();
  // The template's noise acts through the data's slope. Taking that against the template's own keeps their noise out of it.
  const final = shifted(shift, true);
  const ofData = slopeOf(data, smoothing);
  const through = (errors: Spectrum, values: Float64Array): number =>
    covarianceOfSums(
      errors,
      values.map((value, i) => (errors.mask[i] ? 0 : weights[i] * value)),
    );
  const [sum, difference] = [1, -1].map((sign) =>
    through(
      final,
      ofData.map((value, i) => value + sign * slope[i]),
    ),
  );
  const cross = Math.max(0, (sum - difference) / 4);
  const variance = through(target, slope) + depth * cross;
  const used = weights.filter(Boolean).length;
  const chiSquare = residual.reduce(
    (total, value, i) => (weights[i] ? total + value ** 2 / (own[i] ** 2 + (depth * theirs[i]) ** 2) : total),
    0,
  );
  const fromNoise = (excessScatter(chiSquare, used - 2) * Math.sqrt(variance)) / rate;
  return { ...peak, shift, contrast, uncertainty: Math.hypot(fromNoise, INTERPOLATION_ERROR_PIXELS * peak.step) };
}
