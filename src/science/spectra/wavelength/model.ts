import { polynomialAt, slopeAt } from "../../../numerics/polynomial.js";
import { clamp } from "../../../numerics/scalars.js";

/** Air wavelength as a polynomial in (pixel - centrePixel) / halfWidthPixels. Pixels are zero-based. Plain JSON. */
export interface WavelengthModel {
  readonly format: 1;
  readonly centrePixel: number;
  readonly halfWidthPixels: number;
  /** In Å, lowest power first. */
  readonly coefficients: readonly number[];
  /** Beyond these pixels the model goes on as a straight line. */
  readonly limits: readonly [number, number];
}

/** Å per pixel; negative where wavelength falls. */
export function dispersionAt(model: WavelengthModel, pixel: number): number {
  const { centrePixel, halfWidthPixels, coefficients, limits } = model;
  return slopeAt(coefficients, (clamp(pixel, limits[0], limits[1]) - centrePixel) / halfWidthPixels) / halfWidthPixels;
}

export function wavelengthAt(model: WavelengthModel, pixel: number): number {
  const inside = clamp(pixel, model.limits[0], model.limits[1]);
  const angstrom = polynomialAt(model.coefficients, (inside - model.centrePixel) / model.halfWidthPixels);
  return inside === pixel ? angstrom : angstrom + (pixel - inside) * dispersionAt(model, inside);
}

export function pixelAt(model: WavelengthModel, angstrom: number): number {
  let pixel = (model.limits[0] + model.limits[1]) / 2;
  for (let pass = 0; pass < 50; pass++) {
    const step = (angstrom - wavelengthAt(model, pixel)) / dispersionAt(model, pixel);
    pixel += step;
    if (!(Math.abs(step) > 1e-9)) break;
  }
  return pixel;
}

/** The model of a spectrum that lies `pixels` further along the detector. */
export function shiftedModel(model: WavelengthModel, pixels: number): WavelengthModel {
  const limits = [model.limits[0] + pixels, model.limits[1] + pixels] as const;
  return { ...model, centrePixel: model.centrePixel + pixels, limits };
}

/** How much the dispersion may change beyond the outermost line before the polynomial is no longer believed. */
const EXTRAPOLATED_DISPERSION_CHANGE = 0.25;

/** A polynomial over a detector of `length` pixels, made straight where it would run wild outside `covered`. */
export function tamedModel(
  coefficients: ArrayLike<number>,
  length: number,
  covered: readonly [number, number],
): WavelengthModel {
  const half = (length - 1) / 2;
  const limit = (from: number, direction: number): number => {
    const known = slopeAt(coefficients, from / half - 1);
    let pixel = from;
    for (; pixel > 0 && pixel < length - 1; pixel += direction) {
      if (Math.abs(slopeAt(coefficients, pixel / half - 1) / known - 1) > EXTRAPOLATED_DISPERSION_CHANGE) break;
    }
    return clamp(pixel, 0, length - 1);
  };
  const limits = [limit(covered[0], -1), limit(covered[1], 1)] as const;
  return { format: 1, centrePixel: half, halfWidthPixels: half, coefficients: Array.from(coefficients), limits };
}
