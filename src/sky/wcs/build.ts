import { InputError } from "../../base/errors.js";
import { evaluator, lineIndex } from "./evaluate.js";
import {
  blockDiagonal,
  diagonal,
  identityMatrix,
  indices,
  inverted,
  isDiagonal,
  type Matrix,
  product,
  zeros,
} from "./matrix.js";
import { DEGREE, PROJECTION_CODES, zpnLimit } from "./projections.js";
import {
  type Affine,
  type Elementary,
  type Interval,
  type Operation,
  type PolynomialBasis,
  type Projection,
  type ProjectionCode,
  type SkyRotation,
  type Tabulated,
  type Transform,
  varying,
} from "./transform.js";

function demand(condition: boolean, need: string): void {
  if (!condition) throw new InputError(`A WCS transform is not valid: ${need}.`);
}

/** A checked copy, so that a caller's later change cannot reach the transform. */
function finite(values: ArrayLike<number>): number[] {
  const copy = Array.from(values);
  demand(copy.every(Number.isFinite), "its parameters must be finite numbers");
  return copy;
}

function rectangular(matrix: Matrix): number[][] {
  const regular = matrix.length > 0 && matrix.every((row) => row.length > 0 && row.length === matrix[0].length);
  demand(regular, "its coefficients must form rows of one length, and not be empty");
  return matrix.map(finite);
}

/** `matrix` times the inputs, plus `offset`. */
export function affine(matrix: Matrix, offset: readonly number[] = zeros(matrix.length)): Affine {
  const rows = rectangular(matrix);
  demand(offset.length === rows.length, "an affine transform needs one offset per row of its matrix");
  return { kind: "affine", inputs: rows[0].length, outputs: rows.length, matrix: rows, offset: finite(offset) };
}

export function identity(axes: number): Affine {
  return affine(identityMatrix(axes));
}

export function shift(...offsets: number[]): Affine {
  return affine(identityMatrix(offsets.length), offsets);
}

export function scale(...factors: number[]): Affine {
  return affine(diagonal(factors));
}

/** Anticlockwise about (0, 0). */
export function rotation(angleDegrees: number): Affine {
  const [sin, cos] = [Math.sin(angleDegrees * DEGREE), Math.cos(angleDegrees * DEGREE)];
  return affine([
    [cos, -sin],
    [sin, cos],
  ]);
}

/** Output i is input `order[i]`. Inputs may be repeated or left out. */
export function reorder(order: readonly number[], inputs: number = Math.max(...order) + 1): Affine {
  demand(
    order.every((axis) => Number.isInteger(axis) && axis >= 0 && axis < inputs),
    `the axes to pick must be from 0 to ${inputs - 1}`,
  );
  return affine(order.map((axis) => indices(inputs).map((j) => Number(j === axis))));
}

function polynomialOf(coefficients: Matrix, basis: PolynomialBasis, domains: readonly Interval[]): Transform {
  demand(["power", "chebyshev", "legendre"].includes(basis), `${basis} is not power, chebyshev or legendre`);
  demand(
    domains.every((domain) => finite(domain).length === 2 && domain[0] !== domain[1]),
    "a polynomial's domain needs two different ends",
  );
  return {
    kind: "polynomial",
    inputs: domains.length,
    outputs: 1,
    basis,
    coefficients: rectangular(coefficients),
    domains: domains.map(([low, high]) => [low, high]),
  };
}

/** The constant term comes first. `domain` is mapped to [-1, 1]. */
export function polynomial(
  coefficients: readonly number[],
  { basis = "power", domain = [-1, 1] }: { basis?: PolynomialBasis; domain?: Interval } = {},
): Transform {
  const column = coefficients.map((coefficient) => [coefficient]);
  return polynomialOf(column, basis, [domain]);
}

/** From (x, y) to one value. `coefficients[i][j]` multiplies term i in x and term j in y. */
export function polynomial2d(
  coefficients: Matrix,
  options: { basis?: PolynomialBasis; xDomain?: Interval; yDomain?: Interval } = {},
): Transform {
  const { basis = "power", xDomain = [-1, 1], yDomain = [-1, 1] } = options;
  return polynomialOf(coefficients, basis, [xDomain, yDomain]);
}

export function isMonotonic(values: readonly number[]): boolean {
  const direction = Math.sign(values[1] - values[0]);
  return values.every((value, i) => i === 0 || (value - values[i - 1]) * direction > 0);
}

/** Interpolates `values` between `points`, which must rise or fall. */
export function tabulated(
  points: ArrayLike<number>,
  values: ArrayLike<number>,
  { method = "linear", extrapolate = false }: Partial<Pick<Tabulated, "method" | "extrapolate">> = {},
): Tabulated {
  const [x, y] = [finite(points), finite(values)];
  demand(x.length >= 2 && x.length === y.length, "a table needs two or more points, and a value for each");
  demand(isMonotonic(x), "a table's points must rise or fall, with none repeated");
  if (x[0] > x[1]) for (const list of [x, y]) list.reverse();
  return { kind: "tabulated", inputs: 1, outputs: 1, points: x, values: y, method, extrapolate };
}

export function grid(points: Matrix, values: Matrix): Transform {
  const [lists, rows] = [points.map(finite), rectangular(values)];
  const sizes = [rows.length, rows[0].length];
  demand(
    lists.length === 2 &&
      lists.every((list, axis) => list.length === sizes[axis] && list[1] > list[0] && isMonotonic(list)),
    "a grid needs two lists of rising points, and a value for each pair",
  );
  return { kind: "grid", inputs: 2, outputs: 1, points: lists, values: rows };
}

/** A B-spline, with the full list of knots as scipy has it. */
export function spline(knots: readonly number[], coefficients: readonly number[], degree = 3): Transform {
  const count = knots.length - degree - 1;
  demand(Number.isInteger(degree) && degree >= 1 && degree <= 5, "a spline's degree must be from 1 to 5");
  demand(count > degree && coefficients.length >= count, "a spline has too few knots or coefficients");
  demand(
    knots.every((knot, i) => i === 0 || knot >= knots[i - 1]),
    "a spline's knots must not fall",
  );
  const used = finite(coefficients.slice(0, count));
  return { kind: "spline", inputs: 1, outputs: 1, knots: finite(knots), coefficients: used, degree };
}

export function elementary(name: Elementary["name"]): Transform {
  return { kind: "elementary", inputs: 1, outputs: 1, name };
}

export function powerOfTen(): Transform {
  return chain(scale(Math.LN10), elementary("exp"));
}

/** Gives the same inputs to both transforms, and combines their outputs. */
export function arithmetic(operation: Operation, left: Transform, right: Transform): Transform {
  const { inputs, outputs } = left;
  demand(
    inputs === right.inputs && outputs === right.outputs,
    `the two sides of "${operation}" must have the same axes`,
  );
  if (operation === "add" && left.kind === "affine" && right.kind === "affine") {
    return affine(
      left.matrix.map((row, i) => row.map((value, j) => value + right.matrix[i][j])),
      left.offset.map((value, i) => value + right.offset[i]),
    );
  }
  return { kind: "arithmetic", inputs, outputs, operation, left, right };
}

/** From the plane to native angles. `parameters` are xi and eta for SIN, the coefficients for ZPN, and [0, lambda] for CEA. */
export function projection(code: ProjectionCode, parameters: readonly number[] = []): Projection {
  demand(PROJECTION_CODES.includes(code), `the projection ${code} is not one of ${PROJECTION_CODES.join(", ")}`);
  demand(code !== "ZPN" || zpnLimit(parameters) > 0, "ZPN needs PV coefficients that make its radius grow");
  demand(code !== "CEA" || (parameters[1] ?? 1) > 0, "CEA needs a positive lambda");
  return { kind: "projection", inputs: 2, outputs: 2, code, parameters: finite(parameters), reversed: false };
}

/** From native to celestial angles, given the native pole's place on the sky. */
export function skyRotation(longitude: number, latitude: number, lonPole = 180): SkyRotation {
  finite([longitude, latitude, lonPole]);
  demand(Math.abs(latitude) <= 90 + 1e-9, `a latitude cannot be ${latitude} degrees`);
  return { kind: "skyRotation", inputs: 2, outputs: 2, longitude, latitude, lonPole, reversed: false };
}

function isIdentity(step: Transform): boolean {
  return (
    step.kind === "affine" && isDiagonal(step.matrix) && step.matrix.every((row, i) => row[i] === 1 && !step.offset[i])
  );
}

function pushStep(steps: Transform[], step: Transform): void {
  const last = steps.at(-1);
  if (step.kind === "byLine" && last) {
    const head = chain(...steps);
    const line = varying(head)[1] ? undefined : step.lines[lineIndex(evaluator(head)(zeros(head.inputs))[1])];
    steps.push(line ? parallel(line, identity(step.inputs - 1)) : step);
  } else if (
    step.kind === "affine" &&
    last?.kind === "affine" &&
    !(last.outputs > last.inputs && inverted(step.matrix))
  ) {
    // A step that fixes an axis is kept apart, so that the inverse can measure in pixels how far off it a point lies.
    steps.pop();
    pushStep(steps, affine(product(step.matrix, last.matrix), evaluator(step)(last.offset)));
  } else if (!isIdentity(step)) {
    steps.push(step);
  }
}

/** One after another, first to last. */
export function chain(...transforms: Transform[]): Transform {
  demand(transforms.length > 0, "a chain needs a step");
  const steps: Transform[] = [];
  const { inputs } = transforms[0];
  let outputs = inputs;
  for (const step of transforms.flatMap((each) => (each.kind === "chain" ? each.steps : [each]))) {
    demand(step.inputs === outputs, `a step with ${outputs} outputs is followed by one with ${step.inputs} inputs`);
    outputs = step.outputs;
    pushStep(steps, step);
  }
  return steps.length > 1 ? { kind: "chain", inputs, outputs, steps } : (steps[0] ?? identity(inputs));
}

/** Side by side: each takes its share of the inputs, in order. */
export function parallel(...transforms: Transform[]): Transform {
  demand(transforms.length > 0, "a parallel transform needs a part");
  const parts = transforms.flatMap((each) => (each.kind === "parallel" ? each.parts : [each]));
  if (parts.length === 1) return parts[0];
  const total = (side: "inputs" | "outputs"): number => parts.reduce((sum, part) => sum + part[side], 0);
  demand(Math.max(total("inputs"), total("outputs")) <= 256, "it cannot carry over 256 values side by side");
  if (parts.every((part) => part.kind === "affine")) {
    const offset = parts.flatMap((part) => part.offset);
    return affine(blockDiagonal(parts.map((part) => part.matrix)), offset);
  }
  return { kind: "parallel", inputs: total("inputs"), outputs: total("outputs"), parts };
}

/** Gives all the inputs to each transform, and lists their outputs. */
export function fanOut(...transforms: Transform[]): Transform {
  demand(
    transforms.length > 0 && transforms.every(({ inputs }) => inputs === transforms[0].inputs),
    "the parts of a fan-out must have the same inputs",
  );
  return chain(reorder(transforms.flatMap(({ inputs }) => indices(inputs))), parallel(...transforms));
}

/** Applies a transform to some of `count` axes, and leaves the rest. */
export function onAxes(transform: Transform, axes: readonly number[], count: number): Transform {
  const order = [...axes, ...indices(count).filter((axis) => !axes.includes(axis))];
  const widened = count > axes.length ? parallel(transform, identity(count - axes.length)) : transform;
  return chain(reorder(order), widened, reorder(indices(count).map((axis) => order.indexOf(axis))));
}

/** The distance of (x, y) from the origin; never quite 0, so that it can divide. */
export function radius(): Transform {
  const squared = polynomial2d([
    [1e-60, 0, 1],
    [0, 0, 0],
    [1, 0, 0],
  ]);
  return chain(squared, elementary("sqrt"));
}
