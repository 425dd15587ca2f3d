import { adoptMask, adoptMaster } from "./adopt.js";
import { adjustWCSToReference } from "./align.js";
import { applyBPM, biasCorrect, checkNoise, darkCorrect, flatCorrect } from "./calibrate.js";
import { fixPixels, flagCosmicRays, mosaicDetectors, sumColourMatrix } from "./clean.js";
import { finishBias, finishDark, normalizeFlat, rejectOddFrames, thresholdFlatfield } from "./masters.js";
import { ADUToElectrons, addDQ, addVAR, overscanCorrect, prepare } from "./prepare.js";
import { resampleToCommonFrame } from "./resample.js";
import { scaleCountsToReference } from "./scale.js";
import { detectSources } from "./sources.js";
import { stackFrames } from "./stack.js";
import type { Step } from "./step.js";

/** Every step that `--set` can address, in the order that a night meets them. */
export const STEPS: readonly Step[] = [
  prepare,
  addDQ,
  overscanCorrect,
  applyBPM,
  biasCorrect,
  ADUToElectrons,
  addVAR,
  darkCorrect,
  flatCorrect,
  rejectOddFrames,
  finishBias,
  finishDark,
  normalizeFlat,
  thresholdFlatfield,
  adoptMaster,
  adoptMask,
  mosaicDetectors,
  sumColourMatrix,
  checkNoise,
  fixPixels,
  flagCosmicRays,
  detectSources,
  adjustWCSToReference,
  scaleCountsToReference,
  resampleToCommonFrame,
  stackFrames,
];
