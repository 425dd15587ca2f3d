import { InputError } from "../base/errors.js";
import type { Dataset } from "../dataset/dataset.js";
import { applyBPM, checkNoise, darkCorrect, flatCorrect } from "../steps/detector/calibrate.js";
import { fixPixels, flagCosmicRays } from "../steps/detector/clean.js";
import { ADUToElectrons, addVAR } from "../steps/detector/electrons.js";
import { finishDark, normalizeFlat, thresholdFlatfield } from "../steps/detector/masters.js";
import { rejectOddFrames } from "../steps/detector/odd-frames.js";
import { overscanCorrect } from "../steps/detector/overscan.js";
import { prepare } from "../steps/detector/prepare.js";
import { addDQ } from "../steps/detector/quality.js";
import { detectSources } from "../steps/imaging/sources.js";
import { stackFrames } from "../steps/imaging/stack.js";
import {
  addIllumMaskToDQ,
  makeBPM,
  nonlinearityCorrect,
  splitByLamp,
  subtractLampOff,
} from "../steps/infrared/array.js";
import { removeFirstFrame } from "../steps/infrared/first-frame.js";
import { associateSky, separateSky, skyCorrect } from "../steps/infrared/sky.js";
import type { FrameStep } from "../steps/step.js";
import { alignAndStackFrames } from "./imaging.js";
import { defineRecipe, type StepRunner } from "./recipe.js";

/** From an infrared array's raw counts to electrons with their variance. */
const ARRAY: readonly FrameStep[] = [
  prepare.with({ infrared: true }),
  addDQ,
  overscanCorrect.with({ subtract: false }),
  applyBPM,
  nonlinearityCorrect,
  ADUToElectrons,
  addVAR,
];

/** Lamp on less lamp off; or, with no lamp-off frames, as twilight flats are: less a dark, and scaled. */
async function normalisedFlat(flats: readonly Dataset[], step: StepRunner): Promise<Dataset> {
  const { on: lit, off } = splitByLamp(flats);
  if (lit.length === 0) throw new InputError("All its flats were taken with the lamp off. Add the lamp-on flats.");
  const on = await step.each(lit, off.length > 0 ? [addIllumMaskToDQ] : [darkCorrect, addIllumMaskToDQ]);
  const stack = async (frames: Dataset[], scale: boolean): Promise<Dataset> =>
    step(stackFrames, await step(rejectOddFrames, frames, { scale }), { scale, zero: !scale });
  const flat =
    off.length > 0
      ? await step(subtractLampOff, [await stack(on, true), await stack(off, false)])
      : await stack(on, true);
  return step(normalizeFlat, flat);
}

export const makeInfraredDark = defineRecipe({
  name: "makeProcessedDark",
  kind: "dark",
  tags: ["DARK", "INFRARED"],
  async run(frames, step) {
    const alike = await step(rejectOddFrames, await step.each(frames, ARRAY));
    return step(finishDark, await step(stackFrames, alike, { zero: true }));
  },
});

export const makeInfraredFlat = defineRecipe({
  name: "makeProcessedFlat",
  kind: "flat",
  tags: ["FLAT", "IMAGE", "INFRARED"],
  async run(frames, step) {
    return step(thresholdFlatfield, await normalisedFlat(await step.each(frames, ARRAY), step));
  },
});

export const makeProcessedBPM = defineRecipe({
  name: "makeProcessedBPM",
  kind: "bpm",
  onRequest: true,
  tags: ["FLAT", "IMAGE", "INFRARED"],
  async run(frames, step) {
    const prepared = await step.each(
      frames,
      ARRAY.filter((each) => each !== applyBPM),
    );
    const [darks, flats] = [true, false].map((wanted) =>
      prepared.filter((frame) => (frame.describe("claimedType")?.type === "dark") === wanted),
    );
    if (darks.length === 0 || flats.length === 0)
      throw new InputError("A bad-pixel mask needs flats and short darks. Give both, the flats first.");
    return step(makeBPM, [await normalisedFlat(flats, step), await step(stackFrames, darks)]);
  },
});

export const reduceInfraredImages = defineRecipe({
  name: "reduce",
  kind: "image",
  tags: ["SCIENCE", "IMAGE", "INFRARED"],
  async run(frames, step) {
    const calibrated = await step.each(frames, [...ARRAY, darkCorrect, flatCorrect]);
    const settled = await step(removeFirstFrame, await step(separateSky, calibrated));
    const subtracted = await step(skyCorrect, await step(associateSky, settled));
    return alignAndStackFrames(
      await step.each(subtracted, [checkNoise, fixPixels, flagCosmicRays, detectSources]),
      step,
    );
  },
});
