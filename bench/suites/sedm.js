import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { openDataset } from "../../dist/index.js";
import { simulateSedm } from "../../dist/simulate/sedm/night.js";
import { expectFigure, NIGHTMILL, runOnce } from "../harness.js";
import { timesLoading } from "../night-speed.js";
import {
  nativePulls,
  productOf,
  rms,
  scoreCentroid,
  scoreCubeFlux,
  scoreDisc,
  scoreFlux,
  scoreLenslets,
  scoreWavelengths,
  writeSedmNight,
} from "../peers/sedm.js";

const SEEDS = (process.env.NIGHTMILL_SEEDS ?? "103,104").split(",").map(Number);
const STARS = ["SIM20star", "SIM20nova"];

function score(seed, folder) {
  const [raw, output] = [`raw${seed}`, `out${seed}`].map((name) => join(folder, name));
  const night = writeSedmNight(simulateSedm({ seed }), raw);
  // The one setting changes no result: it saves a frame on which to check the errors.
  const command = [...NIGHTMILL, "run", raw, "-o", output, "--set", "addVAR:write_outputs@SIM20star=true"];
  const { seconds, peakBytes } = runOnce({ command }, folder);
  const run = { ...night, output, summary: JSON.parse(readFileSync(join(output, "summary.json"), "utf8")) };
  const { found, lost, misplaced } = scoreLenslets(run, STARS[0]);
  console.log(`  seed ${seed}: ${found} lenslets, ${seconds.toFixed(1)} s, ${Math.round(peakBytes / 2 ** 20)} MB`);
  timesLoading(seconds, raw, output, folder);
  expectFigure("lenslets lost or misplaced", lost + misplaced, { atMost: 0 });
  expectFigure("worst wavelength from 4050 to 9200 Å, in pixels", scoreWavelengths(run).worst, { atMost: 0.3 });
  for (const star of STARS) {
    const { ratios, pulls } = scoreFlux(run, star);
    expectFigure(
      `${star}: worst flux in bands of 1000 Å, in per cent`,
      100 * Math.max(...ratios.map((ratio) => Math.abs(ratio - 1))),
      { atMost: 3 },
    );
    expectFigure(`${star}: centroid's drift, in lenslets`, scoreCentroid(run, star), { atMost: 0.1 });
    expectFigure(`${star}: quality`, productOf(run, "spectrum", star).qa.quality, { atMost: 2 });
    console.log(`         ${star}: residual over sigma, with the calibration's own errors: ${rms(pulls).toFixed(2)}`);
  }
  expectFigure(
    "the star summed in its cube, per cent from the truth",
    100 * Math.abs(scoreCubeFlux(run, STARS[0]) - 1),
    { atMost: 3 },
  );
  const { misses } = scoreDisc(run, "SIM20disc", { angstrom: 6694, kmPerSecond: 300 });
  expectFigure("the disc's velocities, rms in pixels", rms(misses), { atMost: 0.1 });
  const saved = join(output, "steps/SIM20star_spectrum");
  const pulls = nativePulls(
    run,
    openDataset(join(saved, readdirSync(saved)[0])),
    productOf(run, "spectrum", STARS[0]).inputs[0],
  );
  expectFigure("residual over sigma before resampling", rms(pulls), { atLeast: 0.9, atMost: 1.1 });
}

export default function sedm(folder) {
  for (const seed of SEEDS) score(seed, folder);
}
