import { mean } from "../../../numerics/statistics.js";
import type { ExtinctionCurve } from "../../../sky/extinction.js";
import { bandMeter, fwhmAt, rangeOf, type StandardExposure } from "./bands.js";
import { overlaps, type Range } from "./features.js";
import { fluxCurveOf, fluxOfMagnitude, MAGNITUDES_PER_LOG } from "./table.js";

/** H alpha, beta and gamma, each with a stretch of continuum on either side. */
const LINES: readonly (readonly [line: number, blue: Range, red: Range])[] = [
  [6562.8, [6350, 6440], [6700, 6790]],
  [4861.3, [4600, 4700], [5020, 5120]],
  [4340.5, [4175, 4275], [4500, 4600]],
];
// The hot standards' lines take 0.03 to 0.17 mag from a 50 Å band, and a cooler white dwarf's take 0.5.
const WEAK_LINE_MAGNITUDES = 0.09;

/**
 * For each Balmer line that both show, how many magnitudes deeper it is in the spectrum than in the table. A response
 * curve can absorb any smooth difference between two stars, so only lines can tell that the star is the wrong one.
 */
export function lineMismatches(exposure: StandardExposure, extinction: ExtinctionCurve): number[] {
  const { table } = exposure;
  const [measure, curve] = [bandMeter(exposure, extinction), fluxCurveOf(table)];
  const middle = ([from, to]: Range): number => (from + to) / 2;
  const magnitudes = (range: Range, flux: number): number => {
    const seen = measure(range);
    return seen && seen.noise < 0.03 ? -MAGNITUDES_PER_LOG * Math.log(seen.rate / flux) : NaN;
  };
  const interpolated = ([from, to]: Range): number =>
    mean([0.1, 0.3, 0.5, 0.7, 0.9].map((part) => curve(from + part * (to - from))));
  return LINES.flatMap(([line, blue, red]) => {
    if (blue[0] < table.points[0].angstrom || red[1] > table.points[table.points.length - 1].angstrom) return [];
    const reach = Math.max(10, fwhmAt(exposure, line));
    const points = table.points.filter((point) => point.width > 0 && overlaps(rangeOf(point), [[line, line]], reach));
    const spanned: Range = points.length > 0 ? [rangeOf(points[0])[0], rangeOf(points[points.length - 1])[1]] : [0, 0];
    const tabulated =
      spanned[0] <= line - 8 &&
      spanned[1] >= line + 8 &&
      spanned[1] - spanned[0] < 1.2 * points.length * points[0].width;
    if (!tabulated && !table.weakLines) return [];
    const core: Range = tabulated ? spanned : [line - Math.max(25, reach), line + Math.max(25, reach)];
    const flux = tabulated
      ? mean(points.map(({ magnitude, angstrom }) => fluxOfMagnitude(magnitude, angstrom)))
      : interpolated(core) * 10 ** ((-0.4 * WEAK_LINE_MAGNITUDES * 50) / (core[1] - core[0]));
    const [left, right] = [blue, red].map((side) => magnitudes(side, interpolated(side)));
    const continuum = left + ((right - left) * (middle(core) - middle(blue))) / (middle(red) - middle(blue));
    // Across a dichroic's edge, a straight line says nothing of the continuum.
    const mismatch = Math.abs(right - left) < 0.6 ? magnitudes(core, flux) - continuum : NaN;
    return Number.isFinite(mismatch) ? [mismatch] : [];
  });
}
