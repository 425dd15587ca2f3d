import { significant } from "../../../base/format.js";
import { fitLine, type LineFit } from "./line-fit.js";
import { covarianceOfSums, excessScatter, withErrors } from "./noise.js";
import { checkRanges } from "./quality.js";
import { boxOf, fault, goodPixels, goodRange, isWithin, type Spectrum, type WavelengthRange } from "./spectrum.js";

/** The card for the error of a spectrum's gradient that its pixels' errors do not show, in per cent per 100 nm. */
export const COLOUR_ERROR = "GRADERR";
const BLOCKS = 16;
const LEAST_PIXELS = 5;

export interface GradientOptions {
  /** The parts to fit. By default, all. */
  readonly ranges?: readonly WavelengthRange[];
  /** Where the line counts as 100%. By default, the middle of the ranges. */
  readonly referenceAngstrom?: number;
}

export interface Gradient {
  /** In per cent per 100 nm, as are the errors. */
  readonly gradient: number;
  /** The three terms that follow, in quadrature. */
  readonly uncertainty: number;
  /** From the pixels' errors, widened if the spectrum strays from the line by more than they allow. */
  readonly fitUncertainty: number;
  /** From differences in colour among the exposures that were stacked. */
  readonly exposureUncertainty: number;
  /** The difference between the optimal and the plain extraction, beyond their noise. */
  readonly extractionUncertainty: number;
  readonly referenceAngstrom: number;
  /** The line's value there, in the spectrum's unit. */
  readonly level: number;
  readonly ranges: readonly WavelengthRange[];
  readonly pixels: number;
  readonly reducedChiSquare: number;
  readonly notes: readonly string[];
}

/** Chi-square of the residuals' means over blocks of pixels. Long blocks show waves that single pixels hide. */
function blockChiSquare(
  spectrum: Spectrum,
  pixels: readonly number[],
  fit: LineFit,
  residual: (i: number) => number,
  blocks: number,
): number {
  let total = 0;
  for (let block = 0; block < blocks; block++) {
    const own = pixels.slice(
      Math.round((block * pixels.length) / blocks),
      Math.round(((block + 1) * pixels.length) / blocks),
    );
    const weights = fit.weights.subarray(own[0], own[own.length - 1] + 1);
    total +=
      own.reduce((sum, i) => sum + fit.weights[i] * residual(i), 0) ** 2 / covarianceOfSums(spectrum, weights, own[0]);
  }
  return total;
}

/** The plain extraction holds the optimal one's noise and more, so the variance of their difference is the difference of theirs. */
function extractionTerm(spectrum: Spectrum, pixels: readonly number[], fit: LineFit, reference: number): number {
  const box = boxOf(spectrum);
  const usable = pixels.filter((i) => box?.mask[i] === 0);
  if (!box?.uncertainty || usable.length < LEAST_PIXELS) return 0;
  const other = fitLine(withErrors(box), usable, reference);
  const noise = Math.max(0, other.gradientUncertainty ** 2 - fit.gradientUncertainty ** 2);
  const squared = (other.gradient - fit.gradient) ** 2;
  return excessScatter(squared / noise, 1) > 1 ? Math.sqrt(squared - noise) : 0;
}

/** The slope of a straight line through the spectrum, as minor planets' colours are quoted. */
export function measureGradient(given: Spectrum, options: GradientOptions = {}): Gradient {
  const spectrum = withErrors(given);
  const ranges = options.ranges?.length ? options.ranges : [goodRange(spectrum)];
  checkRanges([spectrum], ranges);
  const { wavelength, flux, name, header } = spectrum;
  const { referenceAngstrom = (Math.min(...ranges.flat()) + Math.max(...ranges.flat())) / 2 } = options;
  const pixels = goodPixels(spectrum).filter((i) => isWithin(wavelength[i], ranges));
  if (pixels.length < LEAST_PIXELS)
    throw fault(
      spectrum,
      `a gradient needs ${LEAST_PIXELS} good pixels, and it has ${pixels.length} there. Widen the range.`,
    );
  const fit = fitLine(spectrum, pixels, referenceAngstrom);
  if (!(fit.level > 5 * fit.levelUncertainty)) {
    throw fault(
      spectrum,
      `the line is not clearly above 0 at ${significant(referenceAngstrom, 6)} Angstrom, so a gradient in per cent has no meaning. Choose another range or reference.`,
    );
  }
  const residual = (i: number): number =>
    flux[i] - fit.level - fit.slopePerAngstrom * (wavelength[i] - referenceAngstrom);
  const blocks = Math.min(BLOCKS, pixels.length);
  const excess = excessScatter(blockChiSquare(spectrum, pixels, fit, residual, blocks), blocks - 2);
  const notes = [...spectrum.notes];
  if (excess > 1)
    notes.push(
      `${name}: it strays from a straight line ${significant(excess, 2)} times as far as its errors allow, so the gradient's error was widened by that.`,
    );
  const terms = {
    fitUncertainty: excess * fit.gradientUncertainty,
    exposureUncertainty: header.number(COLOUR_ERROR) ?? 0,
    extractionUncertainty: extractionTerm(spectrum, pixels, fit, referenceAngstrom),
  };
  return {
    gradient: fit.gradient,
    uncertainty: Math.hypot(...Object.values(terms)),
    ...terms,
    referenceAngstrom,
    level: fit.level,
    ranges,
    pixels: pixels.length,
    reducedChiSquare: pixels.reduce((sum, i) => sum + fit.weights[i] * residual(i) ** 2, 0) / (pixels.length - 2),
    notes,
  };
}
