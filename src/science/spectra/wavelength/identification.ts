import { minBy } from "../../../base/collections.js";
import { polynomialAt, slopeAt } from "../../../numerics/polynomial.js";
import { clamp } from "../../../numerics/scalars.js";
import { claim } from "./crowding.js";
import { type FitPoint, PolynomialFit, type Prior } from "./fit.js";
import type { Blend, LineList } from "./line-list.js";
import type { Pattern, RankedPeak } from "./pattern.js";

export interface Match extends FitPoint {
  readonly index: number;
  readonly peak: RankedPeak;
  readonly line: number;
  /** Å per pixel there, without its sign. */
  readonly dispersion: number;
}

/** The prior of solutions near a polynomial, for optics that bend so many times as much as is usual. */
export type PriorNear = (coefficients: readonly number[], bending: number) => Prior;

const UNMATCHED = -1;
const NO_PEAKS: ReadonlySet<number> = new Set();
/** Errors that centring cannot foresee (lopsided lines, uneven pixels), as shares of the line width. */
const FLOORS = [0.004, 0.008, 0.016, 0.03, 0.05, 0.08];
const BENDINGS = [0.4, 1, 2, 3];
/** Bright peaks are mostly listed and faint ones may not be, so each tier of rank learns its own listed share. */
const TIER_ENDS = [10, 30, 70, Infinity];

/** Without a limit, a tier that is mostly matched would accept any line at all for the rest. */
const GREATEST_PRIOR_ODDS = 3;

const LEAST_CLAIMED_SHARE = 0.4;

function tierOf(rank: number): number {
  return TIER_ENDS.findIndex((end) => rank < end);
}

interface Change {
  readonly index: number;
  readonly line: number;
  readonly gain: number;
  /** Whether the other lines already fix the solution there. */
  readonly safe: boolean;
}

/**
 * Which peak is which line, with the fit that follows and the odds against chance. The odds are a Bayes factor against
 * peaks placed at random, with the freedom of the fit paid for, so chance exceeds odds of N less than once in N arcs.
 */
export class Identification {
  readonly pattern: Pattern;
  readonly list: LineList;
  readonly priorNear: PriorNear;
  /** In order of pixel. */
  matches: Match[] = [];
  fit!: PolynomialFit;
  logOdds = -Infinity;
  coefficients: readonly number[];
  /** Peaks whose identity was given, and so is never changed. */
  pinned: ReadonlySet<number> = NO_PEAKS;
  private floor = 0.03;
  private bending = 1;
  private readonly lineOf: Int32Array;
  private shares: number[] = [];
  private blends = new Map<number, Blend>();

  /** `start` is a rough polynomial, and `pairs` are [peak, line] indices. */
  constructor(
    pattern: Pattern,
    list: LineList,
    priorNear: PriorNear,
    start: readonly number[],
    pairs: readonly (readonly [number, number])[],
  ) {
    this.pattern = pattern;
    this.list = list;
    this.priorNear = priorNear;
    this.coefficients = start;
    this.lineOf = new Int32Array(pattern.peaks.length).fill(UNMATCHED);
    for (const [peak, line] of pairs) this.lineOf[peak] = line;
    this.refit();
  }

  /** A copy with only some of the matches, perhaps among more peaks, or with another list or bending. */
  derive(
    matches: readonly Match[],
    { pattern = this.pattern, list = this.list, bending = this.bending } = {},
  ): Identification {
    const pairs = matches.flatMap(({ index, line }) => {
      const angstrom = this.list.angstrom[line];
      const twin = list === this.list ? line : list.firstFrom(angstrom - 0.02);
      return list.angstrom[twin] < angstrom + 0.02 ? [[index, twin] as const] : [];
    });
    const copy = new Identification(pattern, list, this.priorNear, this.coefficients, pairs);
    copy.floor = this.floor;
    copy.pinned = this.pinned;
    copy.bending = bending;
    if (list === this.list) [copy.blends, copy.shares] = [this.blends, this.shares];
    return copy.refit();
  }

  /** The fit under the most bending that the lines leave plausible, whose errors are the ones to believe. */
  cautiousFit(): PolynomialFit {
    const fits = BENDINGS.map((bending) => new PolynomialFit(this.matches, this.priorNear(this.coefficients, bending)));
    return (
      fits.findLast(({ logLikelihood }, i) => logLikelihood - this.fit.logLikelihood > (BENDINGS[i] > 1 ? 0 : -3)) ??
      this.fit
    );
  }

  dispersionAt(u: number): number {
    return Math.abs(slopeAt(this.coefficients, u)) / this.pattern.halfWidth;
  }

  private matchOf(index: number, line: number, dispersion: number): Match {
    const peak = this.pattern.peaks[index];
    const { fwhmPixels, blendPixels } = this.pattern;
    const blend = this.blends.get(line) ?? this.list.blendAt(line, blendPixels * dispersion);
    this.blends.set(line, blend);
    const pixelVariance = peak.errorPixels ** 2 + (this.floor * fwhmPixels) ** 2;
    const errorAngstrom = Math.sqrt(pixelVariance * dispersion ** 2 + blend.errorAngstrom ** 2);
    return { index, peak, line, dispersion, u: peak.u, angstrom: blend.angstrom, errorAngstrom };
  }

  private claimAngstrom({ peak, line, dispersion }: Match): number {
    const lineCrowding = Math.max(this.list.crowding[line] * dispersion, 1 / this.pattern.length);
    return (dispersion * claim(peak.crowding, lineCrowding, this.list.ranked)) / this.claimedShare(peak.crowding);
  }

  /** The share of the detector that all lines together claim for such a peak. A short list leaves much unclaimed. */
  private claimedShare(peakCrowding: number): number {
    const step = Math.round(2 * Math.log(peakCrowding * this.pattern.length));
    const known = this.shares[step];
    if (known) return known;
    const { list, pattern, coefficients } = this;
    const [low, high] = [-1, 1].map((u) => polynomialAt(coefficients.slice(0, 3), u)).sort((a, b) => a - b);
    const dispersion = (high - low) / pattern.length;
    const crowding = Math.exp(step / 2) / pattern.length;
    let total = 0;
    for (let line = list.firstFrom(low); list.angstrom[line] < high; line++)
      total += claim(crowding, Math.max(list.crowding[line] * dispersion, 1 / pattern.length), list.ranked);
    this.shares[step] = Math.max(LEAST_CLAIMED_SHARE, total / pattern.length);
    return this.shares[step];
  }

  /** Matched and unmatched peaks in each tier, with the prior's counts, and the log of the chance of just those. */
  private tally(): { hits: number[]; misses: number[]; logChance: number } {
    const hits = [2, 1, 1, 1];
    const misses = [1, 1, 1, 1];
    let logChance = 0;
    for (let rank = 0; rank < this.lineOf.length; rank++) {
      const tier = tierOf(rank);
      const counts = this.lineOf[rank] === UNMATCHED ? misses : hits;
      logChance += Math.log(counts[tier] / (hits[tier] + misses[tier]));
      counts[tier]++;
    }
    return { hits, misses, logChance };
  }

  /** Whether the dispersion keeps its sign, and a sane size, among the lines. */
  private isPhysical(): boolean {
    const slopes = this.matches.map(({ u }) => slopeAt(this.coefficients, u) / this.coefficients[1]);
    return slopes.every((slope) => slope > 0.15);
  }

  private refit(): this {
    this.matches = [];
    for (let index = 0; index < this.lineOf.length; index++) {
      const line = this.lineOf[index];
      if (line !== UNMATCHED)
        this.matches.push(this.matchOf(index, line, this.dispersionAt(this.pattern.peaks[index].u)));
    }
    this.matches.sort((a, b) => a.u - b.u);
    this.fit = new PolynomialFit(this.matches, this.priorNear(this.coefficients, this.bending));
    this.coefficients = this.fit.coefficients;
    let logOdds = this.fit.logLikelihood + this.tally().logChance - Math.log(FLOORS.length * BENDINGS.length) / 2;
    for (const match of this.matches) logOdds += Math.log(this.claimAngstrom(match));
    this.logOdds = this.isPhysical() && Number.isFinite(logOdds) ? logOdds : -Infinity;
    return this;
  }

  /** The best change to one peak's identity, judged by what the other peaks predict. */
  private changeAt(index: number, priorOdds: number, barred?: readonly Match[]): Change | undefined {
    const { u } = this.pattern.peaks[index];
    const dispersion = this.dispersionAt(u);
    const current = this.lineOf[index];
    let predicted = polynomialAt(this.coefficients, u);
    let variance = this.fit.varianceAt(u);
    if (current !== UNMATCHED) {
      const own = this.matchOf(index, current, dispersion);
      const freedom = Math.max(1e-9, 1 - variance / own.errorAngstrom ** 2);
      predicted = own.angstrom - (own.angstrom - predicted) / freedom;
      variance /= freedom;
    }
    const logOddsOf = (line: number): number => {
      const match = this.matchOf(index, line, dispersion);
      const total = variance + match.errorAngstrom ** 2;
      const odds = (priorOdds * this.claimAngstrom(match)) / Math.sqrt(2 * Math.PI * total);
      return Math.log(odds) - (match.angstrom - predicted) ** 2 / (2 * total);
    };
    const width = this.pattern.fwhmPixels * dispersion;
    const reach = Math.min(3.5 * Math.sqrt(variance), 0.1 * this.pattern.length * dispersion) + 0.5 * width;
    let best = UNMATCHED;
    let bestLogOdds = 0;
    for (let line = this.list.firstFrom(predicted - reach); this.list.angstrom[line] < predicted + reach; line++) {
      const logOdds = logOddsOf(line);
      if (logOdds <= bestLogOdds || (line !== current && this.lineOf.includes(line))) continue;
      if (barred?.some((match) => match.index === index && match.line === line)) continue;
      best = line;
      bestLogOdds = logOdds;
    }
    const gain = bestLogOdds - (current === UNMATCHED ? 0 : logOddsOf(current));
    return best === current || gain < 0.05
      ? undefined
      : { index, line: best, gain, safe: variance < (0.15 * width) ** 2 };
  }

  /** Adds, drops and swaps matches while the odds rise. Bold additions wait for safe ones, and go one at a time. */
  private climb(leastPriorOdds: number, barred?: readonly Match[]): void {
    for (let round = 0; round < 50 && this.logOdds > -Infinity; round++) {
      const { hits, misses } = this.tally();
      const additions: Change[] = [];
      const corrections: Change[] = [];
      for (let index = 0; index < this.lineOf.length; index++) {
        const tier = tierOf(index);
        const matched = Number(this.lineOf[index] !== UNMATCHED);
        const learnt = (hits[tier] - matched) / (misses[tier] - 1 + matched);
        const change = this.changeAt(index, clamp(learnt, leastPriorOdds, GREATEST_PRIOR_ODDS), barred);
        if (change && !this.pinned.has(index)) (matched ? corrections : additions).push(change);
      }
      const worst = corrections.sort((a, b) => b.gain - a.gain).slice(0, Math.ceil(this.matches.length / 15));
      const changes = [...worst, ...additions.filter(({ safe }) => safe)];
      const boldest = minBy(additions, ({ gain }) => -gain);
      if (changes.length === 0 && boldest) changes.push(boldest);
      if (changes.length === 0) return;
      for (const { index, line } of changes)
        if (line === UNMATCHED || !this.lineOf.includes(line)) this.lineOf[index] = line;
      this.refit();
    }
  }

  /** Chooses the error floor and the optics' bending that the matches favour. True if either changed. */
  private calibrate(): boolean {
    const { floor, bending, coefficients } = this;
    const cost = (trialFloor: number, trialBending: number): number => {
      this.floor = trialFloor;
      const points = this.matches.map(({ index, line, dispersion }) => this.matchOf(index, line, dispersion));
      return -new PolynomialFit(points, this.priorNear(coefficients, trialBending)).logLikelihood;
    };
    this.bending = minBy(BENDINGS, (trial) => cost(floor, trial)) ?? bending;
    this.floor = minBy(FLOORS, (trial) => cost(trial, this.bending)) ?? floor;
    this.refit();
    return this.floor !== floor || this.bending !== bending;
  }

  /** Improves the identification in place, never making any of the `barred` matches. */
  settle(barred?: readonly Match[]): this {
    // At first most peaks are unmatched only because they have not been tried.
    this.climb(1, barred);
    for (let pass = 0; pass < 2 && this.logOdds > -Infinity && this.calibrate(); pass++) this.climb(1, barred);
    this.shares = [];
    this.blends = new Map();
    if (this.logOdds > -Infinity) this.calibrate();
    this.climb(0, barred);
    return this;
  }
}
