import type { Dataset } from "../dataset/dataset.js";
import { keepSpaxels, makeCube } from "../steps/cubes/cube.js";
import { scaleSpaxels, sumSpaxels } from "../steps/cubes/spaxels.js";
import { fluxCalibrate, telluricCorrect } from "../steps/flux/calibrate.js";
import { calculateSensitivity } from "../steps/flux/sensitivity.js";
import { gradeProduct } from "../steps/grade.js";
import { addBarycentricVelocity } from "../steps/spectra/barycentre.js";
import type { StepRunner } from "./recipe.js";

// Every integral-field recipe ends here, once it has each exposure as sky-subtracted, row-stacked spectra in electrons.

export async function sensitivityFrom(
  exposures: readonly Dataset[],
  step: StepRunner,
  sum = sumSpaxels,
): Promise<Dataset> {
  return step(calculateSensitivity, await step.each(exposures, [sum]));
}

export async function calibrateSpaxels(exposures: readonly Dataset[], step: StepRunner): Promise<Dataset[]> {
  const calibrated: Dataset[] = [];
  for (const exposure of exposures) {
    const [summed] = await step.each([exposure], [sumSpaxels]);
    const [scaled] = await step.each([summed], [fluxCalibrate, telluricCorrect, addBarycentricVelocity]);
    calibrated.push(...(await step.each([await step(scaleSpaxels, [exposure, summed, scaled])], [keepSpaxels])));
  }
  return calibrated;
}

/** From calibrated exposures. */
export async function combineIntoCube(exposures: readonly Dataset[], step: StepRunner): Promise<Dataset> {
  return step(gradeProduct, await step(addBarycentricVelocity, await step(makeCube, exposures)));
}

export async function cubeFrom(exposures: readonly Dataset[], step: StepRunner): Promise<Dataset> {
  return combineIntoCube(await calibrateSpaxels(exposures, step), step);
}
