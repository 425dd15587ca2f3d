import { calculateSensitivity } from "../steps/flux/sensitivity.js";
import { extractEach } from "./longslit.js";
import { defineRecipe } from "./recipe.js";

/** The exposures are not stacked, since each has its own airmass and perhaps its own cloud. */
export const reduceStandard = defineRecipe({
  name: "reduceStandard",
  kind: "sensitivity",
  suffix: "_standard",
  tags: ["SCIENCE", "SPECT", "LS"],
  onRequest: true,
  async run(frames, step) {
    return step(calculateSensitivity, await extractEach(frames, step));
  },
});

/** `reduce` makes a sensitivity of a standard unless told otherwise, and DRAGONS has another name for several stars. */
export const standardVariants = [
  defineRecipe({ ...reduceStandard, tags: [...reduceStandard.tags, "STANDARD"], onRequest: false }),
  defineRecipe({ ...reduceStandard, name: "reduceWithMultipleStandards" }),
];
