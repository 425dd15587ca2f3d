import { median } from "../../../numerics/statistics.js";
import { surfaceAt, surfaceSlope } from "../../../numerics/surface.js";
import { unitOf } from "../../spectra/ridges-flow.js";
import { claim } from "../../spectra/wavelength/crowding.js";
import type { LineList } from "../../spectra/wavelength/index.js";
import { type ArcOrder, dispersionOf, type Growth, type Guess, grow, type Match, type RankedPeak } from "./matching.js";

const PEAKS = 14;
const KEPT = 30;
// The square term of an order's dispersion over its linear one, from the middle of the detector to its end.
const MOST_BEND = 0.18;
// Lines are tried for an anchor, or for another peak, only if fewer than so many brighter ones would share the window.
const ANCHOR_RANK = 12;
const OTHER_RANK = 45;

/** A peak and a line that it could be, if some unknown lies within `slack` of `value`. */
interface Vote {
  readonly order: ArcOrder;
  readonly peak: RankedPeak;
  readonly line: number;
  readonly value: number;
  readonly slack: number;
  readonly weight: number;
}

/** The value that the most peaks agree on. Each peak's votes must stand together. */
function elect(votes: readonly Vote[]): { score: number; value: number } {
  let score = 0;
  let value = 0;
  for (const candidate of votes) {
    let total = 0;
    let own = 0;
    for (let i = 0; i < votes.length; i++) {
      if (i > 0 && votes[i].peak !== votes[i - 1].peak) {
        total += own;
        own = 0;
      }
      if (Math.abs(votes[i].value - candidate.value) < votes[i].slack && votes[i].weight > own) own = votes[i].weight;
    }
    if (total + own > score) {
      score = total + own;
      value = candidate.value;
    }
  }
  return { score, value };
}

function winners(votes: readonly Vote[], elected: number, list: LineList, errorPixels: number): Match[] {
  const agreed = votes.filter(({ value, slack }) => Math.abs(value - elected) < slack);
  return agreed
    .filter((vote) => !agreed.some(({ peak, weight }) => peak === vote.peak && weight > vote.weight))
    .map(({ order, peak, line }) => ({ order, peak, line, angstrom: list.angstrom[line], errorPixels }));
}

const toleranceOf = ({ fwhmPixels, length }: ArcOrder): number => Math.max(0.3 * fwhmPixels, 5e-4 * length);

function weightOf(peak: RankedPeak, order: ArcOrder, list: LineList, line: number, size: number): number {
  const stretch = claim(peak.crowding, Math.max(list.crowding[line] * size, 1 / order.length), list.ranked);
  return Math.log1p(stretch / (2 * toleranceOf(order)));
}

/**
 * Solutions of one order alone, likeliest first. Two bright peaks are paired with every two lines that could be as
 * bright, and the other peaks vote on the bend. `sharpness` bounds the wavelength over the dispersion per pixel.
 */
export function solveAlone(order: ArcOrder, list: LineList, sharpness: readonly [number, number]): Growth[] {
  const { length } = order;
  const middle = median(order.peaks.slice(0, 40).map(({ pixel }) => pixel));
  const half = [0.22, 0.3, 0.5]
    .map((share) => share * length)
    .find((reach, i) => i === 2 || order.peaks.filter(({ pixel }) => Math.abs(pixel - middle) < reach).length >= PEAKS);
  const window = 2 * (half as number);
  const peaks = order.peaks.filter(({ pixel }) => Math.abs(pixel - middle) < window / 2).slice(0, PEAKS);
  const [lefts, rights] = [-1, 1].map((side) => peaks.filter(({ pixel }) => side * (pixel - middle) > 0.08 * window));
  const anchors = lefts.slice(0, 3).flatMap((a, i) => rights.slice(0, 3 - i).map((b) => [a, b] as const));
  const [tolerance, mostBend] = [toleranceOf(order), (2 * MOST_BEND) / length];
  const { angstrom, crowding } = list;
  let best: { score: number; guess: Guess; matches: Match[] }[] = [];
  let bar = 0;
  const tryPair = (a: RankedPeak, b: RankedPeak, first: number, second: number): void => {
    const dispersion = (angstrom[second] - angstrom[first]) / (b.pixel - a.pixel);
    const size = Math.abs(dispersion);
    const votes: Vote[] = [];
    const base = weightOf(a, order, list, first, size) + weightOf(b, order, list, second, size);
    let most = base;
    for (const peak of peaks) {
      if (peak === a || peak === b) continue;
      const lever = (peak.pixel - a.pixel) * (peak.pixel - b.pixel);
      const straight = angstrom[first] + dispersion * (peak.pixel - a.pixel);
      const reach = (mostBend * Math.abs(lever) + tolerance) * size;
      let heaviest = 0;
      for (let line = list.firstFrom(straight - reach); angstrom[line] < straight + reach; line++) {
        if (list.ranked && crowding[line] * size * window > OTHER_RANK) continue;
        const value = (angstrom[line] - straight) / dispersion / lever;
        const weight = weightOf(peak, order, list, line, size);
        votes.push({ order, peak, line, value, slack: tolerance / Math.abs(lever), weight });
        heaviest = Math.max(heaviest, weight);
      }
      most += heaviest;
    }
    if (most <= bar) return;
    const { score, value } = elect(votes);
    if (base + score <= bar) return;
    const at = (x: number): number => angstrom[first] + dispersion * (x - a.pixel) * (1 + value * (x - b.pixel));
    const [low, centre, high] = [0, (length - 1) / 2, length - 1].map(at);
    const ends = [[a, first] as const, [b, second] as const].map(([peak, line]) => ({
      order,
      peak,
      line,
      value,
      slack: 1,
      weight: 1,
    }));
    best.push({
      score: base + score,
      guess: { numberOf: () => 1, along: [centre, (high - low) / 2, (high + low) / 2 - centre] },
      matches: winners([...votes, ...ends], value, list, tolerance / 2),
    });
    if (best.length < 2 * KEPT) return;
    best = best.sort((one, other) => other.score - one.score).slice(0, KEPT);
    bar = best[KEPT - 1].score;
  };
  for (const [a, b] of anchors) {
    const apart = b.pixel - a.pixel;
    for (let i = 0; i < angstrom.length; i++) {
      const widest = (line: number): number =>
        list.ranked ? (ANCHOR_RANK * apart) / (crowding[line] * window) : Infinity;
      const end = angstrom[i] + Math.min(widest(i), (apart * angstrom[i]) / sharpness[0]);
      for (let j = Math.max(i + 1, list.firstFrom(angstrom[i] * (1 + apart / sharpness[1]))); angstrom[j] < end; j++) {
        if (angstrom[j] - angstrom[i] > widest(j)) continue;
        tryPair(a, b, i, j);
        tryPair(a, b, j, i);
      }
    }
  }
  const odds = ({ logOdds }: Growth): number => logOdds.get(order) ?? 0;
  return best
    .sort((one, other) => other.score - one.score)
    .slice(0, KEPT)
    .flatMap(({ guess, matches }) => grow([order], list, guess, matches) ?? [])
    .sort((one, other) => odds(other) - odds(one));
}

// How far a wavelength's place may move from one order to the next, beyond what the grating equation says.
const MOST_SKEW_PIXELS = 60;

/** Carries one order's solution to its neighbours, by trying every order number in both directions. */
export function carryOver(alone: Growth, orders: readonly ArcOrder[], list: LineList): [Guess, Match[]] | undefined {
  const seed = alone.matches[0].order;
  const [along, slope] = [alone.surface[0], surfaceSlope(alone.surface)];
  const tolerance = toleranceOf(seed);
  const known = orders
    .filter(({ index }) => index !== seed.index && Math.abs(index - seed.index) <= 2)
    .map((order) => ({
      order,
      peaks: order.peaks.filter(({ pixel }) => alone.errorAt(unitOf(pixel, seed.length), 0) < tolerance).slice(0, 12),
    }));
  const spans = Math.abs(along[0] / (2 * along[1]));
  let best: { score: number; number: number; sign: number; matches: Match[] } | undefined;
  // From a detector that holds a fifth of the free spectral range to one that holds it six times.
  for (let number = Math.max(3, Math.floor(spans / 5)); number <= Math.min(400, 6 * spans); number++) {
    const skew = Math.min(MOST_SKEW_PIXELS, (0.5 * spans * seed.length) / number ** 2) + tolerance;
    for (const sign of [1, -1]) {
      const votes: Vote[] = [];
      for (const { order, peaks } of known) {
        const steps = order.index - seed.index;
        const ratio = number / (number + sign * steps);
        for (const peak of peaks) {
          const expected = ratio * surfaceAt(alone.surface, unitOf(peak.pixel, seed.length), 0);
          const dispersion = ratio * dispersionOf(slope, 1, seed, peak.pixel);
          const [size, reach] = [Math.abs(dispersion), skew * Math.abs(steps * dispersion)];
          for (let line = list.firstFrom(expected - reach); list.angstrom[line] < expected + reach; line++) {
            const weight = weightOf(peak, order, list, line, size);
            const value = (list.angstrom[line] - expected) / dispersion / steps;
            if (weight > 1.5)
              votes.push({ order, peak, line, value, slack: tolerance / Math.abs(steps) ** 0.5, weight });
          }
        }
      }
      const { score, value } = elect(votes);
      if (score > (best?.score ?? 0)) best = { score, number, sign, matches: winners(votes, value, list, tolerance) };
    }
  }
  if (!best) return undefined;
  const { number, sign, matches } = best;
  const guess: Guess = {
    numberOf: (index) => number + sign * (index - seed.index),
    along: along.map((term) => term * number),
  };
  return [guess, [...alone.matches, ...matches]];
}
