/* Solving an arc with lines that a person identified or rejected. The person wins, and is told if the arc disagrees. */
import { minBy } from "../../../base/collections.js";
import { counted } from "../../../base/format.js";
import { Identification } from "./identification.js";
import { lampList } from "./lamps.js";
import { readLineFile } from "./line-file.js";
import { LineList, type ListedLine } from "./line-list.js";
import type { Misgiving } from "./misgivings.js";
import { pixelAt, wavelengthAt } from "./model.js";
import { type Pattern, patternOf } from "./pattern.js";
import { type FoundLines, findLines, type Peak } from "./peaks.js";
import type { LineSpectrum } from "./signal.js";
import { type ArcSolution, judge } from "./solution.js";
import { solveLines } from "./solve.js";
import { ANYWHERE, type ArcHints, priorIn } from "./window.js";

interface Pin {
  readonly pixel: number;
  readonly angstrom: number;
}

export interface ByEye {
  readonly identified: readonly Pin[];
  readonly rejected: readonly number[];
  /** What the user calls pixel zero, for messages. */
  readonly firstPixel: number;
}

const USUAL_LAMPS = ["He Ne Ar", "He Hg Cd", "Ne Hg Ar", "CuAr", "FeAr", "ThAr", "Kr", "Xe", "sky"];
/** What a lamp's further lines must add to the odds of the given ones, to be believed. */
const CONVINCING_LOG_ODDS = 12;
/** The odds of lines that a person vouches for. */
const VOUCHED_LOG_ODDS = 100;
const UNCENTRED_ERROR_PIXELS = 0.5;

const reachOf = ({ fwhmPixels }: FoundLines): number => Math.max(1.5, 0.7 * fwhmPixels);

function peakNear(found: FoundLines, pixel: number): Peak | undefined {
  const near = found.peaks.filter((peak) => Math.abs(peak.pixel - pixel) <= reachOf(found));
  return minBy(near, (peak) => Math.abs(peak.pixel - pixel));
}

/** The arc's peaks less those rejected, and the pins moved to the centres of theirs. */
function editPeaks(all: FoundLines, byEye: ByEye): { found: FoundLines; pins: Pin[]; misgivings: Misgiving[] } {
  const misgivings: Misgiving[] = [];
  const named = (pixel: number): string => `pixel ${Number((pixel + byEye.firstPixel).toFixed(1))}`;
  const peaks = new Set(all.peaks);
  for (const pixel of byEye.rejected) {
    const peak = peakNear(all, pixel);
    if (peak) peaks.delete(peak);
    else misgivings.push(["good", `There is no peak at ${named(pixel)} to reject.`]);
  }
  const pins = new Map<Peak, Pin>();
  for (const { pixel, angstrom } of byEye.identified) {
    const faint = { flux: 0, signalToNoise: 0, saturated: false, fwhmPixels: all.fwhmPixels };
    const peak = peakNear(all, pixel) ?? { ...faint, pixel, errorPixels: UNCENTRED_ERROR_PIXELS };
    if (!all.peaks.includes(peak))
      misgivings.push(["doubtful", `There is no peak at ${named(pixel)}, where ${angstrom} Å was said to be.`]);
    peaks.add(peak);
    pins.set(peak, { pixel: peak.pixel, angstrom });
  }
  const inOrder = <T extends { pixel: number }>(items: Iterable<T>): T[] =>
    [...items].sort((a, b) => a.pixel - b.pixel);
  return { found: { ...all, peaks: inOrder(peaks) }, pins: inOrder(pins.values()), misgivings };
}

/** Allows for the digits that a person leaves off. */
const slackOf = (angstrom: number): number => (Number.isInteger(angstrom) ? 1 : 0.06);

/** The listed line that a wavelength means. */
function lineFor(angstrom: number, list: LineList): ListedLine {
  const near = list.lines.filter((line) => Math.abs(line.angstrom - angstrom) < slackOf(angstrom));
  const merit = (line: ListedLine): number => (line.angstrom === angstrom ? Infinity : line.strength);
  return minBy(near, (line) => -merit(line)) ?? { angstrom, species: "by eye", strength: 1 };
}

/** The pins held fast, among a list's lines, from a start at `others`. */
function pinnedIn(pattern: Pattern, pins: readonly Pin[], lamps: LineList, others: readonly Pin[]): Identification {
  const own = pins.map(({ angstrom }) => lineFor(angstrom, lamps));
  const list = new LineList([...lamps.lines, ...own], lamps.lamps);
  const pairOf = (pixel: number, angstrom: number): [number, number] => {
    const above = Math.min(list.firstFrom(angstrom), list.lines.length - 1);
    const line = minBy([above, Math.max(0, above - 1)], (i) => Math.abs(list.angstrom[i] - angstrom)) as number;
    return [pattern.peaks.findIndex((peak) => peak.pixel === pixel), line];
  };
  const held = pins.map(({ pixel }, i) => pairOf(pixel, own[i].angstrom));
  const free = others
    .map(({ pixel, angstrom }) => pairOf(pixel, angstrom))
    .filter(([peak, line]) => peak >= 0 && !held.some((pair) => pair[0] === peak || pair[1] === line));
  const ends = [...pins, ...others].sort((a, b) => a.pixel - b.pixel);
  const [first, last] = [ends[0], ends[ends.length - 1]];
  const dispersion = (last.angstrom - first.angstrom) / (last.pixel - first.pixel);
  const start = [first.angstrom + dispersion * (pattern.halfWidth - first.pixel), dispersion * pattern.halfWidth];
  const prior = (near: readonly number[], bending: number) => priorIn(ANYWHERE, near, bending);
  const found = new Identification(pattern, list, prior, start, [...held, ...free]);
  found.pinned = new Set(held.map(([peak]) => peak));
  return found;
}

/** The lamp whose other lines best bear the pins out, or else the pins alone. */
function grownFrom(pattern: Pattern, pins: readonly Pin[], lists: readonly LineList[]): Identification {
  const grown = lists.map((list) => {
    const found = pinnedIn(pattern, pins, list, []);
    const before = found.logOdds;
    return { found, gain: found.settle().logOdds - before };
  });
  const believed = grown.filter(({ gain }) => gain > CONVINCING_LOG_ODDS);
  const alone = (): Identification => pinnedIn(pattern, pins, new LineList([]), []).settle();
  return minBy(believed, ({ found }) => -found.logOdds)?.found ?? alone();
}

function withMisgivings(solution: ArcSolution, misgivings: readonly Misgiving[]): ArcSolution {
  const isLowered = solution.verdict === "good" && misgivings.some(([verdict]) => verdict !== "good");
  const reasons = [...misgivings.map(([, reason]) => reason), ...solution.reasons];
  return { ...solution, reasons, verdict: isLowered ? "doubtful" : solution.verdict };
}

/** As `solveArc`. Undefined also if the identified lines admit no solution. */
export function solveByEye(spectrum: LineSpectrum, hints: ArcHints, byEye: ByEye): ArcSolution | undefined {
  const { found, pins, misgivings } = editPeaks(findLines(spectrum), byEye);
  const automatic = solveLines(found, hints);
  if (pins.length === 0) return automatic && withMisgivings(automatic, misgivings);

  const missed = ({ model, lines }: ArcSolution): Pin[] =>
    pins.filter(({ pixel, angstrom }) => {
      const fitted = lines.find(
        (line) => line.pixel === pixel && Math.abs(line.angstrom - angstrom) < slackOf(angstrom),
      );
      return !(Math.abs(pixelAt(model, fitted?.angstrom ?? angstrom) - pixel) < Math.max(1, 0.3 * found.fwhmPixels));
    });
  // Beyond its own lines a solution is only a guess, which a pin may rightly move.
  const contradicts = (solution: ArcSolution): boolean =>
    missed(solution).some(({ pixel, angstrom }) => {
      const beyond = Math.max(0, solution.covered[0] - pixel, pixel - solution.covered[1]);
      return !(Math.abs(pixelAt(solution.model, angstrom) - pixel) < 0.1 * beyond);
    });
  const complaint = (solution: ArcSolution, { pixel, angstrom }: Pin): string =>
    `${angstrom} Å was identified at pixel ${(pixel + byEye.firstPixel).toFixed(1)}, where ` +
    `${counted(solution.lines.length, "line")} put ${wavelengthAt(solution.model, pixel).toFixed(1)} Å`;
  const agreeing = automatic && !contradicts(automatic) ? automatic : undefined;
  if (!agreeing && pins.length < 2) {
    const unheeded =
      automatic && `${complaint(automatic, pins[0])}. It was not used: mend it, or identify a second line.`;
    return automatic && withMisgivings(automatic, [["doubtful", unheeded ?? ""], ...misgivings]);
  }

  const pattern = patternOf(found);
  const file = hints.lineFile ? [readLineFile(hints.lineFile).list] : [];
  const named = [automatic?.lamps ?? [], hints.lamps ?? []].filter(({ length }) => length > 0).map(lampList);
  const identification = agreeing
    ? pinnedIn(pattern, pins, agreeing.lamps.length > 0 ? lampList(agreeing.lamps) : file[0], agreeing.lines).settle()
    : grownFrom(pattern, pins, [...file, ...named, ...USUAL_LAMPS.map((lamps) => lampList([lamps]))]);
  // One line that agrees with a weak solution does not make it sure.
  const logOdds = agreeing && pins.length < 2 ? -Math.log(agreeing.falseAlarm) : VOUCHED_LOG_ODDS;
  const solution = judge(identification, { logOdds, rivals: [], order: hints.order, fewestLines: 7 });
  if (!solution) return undefined;
  for (const pin of missed(solution)) misgivings.push(["doubtful", `${complaint(solution, pin)}. Check it.`]);
  if (automatic && !agreeing && automatic.lines.length > solution.lines.length)
    misgivings.push([
      "doubtful",
      `The lines that were identified overrule a solution with more. ${complaint(automatic, missed(automatic)[0])}.`,
    ]);
  return withMisgivings(solution, misgivings);
}
