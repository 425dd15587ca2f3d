import { InputError } from "../../base/errors.js";
import { didYouMean } from "../../base/suggest.js";
import { SETTABLE } from "../../steps/index.js";
import { Exit } from "../options.js";

export function execute(name: string | undefined, { json }: { json?: boolean }): number {
  const steps = SETTABLE.filter((step) => name === undefined || step.name === name).map(
    ({ name, help, calibrations = [], parameters }) => ({
      name,
      help,
      calibrations,
      parameters: Object.entries(parameters).map(([key, { default: value, allowed, help }]) => ({
        name: key,
        default: value,
        allowed,
        help,
      })),
    }),
  );
  if (steps.length === 0)
    throw new InputError(
      `There is no step ${name}.${didYouMean(
        name ?? "",
        SETTABLE.map((step) => step.name),
      )}`,
    );
  const lines = steps.flatMap((step) => [
    `${step.name}: ${step.help}`,
    ...step.parameters.map(
      (parameter) => `  ${parameter.name}=${parameter.default}  (${parameter.allowed}) ${parameter.help}`,
    ),
  ]);
  console.log(json ? JSON.stringify(steps, null, 1) : lines.join("\n"));
  return Exit.done;
}
