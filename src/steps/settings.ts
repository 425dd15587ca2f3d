import { unique } from "../base/collections.js";
import { InputError } from "../base/errors.js";
import { didYouMean } from "../base/suggest.js";
import type { ParameterSet, ParameterValue, ValuesOf } from "./parameters.js";
import type { Step } from "./step.js";

/** Checked parameter values, by step and then by parameter. */
export type Settings = Readonly<Record<string, Readonly<Record<string, ParameterValue>>>>;

export type Settable = Pick<Step, "name" | "help" | "parameters" | "calibrations">;

function stepsFor(steps: readonly Settable[], stepName: string | undefined, name: string): Settable[] {
  const named = steps.filter((step) => stepName === undefined || step.name === stepName);
  if (named.length === 0) {
    throw new InputError(
      `There is no step ${stepName}.${didYouMean(
        stepName ?? "",
        steps.map((step) => step.name),
      )}`,
    );
  }
  const having = named.filter((step) => Object.hasOwn(step.parameters, name));
  if (having.length > 0) return having;
  const known = unique(named.flatMap((step) => Object.keys(step.parameters)));
  throw new InputError(
    `${stepName ? `${stepName} has no` : "No step has a"} parameter ${name}.${didYouMean(name, known)}`,
  );
}

/** Reads `[step:]parameter=value` assignments. One that names a step wins over one that does not; otherwise the last wins. */
export function parseSettings(assignments: readonly string[], steps: readonly Settable[]): Settings {
  const parsed = assignments.map((assignment) => {
    const [, stepName, name, text] = /^\s*(?:([^:=]+?)\s*:)?\s*([^:=]+?)\s*=(.*)$/s.exec(assignment) ?? [];
    if (!name)
      throw new InputError(`"${assignment}" is not a setting. Write it as parameter=value or step:parameter=value.`);
    return { stepName: stepName as string | undefined, name, text };
  });
  const settings: Record<string, Record<string, ParameterValue>> = {};
  for (const { stepName, name, text } of parsed.sort((a, b) => Number(!!a.stepName) - Number(!!b.stepName))) {
    for (const step of stepsFor(steps, stepName, name)) {
      const parameter = step.parameters[name];
      const value = parameter.parse(text);
      if (value === undefined) {
        throw new InputError(
          `${step.name}:${name} must be ${parameter.allowed}, not "${text}".${parameter.hint?.(text) ?? ""}`,
        );
      }
      settings[step.name] = { ...settings[step.name], [name]: value };
    }
  }
  return settings;
}

export function mergeSettings(weaker: Settings, stronger: Settings): Settings {
  const names = unique([...Object.keys(weaker), ...Object.keys(stronger)]);
  return Object.fromEntries(names.map((name) => [name, { ...weaker[name], ...stronger[name] }]));
}

export function resolveValues<Parameters extends ParameterSet>(
  step: Step<never, unknown, Parameters>,
  settings: Settings,
): ValuesOf<Parameters> {
  const defaults = Object.entries(step.parameters).map(([name, parameter]) => [name, parameter.default]);
  return { ...Object.fromEntries(defaults), ...step.presets, ...settings[step.name] };
}
