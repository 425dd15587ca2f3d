import { unique } from "../base/collections.js";
import { InputError } from "../base/errors.js";
import { didYouMean } from "../base/suggest.js";
import type { ParameterSet, ParameterValue, ValuesOf } from "./parameters.js";
import type { Step } from "./step.js";

/** Checked parameter values, by step and then by parameter. */
export type Settings = Readonly<Record<string, Readonly<Record<string, ParameterValue>>>>;

export type Settable = Pick<Step, "name" | "help" | "parameters" | "calibrations">;

/** Targets' names match whatever their case, blanks and underscores. */
export const foldName = (name: string): string => name.normalize("NFC").toLowerCase().replace(/[\s_]/g, "");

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

/**
 * Reads `[step:]parameter[@target]=value` assignments. One that names a step wins over one that does not; otherwise the
 * last wins. Those for one target take effect through `forTarget`.
 */
export function parseSettings(assignments: readonly string[], steps: readonly Settable[]): Settings {
  const parsed = assignments.map((assignment) => {
    const [, stepName, name, target, text] =
      /^\s*(?:([^:=@]+?)\s*:)?\s*([^:=@]+?)\s*(@[^=]+)?=(.*)$/s.exec(assignment) ?? [];
    if (!name)
      throw new InputError(`"${assignment}" is not a setting. Write it as parameter=value or step:parameter=value.`);
    return { stepName: stepName as string | undefined, name, target: foldName(target ?? ""), text };
  });
  const settings: Record<string, Record<string, ParameterValue>> = {};
  for (const { stepName, name, target, text } of parsed.sort((a, b) => Number(!!a.stepName) - Number(!!b.stepName))) {
    for (const step of stepsFor(steps, stepName, name)) {
      const parameter = step.parameters[name];
      const value = parameter.parse(text);
      if (value === undefined) {
        throw new InputError(
          `${step.name}:${name} must be ${parameter.allowed}, not "${text}".${parameter.hint?.(text) ?? ""}`,
        );
      }
      settings[step.name] = { ...settings[step.name], [name + target]: value };
    }
  }
  return settings;
}

/** The targets that have settings of their own, by their folded names. */
export function targetsIn(settings: Settings): string[] {
  const keys = Object.values(settings).flatMap((values) => Object.keys(values));
  return unique(keys.flatMap((key) => /@(.*)/s.exec(key)?.[1] ?? []));
}

/** The settings that hold for one target: its own, over those for all. */
export function forTarget(settings: Settings, target: string): Settings {
  const narrowed = Object.entries(settings).map(([step, values]) => {
    const endingIn = (ending: string): [string, ParameterValue][] =>
      Object.entries(values).flatMap(([key, value]) => {
        const [name] = key.split("@");
        return key === name + ending ? [[name, value]] : [];
      });
    return [step, Object.fromEntries([...endingIn(""), ...endingIn(`@${foldName(target)}`)])];
  });
  return Object.fromEntries(narrowed);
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
