import type { AllSkyCode } from "./all-sky.js";
import type { Matrix } from "./matrix.js";

export type Interval = readonly [low: number, high: number];
export type PolynomialBasis = "power" | "chebyshev" | "legendre";
export type ProjectionCode = "TAN" | "SIN" | "ARC" | "STG" | "ZEA" | "ZPN" | AllSkyCode;
export type Operation = "add" | "subtract" | "multiply" | "divide" | "power";

interface Node<Kind extends string> {
  readonly kind: Kind;
  readonly inputs: number;
  readonly outputs: number;
}

export interface Affine extends Node<"affine"> {
  readonly matrix: Matrix;
  readonly offset: readonly number[];
}

/** `coefficients[i][j]` multiplies term i in x and term j in y. Each input's domain is mapped to [-1, 1] first. */
export interface Polynomial extends Node<"polynomial"> {
  readonly basis: PolynomialBasis;
  readonly coefficients: Matrix;
  readonly domains: readonly Interval[];
}

export interface Tabulated extends Node<"tabulated"> {
  /** Rising. */
  readonly points: readonly number[];
  readonly values: readonly number[];
  readonly method: "linear" | "nearest";
  /** Otherwise the result beyond the points is NaN. */
  readonly extrapolate: boolean;
}

/** Bilinear between `values[i][j]`, which lies at point i in x and point j in y. NaN beyond the points. */
export interface Grid extends Node<"grid"> {
  /** For x and for y, rising. */
  readonly points: Matrix;
  readonly values: Matrix;
}

export interface Spline extends Node<"spline"> {
  readonly knots: readonly number[];
  readonly coefficients: readonly number[];
  readonly degree: number;
}

export interface Elementary extends Node<"elementary"> {
  readonly name: "exp" | "log" | "sqrt";
}

export interface Arithmetic extends Node<"arithmetic"> {
  readonly operation: Operation;
  readonly left: Transform;
  readonly right: Transform;
}

/** From the plane of projection to native longitude and latitude, or back if `reversed`. All in degrees. */
export interface Projection extends Node<"projection"> {
  readonly code: ProjectionCode;
  /** SIN: xi and eta. ZPN: its coefficients. A cylinder: the native longitude of its middle, and CEA's lambda. */
  readonly parameters: readonly number[];
  readonly reversed: boolean;
}

/** From native to celestial longitude and latitude, or back if `reversed`. All in degrees. */
export interface SkyRotation extends Node<"skyRotation"> {
  /** The celestial position of the native pole. */
  readonly longitude: number;
  readonly latitude: number;
  /** The native longitude of the celestial pole. */
  readonly lonPole: number;
  readonly reversed: boolean;
}

/** The second input, rounded and counted from 1, picks the function for the first. Other inputs pass through. */
export interface ByLine extends Node<"byLine"> {
  readonly lines: readonly Transform[];
}

export interface Chain extends Node<"chain"> {
  readonly steps: readonly Transform[];
}

export interface Parallel extends Node<"parallel"> {
  readonly parts: readonly Transform[];
}

/** A mapping from `inputs` numbers to `outputs` numbers, as plain data. Make one with `transforms`. */
export type Transform =
  | Affine
  | Polynomial
  | Tabulated
  | Grid
  | Spline
  | Elementary
  | Arithmetic
  | Projection
  | SkyRotation
  | ByLine
  | Chain
  | Parallel;

export type Evaluator = (values: readonly number[]) => number[];

function children(transform: Transform): readonly Transform[] {
  if (transform.kind === "chain") return transform.steps;
  if (transform.kind === "parallel") return transform.parts;
  if (transform.kind === "byLine") return transform.lines;
  return transform.kind === "arithmetic" ? [transform.left, transform.right] : [];
}

/** The transform and all that it is made of, in the order of use. */
export function allNodes(transform: Transform): Transform[] {
  return [transform, ...children(transform).flatMap(allNodes)];
}

/** Shares out one value per input among the parts of a parallel transform. */
export function splitAmong<T>(values: readonly T[], counts: readonly number[]): T[][] {
  let end = 0;
  return counts.map((count) => {
    end += count;
    return values.slice(end - count, end);
  });
}

/** Which outputs can change when the marked inputs do. */
export function reach(transform: Transform, marked: readonly boolean[]): boolean[] {
  switch (transform.kind) {
    case "affine":
      return transform.matrix.map((row) => row.some((value, j) => value !== 0 && marked[j]));
    case "chain":
      return transform.steps.reduce((now: boolean[], step) => reach(step, now), [...marked]);
    case "parallel": {
      const counts = transform.parts.map((part) => part.inputs);
      return splitAmong(marked, counts).flatMap((share, k) => reach(transform.parts[k], share));
    }
    case "arithmetic": {
      const right = reach(transform.right, marked);
      return reach(transform.left, marked).map((left, i) => left || right[i]);
    }
    case "byLine":
      return [marked[0] || marked[1], ...marked.slice(1)];
    default:
      return new Array(transform.outputs).fill(marked.includes(true));
  }
}

/** Which outputs depend on any input. */
export function varying(transform: Transform): boolean[] {
  return reach(transform, new Array(transform.inputs).fill(true));
}
