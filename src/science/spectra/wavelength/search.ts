/*
 * The blind search. Two bright peaks are paired with two strong lines, which gives a straight line; a Kalman filter
 * then carries that guess outwards, bending as it goes, and keeps the odds that its further matches are not chance.
 */
import { claim, strongPairs } from "./crowding.js";
import { bendingShares } from "./fit.js";
import type { LineList } from "./line-list.js";
import type { Pattern } from "./pattern.js";
import { admits, centreSlack, type Window } from "./window.js";

export interface Effort {
  /** How many peaks and lines may start a guess, and with how many stronger neighbours on either side. */
  readonly peaks: number;
  readonly peakReach: number;
  readonly lines: number;
  readonly lineReach: number;
  /** How many times the usual bending to allow for. */
  readonly bending: number;
}

export interface Guess {
  readonly odds: number;
  /** Indices of peaks and of the lines that they are taken for. */
  readonly peaks: readonly number[];
  readonly lines: readonly number[];
}

const TERMS = 5;
const PEAKS_CONSULTED = 50;
const MOST_TRIES = 18;
const MOST_MATCHES = 12;
const LISTED_SHARE = 0.7;
const HOPELESS_ODDS = 0.02;
const GUESSES_KEPT = 40;

/**
 * The filter's covariance, in pixels, after some matches. It depends on which peaks matched and not on their lines,
 * so all guesses from one pair of peaks share a tree of these, and each step costs a few multiplications.
 */
class Branch {
  /** Untried peaks; the first `sorted` are in order of how little chance they have of a false match. */
  readonly queue: number[];
  readonly variance: number[] = [];
  private readonly gains: number[][] = [];
  private readonly children: Branch[] = [];
  private sorted = 0;
  private readonly pattern: Pattern;
  private readonly covariance: number[];

  constructor(pattern: Pattern, covariance: number[], queue: number[]) {
    this.pattern = pattern;
    this.covariance = covariance;
    this.queue = queue;
    const byPower = [0, 0, 0, 0, 0, 0, 0, 0, 0];
    for (let i = 0; i < TERMS; i++) for (let j = 0; j < TERMS; j++) byPower[i + j] += covariance[i * TERMS + j];
    const floor = (0.05 + 0.04 * pattern.fwhmPixels) ** 2;
    for (const peak of queue) {
      const { u, errorPixels } = pattern.peaks[peak];
      let variance = 0;
      for (let power = byPower.length - 1; power >= 0; power--) variance = variance * u + byPower[power];
      this.variance.push(Math.max(0, variance) + floor + errorPixels ** 2);
    }
  }

  peakAt(place: number): number {
    const { queue, variance } = this;
    for (; this.sorted <= place; this.sorted++) {
      let best = this.sorted;
      let least = Infinity;
      for (let i = this.sorted; i < queue.length; i++) {
        const risk = variance[i] * this.pattern.peaks[queue[i]].crowding ** 2;
        if (risk >= least) continue;
        least = risk;
        best = i;
      }
      [queue[best], queue[this.sorted]] = [queue[this.sorted], queue[best]];
      [variance[best], variance[this.sorted]] = [variance[this.sorted], variance[best]];
    }
    return queue[place];
  }

  gainAt(place: number): number[] {
    if (this.gains[place]) return this.gains[place];
    const { u } = this.pattern.peaks[this.queue[place]];
    const gain = [0, 0, 0, 0, 0];
    for (let i = 0; i < TERMS; i++) {
      for (let j = TERMS - 1; j >= 0; j--) gain[i] = gain[i] * u + this.covariance[i * TERMS + j];
      gain[i] /= this.variance[place];
    }
    this.gains[place] = gain;
    return gain;
  }

  /** The branch after the peak at `place` has matched. */
  after(place: number, queue?: number[]): Branch {
    if (this.children[place]) return this.children[place];
    const gain = this.gainAt(place);
    const covariance = this.covariance.slice();
    for (let i = 0; i < TERMS; i++)
      for (let j = 0; j < TERMS; j++) covariance[i * TERMS + j] -= gain[i] * gain[j] * this.variance[place];
    this.children[place] = new Branch(this.pattern, covariance, queue ?? this.queue.slice(place + 1));
    return this.children[place];
  }
}

function rootOf(pattern: Pattern, first: number, second: number, bending: number): Branch {
  const covariance = new Array<number>(TERMS * TERMS).fill(0);
  for (const [term, share] of [10, 10, ...bendingShares(bending)].slice(0, TERMS).entries())
    covariance[term * (TERMS + 1)] = (share * pattern.halfWidth) ** 2;
  const rest = [...pattern.peaks.keys()].slice(0, PEAKS_CONSULTED).filter((peak) => peak !== first && peak !== second);
  return new Branch(pattern, covariance, [first]).after(0, [second]).after(0, rest);
}

const matchedPeaks = new Int32Array(MOST_MATCHES + 1);
const matchedLines = new Int32Array(MOST_MATCHES + 1);
const bend = new Float64Array(TERMS);

/** Follows the straight line `offset + dispersion * pixel`. Leaves its matches from index 2 on, ended by -1. */
function follow(root: Branch, pattern: Pattern, list: LineList, offset: number, dispersion: number): number {
  const { angstrom, crowding, ranked } = list;
  const size = Math.abs(dispersion);
  let branch = root;
  let place = 0;
  let odds = 1;
  let matches = 2;
  for (let term = 0; term < TERMS; term++) bend[term] = 0;
  for (let tries = 0; tries < MOST_TRIES && matches < MOST_MATCHES && place < branch.queue.length; tries++) {
    const index = branch.peakAt(place);
    const { u, pixel, crowding: peakCrowding } = pattern.peaks[index];
    const bent = pixel + bend[0] + u * (bend[1] + u * (bend[2] + u * (bend[3] + u * bend[4])));
    const predicted = offset + dispersion * bent;
    const sigma = Math.sqrt(branch.variance[place]) * size;
    const high = predicted + 3.2 * sigma;
    let best = -1;
    // The peak of Student's t with 5 degrees of freedom is 0.38; its tails forgive blends.
    const scale = (LISTED_SHARE * 0.38 * size) / sigma;
    let bestOdds = 1 - LISTED_SHARE;
    for (let line = list.firstFrom(predicted - 3.2 * sigma); line < angstrom.length && angstrom[line] < high; line++) {
      const z = (angstrom[line] - predicted) / sigma;
      const tail = 1 + 0.2 * z * z;
      const lineCrowding = Math.max(crowding[line] * size, 1 / pattern.length);
      const lineOdds = (scale * claim(peakCrowding, lineCrowding, ranked)) / (tail * tail * tail);
      if (lineOdds <= bestOdds) continue;
      bestOdds = lineOdds;
      best = line;
    }
    odds *= bestOdds;
    if (odds < HOPELESS_ODDS) return 0;
    if (best < 0) {
      place++;
      continue;
    }
    const gain = branch.gainAt(place);
    const surprise = (angstrom[best] - predicted) / dispersion;
    for (let term = 0; term < TERMS; term++) bend[term] += gain[term] * surprise;
    matchedPeaks[matches] = index;
    matchedLines[matches++] = best;
    branch = branch.after(place);
    place = 0;
  }
  matchedLines[matches] = -1;
  return matches > 3 ? odds : 0;
}

function peakPairs({ peaks }: Pattern, effort: Effort): number[] {
  const byPixel = [...peaks.keys()].sort((a, b) => peaks[a].pixel - peaks[b].pixel);
  const chosen = [...byPixel.keys()].filter((place) => byPixel[place] < effort.peaks);
  const fluxes = byPixel.map((peak) => peaks[peak].flux);
  return strongPairs(chosen, fluxes, effort.peakReach).map((place) => byPixel[place]);
}

function linePairs(list: LineList, window: Window, length: number, effort: Effort): number[] {
  const range = window.dispersions[1] * length;
  const { centreAngstrom } = window;
  const inReach = [...list.lines.keys()].filter(
    (line) => !centreAngstrom || Math.abs(list.angstrom[line] - centreAngstrom) < range / 2 + centreSlack(range),
  );
  const rarity = (line: number): number => list.crowding[line] * list.angstrom[line];
  const chosen = inReach.sort((a, b) => rarity(a) - rarity(b)).slice(0, effort.lines);
  return strongPairs(chosen, list.strength, effort.lineReach * (list.ranked ? 1 : 3));
}

/** The likeliest beginnings of a solution, best first. */
export function searchGuesses(pattern: Pattern, list: LineList, window: Window, effort: Effort): Guess[] {
  const { peaks, length, halfWidth } = pattern;
  const starts = peakPairs(pattern, effort);
  const ends = linePairs(list, window, length, effort);
  const guesses: Guess[] = [];
  let bar = 0;
  for (let start = 0; start < starts.length; start += 2) {
    const left = peaks[starts[start]];
    const right = peaks[starts[start + 1]];
    const root = rootOf(pattern, starts[start], starts[start + 1], effort.bending);
    for (let end = 0; end < ends.length; end++) {
      // Each pair of lines is tried both ways round.
      const leftLine = ends[end];
      const rightLine = ends[end ^ 1];
      const dispersion = (list.angstrom[rightLine] - list.angstrom[leftLine]) / (right.pixel - left.pixel);
      const offset = list.angstrom[leftLine] - dispersion * left.pixel;
      if (!admits(window, offset + dispersion * halfWidth, dispersion, length)) continue;
      const size = Math.abs(dispersion);
      const grown = follow(root, pattern, list, offset, dispersion);
      if (grown === 0) continue;
      const claims =
        claim(left.crowding, Math.max(list.crowding[leftLine] * size, 1 / length), list.ranked) *
        claim(right.crowding, Math.max(list.crowding[rightLine] * size, 1 / length), list.ranked);
      const odds = (grown * claims * size) / (right.pixel - left.pixel);
      if (odds <= bar) continue;
      matchedPeaks.set(starts.slice(start, start + 2));
      matchedLines.set([leftLine, rightLine]);
      const count = matchedLines.indexOf(-1);
      guesses.push({ odds, peaks: [...matchedPeaks.subarray(0, count)], lines: [...matchedLines.subarray(0, count)] });
      if (guesses.length < 2 * GUESSES_KEPT) continue;
      guesses.sort((a, b) => b.odds - a.odds).length = GUESSES_KEPT;
      bar = guesses[GUESSES_KEPT - 1].odds;
    }
  }
  return guesses.sort((a, b) => b.odds - a.odds).slice(0, GUESSES_KEPT);
}
