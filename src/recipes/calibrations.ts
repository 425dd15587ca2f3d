import { adoptMask, adoptMaster } from "../steps/detector/adopt.js";
import { applyBPM, biasCorrect, darkCorrect } from "../steps/detector/calibrate.js";
import { ADUToElectrons, addVAR } from "../steps/detector/electrons.js";
import { finishBias, finishDark, normalizeFlat, thresholdFlatfield } from "../steps/detector/masters.js";
import { rejectOddFrames } from "../steps/detector/odd-frames.js";
import { overscanCorrect } from "../steps/detector/overscan.js";
import { prepare } from "../steps/detector/prepare.js";
import { addDQ } from "../steps/detector/quality.js";
import { stackFrames } from "../steps/imaging/stack.js";
import { CALIBRATION_KINDS, type FrameStep } from "../steps/step.js";
import { defineRecipe } from "./recipe.js";

export const TRIM: readonly FrameStep[] = [prepare.with({ infrared: false }), addDQ, overscanCorrect];

/** From raw counts to electrons with their variance. */
export const CCD: readonly FrameStep[] = [...TRIM, applyBPM, biasCorrect, ADUToElectrons, addVAR];

export const makeProcessedBias = defineRecipe({
  name: "makeProcessedBias",
  kind: "bias",
  tags: ["BIAS"],
  async run(frames, step) {
    const trimmed = await step.each(frames, [...TRIM, addVAR.with({ poisson_noise: false })]);
    return step(finishBias, await step(stackFrames, await step(rejectOddFrames, trimmed), { zero: true }));
  },
});

export const makeProcessedDark = defineRecipe({
  name: "makeProcessedDark",
  kind: "dark",
  tags: ["DARK"],
  async run(frames, step) {
    const alike = await step(rejectOddFrames, await step.each(frames, CCD));
    return step(finishDark, await step(stackFrames, alike, { zero: true }));
  },
});

export const makeProcessedFlat = defineRecipe({
  name: "makeProcessedFlat",
  kind: "flat",
  tags: ["FLAT", "IMAGE"],
  async run(frames, step) {
    const alike = await step(rejectOddFrames, await step.each(frames, [...CCD, darkCorrect]), { scale: true });
    const stack = await step(stackFrames, alike, { scale: true });
    return step(thresholdFlatfield, await step(normalizeFlat, stack));
  },
});

export const adoptBias = defineRecipe({
  name: "adoptBias",
  kind: "bias",
  tags: ["BIAS", "CAL", "PROCESSED"],
  async run([master], step) {
    return step(finishBias, (await step.each([master], [...TRIM, adoptMaster]))[0]);
  },
});

export const adoptDark = defineRecipe({
  name: "adoptDark",
  kind: "dark",
  tags: ["DARK", "CAL", "PROCESSED"],
  async run([master], step) {
    const [counts] = await step.each([master], [...TRIM, adoptMaster]);
    const debiased = counts.phu.has("BIASIM") ? counts : await step(biasCorrect, counts);
    return step(finishDark, await step(ADUToElectrons, debiased), { smooth: false });
  },
});

export const adoptFlat = defineRecipe({
  name: "adoptFlat",
  kind: "flat",
  tags: ["FLAT", "CAL", "IMAGE", "PROCESSED"],
  async run([master], step) {
    return step(thresholdFlatfield, (await step.each([master], [...TRIM, normalizeFlat]))[0]);
  },
});

export const adoptBPM = defineRecipe({
  name: "adoptBPM",
  kind: "bpm",
  tags: ["BPM"],
  async run([mask], step) {
    return (await step.each([mask], [prepare, overscanCorrect.with({ subtract: false }), adoptMask]))[0];
  },
});

/** For masters that nightmill itself made, on this night or another. */
export const reuseMasters = CALIBRATION_KINDS.map((kind) =>
  defineRecipe({
    name: "reuseMaster",
    kind,
    tags: [kind.toUpperCase(), "CAL", "PREPARED", "PROCESSED", "NIGHTMILL"],
    async run([master], step) {
      return (await step.each([master], []))[0];
    },
  }),
);
