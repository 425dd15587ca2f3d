/* The ways in which a solution with a small RMS can still be wrong. */

import { counted, percent } from "../../../base/format.js";
import { polynomialAt } from "../../../numerics/polynomial.js";
import { sum } from "../../../numerics/statistics.js";
import { type Coverage, visibility } from "./coverage.js";
import type { Identification } from "./identification.js";
import { type WavelengthModel, wavelengthAt } from "./model.js";

export type Verdict = "good" | "doubtful" | "bad";

/** A remark, and the best verdict that it leaves possible. */
export type Misgiving = readonly [Verdict, string];

/** Another identification, with its odds relative to the chosen one. */
export interface Rival {
  readonly coefficients: readonly number[];
  readonly logOdds: number;
}

export interface Case extends Coverage {
  readonly found: Identification;
  readonly model: WavelengthModel;
  readonly falseAlarm: number;
  readonly rmsPixels: number;
  readonly rivals: readonly Rival[];
  readonly fewestLines: number;
  readonly order?: number;
}

/** How many of the peaks that most dominate their surroundings count as prominent. */
export const PROMINENT = 10;
const BROKEN = "A gap between detectors may be misjudged";

function span(model: WavelengthModel, pixels: readonly number[]): string {
  const [from, to] = pixels.map((pixel) => Math.round(wavelengthAt(model, pixel))).sort((a, b) => a - b);
  return `${from} to ${to} Å`;
}

function chance({ falseAlarm }: Case): Misgiving | undefined {
  if (falseAlarm < 1e-5) return undefined;
  return [
    falseAlarm > 1e-3 ? "bad" : "doubtful",
    `Chance could match the lines this well up to once in ${Math.round(1 / falseAlarm)} arcs. ` +
      "Check them, or give the lamps, centre and dispersion.",
  ];
}

function fewLines({ found: { matches }, fewestLines }: Case): Misgiving | undefined {
  if (matches.length >= fewestLines) return undefined;
  return ["doubtful", `The solution rests on only ${counted(matches.length, "line")}.`];
}

function ambiguity({ found: { matches, coefficients }, rivals, covered }: Case): Misgiving | undefined {
  const inside = matches.filter(({ peak }) => peak.pixel >= covered[0] && peak.pixel <= covered[1]);
  const disagrees = (rival: Rival): boolean =>
    inside.some(({ u, dispersion, errorAngstrom }) => {
      const difference = Math.abs(polynomialAt(rival.coefficients, u) - polynomialAt(coefficients, u));
      return difference > Math.max(dispersion, 3 * errorAngstrom);
    });
  if (!rivals.some((rival) => rival.logOdds > -Math.log(30) && disagrees(rival))) return undefined;
  return ["doubtful", "Another identification of the lines fits nearly as well, and differs by over a pixel."];
}

function scatter({ found: { pattern }, rmsPixels, order }: Case): Misgiving | undefined {
  if (rmsPixels < Math.max(0.5, 0.12 * pattern.fwhmPixels)) return undefined;
  return [
    rmsPixels < Math.max(1, 0.3 * pattern.fwhmPixels) ? "doubtful" : "bad",
    `The lines miss the fit by ${rmsPixels.toFixed(2)} pixels RMS.${order ? " Try another order." : ""}`,
  ];
}

/** Neighbours that miss the fit on the same side show a shape that no smooth curve has. */
function waves({ found: { matches, coefficients }, rmsPixels }: Case): Misgiving | undefined {
  const misses = matches.map(
    ({ u, angstrom, errorAngstrom }) => (angstrom - polynomialAt(coefficients, u)) / errorAngstrom,
  );
  const correlation = sum(misses.slice(1).map((miss, i) => miss * misses[i])) / sum(misses.map((miss) => miss ** 2));
  const amplitude = rmsPixels * Math.sqrt(correlation);
  if (!(correlation * Math.sqrt(misses.length) > 3 && amplitude > 0.2)) return undefined;
  return ["doubtful", `The residuals run in waves of ${amplitude.toFixed(1)} pixels RMS. ${BROKEN}.`];
}

function unknownLamp({ found: { matches, pattern }, falseAlarm }: Case): Misgiving | undefined {
  const prominent = Math.min(PROMINENT, pattern.peaks.length);
  const explained = matches.filter(({ index }) => index < prominent).length;
  if (explained >= 0.4 * prominent) return undefined;
  return [
    falseAlarm < 1e-25 ? "good" : "doubtful",
    `Only ${explained} of the ${prominent} most prominent lines were identified. A lamp may be unlisted.`,
  ];
}

/** A run of bright lines, all unidentified, that is too long for chance. */
function unexplainedStretch({ found: { matches, pattern }, model, covered }: Case): Misgiving | undefined {
  const matched = new Set(matches.map(({ peak }) => peak));
  const isVisible = visibility(model, covered);
  const peaks = pattern.peaks
    .filter(({ pixel }) => isVisible(pixel))
    .slice(0, Math.min(40, matches.length))
    .sort((a, b) => a.pixel - b.pixel);
  let [longest, end] = [0, 0];
  for (let i = 0, run = 0; i < peaks.length; i++) {
    run = matched.has(peaks[i]) ? 0 : run + 1;
    if (run > longest) [longest, end] = [run, i];
  }
  const missed = peaks.filter((peak) => !matched.has(peak)).length;
  const missedElsewhere = (missed - longest + 1) / (peaks.length - longest + 2);
  if (longest < 5 || peaks.length * missedElsewhere ** longest > 0.002) return undefined;
  const where = span(model, [peaks[end - longest + 1].pixel, peaks[end].pixel]);
  return [
    "doubtful",
    `None of the bright lines from ${where} was identified. ${BROKEN}, or another order or lamp may shine there.`,
  ];
}

function extrapolation({ model, covered, looseShare, worstErrorPixels }: Case): Misgiving | undefined {
  if (!(worstErrorPixels > 1)) return undefined;
  return [
    looseShare > 1 / 3 ? "doubtful" : "good",
    `The lines fix the wavelengths from ${span(model, covered)}. In ${percent(looseShare)} of the spectrum ` +
      `they are uncertain by over a pixel, and at worst by about ${worstErrorPixels.toFixed(0)}.`,
  ];
}

export function misgivingsAbout(solution: Case): Misgiving[] {
  const checks = [chance, fewLines, ambiguity, scatter, waves, unknownLamp, unexplainedStretch, extrapolation];
  return checks.map((check) => check(solution)).filter((misgiving) => misgiving !== undefined);
}
