import { InputError } from "../../../base/errors.js";
import { significant } from "../../../base/format.js";
import { median, robustSigma } from "../../../numerics/statistics.js";
import { UNIT_BEFORE_SCALING } from "./convert.js";
import { covarianceOfSums } from "./noise.js";
import { describeRange, fault, firstFrom, goodRange, recorded, type Spectrum, scaled } from "./spectrum.js";

const SCALE_PIXELS = 41;
const LEAST_SIGNIFICANCE = 5;

/** The mean flux of the pixels round a wavelength, without outliers. */
function levelAt(spectrum: Spectrum, angstrom: number, pixels: number): number {
  const { wavelength, flux, mask, uncertainty } = spectrum;
  const range = goodRange(spectrum);
  if (!(angstrom >= range[0] && angstrom <= range[1]))
    throw fault(spectrum, `it cannot be scaled at ${angstrom} Angstrom: it runs from ${describeRange(range)}.`);
  if (!(pixels >= 1)) throw new InputError("The scaling window needs at least one pixel.");
  const centre = firstFrom(wavelength, angstrom);
  const start = Math.max(0, centre - (pixels >> 1));
  const window = flux.slice(start, centre + (pixels >> 1) + 1).map((value, i) => (mask[start + i] ? NaN : value));
  const middle = median(window);
  const limit =
    4 * Math.max(robustSigma(window, middle), median(uncertainty?.subarray(start, start + window.length) ?? []) || 0);
  const kept = window.map((value) => Number(Math.abs(value - middle) <= limit));
  const count = kept.reduce((sum, isKept) => sum + isKept, 0);
  const level = window.reduce((sum, value, i) => (kept[i] ? sum + value : sum), 0) / count;
  const error = Math.sqrt(covarianceOfSums(spectrum, kept, start)) / count || 0;
  if (level > LEAST_SIGNIFICANCE * error && count >= window.length / 3) return level;
  throw fault(
    spectrum,
    `it has too little good signal at ${significant(angstrom, 6)} Angstrom to be scaled there. Choose another wavelength with --scale-at, or more pixels with --scale-pixels.`,
  );
}

/** The spectrum over its level at a wavelength, and that level. */
export function normalised(
  spectrum: Spectrum,
  angstrom: number,
  pixels: number = SCALE_PIXELS,
): { spectrum: Spectrum; level: number } {
  const level = levelAt(spectrum, angstrom, pixels);
  const before = spectrum.header.text(UNIT_BEFORE_SCALING) ?? (spectrum.unit === "1" ? undefined : spectrum.unit);
  const cards = { SCALEWAV: angstrom, [UNIT_BEFORE_SCALING]: before };
  const result = { ...scaled(spectrum, () => 1 / level), unit: "1" };
  return { spectrum: recorded(result, `scaled to 1 at ${significant(angstrom, 6)} Angstrom`, cards), level };
}
