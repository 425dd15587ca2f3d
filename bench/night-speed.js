import { readdirSync } from "node:fs";
import { join, resolve } from "node:path";
import { peer, race, showFloor } from "./harness.js";

/** Prints how a night's `seconds` stand to the floor and to astropy's time to load its frames, and returns the latter. */
export function timesLoading(seconds, raw, output, folder) {
  const frames = readdirSync(resolve(folder, raw)).filter((name) => /\.fits(\.gz)?$/.test(name));
  const inputs = frames.map((name) => join(raw, name));
  const { astropy } = race({ astropy: { command: [...peer("load.py"), ...inputs] } }, folder, 3);
  console.log(`  ${inputs.length} frames in ${seconds.toFixed(1)} s, ${(seconds / astropy).toFixed(1)} times that`);
  showFloor(seconds, { inputs, outputs: [output] }, folder);
  return seconds / astropy;
}
