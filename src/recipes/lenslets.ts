import type { Dataset } from "../dataset/dataset.js";
import { keepSpaxels, makeCube } from "../steps/cubes/cube.js";
import { scaleSpaxels } from "../steps/cubes/spaxels.js";
import { fluxCalibrate, telluricCorrect } from "../steps/flux/calibrate.js";
import { calculateSensitivity } from "../steps/flux/sensitivity.js";
import { stackFrames } from "../steps/imaging/stack.js";
import { extractLenslets, placeLenslets, subtractLensletSky } from "../steps/lenslets/extract.js";
import { findLenslets, solveLenslets } from "../steps/lenslets/masters.js";
import { extractLensletSource, extractLensletStandard } from "../steps/lenslets/source.js";
import { classifyTransient, gradeSpectrum, keepCube } from "../steps/lenslets/transient.js";
import { addBarycentricVelocity } from "../steps/spectra/barycentre.js";
import { stackSpectra } from "../steps/spectra/combine.js";
import { flagRanges } from "../steps/spectra/flag-ranges.js";
import { CCD } from "./calibrations.js";
import { defineRecipe, type Recipe } from "./recipe.js";

const makeLensletFlat = defineRecipe({
  name: "makeProcessedFlat",
  kind: "flat",
  tags: ["FLAT", "SPECT", "LENSLETS"],
  needs: ["bpm", "bias"],
  async run(frames, step) {
    return step(findLenslets, [await step(stackFrames, await step.each(frames, CCD), { scale: true })]);
  },
});

const makeLensletArc = defineRecipe({
  name: "makeProcessedArc",
  kind: "arc",
  tags: ["ARC", "LENSLETS"],
  needs: ["bpm", "bias", "flat"],
  async run(frames, step) {
    // Each frame has its own lamp on, so nothing is an outlier.
    const stack = await step(stackFrames, await step.each(frames, CCD), { operation: "mean", reject_method: "none" });
    return step(solveLenslets, [stack]);
  },
});

const TO_SPAXELS = [...CCD, extractLenslets, subtractLensletSky];

const reduceLensletStandard = defineRecipe({
  name: "reduceStandard",
  kind: "sensitivity",
  suffix: "_standard",
  tags: ["SCIENCE", "SPECT", "LENSLETS"],
  needs: ["bpm", "bias", "arc"],
  onRequest: true,
  async run(frames, step) {
    return step(calculateSensitivity, await step(extractLensletStandard, await step.each(frames, TO_SPAXELS)));
  },
});

const reduceLenslets = defineRecipe({
  name: "reduceScience",
  kind: "spectrum",
  suffix: "_1D",
  tags: ["SCIENCE", "SPECT", "LENSLETS"],
  needs: ["bpm", "bias", "arc", "sensitivity"],
  async run(frames, step) {
    const exposures = await step.each(frames, TO_SPAXELS);
    const electrons = await step(extractLensletSource, exposures);
    // Flexure is corrected already, and a supernova's broad lines would draw the bands aside.
    const calibrated = await step.each(electrons, [fluxCalibrate, telluricCorrect.with({ shift: false })]);
    const placed: Dataset[] = [];
    for (const spectrum of calibrated) {
      const stages = [...exposures, ...electrons, spectrum].filter(({ path }) => path === spectrum.path);
      placed.push(await step(placeLenslets, [await step(scaleSpaxels, stages)]));
    }
    const cube = await step(makeCube, await step.each(placed, [keepSpaxels]), { spectrum: false });
    await step(keepCube, [await step(addBarycentricVelocity, cube)]);
    const spectrum = await step(addBarycentricVelocity, await step(stackSpectra, calibrated));
    return step(classifyTransient, await step(gradeSpectrum, await step(flagRanges, spectrum)));
  },
});

export const lensletRecipes: readonly Recipe[] = [
  makeLensletFlat,
  makeLensletArc,
  reduceLensletStandard,
  defineRecipe({ ...reduceLensletStandard, tags: [...reduceLensletStandard.tags, "STANDARD"], onRequest: false }),
  reduceLenslets,
];
