import type { Dataset } from "../dataset/dataset.js";
import { applyBPM, biasCorrect, darkCorrect, flatCorrect } from "../steps/detector/calibrate.js";
import { QECorrect } from "../steps/detector/efficiency.js";
import { ADUToElectrons, addVAR } from "../steps/detector/electrons.js";
import { mosaicDetectors, tileArrays } from "../steps/detector/mosaic.js";
import { fluxCalibrate, telluricCorrect } from "../steps/flux/calibrate.js";
import { gradeProduct } from "../steps/grade.js";
import { stackFrames } from "../steps/imaging/stack.js";
import { addBarycentricVelocity } from "../steps/spectra/barycentre.js";
import { separateApertures, stackSpectra } from "../steps/spectra/combine.js";
import { extractSpectra } from "../steps/spectra/extract.js";
import { flagRanges } from "../steps/spectra/flag-ranges.js";
import { subtractNoddedSky } from "../steps/spectra/nod.js";
import { normalizeSpectralFlat } from "../steps/spectra/slit-flat.js";
import { determineWavelengthSolution } from "../steps/spectra/wavecal.js";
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
    const stack = await step(addBarycentricVelocity, await step(stackSpectra, calibrated));
    return step(gradeProduct, await step(separateApertures, await step(flagRanges, stack)));
  },
});
