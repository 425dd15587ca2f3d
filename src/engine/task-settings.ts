import { type Instrument, lineage } from "../dataset/instrument.js";
import { STEPS } from "../steps/index.js";
import { mergeSettings, parseSettings, type Settings } from "../steps/settings.js";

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
