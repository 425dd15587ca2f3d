import {
  type Affine,
  type AffineModel,
  applyAffine,
  determinant,
  distance,
  fitAffine,
  type Point,
  translation,
} from "../../numerics/affine.js";
import { PointIndex } from "../../numerics/point-index.js";
import { median, poissonTail, sum } from "../../numerics/statistics.js";

export interface Star extends Point {
  readonly flux: number;
  /** Of each coordinate, in pixels. */
  readonly positionError: number;
}

export interface StarMatch {
  /** Takes a position in the frame to the same star's position in the reference. */
  readonly map: Affine;
  readonly model: AffineModel;
  readonly pairs: { readonly from: Star; readonly to: Star; readonly weight: number }[];
  /** Weighted, so that it speaks for the bright stars. */
  readonly rmsPixels: number;
  /** The chance that unrelated fields would match this well. */
  readonly falseAlarm: number;
}

const PATTERN_STARS = 50;
const ANCHOR_STARS = 16;
const SURE = 1e-4;
// Centroids of real stars are no better than this, however bright.
const CENTROID_FLOOR_PIXELS = 0.02;

/** Maps worth trying: each way to lay one bright star on another, then each way to lay a pair on a pair. */
function* guesses(stars: Star[], reference: Star[], tolerance: number, turned: boolean): Generator<Affine> {
  const [mine, theirs] = [stars, reference].map((list) => list.slice(0, turned ? ANCHOR_STARS : 2 * ANCHOR_STARS));
  for (const [i, a] of mine.entries()) {
    for (const c of theirs) {
      if (!turned) yield translation(c.x - a.x, c.y - a.y);
      for (const b of turned ? mine.slice(i + 1) : []) {
        const length = distance(a, b);
        for (const d of length > 10 * tolerance ? theirs : []) {
          if (Math.abs(distance(c, d) - length) > tolerance + 0.005 * length) continue;
          const pairs = [
            { from: a, to: c, weight: 1 },
            { from: b, to: d, weight: 1 },
          ];
          for (const model of ["similarity", "mirrored"] as const) {
            const map = fitAffine(pairs, model);
            if (map) yield map;
          }
        }
      }
    }
  }
}

function pairUp(stars: readonly Star[], index: PointIndex<Star>, map: Affine): StarMatch["pairs"] {
  const pairs: StarMatch["pairs"] = [];
  const taken = new Set<Star>();
  for (const from of stars) {
    const to = index.nearest(applyAffine(map, from));
    if (!to || taken.has(to)) continue;
    taken.add(to);
    pairs.push({
      from,
      to,
      weight: 1 / (from.positionError ** 2 + to.positionError ** 2 + CENTROID_FLOOR_PIXELS ** 2),
    });
  }
  return pairs;
}

function misses(pairs: StarMatch["pairs"], map: Affine): number[] {
  return pairs.map(({ from, to, weight }) => weight * distance(applyAffine(map, from), to) ** 2);
}

/** The simplest model that the stars do not clearly reject, fitted without movers and mismatches. */
function refine(stars: readonly Star[], index: PointIndex<Star>, guess: Affine): Omit<StarMatch, "falseAlarm"> {
  const turning: AffineModel = determinant(guess) < 0 ? "mirrored" : "similarity";
  let map = guess;
  let pairs = pairUp(stars, index, map);
  for (let pass = 0; pass < 5; pass++) {
    const all = pairUp(stars, index, map);
    const scores = misses(all, map);
    const limit = 8 * Math.max(1.4, median(scores));
    const kept = all.filter((_, i) => scores[i] <= limit);
    if (kept.length > 0) pairs = kept;
    map = (pairs.length >= 4 ? fitAffine(pairs, pairs.length >= 20 ? "affine" : turning) : undefined) ?? map;
  }
  const options = (
    [
      ["shift", 2],
      [turning, 4],
      ["affine", 6],
    ] as const
  ).flatMap(([model, terms]) => {
    const fitted = model === "affine" && pairs.length < 8 ? undefined : fitAffine(pairs, model);
    return fitted ? [{ model, terms, map: fitted, chiSquared: sum(misses(pairs, fitted)) }] : [];
  });
  const fullest = options[options.length - 1];
  const scale = Math.max(1, fullest.chiSquared / Math.max(1, 2 * pairs.length - fullest.terms));
  const chosen = options.find(({ chiSquared }) => chiSquared - fullest.chiSquared < 25 * scale) ?? fullest;
  const rmsPixels = Math.sqrt(chosen.chiSquared / sum(pairs.map(({ weight }) => weight)));
  return { map: chosen.map, model: chosen.model, pairs, rmsPixels };
}

/** With very few stars there is no pattern to recognise: the brightest are taken to be one star, if alike in flux. */
function matchBrightest(stars: Star[], reference: Star[], tolerance: number): StarMatch | undefined {
  const dominant = (list: Star[]): boolean =>
    list.length > 0 && !list.slice(2).some(({ flux }) => flux > 0.2 * list[0].flux);
  if (
    Math.min(stars.length, reference.length) > 4 ||
    !dominant(stars) ||
    !dominant(reference) ||
    Math.abs(Math.log(stars[0].flux / reference[0].flux)) > 0.5
  )
    return undefined;
  const guess = translation(reference[0].x - stars[0].x, reference[0].y - stars[0].y);
  return { ...refine(stars, new PointIndex(reference, tolerance), guess), falseAlarm: 1 };
}

/**
 * Finds how two star lists, brightest first, lie on each other, for any shift, rotation or mirroring at one scale.
 * Fluxes are per second. `areaPixels` is the field's area, and `tolerance` how far apart one star's two positions can be.
 */
export function matchStars(
  stars: Star[],
  reference: Star[],
  areaPixels: number,
  tolerance: number,
): StarMatch | undefined {
  const [mine, theirs] = [stars, reference].map((list) => list.slice(0, PATTERN_STARS));
  const index = new PointIndex(theirs, tolerance);
  // Stars in a cluster coincide more often than the whole field's density would suggest.
  const spacing = median(theirs.map((a) => Math.min(...theirs.map((b) => (a === b ? Infinity : distance(a, b))))));
  const density = Math.max(theirs.length / areaPixels, theirs.length >= 10 ? Math.LN2 / (Math.PI * spacing ** 2) : 0);
  const byChance = mine.length * density * Math.PI * tolerance ** 2;
  let best: { map: Affine; falseAlarm: number } | undefined;
  for (const turned of [false, true]) {
    let trials = 0;
    let most = 0;
    let winner: Affine | undefined;
    for (const map of guesses(mine, theirs, tolerance, turned)) {
      trials++;
      const count = pairUp(mine, index, map).length;
      if (count > most) [most, winner] = [count, map];
      if (most > 0.6 * mine.length && most > 10) break;
    }
    const falseAlarm = trials * poissonTail(most - (turned ? 2 : 1), byChance);
    if (winner && (!best || falseAlarm < best.falseAlarm)) best = { map: winner, falseAlarm };
    // A slightly turned field matches a shift over part of its area only, so a poor share sends us on to rotations.
    if (best && best.falseAlarm < SURE && most > 0.5 * Math.min(mine.length, theirs.length)) break;
  }
  if (!best || best.falseAlarm > 100 * SURE) return matchBrightest(stars, reference, tolerance);
  return { ...refine(stars, new PointIndex(reference, tolerance), best.map), falseAlarm: best.falseAlarm };
}

// Even a guided telescope moves its stars more than this, unless it is very well guided.
const FIXED_PIXELS = 0.3;

/** As `matchStars`, but blemishes that stay put on the detector cannot outvote stars that surely moved. */
export function matchMovingStars(
  stars: Star[],
  reference: Star[],
  areaPixels: number,
  tolerance: number,
): StarMatch | undefined {
  const match = matchStars(stars, reference, areaPixels, tolerance);
  if (!match || median(match.pairs.map(({ from, to }) => distance(from, to))) > FIXED_PIXELS) return match;
  const fixed = new Set(match.pairs.flatMap(({ from, to }) => [from, to]));
  const [mine, theirs] = [stars, reference].map((list) => list.filter((star) => !fixed.has(star)));
  const moved = Math.min(mine.length, theirs.length) >= 3 ? matchStars(mine, theirs, areaPixels, tolerance) : undefined;
  const far = moved && median(moved.pairs.map(({ from, to }) => distance(from, to))) > tolerance;
  return far && moved.falseAlarm < SURE / 100 ? moved : match;
}
