import { groupBy } from "../base/collections.js";
import type { Dataset } from "../dataset/dataset.js";
import { darkCorrect } from "../steps/detector/calibrate.js";
import { stackFrames } from "../steps/imaging/stack.js";
import { determineSliceWavelengths } from "../steps/slices/arc.js";
import { lightOf, matchFlatLevels, measureSlices, smoothBias } from "../steps/slices/flat.js";
import { cutSlices, flagSliceCosmicRays, flattenSlices, measureSliceFlexure } from "../steps/slices/frame.js";
import { rectifySlices } from "../steps/slices/rectify.js";
import { addSharedSkyNoise, subtractFieldSky, subtractOffsetSky, subtractShuffledSky } from "../steps/slices/sky.js";
import { CCD, makeProcessedBias } from "./calibrations.js";
import { calibrateSpaxels, combineIntoCube, sensitivityFrom } from "./cubes.js";
import { defineRecipe, type FrameList, type Recipe, type StepRunner } from "./recipe.js";

const makeSliceBias = defineRecipe({
  ...makeProcessedBias,
  tags: ["BIAS", "SLICES"],
  run: async (frames, step) => step(smoothBias, await makeProcessedBias.run(frames, step)),
});

const makeSliceFlat = defineRecipe({
  name: "makeProcessedFlat",
  kind: "flat",
  tags: ["FLAT", "SPECT", "SLICES"],
  needs: ["bpm", "bias", "dark"],
  async run(frames, step) {
    const stacks: Dataset[] = [];
    for (const flats of groupBy(await step.each(frames, [...CCD, darkCorrect]), lightOf)) {
      // Twilight changes colour from frame to frame, and only its sums over many pixels are used.
      const reject_method = lightOf(flats[0]) === "twilight" ? "none" : "varclip";
      stacks.push(
        flats.length > 1 ? await step(stackFrames, await step(matchFlatLevels, flats), { reject_method }) : flats[0],
      );
    }
    return step(measureSlices, stacks);
  },
});

const makeSliceArc = defineRecipe({
  name: "makeProcessedArc",
  kind: "arc",
  tags: ["ARC", "SLICES"],
  needs: ["bpm", "bias", "flat"],
  async run(frames, step) {
    const cut = await step.each(frames, [...CCD, cutSlices]);
    return step(determineSliceWavelengths, await step(stackFrames, cut, { operation: "mean", reject_method: "none" }));
  },
});

async function toSpaxels(frames: FrameList, step: StepRunner): Promise<Dataset[]> {
  const cut = [...CCD, darkCorrect, cutSlices, flagSliceCosmicRays, measureSliceFlexure, subtractShuffledSky];
  const targets = [await step(subtractOffsetSky, await step.each(frames, cut))].flat();
  return step.each(targets, [flattenSlices, subtractFieldSky, rectifySlices]);
}

const reduceSlices = defineRecipe({
  name: "reduceScience",
  kind: "cube",
  tags: ["SCIENCE", "SPECT", "SLICES"],
  async run(frames, step) {
    const calibrated = await calibrateSpaxels(await toSpaxels(frames, step), step);
    return combineIntoCube(await step.each(calibrated, [addSharedSkyNoise]), step);
  },
});

const reduceSliceStandard = defineRecipe({
  name: "reduceStandard",
  kind: "sensitivity",
  suffix: "_standard",
  tags: ["SCIENCE", "SPECT", "SLICES"],
  onRequest: true,
  run: async (frames, step) => sensitivityFrom(await toSpaxels(frames, step), step),
});

export const SLICE_RECIPES: readonly Recipe[] = [
  makeSliceBias,
  makeSliceFlat,
  makeSliceArc,
  reduceSlices,
  reduceSliceStandard,
  defineRecipe({ ...reduceSliceStandard, tags: [...reduceSliceStandard.tags, "STANDARD"], onRequest: false }),
];
