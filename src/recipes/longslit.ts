import type { Dataset } from "../dataset/dataset.js";
import { addBarycentricVelocity } from "../steps/barycentre.js";
import { applyBPM, biasCorrect, darkCorrect, flatCorrect } from "../steps/calibrate.js";
import { separateApertures, stackSpectra } from "../steps/combine-spectra.js";
import { QECorrect } from "../steps/efficiency.js";
import { ADUToElectrons, addVAR } from "../steps/electrons.js";
import { extractSpectra } from "../steps/extract.js";
import { fluxCalibrate, telluricCorrect } from "../steps/flux-calibrate.js";
import { mosaicDetectors, tileArrays } from "../steps/mosaic.js";
import { subtractNoddedSky } from "../steps/nod.js";
import { normalizeSpectralFlat } from "../steps/slit-flat.js";
import { stackFrames } from "../steps/stack.js";
import { determineWavelengthSolution } from "../steps/wavecal.js";
import { CCD, TRIM } from "./calibrations.js";
import { defineRecipe, type FrameList, type StepRunner } from "./recipe.js";

const JOINED = [tileArrays, mosaicDetectors.with({ resample: false }), QECorrect];

export const makeProcessedArc = defineRecipe({
  name: "makeProcessedArc",
  kind: "arc",
  tags: ["ARC", "LS"],
  async run(frames, step) {
    // Each frame may have a different lamp on, so nothing is an outlier.
    const stack = await step(stackFrames, await step.each(frames, [...CCD, tileArrays, mosaicDetectors]), {
      operation: "mean",
      reject_method: "none",
    });
    return step(determineWavelengthSolution, stack);
  },
});

export const makeSkyArc = defineRecipe({
  name: "makeWavecalFromSkyEmission",
  kind: "arc",
  tags: ["SCIENCE", "SPECT", "LS"],
  onRequest: true,
  async run(frames, step) {
    const [frame] = await step.each(frames.slice(0, 1), [...CCD, tileArrays, mosaicDetectors]);
    return step(determineWavelengthSolution, frame, { lamps: "sky" });
  },
});

export const makeSpectralFlat = defineRecipe({
  name: "makeProcessedFlat",
  kind: "flat",
  tags: ["FLAT", "SPECT", "LS"],
  async run(frames, step) {
    const stack = await step(stackFrames, await step.each(frames, [...CCD, darkCorrect, ...JOINED]), { scale: true });
    return step(normalizeSpectralFlat, stack);
  },
});

/** DRAGONS's other names for it. */
export const spectralFlatVariants = [
  defineRecipe({ ...makeSpectralFlat, name: "makeProcessedFlatStack", onRequest: true }),
  defineRecipe({ ...makeSpectralFlat, name: "makeProcessedFlatNoStack", onRequest: true, separately: true }),
];

export const ELECTRONS_WITHOUT_SHOT_NOISE = [
  ...TRIM,
  applyBPM,
  biasCorrect,
  ADUToElectrons,
  addVAR.with({ poisson_noise: false }),
  darkCorrect.with({ shot_noise: true }),
];

/** From raw frames to each object's spectrum in electrons. Shot noise is added in the extraction, from its own model. */
export async function extractEach(frames: FrameList, step: StepRunner): Promise<Dataset[]> {
  const flattened = await step.each(frames, [...ELECTRONS_WITHOUT_SHOT_NOISE, ...JOINED, flatCorrect]);
  return step.each(await step(subtractNoddedSky, flattened), [extractSpectra]);
}

export const reduceSpectra = defineRecipe({
  name: "reduceScience",
  kind: "spectrum",
  suffix: "_1D",
  tags: ["SCIENCE", "SPECT", "LS"],
  async run(frames, step) {
    const calibrated = await step.each(await extractEach(frames, step), [fluxCalibrate, telluricCorrect]);
    return step(separateApertures, await step(addBarycentricVelocity, await step(stackSpectra, calibrated)));
  },
});
