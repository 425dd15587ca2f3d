import type { Dataset } from "../dataset/dataset.js";
import { checkNoise, darkCorrect, flatCorrect } from "../steps/detector/calibrate.js";
import { fixPixels, flagCosmicRays } from "../steps/detector/clean.js";
import { mosaicDetectors, sumColourMatrix, tileArrays } from "../steps/detector/mosaic.js";
import { gradeProduct } from "../steps/grade.js";
import { adjustWCSToReference } from "../steps/imaging/align.js";
import { fringeCorrect, makeFringeFrame } from "../steps/imaging/fringe.js";
import { resampleToCommonFrame } from "../steps/imaging/resample.js";
import { scaleCountsToReference } from "../steps/imaging/scale.js";
import { detectSources } from "../steps/imaging/sources.js";
import { stackFrames } from "../steps/imaging/stack.js";
import { determineAstrometricSolution } from "../steps/reference/astrometry.js";
import { addReferenceCatalog } from "../steps/reference/catalogue.js";
import { determineZeroPoint } from "../steps/reference/zero-point.js";
import { CCD } from "./calibrations.js";
import { defineRecipe, type StepRunner } from "./recipe.js";

const FLAT_FIELDED = [...CCD, darkCorrect, flatCorrect, tileArrays];

/** From calibrated frames with their sources to one catalogued image. */
export async function alignAndStackFrames(frames: readonly Dataset[], step: StepRunner): Promise<Dataset> {
  const scaled = await step(scaleCountsToReference, await step(adjustWCSToReference, frames));
  const stack = await step(stackFrames, await step(resampleToCommonFrame, scaled), { zero: true });
  const catalogued = await step(addReferenceCatalog, await step(detectSources, stack, { judge: true }));
  return step(gradeProduct, await step(determineZeroPoint, await step(determineAstrometricSolution, catalogued)));
}

export const reduceImages = defineRecipe({
  name: "reduce",
  kind: "image",
  tags: ["SCIENCE", "IMAGE"],
  async run(frames, step) {
    const steps = [
      ...FLAT_FIELDED,
      fringeCorrect,
      sumColourMatrix,
      checkNoise,
      fixPixels,
      flagCosmicRays,
      mosaicDetectors,
      detectSources,
    ];
    return alignAndStackFrames(await step.each(frames, steps), step);
  },
});

export const makeProcessedFringe = defineRecipe({
  name: "makeProcessedFringe",
  kind: "fringe",
  onRequest: true,
  tags: ["SCIENCE", "IMAGE"],
  async run(frames, step) {
    return step(makeFringeFrame, await step.each(frames, FLAT_FIELDED));
  },
});
