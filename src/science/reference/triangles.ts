import type { RankedIndex } from "./ranked-index.js";

/** Three stars by rank. With `a` at 0 and `b` at 1 along the longest side, `c` is at (`along`, `across`). */
export interface Triangle {
  readonly a: number;
  readonly b: number;
  readonly c: number;
  readonly along: number;
  /** Its sign changes in a mirror. */
  readonly across: number;
  readonly length: number;
}

const SHORTEST_SIDE = 0.1;
const CELLS = 128;

function triangleOf({ x, y }: RankedIndex, i: number, j: number, k: number): Triangle | undefined {
  const ij = (x[i] - x[j]) ** 2 + (y[i] - y[j]) ** 2;
  const jk = (x[j] - x[k]) ** 2 + (y[j] - y[k]) ** 2;
  const ki = (x[k] - x[i]) ** 2 + (y[k] - y[i]) ** 2;
  const longest = Math.max(ij, jk, ki);
  const shortest = Math.min(ij, jk, ki);
  if (!(shortest > SHORTEST_SIDE ** 2 * longest) || shortest === longest) return undefined;
  const c = longest === ij ? k : longest === jk ? i : j;
  const b = shortest === ij ? k : shortest === jk ? i : j;
  const a = i + j + k - b - c;
  const dx = x[b] - x[a];
  const dy = y[b] - y[a];
  const along = ((x[c] - x[a]) * dx + (y[c] - y[a]) * dy) / longest;
  const across = ((y[c] - y[a]) * dx - (x[c] - x[a]) * dy) / longest;
  return { a, b, c, along, across, length: Math.sqrt(longest) };
}

/**
 * The triangles that each star from rank `from` up to `to` makes with pairs of its neighbours.
 */
export function trianglesOf(
  stars: RankedIndex,
  from: number,
  to: number,
  neighbours: (rank: number) => number[],
): Triangle[] {
  const triangles: Triangle[] = [];
  for (let rank = from; rank < Math.min(to, stars.length); rank++) {
    const near = neighbours(rank);
    for (let i = 1; i < near.length; i++) {
      for (let j = 0; j < i; j++) {
        const triangle = triangleOf(stars, rank, near[i], near[j]);
        if (triangle) triangles.push(triangle);
      }
    }
  }
  return triangles;
}

export function withoutRepeats(triangles: readonly Triangle[]): Triangle[] {
  return [...new Map(triangles.map((each) => [(each.a * 2 ** 17 + each.b) * 2 ** 17 + each.c, each])).values()];
}

const cellOf = (value: number): number => Math.max(0, Math.min(CELLS - 1, Math.floor(value * CELLS)));

/** Finds triangles by shape, mirrored or not. */
export class ShapeIndex {
  private readonly cells: Triangle[][] = Array.from({ length: CELLS * CELLS }, () => []);

  constructor(triangles: readonly Triangle[]) {
    for (const each of triangles) this.cells[cellOf(each.along) * CELLS + cellOf(Math.abs(each.across))].push(each);
  }

  like({ along, across }: Triangle, slack: number): Triangle[] {
    const height = Math.abs(across);
    const found: Triangle[] = [];
    for (let row = cellOf(along - slack); row <= cellOf(along + slack); row++) {
      for (let column = cellOf(height - slack); column <= cellOf(height + slack); column++) {
        for (const other of this.cells[row * CELLS + column]) {
          if ((other.along - along) ** 2 + (Math.abs(other.across) - height) ** 2 <= slack * slack) found.push(other);
        }
      }
    }
    return found;
  }
}
