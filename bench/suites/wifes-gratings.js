import { join } from "node:path";
import { writeWifesNight } from "../../dist/simulate/wifes/night.js";
import { reduceAndJudge, SEED } from "./wifes.js";

/** The four gratings that the preset lacks, on seven slices. */
export default function wifesGratings(folder) {
  for (const gratings of [
    ["U7000", "R7000"],
    ["B7000", "I7000"],
  ]) {
    const raw = join(folder, gratings[0]);
    const only = /bias[12]|dome[12]|wire|arc|twilight1|star1|disc|sky|standard|nodded/;
    writeWifesNight(raw, { seed: SEED, gratings, rows: [1501, 2680], only });
    reduceAndJudge(raw, 7, folder);
  }
}
