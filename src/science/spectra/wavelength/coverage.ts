import { polynomialAt } from "../../../numerics/polynomial.js";
import { mean } from "../../../numerics/statistics.js";
import type { Identification, Match } from "./identification.js";
import { dispersionAt, type WavelengthModel, wavelengthAt } from "./model.js";

export type PixelRange = readonly [number, number];

const FIRM_ERROR_PIXELS = 0.3;
const TRUSTED_ERROR_PIXELS = 0.5;
/** A line that moves the model further than this could be blended or misnamed, and no other would show it. */
const UNCHECKED_PULL_PIXELS = 0.8;

/** The outermost lines at which the model is precise, and which the other lines bear out. */
export function coveredRange({ matches, fit, coefficients }: Identification): PixelRange {
  const isFirm = ({ u, angstrom, errorAngstrom, dispersion }: Match): boolean => {
    const variance = fit.varianceAt(u);
    const leverage = Math.min(1 - 1e-9, variance / errorAngstrom ** 2);
    const pull = (Math.abs(angstrom - polynomialAt(coefficients, u)) * leverage) / (1 - leverage);
    return Math.sqrt(variance) < FIRM_ERROR_PIXELS * dispersion && pull < UNCHECKED_PULL_PIXELS * dispersion;
  };
  const firm = matches.filter(isFirm);
  const anchors = firm.length >= Math.max(2, matches.length / 2) ? firm : matches;
  return [anchors[0].peak.pixel, anchors[anchors.length - 1].peak.pixel];
}

/** Whether light can be expected at a pixel: air lets nothing short through, and silicon sees nothing long. */
export function visibility(model: WavelengthModel, covered: PixelRange): (pixel: number) => boolean {
  const ends = covered.map((pixel) => wavelengthAt(model, pixel));
  const shortest = Math.min(3200, ...ends);
  const longest = Math.max(...ends) < 11200 && Math.min(...ends) < 9000 ? Math.max(10500, ...ends) : Infinity;
  return (pixel) => wavelengthAt(model, pixel) >= shortest && wavelengthAt(model, pixel) <= longest;
}

export interface Coverage {
  readonly covered: PixelRange;
  readonly trusted: PixelRange;
  /** The share of the visible spectrum whose wavelengths are uncertain by over a pixel. */
  readonly looseShare: number;
  readonly worstErrorPixels: number;
}

export function coverageOf(found: Identification, model: WavelengthModel, covered: PixelRange): Coverage {
  const { length, halfWidth } = found.pattern;
  const cautious = found.cautiousFit();
  const errorAt = (pixel: number): number => {
    const u = pixel / halfWidth - 1;
    // A forced order, or a straightened end, takes the model away from the best fit.
    const departure = wavelengthAt(model, pixel) - polynomialAt(found.coefficients, u);
    return Math.sqrt(cautious.varianceAt(u) + departure ** 2) / Math.abs(dispersionAt(model, pixel));
  };
  let [first, last] = covered.map(Math.round);
  while (first > 0 && errorAt(first - 1) < TRUSTED_ERROR_PIXELS) first--;
  while (last < length - 1 && errorAt(last + 1) < TRUSTED_ERROR_PIXELS) last++;
  const samples = Array.from({ length: 101 }, (_, i) => (i * (length - 1)) / 100);
  const errors = samples.filter(visibility(model, covered)).map(errorAt);
  const looseShare = mean(errors.map((error) => Number(error > 1)));
  return { covered, trusted: [first, last], looseShare, worstErrorPixels: Math.max(...errors) };
}
