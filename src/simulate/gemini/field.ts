import type { Random } from "../random.js";
import type { SkyObject } from "../starfield.js";
import type { TrueObject } from "./night.js";

export type Pair = readonly [number, number];
export const RADIANS = Math.PI / 180;

/** How an instrument at position angle 0 sees a patch of sky. */
export interface Field {
  readonly name: string;
  readonly ra: number;
  readonly dec: number;
  /** The one-based pixel that looks at ra, dec when the telescope has no offset. */
  readonly centre: Pair;
  readonly arcsecPerPixel: number;
  /** Unit vectors on the detector. */
  readonly east: Pair;
  readonly north: Pair;
}

/** The position that lies some arcseconds east and north on the field's tangent plane. */
export function skyAt({ ra, dec }: Field, eastArcsec: number, northArcsec: number): { ra: number; dec: number } {
  const xi = (eastArcsec / 3600) * RADIANS;
  const eta = (northArcsec / 3600) * RADIANS;
  const outward = Math.cos(dec * RADIANS) - eta * Math.sin(dec * RADIANS);
  const upward = Math.sin(dec * RADIANS) + eta * Math.cos(dec * RADIANS);
  return { ra: ra + Math.atan2(xi, outward) / RADIANS, dec: Math.atan2(upward, Math.hypot(xi, outward)) / RADIANS };
}

export function locate(field: Field, object: SkyObject & { name?: string; radius?: number }): TrueObject {
  const along = ([x, y]: Pair): number =>
    field.arcsecPerPixel * (x * (object.x - field.centre[0]) + y * (object.y - field.centre[1]));
  return { ...object, field: field.name, ...skyAt(field, along(field.east), along(field.north)) };
}

/** How far the stars move on the detector when the telescope moves p arcseconds east and q north. */
export function starShift({ east, north, arcsecPerPixel }: Field, [p, q]: Pair): Pair {
  return [-(p * east[0] + q * north[0]) / arcsecPerPixel, -(p * east[1] + q * north[1]) / arcsecPerPixel];
}

/** Where the stars really go: the telescope misses each offset after the first by a pixel or two. */
export function trueOffset(field: Field, dither: Pair, first: boolean, random: Random): Pair {
  const [x, y] = starShift(field, dither);
  return first ? [x + 0, y + 0] : [x + random.uniform(-2, 2), y + random.uniform(-2, 2)];
}

/** Stars in a box, each at least `apart` pixels from the others and from those in `avoid`. */
export function scatterStars(
  random: Random,
  count: number,
  box: { readonly centre: Pair; readonly size: Pair; readonly electronsPerSecond: Pair; readonly apart: number },
  avoid: readonly SkyObject[] = [],
): SkyObject[] {
  const stars: SkyObject[] = [];
  for (let tries = 0; stars.length < count && tries < 50 * count; tries++) {
    const [x, y] = [0, 1].map((axis) => box.centre[axis] + box.size[axis] * random.uniform(-0.5, 0.5));
    if ([...avoid, ...stars].some((other) => Math.hypot(other.x - x, other.y - y) < box.apart)) continue;
    stars.push({ x, y, electronsPerSecond: random.logUniform(...box.electronsPerSecond), size: 0 });
  }
  return stars;
}
