import { gridAt, polynomialAt, splineAt, tabulatedAt } from "./curves.js";
import { times } from "./matrix.js";
import { projectionEvaluator, rotationEvaluator } from "./projections.js";
import { type Evaluator, type Operation, splitAmong, type Transform } from "./transform.js";

const OPERATIONS: Record<Operation, (left: number, right: number) => number> = {
  add: (left, right) => left + right,
  subtract: (left, right) => left - right,
  multiply: (left, right) => left * right,
  divide: (left, right) => left / right,
  power: (left, right) => left ** right,
};

export function inSequence(steps: readonly Evaluator[]): Evaluator {
  return (values) => steps.reduce((now: number[], step) => step(now), values as number[]);
}

export function sideBySide(parts: readonly Evaluator[], inputCounts: readonly number[]): Evaluator {
  return (values) => splitAmong(values, inputCounts).flatMap((share, k) => parts[k](share));
}

export function pickingLine(lines: readonly Evaluator[]): Evaluator {
  return ([x, line, ...rest]) => [lines[lineIndex(line)]?.([x])[0] ?? NaN, line, ...rest];
}

/** Halves round down, as they do in a nearest-neighbour table. */
export function lineIndex(line: number): number {
  return Math.ceil(line - 1.5) + 0;
}

export function evaluator(transform: Transform): Evaluator {
  switch (transform.kind) {
    case "affine":
      return (values) => times(transform.matrix, values).map((value, i) => value + transform.offset[i]);
    case "polynomial":
      return (values) => [polynomialAt(transform, values)];
    case "tabulated":
      return ([x]) => [tabulatedAt(transform, x)];
    case "grid":
      return (values) => [gridAt(transform, values)];
    case "spline":
      return ([x]) => [splineAt(transform, x)];
    case "elementary":
      return ([x]) => [Math[transform.name](x)];
    case "arithmetic": {
      const [left, right] = [evaluator(transform.left), evaluator(transform.right)];
      return (values) => {
        const second = right(values);
        return left(values).map((first, i) => OPERATIONS[transform.operation](first, second[i]));
      };
    }
    case "projection":
      return projectionEvaluator(transform);
    case "skyRotation":
      return rotationEvaluator(transform);
    case "byLine":
      return pickingLine(transform.lines.map(evaluator));
    case "chain":
      return inSequence(transform.steps.map(evaluator));
    case "parallel":
      return sideBySide(
        transform.parts.map(evaluator),
        transform.parts.map((part) => part.inputs),
      );
  }
}
