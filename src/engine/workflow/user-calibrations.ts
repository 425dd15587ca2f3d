import { resolve } from "node:path";
import { InputError } from "../../base/errors.js";
import type { Instrument } from "../../dataset/instrument.js";
import { CALIBRATION_KINDS, type CalibrationKind } from "../../steps/step.js";
import { type Entry, parseKind, readEntry } from "../caldb/entry.js";
import type { Stored } from "../plan/association.js";

/** A file for each kind, or "none". */
export type UserCalibrations = Partial<Record<CalibrationKind, string>>;

// DRAGONS's parameters that name a calibration: darkCorrect:dark, addDQ:static_bpm and their like.
const NAMING = new RegExp(
  String.raw`^\s*(?:(?:(\w+)(?:Correct|Calibrate)\s*:\s*)?(${CALIBRATION_KINDS.join("|")}|standard)|(?:addDQ\s*:\s*)?static_bpm)\s*=(.*)$`,
  "s",
);

/** Gathers the calibrations that the user named in either way, and returns the parameters that name none. */
export function splitCalibrations(
  given: Readonly<Record<string, string>>,
  parameters: readonly string[],
): { calibrations: UserCalibrations; rest: string[] } {
  const calibrations: UserCalibrations = {};
  const choose = (name: string, file: string): void => {
    const kind = parseKind(name, CALIBRATION_KINDS) as CalibrationKind;
    const choice = /^none$/i.test(file) ? "none" : resolve(file);
    if ((calibrations[kind] ?? choice) !== choice)
      throw new InputError(`Two files are given as the ${kind}. Give one.`);
    calibrations[kind] = choice;
  };
  for (const [kind, file] of Object.entries(given)) choose(kind, file);
  const rest = parameters.filter((parameter) => {
    const [matched, step, kind = "bpm", value] = NAMING.exec(parameter) ?? [];
    if (!matched || (step && step !== (kind === "standard" ? "flux" : kind))) return true;
    // To DRAGONS, None for a master means that none is named, and None for the mask that none is wanted.
    if (!(kind === "bpm" ? /^default$/i : /^(none)?$/i).test(value.trim())) choose(kind, value.trim());
    return false;
  });
  return { calibrations, rest };
}

export function userEntries(calibrations: UserCalibrations, instrument?: Instrument): (Entry & { stored: Stored })[] {
  return Object.entries(calibrations)
    .filter(([, file]) => file !== "none")
    .map(([kind, file]) => {
      const entry = readEntry(file, kind, instrument);
      if (kind === "sensitivity" && entry.frame.readyMade !== "own")
        throw new InputError(
          `${file}: it is not a sensitivity that nightmill made. Make one from the raw standard with nightmill reduce.`,
        );
      return { ...entry, stored: { order: -1, sequence: 0 } };
    });
}
