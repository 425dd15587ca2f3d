import type { Step } from "../step.js";
import { determineSliceWavelengths } from "./arc.js";
import { matchFlatLevels, measureSlices, smoothBias } from "./flat.js";
import { cutSlices, flagSliceCosmicRays, flattenSlices, measureSliceFlexure } from "./frame.js";
import { rectifySlices } from "./rectify.js";
import { addSharedSkyNoise, subtractFieldSky, subtractOffsetSky, subtractShuffledSky } from "./sky.js";

export const SLICE_STEPS: readonly Step[] = [
  smoothBias,
  matchFlatLevels,
  measureSlices,
  cutSlices,
  determineSliceWavelengths,
  flagSliceCosmicRays,
  measureSliceFlexure,
  subtractShuffledSky,
  subtractOffsetSky,
  flattenSlices,
  subtractFieldSky,
  rectifySlices,
  addSharedSkyNoise,
];
