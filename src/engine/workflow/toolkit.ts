import { InputError } from "../../base/errors.js";
import { defineRecipe } from "../../recipes/recipe.js";
import { STEPS } from "../../steps/index.js";
import { choiceParameter, fileParameter, flagParameter, numberParameter } from "../../steps/parameters.js";
import { defineGroupStep, defineStep, doubt, failure, info, type Step, warning } from "../../steps/step.js";

// biome-ignore lint/suspicious/noExplicitAny: a step that is fetched by name may take one frame or many.
type AnyStep = Step<any, any>;

/** What a user's recipes and steps are built from. */
export const toolkit = {
  defineRecipe,
  defineStep,
  defineGroupStep,
  /** The built-in steps, by name. */
  steps: Object.fromEntries(STEPS.map((step) => [step.name, step])) as Readonly<Record<string, AnyStep>>,
  parameter: { number: numberParameter, flag: flagParameter, choice: choiceParameter, file: fileParameter },
  /** A doubt makes the product doubtful, and a failure makes it bad. */
  finding: { info, warning, doubt, failure },
  InputError,
};

export type Toolkit = typeof toolkit;
