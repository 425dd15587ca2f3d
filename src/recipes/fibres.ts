import type { Dataset } from "../dataset/dataset.js";
import { darkCorrect } from "../steps/detector/calibrate.js";
import { mosaicDetectors, tileArrays } from "../steps/detector/mosaic.js";
import { solveFibreWavelengths } from "../steps/fibres/arc.js";
import { extractFibres, flattenFibres } from "../steps/fibres/extract.js";
import { traceFibres } from "../steps/fibres/flat.js";
import { stackFibreRows } from "../steps/fibres/rows.js";
import { shiftFibreWavelengths, subtractFibreSky } from "../steps/fibres/sky.js";
import { stackFrames } from "../steps/imaging/stack.js";
import { CCD } from "./calibrations.js";
import { cubeFrom, sensitivityFrom } from "./cubes.js";
import { defineRecipe, type FrameList, type Recipe, type StepRunner } from "./recipe.js";

const JOINED = [tileArrays, mosaicDetectors.with({ resample: false })];

async function stacked(
  frames: readonly Dataset[],
  step: StepRunner,
  presets: { scale: boolean } | { reject_method: "none" },
): Promise<Dataset> {
  return frames.length > 1 ? step(stackFrames, frames, presets) : frames[0];
}

const makeFibreFlat = defineRecipe({
  name: "makeProcessedFlat",
  kind: "flat",
  tags: ["FLAT", "SPECT", "FIBRES"],
  needs: ["bpm", "bias", "dark"],
  async run(frames, step) {
    return step(
      traceFibres,
      await stacked(await step.each(frames, [...CCD, darkCorrect, ...JOINED]), step, { scale: true }),
    );
  },
});

const makeFibreArc = defineRecipe({
  name: "makeProcessedArc",
  kind: "arc",
  tags: ["ARC", "FIBRES"],
  needs: ["bpm", "bias", "flat"],
  async run(frames, step) {
    const stack = await stacked(await step.each(frames, [...CCD, ...JOINED]), step, { reject_method: "none" });
    return step(solveFibreWavelengths, await step(extractFibres, stack));
  },
});

/** From raw frames to each exposure's sky-subtracted, row-stacked spectra. */
function extractEach(frames: FrameList, step: StepRunner): Promise<Dataset[]> {
  const fibres = [extractFibres, flattenFibres, shiftFibreWavelengths, subtractFibreSky, stackFibreRows];
  return step.each(frames, [...CCD, darkCorrect, ...JOINED, ...fibres]);
}

const reduceFibres = defineRecipe({
  name: "reduceScience",
  kind: "cube",
  tags: ["SCIENCE", "SPECT", "FIBRES"],
  async run(frames, step) {
    return cubeFrom(await extractEach(frames, step), step);
  },
});

const reduceFibreStandard = defineRecipe({
  name: "reduceStandard",
  kind: "sensitivity",
  suffix: "_standard",
  tags: ["SCIENCE", "SPECT", "FIBRES"],
  onRequest: true,
  async run(frames, step) {
    return sensitivityFrom(await extractEach(frames, step), step);
  },
});

export const fibreRecipes: readonly Recipe[] = [
  ...[makeFibreFlat, makeFibreArc, reduceFibres, reduceFibreStandard],
  defineRecipe({ ...reduceFibreStandard, tags: [...reduceFibreStandard.tags, "STANDARD"], onRequest: false }),
];
