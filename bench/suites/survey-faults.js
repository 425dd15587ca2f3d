import { mkdirSync } from "node:fs";
import { join } from "node:path";
import { faultTrial } from "../../test/survey/fault-trial.js";
import { expectFigure } from "../harness.js";

const TRIALS = [
  { label: "Slurm, tracker in PostgreSQL", cluster: true, jobs: 200, rounds: 12, seed: 2 },
  { label: "local queue, tracker in SQLite", cluster: false, jobs: 60, rounds: 6, seed: 3 },
];

export default async function surveyFaults(base) {
  for (const trial of TRIALS) {
    const folder = join(base, String(trial.seed));
    mkdirSync(folder);
    const onProgress = (done) => process.stderr.isTTY && process.stderr.write(`  ${done} of ${trial.jobs}\r`);
    const { faults, injected, uploaded, failed, killedAtWork, strays, resumed, budgetUsed } = await faultTrial({
      ...trial,
      folder,
      onProgress,
    });
    console.log(`  ${trial.label}: ${uploaded} uploaded, ${failed} failed with a reason, ${resumed} transfers resumed`);
    console.log(
      `  ${Object.entries(injected)
        .map(([fault, count]) => `${fault} ${count}`)
        .join(", ")}`,
    );
    console.log(
      `  ${killedAtWork} daemons were killed in a transfer, a submission or an upload; ${strays} stray jobs were removed`,
    );
    for (const fault of faults.slice(0, 10)) console.log(`  ${fault}`);
    expectFigure("jobs finished", uploaded + failed, { atLeast: trial.jobs });
    expectFigure("lost, doubled, half uploaded or otherwise wrong", faults.length, { atMost: 0 });
    expectFigure("times that the rarest fault struck", Math.min(...Object.values(injected)), {
      atLeast: trial.rounds / 2,
    });
    expectFigure("fullest share of the disk budget", budgetUsed, { atMost: 1 });
  }
}
