import { adoptMask, adoptMaster } from "../steps/adopt.js";
import { applyBPM, biasCorrect, darkCorrect } from "../steps/calibrate.js";
import { finishBias, finishDark, normalizeFlat, rejectOddFrames, thresholdFlatfield } from "../steps/masters.js";
import { ADUToElectrons, addDQ, addVAR, overscanCorrect, prepare } from "../steps/prepare.js";
import { stackFrames } from "../steps/stack.js";
import type { FrameStep } from "../steps/step.js";
import { defineRecipe } from "./recipe.js";

const TRIM: readonly FrameStep[] = [prepare, addDQ, overscanCorrect];

/** From raw counts to electrons with their variance. */
export const CCD: readonly FrameStep[] = [...TRIM, applyBPM, biasCorrect, ADUToElectrons, addVAR];

export const makeProcessedBias = defineRecipe({
  name: "makeProcessedBias",
  tags: ["BIAS"],
  async run(frames, step) {
    const trimmed = await step.each(frames, [...TRIM, addVAR.with({ poisson_noise: false })]);
    return step(finishBias, await step(stackFrames, await step(rejectOddFrames, trimmed), { zero: true }));
  },
});

export const makeProcessedDark = defineRecipe({
  name: "makeProcessedDark",
  tags: ["DARK"],
  async run(frames, step) {
    const alike = await step(rejectOddFrames, await step.each(frames, CCD));
    return step(finishDark, await step(stackFrames, alike, { zero: true }));
  },
});

export const makeProcessedFlat = defineRecipe({
  name: "makeProcessedFlat",
  tags: ["FLAT", "IMAGE"],
  async run(frames, step) {
    const alike = await step(rejectOddFrames, await step.each(frames, [...CCD, darkCorrect]), { scale: true });
    const stack = await step(stackFrames, alike, { scale: true });
    return step(thresholdFlatfield, await step(normalizeFlat, stack));
  },
});

export const adoptBias = defineRecipe({
  name: "adoptBias",
  tags: ["BIAS", "PROCESSED"],
  async run([master], step) {
    return step(finishBias, (await step.each([master], [...TRIM, adoptMaster]))[0]);
  },
});

export const adoptDark = defineRecipe({
  name: "adoptDark",
  tags: ["DARK", "PROCESSED"],
  async run([master], step) {
    const [counts] = await step.each([master], [...TRIM, adoptMaster]);
    const debiased = counts.phu.has("BIASIM") ? counts : await step(biasCorrect, counts);
    return step(finishDark, await step(ADUToElectrons, debiased), { smooth: false });
  },
});

export const adoptFlat = defineRecipe({
  name: "adoptFlat",
  tags: ["FLAT", "IMAGE", "PROCESSED"],
  async run([master], step) {
    return step(thresholdFlatfield, (await step.each([master], [...TRIM, normalizeFlat]))[0]);
  },
});

export const adoptBPM = defineRecipe({
  name: "adoptBPM",
  tags: ["BPM"],
  async run([mask], step) {
    return (await step.each([mask], [prepare, overscanCorrect.with({ subtract: false }), adoptMask]))[0];
  },
});

/** For a master that nightmill itself made, on this night or another. */
export const reuseMaster = defineRecipe({
  name: "reuseMaster",
  tags: ["CAL", "PREPARED", "PROCESSED", "NIGHTMILL"],
  async run([master], step) {
    return (await step.each([master], []))[0];
  },
});
