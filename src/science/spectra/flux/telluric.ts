import { minBy } from "../../../base/collections.js";
import { intervalOf } from "../../../numerics/interpolate.js";
import { dot, fitLinear } from "../../../numerics/least-squares.js";
import { vertexOffset } from "../../../numerics/scalars.js";
import { median } from "../../../numerics/statistics.js";
import { pixelWidths } from "../spectrum.js";
import { fwhmAt, isUsable, type Pixels, type StandardExposure } from "./bands.js";
import { fluxScale } from "./calibrate.js";
import { OXYGEN_BANDS, overlaps, type Range, TELLURIC_BANDS } from "./features.js";
import type { Sensitivity } from "./sensitivity.js";
import { fluxCurveOf, MAGNITUDES_PER_LOG } from "./table.js";

/** The absorption by oxygen and water in a standard's spectrum, on its pixels. */
export interface TelluricSpectrum {
  readonly wavelength: Float64Array;
  /** Exactly 1 outside the bands, and NaN where a band could not be measured. */
  readonly transmission: Float64Array;
  readonly uncertainty: Float64Array;
  readonly airmass: number;
  readonly fwhmAngstrom: number;
}

export interface Transmission {
  readonly transmission: Float64Array;
  readonly uncertainty: Float64Array;
}

export interface TelluricMatch extends Transmission {
  /** How far to the red the standard's bands were moved; undefined if the target is too faint to show it. */
  readonly shiftAngstrom?: number;
  /** The power to which the standard's transmission was raised. */
  readonly power: number;
}

// Unresolved, saturated lines deepen as airmass to the 0.6 (Wade & Horne 1988); resolved ones follow Beer's law.
const SATURATED_EXPONENT = 0.6;
const RESOLVED_FWHM_ANGSTROM = 0.4;
const SHIFT_STEPS = 12;
const LEAST_GAIN_IN_CHI_SQUARED = 9;

/** A band is left alone if its absorption is lost in the noise, since dividing would only add that noise. */
function standsOut(ratios: readonly number[], errors: readonly number[]): boolean {
  const depth = ratios.reduce((total, ratio) => total + (1 - ratio) ** 2, 0);
  return depth > 2 * errors.reduce((total, error) => total + error * error, 0);
}

/** What is left of the standard in the telluric bands once its table and the curve are divided out. */
export function measureTelluric(
  exposure: StandardExposure,
  sensitivity: Sensitivity,
  greyShift: number = 0,
): TelluricSpectrum | undefined {
  const { wavelength, flux, seconds, airmass } = exposure;
  const inRange = TELLURIC_BANDS.filter((band) => overlaps(band, [[wavelength[0], wavelength[wavelength.length - 1]]]));
  if (inRange.length === 0) return undefined;
  const [{ factor }, star] = [fluxScale(sensitivity, wavelength, seconds, airmass), fluxCurveOf(exposure.table)];
  const toRatio = factor.map((value, i) => (value * Math.exp(greyShift / MAGNITUDES_PER_LOG)) / star(wavelength[i]));
  const transmission = new Float64Array(flux.length).fill(1);
  const uncertainty = new Float64Array(flux.length);
  const measured = inRange.filter((band) => {
    const margin = fwhmAt(exposure, band[0]);
    const inside = [...flux.keys()].filter((i) => wavelength[i] > band[0] - margin && wavelength[i] < band[1] + margin);
    const good = inside.filter((i) => isUsable(exposure, i) && toRatio[i] > 0);
    const [ratios, errors] = [flux, exposure.uncertainty].map((values) => good.map((i) => values[i] * toRatio[i]));
    if (good.length < 2 || !standsOut(ratios, errors)) return false;
    for (const i of inside) transmission[i] = NaN;
    for (const [k, i] of good.entries()) [transmission[i], uncertainty[i]] = [ratios[k], errors[k]];
    return true;
  });
  if (measured.length === 0) return undefined;
  return { wavelength, transmission, uncertainty, airmass, fwhmAngstrom: fwhmAt(exposure, measured[0][0]) };
}

/** Catmull-Rom interpolation, since a linear one would blunt the lines. */
function cubicAt(values: Float64Array, at: number, part: number): number {
  const [b, c] = [values[at], values[at + 1]];
  const [a, d] = [values[at - 1], values[at + 2]];
  if (!Number.isFinite(a + d)) return b + part * (c - b);
  return b + 0.5 * part * (c - a + part * (2 * a - 5 * b + 4 * c - d + part * (3 * (b - c) + d - a)));
}

/** The standard's transmission on other pixels, moved to the red by `shift` and raised to `power`. */
function transmissionOn(
  telluric: TelluricSpectrum,
  wavelength: Float64Array,
  shift: number,
  power: number,
): Transmission {
  const nodes = telluric.wavelength;
  const transmission = new Float64Array(wavelength.length);
  const uncertainty = new Float64Array(wavelength.length);
  for (let i = 0; i < wavelength.length; i++) {
    const at = intervalOf(nodes, wavelength[i] - shift);
    const part = Math.max(0, Math.min(1, (wavelength[i] - shift - nodes[at]) / (nodes[at + 1] - nodes[at])));
    const value = cubicAt(telluric.transmission, at, part);
    const error = telluric.uncertainty[at] + part * (telluric.uncertainty[at + 1] - telluric.uncertainty[at]);
    transmission[i] = Math.max(0, value) ** power;
    uncertainty[i] = value > 0 ? (power * transmission[i] * error) / value : error;
  }
  return { transmission, uncertainty };
}

/** How ill the target fits a sloping continuum times this transmission, as chi squared. */
function misfitIn(target: Pixels, pixels: readonly number[], transmission: Float64Array): number {
  const terms = pixels.map((_, k) => [1, k / pixels.length].map((term) => term * (transmission[k] || 0)));
  const level = median(pixels.map((i) => target.uncertainty[i]));
  const values = pixels.map((i) => target.flux[i] / level);
  const weights = pixels.map((i, k) => (transmission[k] > 0 ? (level / target.uncertainty[i]) ** 2 : 0));
  const line = fitLinear(terms, values, weights) ?? [0, 0];
  return values.reduce((total, value, k) => total + weights[k] * (value - dot(terms[k], line)) ** 2, 0);
}

function measureShift(telluric: TelluricSpectrum, target: Pixels, power: number): number | undefined {
  const { wavelength } = target;
  const reach = Math.max(telluric.fwhmAngstrom, 2 * median(pixelWidths(wavelength)));
  const pixelsIn = (ranges: readonly Range[]): number[][] =>
    ranges
      .map(([from, to]) =>
        [...wavelength.keys()].filter(
          (i) => wavelength[i] > from - 3 * reach && wavelength[i] < to + 3 * reach && isUsable(target, i),
        ),
      )
      .filter((pixels) => pixels.length >= 6);
  const oxygen = pixelsIn(OXYGEN_BANDS);
  const groups = oxygen.length > 0 ? oxygen : pixelsIn(TELLURIC_BANDS);
  const step = reach / SHIFT_STEPS;
  const costs = Array.from({ length: 2 * SHIFT_STEPS + 1 }, (_, k) =>
    groups.reduce((total, pixels) => {
      const { transmission } = transmissionOn(
        telluric,
        Float64Array.from(pixels, (i) => wavelength[i]),
        (k - SHIFT_STEPS) * step,
        power,
      );
      return total + misfitIn(target, pixels, transmission);
    }, 0),
  );
  const best = minBy(costs.keys(), (k) => costs[k]) as number;
  // The target's own lines add to the misfit, and would otherwise pass for evidence.
  const scale = Math.max(1, costs[best] / groups.flat().length);
  if (!(Math.min(costs[0], costs[2 * SHIFT_STEPS]) - costs[best] > LEAST_GAIN_IN_CHI_SQUARED * scale)) return undefined;
  const [before, here, after] = costs.slice(best - 1, best + 2);
  return step * (best - SHIFT_STEPS + vertexOffset(before, here, after));
}

/** The transmission to divide a target by: the standard's, scaled to the target's airmass and moved onto its bands. */
export function matchTelluric(
  telluric: TelluricSpectrum,
  target: Pixels,
  airmass: number,
  shiftAngstrom?: number,
): TelluricMatch {
  const power =
    (airmass / telluric.airmass) ** (telluric.fwhmAngstrom < RESOLVED_FWHM_ANGSTROM ? 1 : SATURATED_EXPONENT);
  const shift = shiftAngstrom ?? measureShift(telluric, target, power);
  return { ...transmissionOn(telluric, target.wavelength, shift ?? 0, power), shiftAngstrom: shift, power };
}
