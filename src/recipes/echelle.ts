import { darkCorrect } from "../steps/detector/calibrate.js";
import { mosaicDetectors, tileArrays } from "../steps/detector/mosaic.js";
import { mergeOrders, stackOrders } from "../steps/echelle/combine.js";
import { extractOrders } from "../steps/echelle/extract.js";
import { solveOrders } from "../steps/echelle/solve.js";
import { findOrders } from "../steps/echelle/trace.js";
import { gradeProduct } from "../steps/grade.js";
import { stackFrames } from "../steps/imaging/stack.js";
import { addBarycentricVelocity } from "../steps/spectra/barycentre.js";
import { flagRanges } from "../steps/spectra/flag-ranges.js";
import { CCD } from "./calibrations.js";
import { ELECTRONS_WITHOUT_SHOT_NOISE } from "./longslit.js";
import { defineRecipe } from "./recipe.js";

const JOINED = [tileArrays, mosaicDetectors.with({ resample: false })];

const makeEchelleFlat = defineRecipe({
  name: "makeProcessedFlat",
  kind: "flat",
  tags: ["FLAT", "SPECT", "ECHELLE"],
  needs: ["bpm", "bias", "dark"],
  async run(frames, step) {
    return step(findOrders, await step.each(frames, [...CCD, darkCorrect, ...JOINED]));
  },
});

const traceOnStar = defineRecipe({
  ...makeEchelleFlat,
  name: "traceOnStar",
  tags: ["SCIENCE", "SPECT", "ECHELLE"],
  onRequest: true,
});

const makeEchelleArc = defineRecipe({
  name: "makeProcessedArc",
  kind: "arc",
  tags: ["ARC", "ECHELLE"],
  needs: ["bpm", "bias", "flat"],
  async run(frames, step) {
    const arcs = await step.each(frames, [...CCD, ...JOINED]);
    return step(solveOrders, await step(stackFrames, arcs, { operation: "mean", reject_method: "none" }));
  },
});

const reduceEchelle = defineRecipe({
  name: "reduceScience",
  kind: "echelle",
  tags: ["SCIENCE", "SPECT", "ECHELLE"],
  async run(frames, step) {
    const steps = [...ELECTRONS_WITHOUT_SHOT_NOISE, ...JOINED, extractOrders, addBarycentricVelocity];
    const stack = await step(stackOrders, await step.each(frames, steps));
    return step(mergeOrders, await step(gradeProduct, await step(flagRanges, stack)));
  },
});

export const echelleRecipes = [makeEchelleFlat, traceOnStar, makeEchelleArc, reduceEchelle];
