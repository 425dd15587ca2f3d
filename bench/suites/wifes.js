import { readFileSync } from "node:fs";
import { join } from "node:path";
import { compareWithTruth, requirements, SAVE_UNRESAMPLED } from "../../test/wifes/figures.js";
import { expectFigure, NIGHTMILL, runOnce } from "../harness.js";
import { timesLoading } from "../night-speed.js";

export const SEED = Number(process.env.NIGHTMILL_SEED ?? 204);

export function reduceAndJudge(raw, slices, folder) {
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

/** The preset at full size, against its truth. NIGHTMILL_SEED chooses another. */
export default function wifes(folder) {
  const raw = join(folder, "preset");
  runOnce({ command: [...NIGHTMILL, "simulate", "wifes", "-o", raw, "--seed", String(SEED)] }, folder);
  const run = reduceAndJudge(raw, 25, folder);
  timesLoading(run.seconds, raw, `${raw}-out`, folder);
  expectFigure("peak memory, in MB", run.peakBytes / 2 ** 20, { atMost: 4096 });
}
