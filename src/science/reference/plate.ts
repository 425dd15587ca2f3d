import {
  type Affine,
  applyAffine,
  composeAffine,
  determinant,
  distance,
  fitAffine,
  invertAffine,
  type Point,
  type PointPair,
} from "../../numerics/affine.js";
import { dot, fitLinear } from "../../numerics/least-squares.js";
import { PointIndex } from "../../numerics/point-index.js";
import { mean, median, sum } from "../../numerics/statistics.js";
import type { SkyPosition } from "../../sky/angles.js";
import { TangentPlane } from "../../sky/tangent-plane.js";
import type { Star } from "../imaging/matching.js";
import type { Field } from "./coincidence.js";

export interface PlatePair {
  /** Places in the lists of stars and of references. */
  readonly star: number;
  readonly reference: number;
  /** The fitted position less the catalogue's, east and north, in arcseconds. */
  readonly residual: Point;
}

/** A gnomonic projection about the middle of the image. */
export interface Plate {
  readonly plane: TangentPlane;
  /** From zero-based pixels to the plane. */
  readonly map: Affine;
  readonly pairs: readonly PlatePair[];
  /** Of the distance between a star and its reference, weighted so that it speaks for the bright stars. */
  readonly rmsArcsec: number;
  /** The solution's own error in each coordinate, at the middle of the image and at its worst corner. */
  readonly centreErrorArcsec: number;
  readonly cornerErrorArcsec: number;
  /** The largest smooth departure of the stars from the projection; 0 if they show none. */
  readonly distortionArcsec: number;
}

interface Pair extends PointPair {
  readonly from: Star;
  readonly star: number;
  readonly reference: number;
}

const MIN_FLOOR_PIXELS = 0.003;
const MIN_AFFINE_PAIRS = 8;
const MIN_CUBIC_PAIRS = 25;
const CLIP_CHI_SQUARED = 15;
// The median of chi-squared with two degrees of freedom.
const MEDIAN_CHI_SQUARED = 2 * Math.LN2;

const scaleOf = (map: Affine): number => Math.sqrt(Math.abs(determinant(map)));
const missOf = (map: Affine, { from, to }: PointPair): number => distance(applyAffine(map, from), to);
const chiSquaredOf = (map: Affine, pairs: readonly Pair[]): number =>
  sum(pairs.map((pair) => pair.weight * missOf(map, pair) ** 2));

/** The error that all stars share, mostly the catalogue's, at which `statistic` of their chi-squareds falls to `target`. */
function errorFloor(
  pairs: readonly Pair[],
  missesPixels: readonly number[],
  statistic: (values: number[]) => number,
  target: number,
): number {
  let [low, high] = [MIN_FLOOR_PIXELS, 100];
  for (let i = 0; i < 14; i++) {
    const floor = Math.sqrt(low * high);
    const scores = pairs.map(({ from }, k) => missesPixels[k] ** 2 / (from.positionError ** 2 + floor ** 2));
    if (statistic(scores) > target) low = floor;
    else high = floor;
  }
  return high;
}

function weighted(pairs: readonly Pair[], floor: number, scale: number): Pair[] {
  return pairs.map((pair) => ({ ...pair, weight: 1 / (scale ** 2 * (pair.from.positionError ** 2 + floor ** 2)) }));
}

/** Square pixels, unless the stars clearly say otherwise. */
function fitLinearPart(pairs: readonly Pair[], start: Affine): { map: Affine; terms: number } {
  const square = fitAffine(pairs, determinant(start) < 0 ? "mirrored" : "similarity");
  const free = pairs.length >= MIN_AFFINE_PAIRS ? fitAffine(pairs, "affine") : undefined;
  if (!square) return { map: start, terms: 4 };
  if (!free) {
    // Too few stars to measure a shape, so keep the one that the match was found with.
    const moved = pairs.map((pair) => ({ ...pair, from: applyAffine(start, pair.from) }));
    const turn = fitAffine(moved, "similarity");
    return { map: turn ? composeAffine(start, turn) : square, terms: 4 };
  }
  const noise = chiSquaredOf(free, pairs) / (2 * pairs.length - 6);
  const gain = chiSquaredOf(square, pairs) - chiSquaredOf(free, pairs);
  return gain > 12 * noise ? { map: free, terms: 6 } : { map: square, terms: 4 };
}

/** Where a pixel lies on the plane, with a cubic distortion if the residuals clearly hold one. */
function fitDistortion(pairs: readonly Pair[], map: Affine, field: Field): ((pixel: Point) => Point) | undefined {
  if (pairs.length < MIN_CUBIC_PAIRS) return undefined;
  const termsAt = (pixel: Point): number[] => {
    const [x, y] = [(pixel.x - field.centre.x) / field.radius, (pixel.y - field.centre.y) / field.radius];
    return [1, x, y, x * x, x * y, y * y, x * x * x, x * x * y, x * y * y, y * y * y];
  };
  const terms = pairs.map(({ from }) => termsAt(from));
  const [east, north] = (["x", "y"] as const).map((axis) =>
    fitLinear(
      terms,
      pairs.map(({ to }) => to[axis]),
      pairs.map(({ weight }) => weight),
    ),
  );
  if (!east || !north) return undefined;
  const place = (pixel: Point): Point => ({ x: dot(east, termsAt(pixel)), y: dot(north, termsAt(pixel)) });
  const left = sum(pairs.map(({ from, to, weight }) => weight * distance(place(from), to) ** 2));
  return chiSquaredOf(map, pairs) - left > (60 * left) / (2 * pairs.length - 20) ? place : undefined;
}

/** Each star with its nearest reference, and each reference with one star at most. */
function pairUp(
  stars: readonly Star[],
  index: PointIndex<Point & { reference: number }>,
  place: (pixel: Point) => Point,
): Pair[] {
  const pairs = new Map<number, Pair>();
  for (const [star, from] of stars.entries()) {
    const to = index.nearest(place(from));
    const rival = to && pairs.get(to.reference);
    if (!to || (rival && distance(place(rival.from), to) <= distance(place(from), to))) continue;
    pairs.set(to.reference, { star, reference: to.reference, from, to, weight: 1 });
  }
  return [...pairs.values()];
}

/** The variance, in each coordinate, of where a fit of so many terms puts a pixel. */
function varianceAt(pixel: Point, pairs: readonly Pair[], terms: number): number {
  const total = (read: (from: Point) => number): number => sum(pairs.map(({ from, weight }) => weight * read(from)));
  const weight = total(() => 1);
  const [x0, y0] = [total(({ x }) => x) / weight, total(({ y }) => y) / weight];
  const xx = total(({ x }) => (x - x0) ** 2);
  const yy = total(({ y }) => (y - y0) ** 2);
  const xy = total(({ x, y }) => (x - x0) * (y - y0));
  const [dx, dy] = [pixel.x - x0, pixel.y - y0];
  if (terms === 4) return 1 / weight + (dx ** 2 + dy ** 2) / (xx + yy);
  return 1 / weight + (yy * dx ** 2 - 2 * xy * dx * dy + xx * dy ** 2) / (xx * yy - xy ** 2);
}

/** The same map, onto the plane that touches the sky at the middle of the field. */
function recentre(plane: TangentPlane, map: Affine, { centre, radius }: Field): [TangentPlane, Affine] {
  const next = new TangentPlane(plane.toSky(applyAffine(map, centre)));
  const probes = [0, 1, 2, 3].map((quarter) => {
    const angle = (quarter * Math.PI) / 2;
    const from = { x: centre.x + 0.5 * radius * Math.cos(angle), y: centre.y + 0.5 * radius * Math.sin(angle) };
    return { from, to: next.project(plane.toSky(applyAffine(map, from))), weight: 1 };
  });
  return [next, fitAffine(probes, "affine") ?? map];
}

/** From a rough map, pairs all the stars that it can with the `depth` first references in the field, and fits them. */
export function fitPlate(
  stars: readonly Star[],
  references: readonly SkyPosition[],
  start: { readonly plane: TangentPlane; readonly map: Affine },
  field: Field,
  tolerance: number,
  depth: number,
): Plate | undefined {
  let [plane, map] = recentre(start.plane, start.map, field);
  const scale = scaleOf(map);
  const back = invertAffine(map);
  const margin = 0.03 * field.radius + 2 * tolerance;
  const inField: number[] = [];
  for (let i = 0; i < references.length && inField.length < depth; i++) {
    const { x, y } = applyAffine(back, plane.project(references[i]));
    const { centre } = field;
    if (Math.abs(x - centre.x) < centre.x + margin && Math.abs(y - centre.y) < centre.y + margin) inField.push(i);
  }
  const index = new PointIndex(
    inField.map((reference) => ({ ...plane.project(references[reference]), reference })),
    2 * tolerance * scale,
  );
  let pairs: Pair[] = [];
  let distorted: ((pixel: Point) => Point) | undefined;
  for (let pass = 0, before = 0; pass < 15; pass++) {
    // Pairing follows any distortion outward, or a good fit to the middle would hide a bad one at the edges.
    const place = distorted ?? ((pixel: Point): Point => applyAffine(map, pixel));
    const all = pairUp(stars, index, place);
    if (all.length < 4) return undefined;
    const misses = all.map(({ from, to }) => distance(place(from), to) / scale);
    const floor = errorFloor(all, misses, median, MEDIAN_CHI_SQUARED);
    // The median of a few misses is itself uncertain, so a small set is clipped more gently.
    const limit = CLIP_CHI_SQUARED * (1 + 15 / all.length);
    pairs = weighted(all, floor, scale).filter(({ weight }, i) => weight * (scale * misses[i]) ** 2 < limit);
    map = fitLinearPart(pairs, map).map;
    distorted = fitDistortion(pairs, map, field);
    if (pass >= 3 && pairs.length <= before) break;
    before = pairs.length;
  }
  const bend = distorted;
  const distortionArcsec = pairs.reduce(
    (most, { from }) => (bend ? Math.max(most, distance(bend(from), applyAffine(map, from))) : 0),
    0,
  );
  let terms = 4;
  for (let pass = 0; pass < 2; pass++) {
    [plane, map] = recentre(plane, map, field);
    pairs = pairs.map((pair) => ({ ...pair, to: plane.project(references[pair.reference]) }));
    const misses = pairs.map((pair) => missOf(map, pair) / scale);
    pairs = weighted(pairs, errorFloor(pairs, misses, mean, 2 - terms / pairs.length), scale);
    ({ map, terms } = fitLinearPart(pairs, map));
  }
  // Errors that were themselves estimated from the residuals follow Student's distribution, which is wider.
  const freedom = 2 * pairs.length - terms;
  const errorAt = (pixel: Point): number =>
    Math.sqrt((varianceAt(pixel, pairs, terms) * freedom) / Math.max(1, freedom - 2));
  const corners = [0, 2].flatMap((i) => [0, 2].map((j) => ({ x: i * field.centre.x, y: j * field.centre.y })));
  return {
    plane,
    map,
    pairs: pairs.map(({ star, reference, from, to }) => {
      const { x, y } = applyAffine(map, from);
      return { star, reference, residual: { x: x - to.x, y: y - to.y } };
    }),
    rmsArcsec: Math.sqrt(chiSquaredOf(map, pairs) / sum(pairs.map(({ weight }) => weight))),
    centreErrorArcsec: errorAt(field.centre),
    cornerErrorArcsec: Math.max(...corners.map(errorAt)),
    distortionArcsec,
  };
}
