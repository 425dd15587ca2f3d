import {
  type Affine,
  applyAffine,
  composeAffine,
  determinant,
  distance,
  IDENTITY,
  type Point,
} from "../../numerics/affine.js";
import { PointIndex } from "../../numerics/point-index.js";
import type { SkyPosition } from "../../sky/angles.js";
import { meanPosition, TangentPlane } from "../../sky/tangent-plane.js";
import type { Star } from "../imaging/matching.js";
import type { Field } from "./coincidence.js";
import { PatternSearch, SEARCH_DEPTHS, type Tally } from "./pattern-search.js";
import { fitPlate, type Plate } from "./plate.js";

/** What the header suggests. Any of it may be absent or wrong: it only decides where the search begins. */
export interface Hints {
  /** Of the middle of the image. */
  readonly position?: SkyPosition;
  readonly scaleArcsec?: number;
  /** From pixels to arcseconds. Only the shape that it gives a pixel is used. */
  readonly matrix?: Affine;
}

export interface StarField {
  /** Brightest first, at zero-based pixels. */
  readonly stars: readonly Star[];
  readonly width: number;
  readonly height: number;
  readonly fwhm: number;
}

export interface References {
  readonly positions: readonly SkyPosition[];
  /** Whether they are brightest first. */
  readonly ranked: boolean;
}

export interface Solution {
  /** Undefined if no match is beyond chance. */
  readonly plate?: Plate;
  /** The chance that an unrelated catalogue would match as well as the best guess did. */
  readonly falseAlarm: number;
}

/** Entries closer than this are one star, listed twice. */
export const SAME_STAR_ARCSEC = 0.3;
// Further out, a tangent plane bends triangles out of shape.
const MAX_RADIUS_ARCSEC = 10 * 3600;
const POINTING_ERRORS_ARCSEC = [120, 900, 5400];
const SCALE_SLACK = 1.15;
const ANY_SCALE = [0, Infinity] as const;

interface Stage {
  readonly plane: TangentPlane;
  readonly radiusArcsec: number;
  readonly scales: readonly [number, number];
  readonly shape: Affine;
}

/** The part of a matrix that makes pixels other than square, at unit area. */
function pixelShape(matrix: Affine | undefined): Affine {
  if (!matrix) return IDENTITY;
  const size = Math.sqrt(Math.abs(determinant(matrix)));
  const [, a, b, , c, d] = matrix.map((term) => term / size);
  return a * a + b * b + c * c + d * d - 2 > 1e-4 ? [0, a, b, 0, c, d] : IDENTITY;
}

/** From near the header's pointing and scale out to the whole catalogue at any scale. */
function stagesOf({ position, scaleArcsec, matrix }: Hints, field: Field, references: References): Stage[] {
  const near = position && new TangentPlane(position);
  const whole = { plane: new TangentPlane(meanPosition(references.positions)), radiusArcsec: MAX_RADIUS_ARCSEC };
  const reach = SCALE_SLACK * field.radius * (scaleArcsec ?? 0.5);
  const cones = near ? POINTING_ERRORS_ARCSEC.map((error) => ({ plane: near, radiusArcsec: reach + error })) : [];
  const regions = [...cones, whole];
  const scales = scaleArcsec ? ([scaleArcsec / SCALE_SLACK, scaleArcsec * SCALE_SLACK] as const) : undefined;
  return [
    ...(scales ? regions.map((region) => ({ ...region, scales, shape: pixelShape(matrix) })) : []),
    ...regions.map((region) => ({ ...region, scales: ANY_SCALE, shape: IDENTITY })),
  ];
}

function pointsOf({ plane, radiusArcsec }: Stage, positions: readonly SkyPosition[]): Point[] {
  const points: Point[] = [];
  for (let i = 0; i < positions.length && points.length < Math.max(...SEARCH_DEPTHS); i++) {
    const point = plane.project(positions[i]);
    if (distance(point, { x: 0, y: 0 }) <= radiusArcsec) points.push(point);
  }
  return points;
}

function withoutDoubles(points: readonly Point[]): Point[] {
  const index = new PointIndex(points, SAME_STAR_ARCSEC);
  const doubles = new Set<Point>();
  for (const point of points) {
    if (!doubles.has(point)) for (const other of index.near(point)) if (other !== point) doubles.add(other);
  }
  return points.filter((point) => !doubles.has(point));
}

/** Finds where on the sky a field of stars lies. */
export function solveField(image: StarField, references: References, hints: Hints = {}): Solution {
  const { stars, width, height, fwhm } = image;
  const field = { centre: { x: (width - 1) / 2, y: (height - 1) / 2 }, radius: Math.hypot(width, height) / 2 };
  const tolerance = Math.max(1.5, 0.4 * fwhm, 0.001 * field.radius);
  const tally: Tally = { guesses: 0, falseAlarm: 1 };
  const tried = new Set<string>();
  for (const stage of stars.length >= 4 ? stagesOf(hints, field, references) : []) {
    const { plane, scales, shape } = stage;
    const points = pointsOf(stage, references.positions);
    // A wider cone about a small catalogue holds the same stars again. The last of a cut list tells two lists apart.
    const last = points.length > 0 ? plane.toSky(points[points.length - 1]).decDegrees.toFixed(7) : "";
    const key = `${scales} ${points.length} ${last}`;
    if (points.length < 4 || tried.has(key)) continue;
    tried.add(key);
    const search = new PatternSearch(
      stars.map((star) => applyAffine(shape, star)),
      { centre: applyAffine(shape, field.centre), radius: field.radius * (shape === IDENTITY ? 1 : 1.3) },
      tolerance,
      references.ranked,
    );
    const found = search.find(withoutDoubles(points), scales, tally);
    if (!found) continue;
    // References far fainter than the image's stars could only be paired by mistake.
    const depth = references.ranked ? Math.max(100, 4 * stars.length) : Infinity;
    const start = { plane, map: composeAffine(shape, found) };
    return {
      plate: fitPlate(stars, references.positions, start, field, tolerance, depth),
      falseAlarm: tally.falseAlarm,
    };
  }
  return { falseAlarm: tally.falseAlarm };
}
