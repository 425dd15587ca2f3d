import { unique } from "../../base/collections.js";
import { InputError } from "../../base/errors.js";
import { didYouMean } from "../../base/suggest.js";
import { type Instrument, lineage } from "../../dataset/instrument.js";
import { STEPS } from "../../steps/index.js";
import { foldName, mergeSettings, parseSettings, type Settings, targetsIn } from "../../steps/settings.js";
import { type Frame, isLight } from "../frame.js";

/** The user's settings over the instrument's defaults. */
export function settingsFor(instrument: Instrument, user: Settings): Settings {
  const defaults = lineage(instrument)
    .reverse()
    .flatMap((each) => Object.entries(each.defaults ?? {}));
  return mergeSettings(
    parseSettings(
      defaults.map(([name, value]) => `${name}=${value}`),
      STEPS,
    ),
    user,
  );
}

/** Whether the settings turn off every step that would use this kind of calibration. */
export function isSkipped(kind: string, settings: Settings): boolean {
  const steps = kind === "sensitivity" ? ["fluxCalibrate", "telluricCorrect"] : [`${kind}Correct`];
  return steps.every((step) => settings[step]?.do_cal === "skip");
}

/** Refuses a setting for a target that no task has, which would otherwise do nothing. */
export function requireTargets(settings: Settings, tasks: readonly { readonly frames: readonly Frame[] }[]): void {
  const known = unique(tasks.flatMap(({ frames: [first] }) => (isLight(first) ? [first.object] : [])));
  const stranger = targetsIn(settings).find((target) => !known.map(foldName).includes(target));
  if (stranger === undefined) return;
  throw new InputError(
    `A setting is for ${stranger}, which is no target.${didYouMean(stranger, known)} The targets are: ${known.join(", ") || "none"}.`,
  );
}
