// A few of the runs of the benchmark damaged-nights.
import { describe, expect, test } from "vitest";
import { logNight } from "../../src/engine/run.js";
import { DATA, lacks, scratch } from "../support/environment.js";
import { DAMAGES } from "./damages.js";
import { DISGUISES } from "./disguises.js";
import { copyOf, loadNight, writeNight } from "./nights.js";
import { judge, reduceNight, trial } from "./trial.js";

describe.skipIf(lacks("data"))("a real night, damaged,", () => {
  test("is reduced as before with its overscans moved and unstated, and the judge can tell when it is not", async () => {
    const night = loadNight("kast", DATA);
    night.frames = night.frames.filter(({ type }) => type !== "standard");
    const truth = await reduceNight(night, scratch());
    const { outcome, faults, result } = await trial(night, truth, DISGUISES["overscans-in-the-middle"], scratch());
    expect([outcome, faults]).toEqual(["right", []]);
    for (const row of result.products.find(({ kind }) => kind === "spectrum").rows) row.WAVELENGTH += 1;
    expect(judge(result, truth, night).outcome).toBe("wrong");
  });

  test.each([
    ["eshel", "strip-labels", 0],
    ["eshel", "arc-as-flat", 0],
    ["kast", "flat-as-bias", 1],
    ["kast", "saturated-flat", 1],
  ])("%s with %s has its frames rightly typed, and %i left out", async (name, damage, leftOut) => {
    const [night, raw] = [copyOf(loadNight(name, DATA)), scratch()];
    DAMAGES[damage](night);
    writeNight(night, raw);
    const used = (await logNight({ inputs: [raw], instrument: "generic" })).frames.filter(({ use }) => use);
    expect(used).toHaveLength(night.frames.length - leftOut);
    for (const { file, type } of used)
      expect(type, file).toBe(night.frames.find((frame) => file.endsWith(frame.name)).type);
  });
});
