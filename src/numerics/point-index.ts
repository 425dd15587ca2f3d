import { distance, type Point } from "./affine.js";

/** Finds the points near a position without looking at all of them. */
export class PointIndex<T extends Point> {
  private readonly cells = new Map<number, T[]>();

  /** `radius` is how far `near` and `nearest` look. */
  constructor(
    points: Iterable<T>,
    private readonly radius: number,
  ) {
    for (const point of points) {
      const key = this.key(point, 0, 0);
      const cell = this.cells.get(key);
      if (cell) cell.push(point);
      else this.cells.set(key, [point]);
    }
  }

  private key({ x, y }: Point, dx: number, dy: number): number {
    return (Math.floor(y / this.radius) + dy) * 32_771 + Math.floor(x / this.radius) + dx;
  }

  near(position: Point): T[] {
    const found: T[] = [];
    for (let dy = -1; dy <= 1; dy++) {
      for (let dx = -1; dx <= 1; dx++) {
        const cell = this.cells.get(this.key(position, dx, dy));
        if (cell) for (const point of cell) if (distance(point, position) <= this.radius) found.push(point);
      }
    }
    return found;
  }

  nearest(position: Point): T | undefined {
    const found = this.near(position);
    return found.length > 1 ? found.sort((a, b) => distance(a, position) - distance(b, position))[0] : found[0];
  }
}
