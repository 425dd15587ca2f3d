import { type Affine, applyAffine, determinant, fitAffine, invertAffine, type Point } from "../../numerics/affine.js";
import { poissonTail } from "../../numerics/statistics.js";
import type { RankedIndex } from "./ranked-index.js";

export interface Coincidence {
  /** From the image to the catalogue's plane. */
  readonly map: Affine;
  /** The chance that one guess with an unrelated catalogue would pair this many stars. */
  readonly chance: number;
}

export interface Field {
  readonly centre: Point;
  readonly radius: number;
}

/** Multiples of the tolerance. Tight pairs say more, and loose ones allow for distortion. */
const RADII = [0.25, 0.5, 1, 2];
const DENSITY_NEIGHBOURS = 4;
// The triangle that suggested the map is paired by construction.
const FREE_PAIRS = 3;

interface Nearest {
  readonly star: number;
  readonly other: number;
  readonly apartSquared: number;
  /** The catalogue's stars per unit area about this star. */
  readonly density: number;
}

function nearestOf(stars: readonly Point[], others: readonly Point[], fieldArea: number): Nearest[] {
  const count = Math.min(DENSITY_NEIGHBOURS, others.length);
  const least = new Float64Array(count);
  return stars.map(({ x, y }, star) => {
    least.fill(Infinity);
    let other = 0;
    for (let i = 0; i < others.length; i++) {
      const squared = (others[i].x - x) ** 2 + (others[i].y - y) ** 2;
      if (squared >= least[count - 1]) continue;
      let at = count - 1;
      for (; at > 0 && least[at - 1] > squared; at--) least[at] = least[at - 1];
      least[at] = squared;
      if (at === 0) other = i;
    }
    // One cluster laid on another pairs far more stars than the mean density would.
    const density = Math.max(others.length / fieldArea, (count - 1) / (Math.PI * least[count - 1]));
    return { star, other, apartSquared: least[0], density };
  });
}

function pairsWithin(nearest: readonly Nearest[], radius: number): Nearest[] {
  const close = nearest.filter(({ apartSquared }) => apartSquared <= radius ** 2);
  return [...new Map(close.map((pair) => [pair.other, pair])).values()];
}

/** Improves a guess on the stars that it pairs with the field's `depth` brightest, and says how unlikely they are. */
export function judgeGuess(
  stars: readonly Point[],
  catalogue: RankedIndex,
  guess: Affine,
  { centre, radius }: Field,
  tolerance: number,
  depth: number,
): Coincidence {
  const scale = Math.sqrt(Math.abs(determinant(guess)));
  const inField = catalogue
    .brightest(applyAffine(guess, centre), scale * radius, depth)
    .map((rank) => ({ x: catalogue.x[rank], y: catalogue.y[rank] }));
  if (inField.length <= FREE_PAIRS) return { map: guess, chance: 1 };
  const lay = (map: Affine): Nearest[] => {
    const back = invertAffine(map);
    const laid = inField.map((other) => applyAffine(back, other));
    return nearestOf(stars, laid, Math.PI * radius ** 2);
  };
  let map = guess;
  let nearest = lay(map);
  for (let pass = 0, before = FREE_PAIRS; pass < 4; pass++) {
    const pairs = pairsWithin(nearest, 2 * tolerance);
    if (pairs.length <= before) break;
    before = pairs.length;
    const points = pairs.map(({ star, other }) => ({ from: stars[star], to: inField[other], weight: 1 }));
    map = fitAffine(points, determinant(guess) < 0 ? "mirrored" : "similarity") ?? map;
    nearest = lay(map);
  }
  const chances = RADII.map((multiple) => {
    const area = Math.PI * (multiple * tolerance) ** 2;
    const expected = nearest.reduce((total, { density }) => total + Math.min(1, density * area), 0);
    return poissonTail(pairsWithin(nearest, multiple * tolerance).length - FREE_PAIRS, expected);
  });
  return { map, chance: Math.min(1, RADII.length * Math.min(...chances)) };
}
