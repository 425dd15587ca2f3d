import { Random } from "../../dist/simulate/random.js";
import { prepareTrials } from "../../test/engine/strike-trial.js";
import { expectFigure } from "../harness.js";

const SERIES = [
  ["kills before a change to the disk", "kill", 80],
  ["kills by the clock", "timer", 20],
  ["disks that fill", "ENOSPC", 20],
];

export default async function kills(folder) {
  const trial = await prepareTrials(folder);
  const random = new Random(Number(process.env.NIGHTMILL_SEED ?? 1));
  for (const [label, strike, count] of SERIES) {
    let wrong = 0;
    for (let i = 0; i < count; i++) {
      if (process.stderr.isTTY) process.stderr.write(`  ${i} of ${count}\r`);
      // One moment in each equal part of the run; an earlier one if the run was over by then.
      let result = { struck: false, faults: [] };
      for (let share = (i + random.uniform()) / count; !result.struck && result.faults.length === 0; share *= 0.9)
        result = await trial(strike, share, i % 2 === 1);
      for (const fault of result.faults) console.log(`  ${fault.slice(0, 400)}`);
      wrong += Number(result.faults.length > 0);
    }
    expectFigure(`of ${count} ${label}, those that left a trace after resuming`, wrong, { atMost: 0 });
  }
}
