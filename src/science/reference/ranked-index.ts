import type { Point } from "../../numerics/affine.js";

interface Grid {
  readonly side: number;
  /** For each cell its first point, and for each point the next in its cell, in order of rank; -1 ends the list. */
  readonly first: Int32Array;
  readonly next: Int32Array;
}

/** Finds points, of a list that is brightest first, within any distance and down to any rank. */
export class RankedIndex {
  readonly x: Float64Array;
  readonly y: Float64Array;
  private readonly left: number;
  private readonly bottom: number;
  private readonly extent: number;
  /** Grid k holds the first 2^k points. */
  private readonly grids: Grid[] = [];

  constructor(points: readonly Point[]) {
    this.x = Float64Array.from(points, ({ x }) => x);
    this.y = Float64Array.from(points, ({ y }) => y);
    this.left = this.x.reduce((a, b) => Math.min(a, b), Infinity);
    this.bottom = this.y.reduce((a, b) => Math.min(a, b), Infinity);
    this.extent = points.reduce((most, { x, y }) => Math.max(most, x - this.left, y - this.bottom), 1e-6);
  }

  get length(): number {
    return this.x.length;
  }

  private cell(offset: number, side: number): number {
    return Math.max(0, Math.min(side - 1, Math.floor((offset / this.extent) * side)));
  }

  private buildGrid(level: number): Grid {
    const count = Math.min(this.length, 2 ** level);
    const side = Math.ceil(Math.sqrt(2 * count));
    const first = new Int32Array(side * side).fill(-1);
    const next = new Int32Array(count);
    for (let i = count - 1; i >= 0; i--) {
      const at = this.cell(this.y[i] - this.bottom, side) * side + this.cell(this.x[i] - this.left, side);
      next[i] = first[at];
      first[at] = i;
    }
    this.grids[level] = { side, first, next };
    return this.grids[level];
  }

  /** Counts the points of rank under `depth` within `radius`, and adds their ranks to `found` if it is given. */
  count(x: number, y: number, radius: number, depth: number, found?: number[]): number {
    const level = 32 - Math.clz32(Math.max(1, Math.min(Math.ceil(depth), this.length)) - 1);
    const { side, first, next } = this.grids[level] ?? this.buildGrid(level);
    const from = this.cell(x - radius - this.left, side);
    const to = this.cell(x + radius - this.left, side);
    const top = this.cell(y + radius - this.bottom, side);
    let count = 0;
    for (let row = this.cell(y - radius - this.bottom, side); row <= top; row++) {
      for (let column = from; column <= to; column++) {
        for (let i = first[row * side + column]; i >= 0 && i < depth; i = next[i]) {
          const dx = this.x[i] - x;
          const dy = this.y[i] - y;
          if (dx * dx + dy * dy > radius * radius) continue;
          count++;
          found?.push(i);
        }
      }
    }
    return count;
  }

  /** The `wanted` points of rank under `depth` that are nearest to the point `of`, nearest first. */
  neighbours(of: number, wanted: number, depth: number): number[] {
    const { x, y } = this;
    const found: number[] = [];
    for (let radius = 0.5 * this.extent * Math.sqrt((wanted + 1) / Math.max(1, Math.min(depth, this.length))); ; ) {
      found.length = 0;
      if (this.count(x[of], y[of], radius, depth, found) > wanted || radius > 1.5 * this.extent) break;
      radius *= 1.5;
    }
    const apart = (i: number): number => (x[i] - x[of]) ** 2 + (y[i] - y[of]) ** 2;
    return found
      .filter((i) => i !== of)
      .sort((a, b) => apart(a) - apart(b))
      .slice(0, wanted);
  }

  /** The `wanted` brightest points within `radius`, brightest first. */
  brightest({ x, y }: Point, radius: number, wanted: number): number[] {
    const found: number[] = [];
    for (let depth = wanted; ; depth *= 4) {
      found.length = 0;
      if (this.count(x, y, radius, depth, found) >= wanted || depth >= this.length) break;
    }
    return found.sort((a, b) => a - b).slice(0, wanted);
  }
}
