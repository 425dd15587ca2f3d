import type { Affine } from "../kernels/resample.js";
import { fitLinear } from "./least-squares.js";

export type { Affine };

export interface Point {
  readonly x: number;
  readonly y: number;
}

export const IDENTITY: Affine = [0, 1, 0, 0, 0, 1];

export function translation(x: number, y: number): Affine {
  return [x, 1, 0, y, 0, 1];
}

export function applyAffine([x0, xx, xy, y0, yx, yy]: Affine, { x, y }: Point): Point {
  return { x: x0 + xx * x + xy * y, y: y0 + yx * x + yy * y };
}

export function determinant([, xx, xy, , yx, yy]: Affine): number {
  return xx * yy - xy * yx;
}

export function invertAffine(map: Affine): Affine {
  const [x0, xx, xy, y0, yx, yy] = map;
  const d = determinant(map);
  return [(xy * y0 - yy * x0) / d, yy / d, -xy / d, (yx * x0 - xx * y0) / d, -yx / d, xx / d];
}

/** The map that does `first`, then `second`. */
export function composeAffine(first: Affine, second: Affine): Affine {
  const [x0, xx, xy, y0, yx, yy] = first;
  const [, a, b, , c, d] = second;
  const origin = applyAffine(second, { x: x0, y: y0 });
  return [origin.x, a * xx + b * yx, a * xy + b * yy, origin.y, c * xx + d * yx, c * xy + d * yy];
}

export function distance(a: Point, b: Point): number {
  return Math.sqrt((a.x - b.x) ** 2 + (a.y - b.y) ** 2);
}

export interface PointPair {
  readonly from: Point;
  readonly to: Point;
  readonly weight: number;
}

/** Each model as a fixed map plus free multiples of others. */
const MODELS = {
  shift: { fixed: IDENTITY, free: [] },
  similarity: { fixed: [0, 0, 0, 0, 0, 0], free: [IDENTITY, [0, 0, -1, 0, 1, 0]] },
  mirrored: {
    fixed: [0, 0, 0, 0, 0, 0],
    free: [
      [0, -1, 0, 0, 0, 1],
      [0, 0, 1, 0, 1, 0],
    ],
  },
  affine: {
    fixed: [0, 0, 0, 0, 0, 0],
    free: [
      [0, 1, 0, 0, 0, 0],
      [0, 0, 1, 0, 0, 0],
      [0, 0, 0, 0, 1, 0],
      [0, 0, 0, 0, 0, 1],
    ],
  },
} satisfies Record<string, { fixed: Affine; free: Affine[] }>;

export type AffineModel = keyof typeof MODELS;

export function fitAffine(pairs: readonly PointPair[], model: AffineModel): Affine | undefined {
  const { fixed } = MODELS[model];
  const free: Affine[] = [[1, 0, 0, 0, 0, 0], [0, 0, 0, 1, 0, 0], ...MODELS[model].free];
  const terms: number[][] = [];
  const values: number[] = [];
  for (const { from, to } of pairs) {
    const moved = free.map((map) => applyAffine(map, from));
    const start = applyAffine(fixed, from);
    terms.push(
      moved.map(({ x }) => x),
      moved.map(({ y }) => y),
    );
    values.push(to.x - start.x, to.y - start.y);
  }
  const amounts = fitLinear(
    terms,
    values,
    pairs.flatMap(({ weight }) => [weight, weight]),
  );
  if (!amounts) return undefined;
  const term = (i: number): number => free.reduce((total, map, k) => total + amounts[k] * map[i], fixed[i]);
  return [term(0), term(1), term(2), term(3), term(4), term(5)];
}
