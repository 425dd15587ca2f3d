import { type Affine, distance, type Point } from "../../numerics/affine.js";
import { poissonTail } from "../../numerics/statistics.js";
import { type Field, judgeGuess } from "./coincidence.js";
import { RankedIndex } from "./ranked-index.js";
import { ShapeIndex, type Triangle, trianglesOf, withoutRepeats } from "./triangles.js";

/** A match is believed when an unrelated catalogue would give one as good less often than this. */
const MAX_FALSE_ALARM = 1e-6;
/** How many of a catalogue's brightest stars are searched, in turn. */
export const SEARCH_DEPTHS = [100, 600, 4000, 30_000];

const PATTERN_STARS = 80;
// Without magnitudes, the image is cut to each of these depths, and one will be near the catalogue's.
const UNRANKED_DEPTHS = [12, 20, 35, 60, 100, 170, 300];
const WITNESSES = 10;
// What a guess must show to be judged in full. The brightest stars give few guesses, and a sparse field few witnesses.
const LENIENT_SCREEN = { witnesses: 1, chance: 0.01 };
const STRICT_SCREEN = { witnesses: 3, chance: 1e-4 };

/** The guesses made so far, and the least false-alarm chance among them. Searches of one image share it. */
export interface Tally {
  guesses: number;
  falseAlarm: number;
}

/** A star's nearest brighter stars are the same in two lists, whatever their depths, fields and scales. */
function brighterNeighbours(stars: RankedIndex, wanted: number, allUpTo: number): (rank: number) => number[] {
  return (rank) => stars.neighbours(rank, rank < allUpTo ? rank : wanted, rank);
}

/** The map that turns, scales and perhaps mirrors one triangle's longest side onto the other's. */
function mapBetween(image: RankedIndex, mine: Triangle, catalogue: RankedIndex, theirs: Triangle): Affine {
  const flip = mine.across * theirs.across < 0 ? -1 : 1;
  const x = image.x[mine.a];
  const y = image.y[mine.a];
  const dx = image.x[mine.b] - x;
  const dy = flip * (image.y[mine.b] - y);
  const du = catalogue.x[theirs.b] - catalogue.x[theirs.a];
  const dv = catalogue.y[theirs.b] - catalogue.y[theirs.a];
  const cos = (du * dx + dv * dy) / mine.length ** 2;
  const sin = (dv * dx - du * dy) / mine.length ** 2;
  const x0 = catalogue.x[theirs.a] - cos * x + flip * sin * y;
  const y0 = catalogue.y[theirs.a] - sin * x - flip * cos * y;
  return [x0, cos, -flip * sin, y0, sin, flip * cos];
}

/** Recognises an image's stars in a catalogue, at any shift, rotation, mirroring and scale. */
export class PatternSearch {
  private readonly stars: readonly Point[];
  private readonly image: RankedIndex;
  private readonly patterns: { triangle: Triangle; witnesses: number[]; reach: number; depthRatio: number }[];

  /** `stars` are brightest first, and `ranked` says whether the catalogue is too. `tolerance` is in the stars' unit. */
  constructor(
    stars: readonly Point[],
    private readonly field: Field,
    private readonly tolerance: number,
    private readonly ranked: boolean,
  ) {
    this.stars = stars.slice(0, ranked ? PATTERN_STARS : UNRANKED_DEPTHS.at(-1));
    const image = new RankedIndex(this.stars);
    this.image = image;
    const triangles = [
      ...trianglesOf(image, 0, PATTERN_STARS, brighterNeighbours(image, 7, 14)),
      ...(ranked ? [] : UNRANKED_DEPTHS).flatMap((depth) =>
        trianglesOf(image, 0, Math.min(depth, PATTERN_STARS), (rank) => image.neighbours(rank, 5, depth)),
      ),
    ];
    this.patterns = withoutRepeats(triangles)
      .filter(({ length }) => length > 10 * tolerance)
      .map((triangle) => {
        const { a, b, c } = triangle;
        const faintest = Math.max(a, b, c);
        const depth = Math.max(14, 1.5 * faintest);
        const witnesses = image.neighbours(c, WITNESSES + 2, depth).filter((rank) => rank !== a && rank !== b);
        const reach = distance(this.stars[c], this.stars[witnesses[witnesses.length >> 1] ?? a]);
        return { triangle, witnesses, reach, depthRatio: depth / (faintest + 1) };
      });
  }

  /** The map to the catalogue's plane, if one is beyond chance. `scales` bounds the catalogue's units to one of the image's. */
  find(points: readonly Point[], scales: readonly [number, number], tally: Tally): Affine | undefined {
    const catalogue = new RankedIndex(points);
    const neighbours = this.ranked
      ? brighterNeighbours(catalogue, 6, 20)
      : (rank: number): number[] => catalogue.neighbours(rank, points.length <= 20 ? 20 : 6, Infinity);
    for (const [i, depth] of SEARCH_DEPTHS.entries()) {
      const triangles = trianglesOf(catalogue, SEARCH_DEPTHS[i - 1] ?? 0, depth, neighbours);
      const shapes = new ShapeIndex(this.ranked ? triangles : withoutRepeats(triangles));
      const map = this.tryShapes(catalogue, shapes, scales, i === 0 ? LENIENT_SCREEN : STRICT_SCREEN, tally);
      if (map || depth >= points.length) return map;
    }
    return undefined;
  }

  private tryShapes(
    catalogue: RankedIndex,
    shapes: ShapeIndex,
    [leastScale, mostScale]: readonly [number, number],
    screen: typeof STRICT_SCREEN,
    tally: Tally,
  ): Affine | undefined {
    const { image, tolerance, ranked, stars } = this;
    for (const { triangle, witnesses, reach, depthRatio } of this.patterns) {
      for (const other of shapes.like(triangle, Math.min(0.02, 0.002 + (0.7 * tolerance) / triangle.length))) {
        const scale = other.length / triangle.length;
        if (scale < leastScale || scale > mostScale) continue;
        tally.guesses++;
        // Nearly all guesses fail on the few stars about the triangle, which is far cheaper than judging the field.
        const guess = mapBetween(image, triangle, catalogue, other);
        const depth = ranked ? 3 * depthRatio * (Math.max(other.a, other.b, other.c) + 5) : Infinity;
        let seen = 0;
        for (const rank of witnesses) {
          const x = guess[0] + guess[1] * image.x[rank] + guess[2] * image.y[rank];
          const y = guess[3] + guess[4] * image.x[rank] + guess[5] * image.y[rank];
          if (catalogue.count(x, y, 1.5 * tolerance * scale, depth) > 0) seen++;
        }
        if (seen < screen.witnesses) continue;
        // In a cluster, or where a guess crams the catalogue into the field, witnesses come by chance.
        const crowd = catalogue.count(catalogue.x[other.c], catalogue.y[other.c], scale * reach, depth);
        if (poissonTail(seen, witnesses.length * crowd * ((1.5 * tolerance) / reach) ** 2) > screen.chance) continue;
        const fieldDepth = ranked ? Math.max(30, 2 * stars.length) : 1000;
        const { map, chance } = judgeGuess(stars, catalogue, guess, this.field, tolerance, fieldDepth);
        tally.falseAlarm = Math.min(tally.falseAlarm, tally.guesses * chance);
        if (tally.falseAlarm < MAX_FALSE_ALARM) return map;
      }
    }
    return undefined;
  }
}
