import { mkdirSync, statfsSync } from "node:fs";
import { significant } from "../../base/format.js";
import type { Config } from "../config/settings.js";
import { IN_TRANSIT } from "../tracker/rows.js";
import { type Totals, total } from "../tracker/tracker.js";

export function sizeText(bytes: number): string {
  const power = Math.min(4, Math.max(0, Math.floor(Math.log2(bytes) / 10)));
  return `${significant(bytes / 1024 ** power, 4)} ${["bytes", "KiB", "MiB", "GiB", "TiB"][power]}`;
}

/** How many more bytes may be let in, and which setting limits that. Files count in full from when they are let in. */
export function roomLeft(settings: Config["download"], totals: Totals): { bytes: number; limit: string } {
  const { temp, space_to_use, min_free_space } = settings;
  mkdirSync(temp, { recursive: true });
  const { bavail, bsize } = statfsSync(temp);
  const inBudget = space_to_use - total(totals, "files", "bytes");
  const onDisk = bavail * bsize - total(totals, "files", "bytes", IN_TRANSIT) - min_free_space;
  return inBudget <= onDisk
    ? { bytes: inBudget, limit: `space_to_use (${sizeText(space_to_use)})` }
    : { bytes: onDisk, limit: `min_free_space (${sizeText(min_free_space)})` };
}
