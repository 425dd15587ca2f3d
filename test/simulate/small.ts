import { readFileSync } from "node:fs";
import { join } from "node:path";
import { simulateGmos } from "../../src/simulate/gemini/gmos.js";
import { simulateGnirs } from "../../src/simulate/gemini/gnirs.js";
import { writeGeminiNight } from "../../src/simulate/gemini/night.js";
import { simulateNiri } from "../../src/simulate/gemini/niri.js";
import { scratch } from "../support/environment.js";

/** Writes a night, and gives its folder, its paths, all of truth.json, and the paths of the frames of some roles. */
function write(night, folder = join(scratch(), "raw")) {
  const { paths, frames } = writeGeminiNight(night, folder);
  const truth = JSON.parse(readFileSync(join(folder, "truth/truth.json"), "utf8"));
  return { folder, paths, truth, of: (...roles) => paths.filter((_, i) => roles.includes(frames[i].role)) };
}

export const smallNiri = (options = {}, folder = undefined) =>
  write(simulateNiri({ size: 256, calibrationFrames: 5, ...options }), folder);

export const smallGnirs = (options = {}, folder = undefined) =>
  write(simulateGnirs({ small: true, scienceFrames: 10, calibrationFrames: 4, ...options }), folder);

export const smallGmos = (options = {}, folder = undefined) =>
  write(simulateGmos({ binning: 4, roi: "Central Spectrum", calibrationFrames: 3, ...options }), folder);
