import { statSync } from "node:fs";
import { basename, join } from "node:path";
import { InputError } from "../../base/errors.js";
import type { BeamCandidates } from "../../engine/pulsar/results.js";
import type { Results } from "../upload/results.js";

/** A user's own program need give only the two lists. */
export type Found = Pick<BeamCandidates, "periodic" | "pulses"> &
  Partial<BeamCandidates> & { beams?: { folder: string }[] };

function checked<T>(list: T[], name: string, needed: readonly (keyof T)[]): T[] {
  if (Array.isArray(list) && list.every((each) => needed.every((field) => Number.isFinite(each?.[field])))) return list;
  throw new InputError(`candidates.json: "${name}" must be a list whose items have the numbers ${needed.join(", ")}.`);
}

/** The rows of a pulsar search. `details` keeps whatever has no column. `read` gives a file of the output folder. */
export function searchRows(
  found: Found,
  read: (path: string) => Found | undefined,
): Omit<Results["tables"], "products" | "plots"> {
  const beams = found.beams?.flatMap(({ folder }) => read(join(folder, "candidates.json")) ?? []) ?? [found];
  const common = (each: Found["periodic" | "pulses"][number]) => ({
    dm: each.dm,
    false_alarms: each.falseAlarms,
    plot: each.plot,
    details: JSON.stringify(each),
  });
  return {
    headers: beams.flatMap(({ header }) =>
      (header?.files ?? []).map((path) => ({
        filename: basename(path),
        file_size: statSync(path).size,
        type: "beam",
        object: header?.source,
        mjd: header?.startMjd,
        ra_deg: header?.raDegrees,
        dec_deg: header?.decDegrees,
        exposure: header?.seconds,
        header: JSON.stringify(header),
      })),
    ),
    candidates: checked(found.periodic, "periodic", ["periodSeconds", "dm", "sigma"]).map((each, i) => ({
      ...common(each),
      cand_num: i + 1,
      period: each.periodSeconds,
      period_error: each.periodErrorSeconds,
      dm_error: each.dmError,
      sigma: each.sigma,
      z: each.z,
      harmonics: each.harmonics,
    })),
    pulses: checked(found.pulses, "pulses", ["timeSeconds", "dm", "snr"]).map((each, i) => ({
      ...common(each),
      pulse_num: i + 1,
      time: each.timeSeconds,
      snr: each.snr,
      width: each.widthSeconds,
    })),
    diagnostics: beams.flatMap(({ name: subject, diagnostics = {} }) =>
      Object.entries(diagnostics).map(([name, value]) => ({ subject, name, value })),
    ),
    problems: beams.flatMap(({ problems = [] }) => problems),
  };
}
