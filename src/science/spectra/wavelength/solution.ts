import { counted, percent } from "../../../base/format.js";
import { mean, median } from "../../../numerics/statistics.js";
import { freePrior, PolynomialFit } from "./fit.js";
import type { Identification, Match } from "./identification.js";
import { dispersionAt, pixelAt, polynomialAt, tamedModel, type WavelengthModel, wavelengthAt } from "./model.js";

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
  /** The pixels of the outermost lines that hold the model firmly. */
  readonly covered: readonly [number, number];
  /** The pixels between which the model's own error is under half a pixel. */
  readonly trusted: readonly [number, number];
  readonly verdict: "good" | "doubtful" | "bad";
  readonly reasons: readonly string[];
}

export interface Judging {
  /** The odds of the match, with the choice of lamps paid for. */
  readonly logOdds: number;
  /** Other identifications, each with its odds relative to the chosen one. */
  readonly rivals?: readonly { readonly coefficients: readonly number[]; readonly logOdds: number }[];
  readonly order?: number;
  /** Fewer lines than this cannot be `good`. */
  readonly fewestLines: number;
  readonly notes?: readonly string[];
  readonly doubts?: readonly string[];
}

/** Above these chances of a false match a solution is doubtful, bad, and no solution at all. */
export const FALSE_ALARMS = { doubtful: 1e-5, bad: 1e-3, none: 0.02 } as const;
const PROMINENT = 10;
const OVERWHELMING_LOG_ODDS = 60;
const FIRM_ERROR_PIXELS = 0.3;
const TRUSTED_ERROR_PIXELS = 0.5;

/** Whether light can be expected at a pixel: air lets nothing short through, and silicon sees nothing long. */
function visibility(model: WavelengthModel, covered: readonly [number, number]): (pixel: number) => boolean {
  const ends = covered.map((pixel) => wavelengthAt(model, pixel));
  const shortest = Math.min(3200, ...ends);
  const longest = Math.max(...ends) < 11200 && Math.min(...ends) < 9000 ? Math.max(10500, ...ends) : Infinity;
  return (pixel) => wavelengthAt(model, pixel) >= shortest && wavelengthAt(model, pixel) <= longest;
}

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

/** A run of prominent lines, all unidentified, that is too long for chance: the sign of a break or a wrong end. */
function unexplainedStretch(
  { matches, pattern }: Identification,
  isVisible: (pixel: number) => boolean,
): [number, number] | undefined {
  const matched = new Set(matches.map(({ peak }) => peak));
  const peaks = pattern.peaks
    .filter(({ pixel }) => isVisible(pixel))
    .slice(0, Math.min(40, matches.length))
    .sort((a, b) => a.pixel - b.pixel);
  let [longest, end] = [0, 0];
  for (let i = 0, run = 0; i < peaks.length; i++) {
    run = matched.has(peaks[i]) ? 0 : run + 1;
    if (run > longest) [longest, end] = [run, i];
  }
  const missedElsewhere =
    (peaks.filter((peak) => !matched.has(peak)).length - longest + 1) / (peaks.length - longest + 2);
  const chance = peaks.length * missedElsewhere ** longest;
  return longest >= 5 && chance < 0.002 ? [peaks[end - longest + 1].pixel, peaks[end].pixel] : undefined;
}

function coverage(
  found: Identification,
  model: WavelengthModel,
  covered: readonly [number, number],
): { trusted: [number, number]; looseShare: number; worstError: number } {
  const { length, halfWidth } = found.pattern;
  const cautious = found.cautiousFit();
  const errorAt = (pixel: number): number => {
    const u = pixel / halfWidth - 1;
    const departure = wavelengthAt(model, pixel) - polynomialAt(found.coefficients, u);
    return Math.sqrt(cautious.varianceAt(u) + departure ** 2) / Math.abs(dispersionAt(model, pixel));
  };
  const trusted: [number, number] = [Math.round(covered[0]), Math.round(covered[1])];
  while (trusted[0] > 0 && errorAt(trusted[0] - 1) < TRUSTED_ERROR_PIXELS) trusted[0]--;
  while (trusted[1] < length - 1 && errorAt(trusted[1] + 1) < TRUSTED_ERROR_PIXELS) trusted[1]++;
  const errors = Array.from({ length: 101 }, (_, i) => (i * (length - 1)) / 100)
    .filter(visibility(model, covered))
    .map(errorAt);
  return { trusted, looseShare: mean(errors.map((error) => Number(error > 1))), worstError: Math.max(...errors) };
}

/** The odds of the likeliest rival that disagrees by over a pixel among the lines. */
function rivalLogOdds({ matches, coefficients }: Identification, { rivals = [] }: Judging): number {
  const disagrees = (other: readonly number[]): boolean =>
    matches.some(({ u, dispersion, errorAngstrom }) => {
      const difference = Math.abs(polynomialAt(other, u) - polynomialAt(coefficients, u));
      return difference > Math.max(dispersion, 3 * errorAngstrom);
    });
  return Math.max(-Infinity, ...rivals.filter((rival) => disagrees(rival.coefficients)).map(({ logOdds }) => logOdds));
}

/** The model and lines of an identification, and the verdict on them. Undefined if it could well be chance. */
export function judge(found: Identification, judging: Judging): ArcSolution | undefined {
  const falseAlarm = Math.max(1e-300, Math.exp(-judging.logOdds));
  const { matches, pattern, list } = found;
  if (!(falseAlarm <= FALSE_ALARMS.none) || matches.length < 2) return undefined;
  const order = judging.order && Math.min(judging.order, matches.length - 1);
  const fit = order ? new PolynomialFit(matches, freePrior(found.coefficients, order)) : found.fit;
  const firm = matches.filter(({ u, dispersion }) => Math.sqrt(found.fit.varianceAt(u)) < FIRM_ERROR_PIXELS * dispersion);
  const anchors = firm.length >= 2 ? firm : matches;
  const covered = [anchors[0].peak.pixel, anchors[anchors.length - 1].peak.pixel] as const;
  const model = tamedModel(fit.coefficients, pattern.length, covered);
  const lines = wellMeasured(found).map(({ peak: { pixel }, angstrom, line, errorAngstrom, dispersion }) => ({
    pixel,
    angstrom: Number(angstrom.toFixed(4)),
    residualPixels: pixel - pixelAt(model, angstrom),
    errorPixels: errorAngstrom / dispersion,
    species: list.lines[line].species,
  }));
  const rmsPixels = Math.sqrt(mean(lines.map(({ residualPixels }) => residualPixels ** 2)));
  const { trusted, looseShare, worstError } = coverage(found, model, covered);

  const notes = [...(judging.notes ?? [])];
  const doubts = [...(judging.doubts ?? [])];
  const failures: string[] = [];
  if (falseAlarm > FALSE_ALARMS.doubtful) {
    (falseAlarm > FALSE_ALARMS.bad ? failures : doubts).push(
      `Chance could match the lines this well up to once in ${Math.round(1 / falseAlarm)} arcs. Check them, or give the lamps, centre and dispersion.`,
    );
  }
  if (matches.length < judging.fewestLines)
    doubts.push(`The solution rests on only ${counted(matches.length, "line")}.`);
  if (rivalLogOdds(found, judging) > -Math.log(30))
    doubts.push("Another identification of the lines fits nearly as well, and differs by over a pixel.");
  if (!(rmsPixels < Math.max(0.5, 0.12 * pattern.fwhmPixels))) {
    (rmsPixels < 0.3 * pattern.fwhmPixels ? doubts : failures).push(
      `The lines miss the fit by ${rmsPixels.toFixed(2)} pixels RMS.${order ? " Try another order." : ""}`,
    );
  }
  const brightest = Math.min(PROMINENT, pattern.peaks.length);
  const explained = matches.filter(({ index }) => index < brightest).length;
  if (explained < 0.4 * brightest && judging.logOdds < OVERWHELMING_LOG_ODDS)
    doubts.push(`Only ${explained} of the ${brightest} most prominent lines were identified. A lamp may be unlisted.`);
  const stretch = unexplainedStretch(found, visibility(model, covered))?.map((pixel) =>
    Math.round(wavelengthAt(model, pixel)),
  );
  if (stretch) {
    doubts.push(
      `None of the prominent lines from ${Math.min(...stretch)} to ${Math.max(...stretch)} Å was identified. ` +
        "A gap between detectors may be misjudged, or another order or lamp may shine there.",
    );
  }
  if (worstError > 1) {
    const [from, to] = covered.map((pixel) => Math.round(wavelengthAt(model, pixel))).sort((a, b) => a - b);
    (looseShare > 1 / 3 ? doubts : notes).push(
      `The lines span ${from} to ${to} Å. For want of more, ${percent(looseShare)} of the spectrum is uncertain ` +
        `by over a pixel, and the worst part by about ${worstError.toFixed(0)}.`,
    );
  }
  const verdict = failures.length > 0 ? "bad" : doubts.length > 0 ? "doubtful" : "good";
  const { fwhmPixels } = pattern;
  const reasons = [...failures, ...doubts, ...notes];
  return { model, lines, rmsPixels, fwhmPixels, lamps: list.lamps, falseAlarm, covered, trusted, verdict, reasons };
}
