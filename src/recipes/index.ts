import {
  adoptBias,
  adoptBPM,
  adoptDark,
  adoptFlat,
  makeProcessedBias,
  makeProcessedDark,
  makeProcessedFlat,
  reuseMaster,
} from "./calibrations.js";
import { reduceImages } from "./imaging.js";
import type { Recipe } from "./recipe.js";

export const RECIPES: readonly Recipe[] = [
  makeProcessedBias,
  makeProcessedDark,
  makeProcessedFlat,
  adoptBias,
  adoptDark,
  adoptFlat,
  adoptBPM,
  reuseMaster,
  reduceImages,
];

/** The recipe that asks for the most of these tags and no others; undefined if none fits. */
export function chooseRecipe(tags: ReadonlySet<string>): Recipe | undefined {
  const fitting = RECIPES.filter((recipe) => recipe.tags.every((tag) => tags.has(tag)));
  const [best, next] = fitting.sort((a, b) => b.tags.length - a.tags.length);
  if (next && next.tags.length === best.tags.length) throw new Error(`The recipes ${best.name} and ${next.name} tie.`);
  return best;
}
