import { affine, elementary, isMonotonic, polynomial, tabulated } from "./build.js";
import { evaluator, inSequence, pickingLine, sideBySide } from "./evaluate.js";
import { indices, inverted, leftInverse, times, transposed, zeros } from "./matrix.js";
import { type Affine, type Chain, type Evaluator, type Transform, varying } from "./transform.js";

const MAX_ITERATIONS = 50;

function jacobian(forward: Evaluator, at: readonly number[], value: readonly number[]): number[][] {
  const slopes = (axis: number, step: number): number[] =>
    forward(at.with(axis, at[axis] + step)).map((moved, i) => (moved - value[i]) / step);
  return transposed(
    at.map((x, axis) => {
      const step = 1e-6 * Math.max(1, Math.abs(x));
      const ahead = slopes(axis, step);
      return ahead.every(Number.isFinite) ? ahead : slopes(axis, -step);
    }),
  );
}

/** Damped Newton iteration. Undefined unless the answer maps back to the target. */
function solve(forward: Evaluator, target: readonly number[], start: readonly number[]): number[] | undefined {
  let at = [...start];
  let value = forward(at);
  for (let iteration = 0; iteration < MAX_ITERATIONS; iteration++) {
    const slopes = jacobian(forward, at, value);
    // Misses are measured in units of the inputs, which puts wavelengths and angles on one footing.
    const units = slopes.map((row) => Math.hypot(...row) || 1);
    const misses = (values: readonly number[]): number[] => values.map((v, i) => (target[i] - v) / units[i]);
    const miss = Math.hypot(...misses(value));
    const size = Math.max(1, ...at.map(Math.abs));
    const rounding = Math.max(...target.map((t, i) => (1e-14 * Math.abs(t)) / units[i]));
    const inverse = leftInverse(slopes.map((row, i) => row.map((slope) => slope / units[i])));
    if (!inverse) return undefined;
    const step = times(inverse, misses(value));
    let improved = false;
    for (let share = 1; miss > 1e-14 * size && share > 1e-6 && !improved; share /= 2) {
      const next = at.map((x, i) => x + share * step[i]);
      const nextValue = forward(next);
      improved = Math.hypot(...misses(nextValue)) < miss;
      if (improved) [at, value] = [next, nextValue];
    }
    if (!improved) return miss <= 1e-9 * size + rounding ? at : undefined;
  }
  return undefined;
}

function numerically(transform: Transform, start: readonly number[] = zeros(transform.inputs)): Evaluator | undefined {
  if (transform.inputs > transform.outputs) return undefined;
  const forward = evaluator(transform);
  const origin = indices(transform.inputs).map((axis) => start[axis] ?? 0);
  const value = forward(origin);
  const slopes = jacobian(forward, origin, value);
  // An output that one input moves alone, such as a multispec image's line, is met first: the others may jump with it.
  const own = origin.map((_, axis) =>
    slopes.findIndex((row) => row.every((slope, j) => (slope !== 0) === (j === axis))),
  );
  const guess = (target: readonly number[]): number[] =>
    own.map((i, axis) => origin[axis] + (i < 0 || own.length === 1 ? 0 : (target[i] - value[i]) / slopes[i][axis]));
  return (target) =>
    solve(forward, target, guess(target)) ??
    solve(forward, target, origin) ??
    solve(forward, target, target.slice(0, transform.inputs)) ??
    origin.map(() => NaN);
}

/** With more outputs than inputs, a point over half a unit from all that the transform can give has no inverse. */
function affineInverse(transform: Affine): Evaluator | undefined {
  const inverse = leftInverse(transform.matrix);
  if (!inverse) return undefined;
  const forward = evaluator(transform);
  return (values) => {
    const shifted = values.map((value, i) => value - transform.offset[i]);
    const result = times(inverse, shifted);
    const reached =
      transform.inputs === transform.outputs || forward(result).every((value, i) => Math.abs(value - values[i]) <= 0.5);
    return reached ? result : result.map(() => NaN);
  };
}

function span(steps: readonly Transform[]): Chain {
  return { kind: "chain", inputs: steps[0].inputs, outputs: steps[steps.length - 1].outputs, steps };
}

/** Undoes a step that discards values, if the steps before it always give those the same. */
function restoreConstants(head: Chain, step: Affine): Evaluator | undefined {
  const changes = varying(head);
  const free = indices(step.inputs).filter((axis) => changes[axis]);
  const inverse = free.length > 0 && inverted(step.matrix.map((row) => free.map((axis) => row[axis])));
  if (!inverse) return undefined;
  const constants = evaluator(head)(zeros(head.inputs)).map((value, axis) => (changes[axis] ? 0 : value));
  const undo = affineInverse(
    affine(
      step.matrix.map((row) => free.map((axis) => row[axis])),
      evaluator(step)(constants),
    ),
  );
  return (
    undo &&
    ((values) => {
      const solved = undo(values);
      return constants.map((constant, axis) => (changes[axis] ? solved[free.indexOf(axis)] : constant));
    })
  );
}

/** Works back from the end. A step with no inverse is solved together with as few earlier steps as will do. */
function chainInverse({ steps }: Chain): Evaluator | undefined {
  const undone: Evaluator[] = [];
  for (let last = steps.length - 1; last >= 0; last--) {
    const step = steps[last];
    let inverse = inverseEvaluator(step);
    if (!inverse && step.kind === "affine" && last > 0) inverse = restoreConstants(span(steps.slice(0, last)), step);
    if (!inverse) {
      const first = steps.findLastIndex(({ inputs }, i) => i < last && inputs <= step.outputs);
      inverse = first < 0 ? undefined : numerically(span(steps.slice(first, last + 1)));
      last = first;
    }
    if (!inverse) return undefined;
    undone.push(inverse);
  }
  return inSequence(undone);
}

function allInverses(transforms: readonly Transform[]): Evaluator[] | undefined {
  const inverses = transforms.map(inverseEvaluator);
  return inverses.every((inverse) => inverse !== undefined) ? inverses : undefined;
}

/** From outputs back to inputs, exactly where there is a formula. Undefined if the outputs cannot fix the inputs. */
export function inverseEvaluator(transform: Transform): Evaluator | undefined {
  switch (transform.kind) {
    case "affine":
      return affineInverse(transform);
    case "projection":
    case "skyRotation":
      return evaluator({ ...transform, reversed: !transform.reversed });
    case "elementary":
      if (transform.name === "sqrt") return evaluator(polynomial([0, 0, 1]));
      return evaluator(elementary(transform.name === "exp" ? "log" : "exp"));
    case "tabulated":
      if (transform.method === "nearest" || !isMonotonic(transform.values)) return undefined;
      return evaluator(tabulated(transform.values, transform.points, transform));
    case "polynomial":
      return numerically(transform, [(transform.domains[0][0] + transform.domains[0][1]) / 2]);
    case "spline":
      return numerically(transform, [transform.knots[transform.knots.length >> 1]]);
    case "grid":
    case "arithmetic":
      return numerically(transform);
    case "byLine": {
      const lines = allInverses(transform.lines);
      return lines && pickingLine(lines);
    }
    case "parallel": {
      const parts = allInverses(transform.parts);
      const counts = transform.parts.map((part) => part.outputs);
      return parts && sideBySide(parts, counts);
    }
    case "chain":
      return chainInverse(transform);
  }
}
