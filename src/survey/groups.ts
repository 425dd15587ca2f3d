import { basename } from "node:path";
import { FITS_NAME } from "../engine/log/inputs.js";
import { beamOf } from "./beams.js";
import type { JobRow } from "./tracker/rows.js";

// A group is the files of one job. Its key is "night:" and a folder, or "beam:" and the beam's key.

/** Many things are called .dat, so that counts only where `exists` finds an .inf beside it. */
export function isDataName(path: string, exists: (path: string) => boolean): boolean {
  if (!/\.(dat|inf)$/i.test(path)) return FITS_NAME.test(path) || beamOf(path) !== undefined;
  return ["dat", "inf"].every((end) => [end, end.toUpperCase()].some((own) => exists(path.slice(0, -3) + own)));
}

export function groupKey(path: string, nightFolder: string): string {
  const beam = beamOf(path);
  return beam ? `beam:${beam.key}` : `night:${nightFolder}`;
}

export function describeGroup(key: string): Pick<JobRow, "kind" | "name"> {
  return { kind: key.startsWith("beam:") ? "beam" : "night", name: basename(key.replace(/^\w+:/, "")) };
}
