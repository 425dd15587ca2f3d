import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { writeWifesNight } from "../../dist/simulate/wifes/night.js";
import { compareWithTruth, requirements, SAVE_UNRESAMPLED } from "../../test/wifes/figures.js";
import { expectFigure, NIGHTMILL, peer, runOnce } from "../harness.js";

const SEED = Number(process.env.NIGHTMILL_SEED ?? 204);

function reduceAndJudge(raw, slices, folder) {
  const output = `${raw}-out`;
  const run = runOnce({ command: [...NIGHTMILL, "run", raw, "-o", output, "--set", SAVE_UNRESAMPLED] }, folder);
  const { products } = JSON.parse(readFileSync(join(output, "summary.json"), "utf8"));
  expectFigure("products that are not good", products.filter(({ verdict }) => verdict !== "good").length, {
    atMost: 0,
  });
  for (const [grating, figures] of Object.entries(compareWithTruth(raw, output))) {
    expectFigure(`${grating}: slices solved`, figures.slices, { atLeast: slices });
    for (const [label, value, limits] of requirements(figures)) expectFigure(`${grating}: ${label}`, value, limits);
  }
  return run;
}

/** The preset at full size. */
export function preset(folder) {
  const raw = join(folder, "preset");
  runOnce({ command: [...NIGHTMILL, "simulate", "wifes", "-o", raw, "--seed", String(SEED)] }, folder);
  const run = reduceAndJudge(raw, 25, folder);
  const files = readdirSync(raw).flatMap((name) => (name.endsWith(".fits") ? [join(raw, name)] : []));
  const load = runOnce({ command: [...peer("load.py"), ...files] }, folder);
  console.log(
    `  ${files.length} frames in ${run.seconds.toFixed(0)} s, ${(run.seconds / load.seconds).toFixed(0)} times their astropy load`,
  );
  expectFigure("peak memory, in MB", run.peakBytes / 2 ** 20, { atMost: 4096 });
}

/** The other four gratings, on seven slices. */
export function fineGratings(folder) {
  for (const gratings of [
    ["U7000", "R7000"],
    ["B7000", "I7000"],
  ]) {
    const raw = join(folder, gratings[0]);
    const only = /bias[12]|dome[12]|wire|arc|twilight1|star1|disc|sky|standard|nodded/;
    // At the preset's 16.5 mag, photon noise alone is 3% in U7000's bluest band.
    writeWifesNight(raw, { seed: SEED, gratings, rows: [1501, 2680], only, noddedMagnitude: 14.5 });
    reduceAndJudge(raw, 7, folder);
  }
}

/** Simulated nights against their truth. NIGHTMILL_SEED chooses others. */
export default function wifes(folder) {
  preset(folder);
  fineGratings(folder);
}
