import { InputError } from "../../base/errors.js";
import { didYouMean } from "../../base/suggest.js";
import { openFrame } from "../../engine/log/inspect.js";
import { chosenInstrument } from "../../engine/run.js";
import { settingsFor } from "../../engine/tasks/task-settings.js";
import { loadLibrary } from "../../engine/workflow/library.js";
import { generic } from "../../instruments/generic.js";
import { resolveValues } from "../../steps/settings.js";
import { FRAME_PARAMETERS } from "../../steps/step.js";
import { Exit } from "../options.js";
import { plain } from "../terminal.js";

interface Flags {
  readonly all?: boolean;
  readonly doc?: boolean;
  readonly adpkg?: string;
  readonly drpkg?: string[];
  readonly json?: boolean;
}

export async function execute(file: string, name: string, { all, doc, adpkg, drpkg, json }: Flags): Promise<number> {
  const { steps } = await loadLibrary(drpkg);
  const step = steps.find((each) => each.name === name);
  if (!step)
    throw new InputError(
      `There is no step ${name}.${didYouMean(
        name,
        steps.map((each) => each.name),
      )}`,
    );
  const { instrument = generic, tags } = openFrame(file, await chosenInstrument({ instrument: adpkg }));
  const values = resolveValues(step, settingsFor(instrument, {}));
  const parameters = Object.entries(step.parameters)
    .filter(([key]) => all || !(key in FRAME_PARAMETERS))
    .map(([key, { allowed, help }]) => ({ name: key, default: values[key], allowed, help }));
  const lines = [
    `Dataset tagged as ${[...tags].sort().join(", ")}`,
    ...(doc ? [`${name}: ${step.help}`] : []),
    `Settable parameters on ${name}, with the defaults for ${instrument.name}:`,
    ...parameters.flatMap((each) => [
      `${each.name.padEnd(20)} ${String(each.default === "" ? "None" : each.default).padEnd(12)} ${each.help}`,
      `${"".padEnd(34)}Allowed: ${each.allowed}.`,
    ]),
    ...(parameters.length === 0 ? ["none"] : []),
  ];
  const whole = { step: name, help: step.help, instrument: instrument.name, tags: [...tags].sort(), parameters };
  console.log(json ? JSON.stringify(whole, null, 1) : plain(lines.join("\n")));
  return Exit.done;
}
