import type { Dataset } from "../dataset/dataset.js";
import { applyBPM, biasCorrect, darkCorrect, flatCorrect } from "../steps/calibrate.js";
import { separateApertures, stackSpectra } from "../steps/combine-spectra.js";
import { ADUToElectrons, addVAR } from "../steps/electrons.js";
import { extractSpectra } from "../steps/extract.js";
import { mosaicDetectors, tileArrays } from "../steps/mosaic.js";
import { normalizeSpectralFlat } from "../steps/slit-flat.js";
import { stackFrames } from "../steps/stack.js";
import { determineWavelengthSolution } from "../steps/wavecal.js";
import { CCD, TRIM } from "./calibrations.js";
import { defineRecipe, type FrameList, type StepRunner } from "./recipe.js";

const JOINED = [tileArrays, mosaicDetectors];

export const makeProcessedArc = defineRecipe({
  name: "makeProcessedArc",
  kind: "arc",
  tags: ["ARC"],
  async run(frames, step) {
    // Each frame may have a different lamp on, so nothing is an outlier.
    const stack = await step(stackFrames, await step.each(frames, [...CCD, ...JOINED]), {
      operation: "mean",
      reject_method: "none",
    });
    return step(determineWavelengthSolution, stack);
  },
});

export const makeSpectralFlat = defineRecipe({
  name: "makeProcessedFlat",
  kind: "flat",
  tags: ["FLAT", "SPECT"],
  async run(frames, step) {
    const stack = await step(stackFrames, await step.each(frames, [...CCD, darkCorrect, ...JOINED]), { scale: true });
    return step(normalizeSpectralFlat, stack);
  },
});

/** From raw frames to each object's spectrum in electrons. Shot noise is added in the extraction, from its own model. */
export async function extractAndStack(frames: FrameList, step: StepRunner): Promise<Dataset> {
  const electrons = [
    ...TRIM,
    applyBPM,
    biasCorrect,
    ADUToElectrons,
    addVAR.with({ poisson_noise: false }),
    darkCorrect.with({ shot_noise: true }),
  ];
  return step(stackSpectra, await step.each(frames, [...electrons, ...JOINED, flatCorrect, extractSpectra]));
}

export const reduceSpectra = defineRecipe({
  name: "reduceScience",
  kind: "spectrum",
  tags: ["SCIENCE", "SPECT"],
  async run(frames, step) {
    return step(separateApertures, await extractAndStack(frames, step));
  },
});
