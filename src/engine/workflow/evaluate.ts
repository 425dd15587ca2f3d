import { InputError } from "../../base/errors.js";
import type { Dataset } from "../../dataset/dataset.js";
import { findDescriptor } from "../../dataset/descriptor-names.js";
import type { Comparator, Expression, Literal, Operand } from "./expression.js";

/** Relative tolerances of equality, unless strict. Headers give 20 s as 20.002. */
const LOOSE = new Map([
  ["exposuretime", 0.01],
  ["centralwavelength", 1e-5],
]);
const PRETTY = ["filtername", "disperser", "detectorname"];
const DATE = String.raw`\d{4}-(0[1-9]|1[0-2])-(0[1-9]|[12]\d|3[01])`;
const TIME = String.raw`([01]\d|2[0-3]):[0-5]\d(:[0-5]\d(\.\d+)?)?`;
const TIME_FORMS = new Map<string, [pattern: RegExp, example: string]>([
  ["utdate", [new RegExp(`^${DATE}$`), "2016-01-02"]],
  ["uttime", [new RegExp(`^${TIME}$`), "13:05:00"]],
  ["localtime", [new RegExp(`^${TIME}$`), "13:05:00"]],
  ["utdatetime", [new RegExp(`^${DATE}([T ]${TIME})?$`), "2016-01-02 13:05:00"]],
]);

const keyOf = (operand: Operand): string => ("name" in operand ? operand.name.replaceAll("_", "").toLowerCase() : "");

/** A descriptor's value as `showd` prints it and expressions compare it. */
export function plainValue(value: unknown): Literal {
  if (value === null || Number.isNaN(value)) return undefined;
  if (typeof value !== "object") return value as Literal;
  if (Array.isArray(value)) return `[${value.map((each) => plainValue(each) ?? "None").join(", ")}]`;
  return value.toString === Object.prototype.toString ? JSON.stringify(value) : String(value);
}

/** One value, or one for each extension. */
function valuesOf(operand: Operand, dataset: Dataset, pretty: boolean): Literal[] {
  if ("value" in operand) return [operand.value];
  const descriptor = findDescriptor(dataset.instrument, operand.name);
  if (!descriptor) return [undefined];
  const value = dataset.describeByName(operand.name, pretty && PRETTY.includes(keyOf(operand)) ? { pretty } : {});
  const values = (descriptor.perExtension ? (value as unknown[]) : [value]).map(plainValue);
  return values.length > 0 ? values : [undefined];
}

/** Negative, zero or positive; NaN when only one of the two is unknown. */
function order(a: Literal, b: Literal, named: Operand, tolerance: number): number {
  if (a === undefined || b === undefined) return a === b ? 0 : NaN;
  const name = "name" in named ? named.name : "A value";
  const form = TIME_FORMS.get(keyOf(named));
  if (form) {
    const [first, second] = [a, b].map((value) => {
      if (!form[0].test(String(value)))
        throw new InputError(`${name} cannot be compared with ${value}. Write it like "${form[1]}".`);
      return String(value).replace(" ", "T");
    });
    // A time is as precise as it is written, so a whole second or day equals every moment within it.
    const length = Math.min(first.length, second.length);
    [a, b] = [first.slice(0, length), second.slice(0, length)];
  }
  if (typeof a !== typeof b)
    throw new InputError(
      `${name}: ${JSON.stringify(a)} cannot be compared with ${JSON.stringify(b)}. Write text in quotes, and numbers without.`,
    );
  if (
    typeof a === "number" &&
    typeof b === "number" &&
    Math.abs(a - b) <= tolerance * Math.max(Math.abs(a), Math.abs(b))
  )
    return 0;
  return a === b ? 0 : a < b ? -1 : 1;
}

const HOLDS: Record<Exclude<Comparator, "!=">, (order: number) => boolean> = {
  "==": (order) => order === 0,
  "<": (order) => order < 0,
  "<=": (order) => order <= 0,
  ">": (order) => order > 0,
  ">=": (order) => order >= 0,
};

/** Whether a frame satisfies an expression. A comparison must hold for every extension. */
export function evaluate(expression: Expression, dataset: Dataset, strict: boolean): boolean {
  const holds = (part: Expression): boolean => evaluate(part, dataset, strict);
  if ("parts" in expression)
    return expression.type === "and" ? expression.parts.every(holds) : expression.parts.some(holds);
  if ("part" in expression) return !holds(expression.part);
  if ("operand" in expression) return valuesOf(expression.operand, dataset, !strict).every(Boolean);
  const { type, left, right } = expression;
  if (type === "!=") return !holds({ type: "==", left, right });
  const named = "name" in left ? left : right;
  const tolerance = type === "==" && !strict ? (LOOSE.get(keyOf(named)) ?? 0) : 0;
  const test = (a: Literal, b: Literal): boolean =>
    type === "contains" ? a !== undefined && String(a).includes(String(b)) : HOLDS[type](order(a, b, named, tolerance));
  const compare = (pretty: boolean): boolean => {
    const [these, those] = [left, right].map((operand) => valuesOf(operand, dataset, pretty));
    return these.every((a) => those.every((b) => test(a, b)));
  };
  // What showd prints in full should select the frame too.
  return compare(!strict) || (type === "==" && !strict && compare(false));
}
