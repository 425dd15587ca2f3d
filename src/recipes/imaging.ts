import { adjustWCSToReference } from "../steps/align.js";
import { checkNoise, darkCorrect, flatCorrect } from "../steps/calibrate.js";
import { fixPixels, flagCosmicRays, mosaicDetectors, sumColourMatrix } from "../steps/clean.js";
import { resampleToCommonFrame } from "../steps/resample.js";
import { scaleCountsToReference } from "../steps/scale.js";
import { detectSources } from "../steps/sources.js";
import { stackFrames } from "../steps/stack.js";
import { CCD } from "./calibrations.js";
import { defineRecipe } from "./recipe.js";

export const reduceImages = defineRecipe({
  name: "reduce",
  tags: ["IMAGE"],
  async run(frames, step) {
    const calibrated = await step.each(frames, [
      ...CCD,
      darkCorrect,
      flatCorrect,
      mosaicDetectors,
      sumColourMatrix,
      checkNoise,
      fixPixels,
      flagCosmicRays,
      detectSources,
    ]);
    const scaled = await step(scaleCountsToReference, await step(adjustWCSToReference, calibrated));
    const stack = await step(stackFrames, await step(resampleToCommonFrame, scaled), { zero: true });
    return step(detectSources, stack, { judge: true });
  },
});
