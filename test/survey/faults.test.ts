import { expect, test } from "vitest";
import { NEEDS } from "../../scripts/services.js";
import { lacks, scratch } from "../support/environment.js";
import { faultTrial } from "./fault-trial.js";

// `npm run bench -- survey-faults` runs the same trial with 200 jobs.
test.skipIf(lacks(...Object.values(NEEDS).flat()))(
  "with daemons and workers killed, transfers cut and servers stopped, each beam is uploaded once or fails with its reason",
  async () => {
    const { faults, injected, uploaded, failed } = await faultTrial({
      folder: scratch(),
      jobs: 20,
      seed: 1,
      cluster: true,
      rounds: 1,
    });
    expect(faults).toEqual([]);
    expect(uploaded + failed).toBe(20);
    expect(uploaded).toBeGreaterThanOrEqual(16);
    expect(Object.keys(injected).filter((fault) => injected[fault] === 0)).toEqual([]);
  },
  300_000,
);
