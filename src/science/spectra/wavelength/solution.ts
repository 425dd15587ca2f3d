import { polynomialAt } from "../../../numerics/polynomial.js";
import { median, rms } from "../../../numerics/statistics.js";
import { coverageOf, coveredRange } from "./coverage.js";
import { freePrior, PolynomialFit } from "./fit.js";
import type { Identification, Match } from "./identification.js";
import { type Misgiving, misgivingsAbout, PROMINENT, type Rival, type Verdict } from "./misgivings.js";
import { pixelAt, tamedModel, type WavelengthModel } from "./model.js";

export interface IdentifiedLine {
  readonly pixel: number;
  /** The laboratory wavelength in air; for a blend that is pulled by over a twentieth of its width, the blend's. */
  readonly angstrom: number;
  /** Measured pixel less the model's. */
  readonly residualPixels: number;
  readonly errorPixels: number;
  readonly species: string;
}

export interface ArcSolution {
  readonly model: WavelengthModel;
  /** In order of pixel. */
  readonly lines: readonly IdentifiedLine[];
  readonly rmsPixels: number;
  readonly fwhmPixels: number;
  readonly lamps: readonly string[];
  /** An upper limit on the chance that unrelated peaks would match as well as these. */
  readonly falseAlarm: number;
  /** The pixels of the outermost lines at which the model is precise, and which the others bear out. */
  readonly covered: readonly [number, number];
  /** The pixels between which the model's own error is under half a pixel. */
  readonly trusted: readonly [number, number];
  readonly verdict: Verdict;
  /** The gravest first. A `good` solution may have remarks too. */
  readonly reasons: readonly string[];
}

export interface Judging {
  /** The odds of the match, with the choice of lamps paid for. */
  readonly logOdds: number;
  readonly rivals: readonly Rival[];
  readonly order?: number;
  /** Fewer lines than this cannot be `good`. */
  readonly fewestLines: number;
  readonly misgivings?: readonly Misgiving[];
}

const GREATEST_FALSE_ALARM = 0.02;
const GRAVEST_FIRST: readonly Verdict[] = ["bad", "doubtful", "good"];

/**
 * Faint and blended lines help to confirm a solution, but are not worth listing beside much better ones.
 * Prominent lines are listed if they fit as those do.
 */
function wellMeasured({ matches, pattern, coefficients }: Identification): Match[] {
  const errors = matches.map(({ errorAngstrom, dispersion }) => errorAngstrom / dispersion);
  const limit = Math.max(2 * median(errors), 0.06 * pattern.fwhmPixels);
  const fits = ({ u, angstrom, dispersion }: Match): boolean =>
    Math.abs(angstrom - polynomialAt(coefficients, u)) < limit * dispersion;
  return matches.filter((match, i) => errors[i] <= limit || (match.index < PROMINENT && fits(match)));
}

/** The model and lines of an identification, and the verdict on them. Undefined if it could well be chance. */
export function judge(found: Identification, judging: Judging): ArcSolution | undefined {
  const falseAlarm = Math.max(1e-300, Math.exp(-judging.logOdds));
  const { matches, pattern, list } = found;
  if (!(falseAlarm <= GREATEST_FALSE_ALARM) || matches.length < 2 || found.logOdds === -Infinity) return undefined;
  const order = judging.order && Math.min(judging.order, matches.length - 1);
  const fit = order ? new PolynomialFit(matches, freePrior(found.coefficients, order)) : found.fit;
  const model = tamedModel(fit.coefficients, pattern.length, [
    matches[0].peak.pixel,
    matches[matches.length - 1].peak.pixel,
  ]);
  const lines = wellMeasured(found).map(({ peak: { pixel }, angstrom, line, errorAngstrom, dispersion }) => ({
    pixel,
    angstrom: Number(angstrom.toFixed(4)),
    residualPixels: pixel - pixelAt(model, angstrom),
    errorPixels: errorAngstrom / dispersion,
    species: list.lines[line].species,
  }));
  const rmsPixels = rms(lines.map(({ residualPixels }) => residualPixels));
  const coverage = coverageOf(found, model, coveredRange(found));
  const misgivings = [
    ...misgivingsAbout({ ...judging, ...coverage, found, model, falseAlarm, rmsPixels }),
    ...(judging.misgivings ?? []),
  ].sort((a, b) => GRAVEST_FIRST.indexOf(a[0]) - GRAVEST_FIRST.indexOf(b[0]));
  const verdict = misgivings[0]?.[0] ?? "good";
  const reasons = misgivings.map(([, reason]) => reason);
  const [{ fwhmPixels }, { covered, trusted }] = [pattern, coverage];
  return { model, lines, rmsPixels, fwhmPixels, lamps: list.lamps, falseAlarm, covered, trusted, verdict, reasons };
}
