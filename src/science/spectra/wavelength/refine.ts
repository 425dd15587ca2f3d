import { minBy } from "../../../base/collections.js";
import { claim } from "./crowding.js";
import { trimEnds } from "./ends.js";
import { HIGHEST_POWER, modelThrough, type Prior } from "./fit.js";
import { Identification } from "./identification.js";
import type { LineList } from "./line-list.js";
import { dispersionAt, type WavelengthModel, wavelengthAt } from "./model.js";
import { leading, type Pattern, patternOf } from "./pattern.js";
import type { FoundLines } from "./peaks.js";
import { type ArcSolution, judge } from "./solution.js";

export interface Refinement {
  /** One-sigma errors of the rough model: as a whole, and in its shape at the ends of the detector. */
  readonly shiftPixels?: number;
  readonly distortionPixels?: number;
  readonly order?: number;
}

const STARTS = 12;

/** Each prominent peak with each line that it could be, those whose shift most others share first. */
function startingPairs(pattern: Pattern, list: LineList, rough: WavelengthModel, reach: number, slack: number) {
  const pairs = pattern.peaks.slice(0, 15).flatMap((peak, index) => {
    const [angstrom, dispersion] = [wavelengthAt(rough, peak.pixel), dispersionAt(rough, peak.pixel)];
    const size = Math.abs(dispersion);
    const first = list.firstFrom(angstrom - reach * size);
    return Array.from({ length: list.firstFrom(angstrom + reach * size) - first }, (_, i) => ({
      index,
      line: first + i,
      shift: (list.angstrom[first + i] - angstrom) / dispersion,
      weight: claim(peak.crowding, Math.max(list.crowding[first + i] * size, 1 / pattern.length), list.ranked),
    }));
  });
  const likeliest = pairs.sort((a, b) => b.weight - a.weight).slice(0, 400);
  const support = likeliest.map(({ shift, weight }) => {
    let total = Math.log(weight);
    for (const other of likeliest) if (Math.abs(other.shift - shift) < slack) total += Math.log1p(other.weight / slack);
    return total;
  });
  return [...support.keys()].sort((a, b) => support[b] - support[a]).map((i) => likeliest[i]);
}

/**
 * Solves an arc from a rough model: that of a neighbouring fibre or order, or `modelThrough` nominal figures. Where
 * lines are few the result keeps the rough model's shape, so this also serves a prism with a handful of lines.
 */
export function refineSolution(
  lines: FoundLines,
  list: LineList,
  rough: WavelengthModel,
  { shiftPixels = 5, distortionPixels = 1, order }: Refinement = {},
): ArcSolution | undefined {
  if (lines.peaks.length < 2) return undefined;
  const whole = patternOf(lines);
  const pattern = leading(whole, 40);
  const samples = Array.from({ length: 33 }, (_, i) => (1 - Math.cos((Math.PI * i) / 32)) * pattern.halfWidth);
  const { coefficients: mean } = modelThrough(
    samples.map((pixel) => [pixel, wavelengthAt(rough, pixel)]),
    pattern.length,
    HIGHEST_POWER,
  );
  const dispersion = Math.abs(mean[1]) / pattern.halfWidth;
  const priorNear = (_: readonly number[], bending: number): Prior => ({
    mean,
    // A shift along the detector changes each coefficient by its share of the derivative.
    sigma: mean.map((_, power) =>
      Math.hypot(
        (shiftPixels * (power + 1) * (mean[power + 1] ?? 0)) / pattern.halfWidth,
        bending * distortionPixels * dispersion * 0.6 ** Math.max(0, power - 1),
      ),
    ),
  });

  const slack = 0.2 * pattern.fwhmPixels + distortionPixels;
  const tried: Identification[] = [];
  for (const { index, line } of startingPairs(pattern, list, rough, 3.5 * shiftPixels + 2 * slack, slack).slice(
    0,
    40,
  )) {
    if (tried.some(({ matches }) => matches.some((match) => match.index === index && match.line === line))) continue;
    const found = new Identification(pattern, list, priorNear, mean, [[index, line]]).settle();
    const spans = found.matches.length > 0.7 * pattern.peaks.length;
    if (tried.push(found) >= STARTS || (found.logOdds > 30 && spans)) break;
  }
  const best = minBy(tried, ({ logOdds }) => -logOdds);
  if (!best || !(best.logOdds > 0)) return undefined;
  const found = trimEnds(whole.peaks.length > 40 ? best.derive(best.matches, { pattern: whole }).settle() : best);
  return judge(found, {
    logOdds: Math.max(best.logOdds, found.logOdds) - Math.LN2,
    rivals: tried.map(({ coefficients, logOdds }) => ({ coefficients, logOdds: logOdds - best.logOdds })),
    order,
    fewestLines: 4,
  });
}
