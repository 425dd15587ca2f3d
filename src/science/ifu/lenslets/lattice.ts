import { minBy } from "../../../base/collections.js";
import { InputError } from "../../../base/errors.js";
import { percent, rounded } from "../../../base/format.js";
import { distance, type Point } from "../../../numerics/affine.js";
import { PointIndex } from "../../../numerics/point-index.js";
import { median } from "../../../numerics/statistics.js";
import { fitSurface, type Surface, surfaceAt } from "../../../numerics/surface.js";

/** A place on a hexagonal grid, `i` steps along one axis and `j` along the next, 60° anticlockwise. */
export interface GridNode<T> extends Point {
  readonly i: number;
  readonly j: number;
  /** Absent where the grid has a hole. */
  readonly member?: T;
}

export interface Lattice<T> {
  readonly nodes: GridNode<T>[];
  readonly pitchPixels: number;
  /** Of the first axis, anticlockwise from x, from -30 to 30. */
  readonly degrees: number;
  readonly rmsPixels: number;
}

const STEPS = [
  [1, 0],
  [0, 1],
  [-1, 1],
  [-1, 0],
  [0, -1],
  [1, -1],
] as const;
const FEWEST_POINTS = 30;
// A prism stretches the grid by a few per cent. A square grid would give 1.41.
const MOST_STRETCH = 1.2;
const LEAST_SHARE = 0.8;

const keyOf = (i: number, j: number): number => 4096 * i + j;
const minus = (a: Point, b: Point): Point => ({ x: a.x - b.x, y: a.y - b.y });

/** Priors for a polynomial of this degree in two variables. */
export function evenPriors(degree: number, sigma: number): Surface {
  return Array.from({ length: degree + 1 }, (_, j) => Array.from({ length: degree + 1 - j }, () => sigma));
}

function refuse(why: string): never {
  throw new InputError(
    `its traces form no hexagonal grid: ${why}. Check that the frames are unbinned dome flats of a lenslet spectrograph.`,
  );
}

/** The grid's first two axes, from the neighbours of the points nearest the middle. */
function axesOf(central: readonly Point[], all: readonly Point[]): [Point, Point] {
  const around = central.map((point) =>
    all
      .map((other) => minus(other, point))
      .sort((a, b) => a.x ** 2 + a.y ** 2 - b.x ** 2 - b.y ** 2)
      .slice(1, 7),
  );
  const [nearest, sixth] = [0, 5].map((rank) => median(around.map((six) => Math.hypot(six[rank].x, six[rank].y))));
  if (sixth > MOST_STRETCH * nearest)
    refuse(`a trace's six nearest neighbours lie ${rounded(nearest, 1)} to ${rounded(sixth, 1)} pixels away`);
  const steps = around.flat();
  const [cosine, sine] = [Math.cos, Math.sin].map((wave) =>
    steps.reduce((total, { x, y }) => total + wave(6 * Math.atan2(y, x)), 0),
  );
  const along = (angle: number): Point => {
    const alike = steps.filter(({ x, y }) => Math.cos(Math.atan2(y, x) - angle) > 0.9);
    return { x: median(alike.map(({ x }) => x)), y: median(alike.map(({ y }) => y)) };
  };
  const first = Math.atan2(sine, cosine) / 6;
  return [along(first), along(first + Math.PI / 3)];
}

/** Numbers points outwards from one, neighbour by neighbour, so that distortion never adds up. */
function grow<T extends Point>(seed: T, index: PointIndex<T>, [a, b]: readonly Point[]): Map<number, GridNode<T>> {
  const nodes = new Map<number, GridNode<T>>([[keyOf(0, 0), { i: 0, j: 0, x: seed.x, y: seed.y, member: seed }]]);
  const taken = new Set([seed]);
  for (const { i, j, x, y } of nodes.values()) {
    for (const [di, dj] of STEPS) {
      if (nodes.has(keyOf(i + di, j + dj))) continue;
      const member = index.nearest({ x: x + di * a.x + dj * b.x, y: y + di * a.y + dj * b.y });
      if (!member || taken.has(member)) continue;
      taken.add(member);
      nodes.set(keyOf(i + di, j + dj), { i: i + di, j: j + dj, x: member.x, y: member.y, member });
    }
  }
  return nodes;
}

/** Puts points on a gently distorted hexagonal grid, with its holes. Throws if they lie on none. */
export function fitLattice<T extends Point>(points: readonly T[]): Lattice<T> {
  if (points.length < FEWEST_POINTS) refuse(`only ${points.length} short traces were found`);
  const middle = { x: median(points.map(({ x }) => x)), y: median(points.map(({ y }) => y)) };
  const central = points.toSorted((p, q) => distance(p, middle) - distance(q, middle)).slice(0, 300);
  const axes = axesOf(central.slice(0, Math.min(25, points.length / 4)), central);
  const pitchPixels = Math.sqrt((axes[0].x * axes[1].y - axes[0].y * axes[1].x) / Math.sin(Math.PI / 3));
  if (!(pitchPixels > 0)) refuse("their neighbours lie in no common directions");
  const index = new PointIndex(points, 0.25 * pitchPixels);
  const trials = central.slice(0, 3).map((seed) => grow(seed, index, axes));
  const grown = [...(minBy(trials, ({ size }) => -size) ?? trials[0]).values()];
  const reach = Math.sqrt(grown.length) / 2;
  const [xs, ys] = (["x", "y"] as const).map((axis) => {
    const known = grown.map((node) => ({ u: node.i / reach, v: node.j / reach, value: node[axis], error: 0.5 }));
    return fitSurface(known, evenPriors(3, 1e4)).surface;
  });
  const placeOf = (i: number, j: number): Point => ({
    x: surfaceAt(xs, i / reach, j / reach),
    y: surfaceAt(ys, i / reach, j / reach),
  });
  const missOf = (node: GridNode<T>): number => distance(node, placeOf(node.i, node.j));
  const kept = grown.filter((node) => missOf(node) < 0.2 * pitchPixels);
  if (kept.length < LEAST_SHARE * points.length)
    refuse(`only ${percent(kept.length / points.length)} of the ${points.length} traces lie on one`);

  const nodes = new Map(kept.map((node) => [keyOf(node.i, node.j), node]));
  const known = new Set(nodes.keys());
  for (const [i, j] of kept.flatMap((node) => STEPS.map(([di, dj]) => [node.i + di, node.j + dj]))) {
    const surrounded = STEPS.filter(([di, dj]) => known.has(keyOf(i + di, j + dj))).length >= 5;
    if (surrounded && !known.has(keyOf(i, j))) nodes.set(keyOf(i, j), { i, j, ...placeOf(i, j) });
  }
  return {
    nodes: [...nodes.values()].sort((p, q) => p.j - q.j || p.i - q.i),
    pitchPixels,
    degrees: (Math.atan2(axes[0].y, axes[0].x) * 180) / Math.PI,
    rmsPixels: Math.sqrt(kept.reduce((total, node) => total + missOf(node) ** 2, 0) / kept.length),
  };
}

/** Where nodes lie on the true grid, about the one nearest their middle, with x and y much as on the detector. */
export function latticePlaces(nodes: readonly { i: number; j: number }[], pitch: number, degrees: number): Point[] {
  const [first, second] = [degrees, degrees + 60].map((angle) => (angle * Math.PI) / 180);
  const places = nodes.map(({ i, j }) => ({
    x: pitch * (i * Math.cos(first) + j * Math.cos(second)),
    y: pitch * (i * Math.sin(first) + j * Math.sin(second)),
  }));
  const middle = { x: median(places.map(({ x }) => x)), y: median(places.map(({ y }) => y)) };
  const origin = minBy(places, (place) => distance(place, middle)) ?? middle;
  return places.map((place) => minus(place, origin));
}
