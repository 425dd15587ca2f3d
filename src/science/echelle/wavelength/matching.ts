import { robustSigma, sum } from "../../../numerics/statistics.js";
import { type FittedSurface, fitSurface, type Surface, surfaceAt, surfaceSlope } from "../../../numerics/surface.js";
import { unitOf } from "../../spectra/ridges-flow.js";
import { claim, crowding } from "../../spectra/wavelength/crowding.js";
import type { FoundLines, LineList, Peak } from "../../spectra/wavelength/index.js";

// By the grating equation, order times wavelength is one smooth surface over the detector, and nearly level across it.

export interface RankedPeak extends Peak {
  /** Peaks at least as bright, per pixel. */
  readonly crowding: number;
}

/** One order of an arc. Neighbouring orders differ by 1 in `index`. */
export interface ArcOrder {
  readonly index: number;
  /** Where it lies across the dispersion, from -1 to 1. */
  readonly place: number;
  /** Brightest first. */
  readonly peaks: readonly RankedPeak[];
  readonly fwhmPixels: number;
  readonly blendPixels: number;
  readonly length: number;
}

export function arcOrder(index: number, place: number, { peaks, ...rest }: FoundLines): ArcOrder {
  const [pixels, fluxes] = [peaks.map(({ pixel }) => pixel), peaks.map(({ flux }) => flux)];
  const dense = crowding(pixels, fluxes, [0, rest.length]);
  const ranked = peaks.map((peak, i) => ({ ...peak, crowding: dense[i] })).sort((a, b) => b.flux - a.flux);
  return { index, place, peaks: ranked, ...rest };
}

export interface Match {
  readonly order: ArcOrder;
  readonly peak: RankedPeak;
  readonly line: number;
  /** Where the line and its unresolved neighbours appear together. */
  readonly angstrom: number;
  readonly errorPixels: number;
}

/** A guess to start from: order numbers, and order times wavelength along one order. */
export interface Guess {
  readonly numberOf: (index: number) => number;
  readonly along: readonly number[];
}

export interface Growth {
  readonly guess: Guess;
  /** Order times air wavelength, in `unitOf` the pixel and the order's place. */
  readonly surface: Surface;
  readonly errorAt: FittedSurface["errorAt"];
  readonly matches: readonly Match[];
  /** The scatter of the best lines, in pixels. */
  readonly floor: number;
  /** For each order, the log of the odds that its brightest peaks do not fit by chance. */
  readonly logOdds: ReadonlyMap<ArcOrder, number>;
  /** The same for each of those peaks. */
  readonly evidence: readonly { readonly order: ArcOrder; readonly pixel: number; readonly logOdds: number }[];
}

/** How far each term may stray from the guess, in pixels on a detector 2048 long. */
const PRIORS: Surface = [
  [300, 300, 150, 25, 5, 2],
  [300, 20, 6, 2, 1, 0.5],
  [40, 5, 2, 1, 0.5],
  [6, 1.5, 0.7, 0.3],
  [2, 0.5, 0.3],
  [0.7, 0.2],
];
const LISTED_SHARE = 0.6;
const JUDGED_PEAKS = 30;
const WIDEST_SEARCH_PIXELS = 8;

/** Å per pixel; negative where wavelength falls. */
export function dispersionOf(slope: Surface, number: number, order: ArcOrder, pixel: number): number {
  return (2 * surfaceAt(slope, unitOf(pixel, order.length), order.place)) / (number * (order.length - 1));
}

export function residualsOf({ surface, guess, matches }: Pick<Growth, "surface" | "guess" | "matches">): number[] {
  const slope = surfaceSlope(surface);
  return matches.map(({ order, peak: { pixel }, angstrom }) => {
    const number = guess.numberOf(order.index);
    const fitted = surfaceAt(surface, unitOf(pixel, order.length), order.place) / number;
    return (fitted - angstrom) / dispersionOf(slope, number, order, pixel);
  });
}

function fitMatches(guess: Guess, matches: readonly Match[], floor: number, rows: number) {
  const { length } = matches[0].order;
  const perPixel = Math.abs((2 * guess.along[1]) / (length - 1));
  const points = matches.map(({ order, peak, angstrom, errorPixels }) => {
    const u = unitOf(peak.pixel, length);
    const value = (guess.numberOf(order.index) * angstrom - surfaceAt([guess.along], u, 0)) / perPixel;
    return { u, v: order.place, value, error: Math.hypot(errorPixels, floor) };
  });
  const priors = PRIORS.slice(0, rows).map((row) => row.map((sigma) => (sigma * length) / 2048));
  const { surface, errorAt } = fitSurface(points, priors, 3);
  return {
    surface: surface.map((row, j) => row.map((term, i) => term * perPixel + (j === 0 ? (guess.along[i] ?? 0) : 0))),
    errorAt,
  };
}

/** The peaks of an order that have one clear identity, given what is known so far. */
function matchOrder(
  order: ArcOrder,
  list: LineList,
  { guess, surface, errorAt, floor }: Omit<Growth, "logOdds" | "evidence">,
) {
  const [number, slope] = [guess.numberOf(order.index), surfaceSlope(surface)];
  const matches: Match[] = [];
  const evidence: Growth["evidence"][number][] = [];
  if (number < 1 || errorAt(0, order.place) > 3 * WIDEST_SEARCH_PIXELS) return { matches, evidence };
  for (const [rank, peak] of order.peaks.entries()) {
    const u = unitOf(peak.pixel, order.length);
    const doubt = Math.hypot(errorAt(u, order.place), floor, peak.errorPixels);
    if (doubt > WIDEST_SEARCH_PIXELS) continue;
    const expected = surfaceAt(surface, u, order.place) / number;
    const size = Math.abs(dispersionOf(slope, number, order, peak.pixel));
    const reach = (3.5 * doubt + 0.3 * order.blendPixels) * size;
    const options: (Match & { odds: number; sigma: number })[] = [];
    for (let line = list.firstFrom(expected - reach); list.angstrom[line] < expected + reach; line++) {
      const { angstrom, errorAngstrom } = list.blendAt(line, order.blendPixels * size);
      const sigma = Math.hypot(doubt, errorAngstrom / size);
      const miss = (angstrom - expected) / size / sigma;
      if (Math.abs(miss) > 3.5) continue;
      const stretch = claim(peak.crowding, Math.max(list.crowding[line] * size, 1 / order.length), list.ranked);
      const odds = (0.4 * stretch * Math.exp(-0.5 * miss * miss)) / sigma;
      const errorPixels = Math.hypot(peak.errorPixels, errorAngstrom / size);
      options.push({ order, peak, line, angstrom, errorPixels, odds, sigma });
    }
    const total = options.reduce((so, { odds }) => so + odds, 0);
    const listed = expected > list.angstrom[0] && expected < list.angstrom[list.angstrom.length - 1];
    if (rank < JUDGED_PEAKS && listed)
      evidence.push({ order, pixel: peak.pixel, logOdds: Math.log(1 - LISTED_SHARE + LISTED_SHARE * total) });
    const [best, ...others] = options.sort((a, b) => b.odds - a.odds);
    const rivals = others.filter(({ angstrom }) => Math.abs(angstrom - best.angstrom) > best.errorPixels * size);
    if (best && best.odds > 3 * rivals.reduce((so, { odds }) => so + odds, 0.7)) matches.push(best);
  }
  return { matches, evidence };
}

/** Fits a few identified lines, identifies those that the fit now predicts well enough, and repeats until no more come. */
export function grow(
  orders: readonly ArcOrder[],
  list: LineList,
  guess: Guess,
  start: readonly Match[],
): Growth | undefined {
  const { fwhmPixels } = start[0].order;
  const rows = orders.length > 1 ? PRIORS.length : 1;
  let [matches, floor, most] = [start, 0.1 * fwhmPixels, 0];
  for (let round = 0, idle = 0; matches.length >= 4; round++) {
    const state = { guess, matches, floor, ...fitMatches(guess, matches, floor, rows) };
    const found = orders.map((order) => matchOrder(order, list, state));
    if (idle >= 2 || round >= 60) {
      const totals = found.map(({ evidence }) => sum(evidence.map(({ logOdds }) => logOdds)));
      const logOdds = new Map(orders.map((order, i) => [order, totals[i]]));
      return { ...state, logOdds, evidence: found.flatMap(({ evidence }) => evidence) };
    }
    const sharp = residualsOf(state).filter((_, i) => state.matches[i].errorPixels < 0.06 * fwhmPixels);
    if (sharp.length >= 25) floor = Math.max(0.012 * fwhmPixels, Math.min(0.12 * fwhmPixels, robustSigma(sharp, 0)));
    matches = found.flatMap((each) => each.matches);
    idle = matches.length > 1.003 * most ? 0 : idle + 1;
    most = Math.max(most, matches.length);
  }
  return undefined;
}
