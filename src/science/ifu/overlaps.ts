import type { Point } from "../../numerics/affine.js";
import { tabulate } from "../../numerics/tabulate.js";
import { areaOf } from "./spaxels.js";

const TABLE_STEPS = 16;

/** The part of a convex outline on the near side of a line across an axis (Sutherland and Hodgman 1974). */
function clipped(outline: readonly Point[], axis: "x" | "y", side: number, limit: number): Point[] {
  const kept: Point[] = [];
  for (const [i, point] of outline.entries()) {
    const next = outline[(i + 1) % outline.length];
    const here = limit - side * point[axis];
    const there = limit - side * next[axis];
    const part = here / (here - there);
    if (here >= 0) kept.push(point);
    if (here * there < 0) kept.push({ x: point.x + part * (next.x - point.x), y: point.y + part * (next.y - point.y) });
  }
  return kept;
}

/** The area that a spaxel shares with a pixel, against their distance in pixels, out to `reach`. */
export interface OverlapTable {
  readonly reach: number;
  readonly side: number;
  readonly areas: Float64Array;
}

/** Clipping is slow, so it is done once for all. */
export function overlapTable(outline: readonly Point[], pixel: Point): OverlapTable {
  const corners = outline.map(({ x, y }) => ({ x: x / pixel.x, y: y / pixel.y }));
  const reach = Math.ceil(Math.max(...corners.flatMap(({ x, y }) => [Math.abs(x), Math.abs(y)])) + 0.5);
  const side = 2 * reach * TABLE_STEPS + 2;
  const columns = Array.from({ length: side }, (_, step) => {
    const dx = step / TABLE_STEPS - reach;
    return clipped(clipped(corners, "x", 1, dx + 0.5), "x", -1, 0.5 - dx);
  });
  const areas = tabulate(side * side, (i) => {
    const dy = Math.floor(i / side) / TABLE_STEPS - reach;
    return areaOf(clipped(clipped(columns[i % side], "y", 1, dy + 0.5), "y", -1, 0.5 - dy));
  });
  return { reach, side, areas };
}

function overlapAt({ reach, side, areas }: OverlapTable, dx: number, dy: number): number {
  const u = (dx + reach) * TABLE_STEPS;
  const v = (dy + reach) * TABLE_STEPS;
  const i = (v | 0) * side + (u | 0);
  const below = areas[i] + (u - (u | 0)) * (areas[i + 1] - areas[i]);
  const above = areas[i + side] + (u - (u | 0)) * (areas[i + side + 1] - areas[i + side]);
  return below + (v - (v | 0)) * (above - below);
}

/** For each pixel, a chain of the spaxels that overlap it, with the share of each one's light that it gets. */
export class Links {
  /** A pixel's first link, and the one after each link; -1 ends a chain. */
  readonly first: Int32Array;
  readonly next: Int32Array;
  readonly spaxel: Int32Array;
  readonly share: Float64Array;
  count = 0;

  constructor(
    private readonly width: number,
    private readonly height: number,
    private readonly table: OverlapTable,
    spaxels: number,
  ) {
    const most = spaxels * (2 * table.reach) ** 2;
    this.first = new Int32Array(width * height).fill(-1);
    this.next = new Int32Array(most);
    this.spaxel = new Int32Array(most);
    this.share = new Float64Array(most);
  }

  /** Adds a spaxel whose centre lies at (u, v), in pixels. */
  add(spaxel: number, u: number, v: number): void {
    const { width, height, table, first, count } = this;
    let whole = 0;
    for (let y = Math.ceil(v - table.reach); y < v + table.reach; y++) {
      for (let x = Math.ceil(u - table.reach); x < u + table.reach; x++) {
        const area = overlapAt(table, x - u, y - v);
        if (!(area > 1e-6)) continue;
        whole += area;
        if (x < 0 || x >= width || y < 0 || y >= height) continue;
        this.next[this.count] = first[y * width + x];
        this.spaxel[this.count] = spaxel;
        this.share[this.count] = area;
        first[y * width + x] = this.count++;
      }
    }
    for (let link = count; link < this.count; link++) this.share[link] /= whole;
  }
}
