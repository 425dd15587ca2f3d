import { groupBy } from "../base/collections.js";
import {
  adoptBias,
  adoptBPM,
  adoptDark,
  adoptFlat,
  makeProcessedBias,
  makeProcessedDark,
  makeProcessedFlat,
  reuseMasters,
} from "./calibrations.js";
import { echelleRecipes } from "./echelle.js";
import { fibreRecipes } from "./fibres.js";
import { makeProcessedFringe, reduceImages } from "./imaging.js";
import { makeInfraredDark, makeInfraredFlat, makeProcessedBPM, reduceInfraredImages } from "./infrared.js";
import { lensletRecipes } from "./lenslets.js";
import { makeProcessedArc, makeSkyArc, makeSpectralFlat, reduceSpectra, spectralFlatVariants } from "./longslit.js";
import type { Recipe } from "./recipe.js";
import { SLICE_RECIPES } from "./slices.js";
import { reduceStandard, standardVariants } from "./standards.js";

export const RECIPES: readonly Recipe[] = [
  makeProcessedBias,
  makeProcessedDark,
  makeProcessedFlat,
  adoptBias,
  adoptDark,
  adoptFlat,
  adoptBPM,
  ...reuseMasters,
  reduceImages,
  makeProcessedFringe,
  makeInfraredDark,
  makeInfraredFlat,
  makeProcessedBPM,
  reduceInfraredImages,
  makeProcessedArc,
  makeSkyArc,
  makeSpectralFlat,
  ...spectralFlatVariants,
  reduceSpectra,
  ...SLICE_RECIPES,
  reduceStandard,
  ...standardVariants,
  ...fibreRecipes,
  ...echelleRecipes,
  ...lensletRecipes,
];

/** The recipes that suit frames with these tags: of each name, the one that asks for the most of them. */
export function recipesFor(tags: ReadonlySet<string>, recipes: readonly Recipe[] = RECIPES): Recipe[] {
  const fitting = recipes.filter((recipe) => recipe.tags.every((tag) => tags.has(tag)));
  fitting.sort((a, b) => b.tags.length - a.tags.length);
  return groupBy(fitting, ({ name }) => name).map(([best]) => best);
}

/** The recipe for frames with these tags when none is named; undefined if none fits. */
export function chooseRecipe(tags: ReadonlySet<string>): Recipe | undefined {
  const [best, next] = recipesFor(tags).filter(({ onRequest }) => !onRequest);
  if (next && next.tags.length === best.tags.length) throw new Error(`The recipes ${best.name} and ${next.name} tie.`);
  return best;
}
