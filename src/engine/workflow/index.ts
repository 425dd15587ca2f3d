// The public part of the DRAGONS workflow.
export type { Association, AssociationRule, Traits } from "../../dataset/association-rules.js";
export type { Recipe, StepRunner } from "../../recipes/recipe.js";
export type { Step } from "../../steps/step.js";
export {
  type CalibrationListing,
  type CalibrationMatch,
  type CalibrationOptions,
  CalibrationService,
} from "../caldb/service.js";
export { type ReducedProduct, type ReduceOptions, type ReduceResult, reduce } from "./reduce.js";
export { type SelectOptions, selectData } from "./select.js";
export { type Toolkit, toolkit } from "./toolkit.js";
