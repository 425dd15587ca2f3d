// The formulae are those of Calabretta and Greisen 2002, A&A 395, 1077. A point with no image gives NaN.
import { polynomialAt } from "../../numerics/polynomial.js";
import { RADIANS_PER_DEGREE } from "../angles.js";
import { ALL_SKY_LAWS, type AllSkyCode, isAllSky } from "./all-sky.js";
import type { Evaluator, Projection, ProjectionCode, SkyRotation } from "./transform.js";

export const DEGREE = RADIANS_PER_DEGREE;
export const PROJECTION_CODES: readonly ProjectionCode[] = [
  "TAN",
  "SIN",
  "ARC",
  "STG",
  "ZEA",
  "ZPN",
  ...(Object.keys(ALL_SKY_LAWS) as AllSkyCode[]),
];
const ROUNDING = 1e-12;

/** The same angle, from -180 to 180 degrees. */
export function signedDegrees(angle: number): number {
  return Math.abs(angle) <= 180 ? angle : angle - 360 * Math.round(angle / 360);
}

/** A zenithal projection is a relation between zenith distance and radius in the plane, both in radians. */
interface RadialLaw {
  radius(distance: number): number;
  distance(radius: number): number;
}

const RADIAL_LAWS: Record<"TAN" | "ARC" | "STG" | "ZEA", RadialLaw> = {
  TAN: { radius: (z) => (z < Math.PI / 2 ? Math.tan(z) : NaN), distance: Math.atan },
  ARC: { radius: (z) => z, distance: (r) => (r <= Math.PI + ROUNDING ? r : NaN) },
  STG: { radius: (z) => (z < Math.PI ? 2 * Math.tan(z / 2) : NaN), distance: (r) => 2 * Math.atan(r / 2) },
  ZEA: {
    radius: (z) => 2 * Math.sin(z / 2),
    distance: (r) => (r <= 2 + ROUNDING ? 2 * Math.asin(Math.min(1, r / 2)) : NaN),
  },
};

export function derivative(coefficients: readonly number[]): number[] {
  return coefficients.slice(1).map((coefficient, i) => coefficient * (i + 1));
}

/** Where `isBelow` turns false between 0 and `limit`. */
function bisect(isBelow: (x: number) => boolean, limit: number): number {
  let low = 0;
  let high = limit;
  for (let i = 0; i < 60; i++) {
    const middle = (low + high) / 2;
    if (isBelow(middle)) low = middle;
    else high = middle;
  }
  return low;
}

/** The zenith distance, in radians, beyond which a ZPN polynomial folds back on itself. */
export function zpnLimit(coefficients: readonly number[]): number {
  const slope = derivative(coefficients);
  const rises = (z: number): boolean => polynomialAt(slope, z) > 0;
  for (let z = DEGREE / 10; z < Math.PI; z += DEGREE / 10) if (!rises(z)) return bisect(rises, z);
  return Math.PI;
}

function zpnLaw(coefficients: readonly number[]): RadialLaw {
  const limit = zpnLimit(coefficients);
  const largest = polynomialAt(coefficients, limit);
  return {
    radius(z) {
      const radius = polynomialAt(coefficients, z);
      return z <= limit && radius >= 0 ? radius : NaN;
    },
    distance: (r) =>
      r >= coefficients[0] - ROUNDING && r <= largest ? bisect((z) => polynomialAt(coefficients, z) < r, limit) : NaN,
  };
}

interface Directions {
  toSphere: Evaluator;
  toPlane: Evaluator;
}

function zenithal(law: RadialLaw): Directions {
  return {
    toSphere: ([x, y]) => [Math.atan2(x, -y) / DEGREE, 90 - law.distance(Math.hypot(x, y) * DEGREE) / DEGREE],
    toPlane([phi, theta]) {
      const radius = law.radius((90 - theta) * DEGREE) / DEGREE;
      return [radius * Math.sin(phi * DEGREE), -radius * Math.cos(phi * DEGREE)];
    },
  };
}

/** `depth` is 1 - sin(theta), found in forms that keep their precision near the pole. */
function slantOrthographic([xi = 0, eta = 0]: readonly number[]): Directions {
  return {
    toSphere(plane) {
      const [x, y] = [plane[0] * DEGREE, plane[1] * DEGREE];
      const half = 1 + xi * x + eta * y;
      const depth = (x * x + y * y) / (half + Math.sqrt(half * half - (1 + xi * xi + eta * eta) * (x * x + y * y)));
      const [u, v] = [x - xi * depth, y - eta * depth];
      return [Math.atan2(u, -v) / DEGREE, Math.atan2(1 - depth, Math.hypot(u, v)) / DEGREE];
    },
    toPlane([phi, theta]) {
      const z = (90 - theta) * DEGREE;
      const depth = 2 * Math.sin(z / 2) ** 2;
      const [u, v] = [Math.sin(z) * Math.sin(phi * DEGREE), -Math.sin(z) * Math.cos(phi * DEGREE)];
      const hidden = 1 - depth + xi * u + eta * v < -ROUNDING;
      return hidden ? [NaN, NaN] : [(u + xi * depth) / DEGREE, (v + eta * depth) / DEGREE];
    },
  };
}

function allSky(code: AllSkyCode, [middle = 0, lambda]: readonly number[]): Directions {
  const law = ALL_SKY_LAWS[code](lambda);
  return {
    toSphere: ([x, y]) => law.toSphere(x * DEGREE, y * DEGREE).map((angle) => angle / DEGREE),
    toPlane: ([phi, theta]) =>
      law.toPlane((middle + signedDegrees(phi - middle)) * DEGREE, theta * DEGREE).map((length) => length / DEGREE),
  };
}

export function projectionEvaluator({ code, parameters, reversed }: Projection): Evaluator {
  let directions: Directions;
  if (code === "SIN") directions = slantOrthographic(parameters);
  else if (isAllSky(code)) directions = allSky(code, parameters);
  else directions = zenithal(code === "ZPN" ? zpnLaw(parameters) : RADIAL_LAWS[code]);
  return reversed ? directions.toPlane : directions.toSphere;
}

export function rotationEvaluator({ longitude, latitude, lonPole, reversed }: SkyRotation): Evaluator {
  const [from, to] = reversed ? [longitude, lonPole] : [lonPole, longitude];
  const [sinPole, cosPole] = [Math.sin(latitude * DEGREE), Math.cos(latitude * DEGREE)];
  return ([lon, lat]) => {
    if (!(Math.abs(lat) <= 90 + 1e-9)) return [NaN, NaN];
    const turn = (lon - from) * DEGREE;
    const up = Math.sin(lat * DEGREE);
    const along = Math.cos(lat * DEGREE) * Math.cos(turn);
    const x = up * cosPole - along * sinPole;
    const y = -Math.cos(lat * DEGREE) * Math.sin(turn);
    const angle = signedDegrees(to + Math.atan2(y, x) / DEGREE);
    return [
      reversed || angle >= 0 ? angle : (angle + 360) % 360,
      Math.atan2(up * sinPole + along * cosPole, Math.hypot(x, y)) / DEGREE,
    ];
  };
}
