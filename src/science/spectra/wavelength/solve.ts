import { minBy } from "../../../base/collections.js";
import { retryEnds, trimEnds } from "./ends.js";
import { Identification } from "./identification.js";
import { LAMPS, lampList, lampNames } from "./lamps.js";
import { readLineFile } from "./line-file.js";
import type { LineList } from "./line-list.js";
import type { Misgiving } from "./misgivings.js";
import { leading, type Pattern, patternOf } from "./pattern.js";
import { type FoundLines, findLines } from "./peaks.js";
import { type Effort, type Guess, searchGuesses } from "./search.js";
import type { LineSpectrum } from "./signal.js";
import { type ArcSolution, judge } from "./solution.js";
import { ANYWHERE, type ArcHints, admits, priorIn, type Window, windowOf } from "./window.js";

const QUICK: Effort = { peaks: 12, peakReach: 2, lines: 110, lineReach: 3, bending: 1 };
const THOROUGH: Effort = { peaks: 20, peakReach: 3, lines: 300, lineReach: 5, bending: 1.5 };
const DENSE: Effort = { peaks: 12, peakReach: 2, lines: 1500, lineReach: 4, bending: 1 };
/** For lamps whose strengths are nothing like the tables'. */
const LAST_RESORT: Effort = { peaks: 24, peakReach: 1, lines: 700, lineReach: 10, bending: 1.5 };

/** One lamp of a mixture is enough to start from: the others are added once its lines are found. */
const BLIND_STAGES: readonly (readonly [string, Effort])[] = [
  ["He Ne Ar", QUICK],
  ["He Hg Cd", QUICK],
  ["CuAr", QUICK],
  ["Ne Hg", QUICK],
  ["Xe", QUICK],
  ["Kr", QUICK],
  ["He Ar", QUICK],
  ["Hg Cd Zn Ar", QUICK],
  ["Hg Cd", QUICK],
  ["FeAr", QUICK],
  ["ThAr", QUICK],
  ["sky", QUICK],
  ["He Ne Ar Hg Cd Zn Kr Xe", THOROUGH],
  ["CuAr", THOROUGH],
  ["ThAr", DENSE],
  ["FeAr", THOROUGH],
  ["He Ne Ar", THOROUGH],
  ["Hg Ne Ar", THOROUGH],
  ["Kr", THOROUGH],
  ["Xe", THOROUGH],
  ["sky", THOROUGH],
];

const PEAKS_RANKED = 70;
const MOST_PEAKS = 600;
const GUESSES_SETTLED = 10;
/** Low, because a right solution with the wrong lamps switched on starts out at long odds. */
const PROMISING_LOG_ODDS = -14;
const FEWEST_PEAKS = 4;

interface Candidate {
  readonly found: Identification;
  /** With the choice of lamps paid for. */
  readonly logOdds: number;
}

function identify(pattern: Pattern, list: LineList, window: Window, { peaks, lines }: Guess): Identification {
  const [first, second] = [0, 1].map((i) => ({ u: pattern.peaks[peaks[i]].u, angstrom: list.angstrom[lines[i]] }));
  const slope = (second.angstrom - first.angstrom) / (second.u - first.u);
  const pairs = peaks.map((peak, i) => [peak, lines[i]] as const);
  const start = [first.angstrom - slope * first.u, slope];
  return new Identification(pattern, list, (near, bending) => priorIn(window, near, bending), start, pairs).settle();
}

/** The search for one arc's solution: the hints first, and then wider until nothing is left to doubt. */
class Solver {
  readonly candidates: Candidate[] = [];
  private readonly pattern: Pattern;
  private readonly hinted?: LineList;

  constructor(pattern: Pattern, hinted?: LineList) {
    this.pattern = leading(pattern, PEAKS_RANKED);
    this.hinted = hinted;
  }

  get best(): Candidate | undefined {
    return minBy(this.candidates, ({ logOdds }) => -logOdds);
  }

  lampCost({ lamps }: LineList): number {
    const hinted = this.hinted?.lamps;
    if (hinted?.join() === lamps.join()) return 0.5;
    const blind = 1.5 + 1.3 * lamps.length;
    if (!hinted) return blind;
    const changes = LAMPS.filter((lamp) => hinted.includes(lamp) !== lamps.includes(lamp)).length;
    return 1 + Math.min(blind, 2.5 * changes);
  }

  private add(found: Identification): Candidate {
    const candidate = { found, logOdds: found.logOdds - this.lampCost(found.list) };
    this.candidates.push(candidate);
    return candidate;
  }

  /** Switches lamps on and off while that raises the odds. */
  private tuneLamps(start: Candidate): void {
    let best = start;
    for (let improved = true; improved; ) {
      improved = false;
      for (const lamp of LAMPS) {
        const { found } = best;
        const { lamps } = found.list;
        const on = lamps.includes(lamp);
        // Each of these holds the argon lines, so one takes another's place.
        const others = lamps.filter((other) => other !== lamp && !(lamp.endsWith("Ar") && other.endsWith("Ar")));
        const dense = lamp === "ThAr" || lamp === "sky";
        const unmatched = this.pattern.peaks.length - found.matches.length;
        if (on ? others.length === 0 : dense && (unmatched < 12 || best.logOdds < 0)) continue;
        const trial = found.derive(found.matches, { list: lampList(on ? others : [...others, lamp]) });
        if (trial.matches.length < Math.max(3, 0.4 * found.matches.length)) continue;
        const candidate = this.add(trial.settle());
        if (candidate.logOdds <= best.logOdds + 0.1) continue;
        best = candidate;
        improved = true;
      }
    }
  }

  /** Whether the best solution is beyond doubt, and explains the prominent lines from one end to the other. */
  private isDecided(): boolean {
    const { best } = this;
    if (!best || best.logOdds < 20) return false;
    const { matches } = best.found;
    const prominent = this.pattern.peaks.slice(0, 12);
    const outside = prominent.filter(({ u }) => u < matches[0].u || u > matches[matches.length - 1].u);
    return outside.length <= 1 || best.logOdds > 45;
  }

  /** True when there is no need to search further. */
  search(list: LineList, window: Window, effort: Effort): boolean {
    const settled: Candidate[] = [];
    for (const guess of searchGuesses(this.pattern, list, window, effort)) {
      const isKnown = ({ found }: Candidate): boolean =>
        found.matches.filter(({ index, line }) => guess.lines[guess.peaks.indexOf(index)] === line).length >=
        0.75 * guess.peaks.length;
      if (settled.some(isKnown)) continue;
      if (settled.push(this.add(identify(this.pattern, list, window, guess))) >= GUESSES_SETTLED) break;
    }
    const leader = minBy(settled, ({ logOdds }) => -logOdds);
    const bar = (this.best?.logOdds ?? 0) / 3 + PROMISING_LOG_ODDS;
    if (!leader || leader.logOdds < bar) return false;
    const complete = leader.found.matches.filter(({ index }) => index < 20).length;
    const asHinted = list === this.hinted && complete >= 0.85 * Math.min(20, this.pattern.peaks.length);
    if (list.lamps.length > 0 && !asHinted) this.tuneLamps(leader);
    const { best } = this;
    if (best && best.logOdds > 0) {
      const ends = retryEnds(best.found);
      for (const found of [ends.best, ...ends.rivals]) if (found !== best.found) this.add(found);
    }
    return this.isDecided();
  }
}

function* stages(hinted: LineList | undefined, window: Window): Generator<[LineList, Window, Effort]> {
  const windows = window === ANYWHERE ? [ANYWHERE] : [window, ANYWHERE];
  if (hinted) {
    const efforts = [QUICK, THOROUGH, hinted.lines.length > 1100 ? DENSE : LAST_RESORT];
    for (const where of windows) for (const effort of efforts) yield [hinted, where, effort];
  }
  for (const where of windows) for (const [lamps, effort] of BLIND_STAGES) yield [lampList([lamps]), where, effort];
}

function contradictions(found: Identification, hints: ArcHints, hinted?: LineList): string[] {
  const notes: string[] = [];
  const { lamps } = found.list;
  const named = hinted?.lamps ?? [];
  const isNamed = (lamp: string): boolean => named.includes(lamp) || (lamp.endsWith("Ar") && named.includes("Ar"));
  if (named.length > 0 && !lamps.every(isNamed))
    notes.push(`The lamps were said to be ${named.join(", ")}, but the lines are those of ${lamps.join(", ")}.`);
  const [centre, halfRange] = found.coefficients;
  const dispersion = halfRange / found.pattern.halfWidth;
  const window = windowOf(hints);
  if (window !== ANYWHERE && !admits(window, centre, dispersion, found.pattern.length)) {
    notes.push(
      "The stated central wavelength or dispersion fits no lines. A blind search found " +
        `${centre.toFixed(0)} Å and ${dispersion.toPrecision(3)} Å per pixel.`,
    );
  }
  return notes;
}

/** As `solveArc`, for lines that have been found already. */
export function solveLines(lines: FoundLines, hints: ArcHints = {}): ArcSolution | undefined {
  const file = hints.lineFile ? readLineFile(hints.lineFile) : undefined;
  const named = file ? [] : lampNames(hints.lamps ?? []);
  const hinted = file?.list ?? (named.length > 0 ? lampList(named) : undefined);
  if (lines.peaks.length < FEWEST_PEAKS) return undefined;
  const pattern = leading(patternOf(lines), MOST_PEAKS);
  const solver = new Solver(pattern, hinted);
  for (const [list, window, effort] of stages(hinted, windowOf(hints))) {
    // The user's own list is set aside only when it gives nothing.
    if (file && list !== hinted && solver.best?.found.list === hinted && (solver.best?.logOdds ?? 0) > 12) break;
    if (solver.search(list, window, effort)) break;
  }
  const { best } = solver;
  if (!best || !(best.logOdds > 0)) return undefined;
  const found = trimEnds(best.found.derive(best.found.matches, { pattern }).settle());
  const notes = [...(file?.notes ?? []), ...contradictions(found, hints, hinted)];
  const misgivings = notes.map((note): Misgiving => ["good", note]);
  if (file && found.list !== hinted)
    misgivings.push(["doubtful", `${hints.lineFile} does not match the arc, so the built-in line lists were used.`]);
  return judge(found, {
    logOdds: Math.max(best.logOdds, found.logOdds - solver.lampCost(found.list)) - Math.LN2,
    rivals: solver.candidates.map((rival) => ({
      coefficients: rival.found.coefficients,
      logOdds: rival.logOdds - best.logOdds,
    })),
    order: hints.order,
    fewestLines: 7,
    misgivings,
  });
}

/** Identifies an arc's lines. Every hint is optional, and is set aside if it leads nowhere. */
export function solveArc(spectrum: LineSpectrum, hints: ArcHints = {}): ArcSolution | undefined {
  return solveLines(findLines(spectrum), hints);
}
