import type { Dataset } from "../dataset/dataset.js";
import type { ParameterSet, ValuesOf } from "../steps/parameters.js";
import type { CalibrationKind, FrameStep, ProductKind, Step } from "../steps/step.js";

/** How a recipe calls steps. It supplies settings and calibrations, and records history, QA and findings. */
export interface StepRunner {
  <Input, Output, Parameters extends ParameterSet>(
    step: Step<Input, Output, Parameters>,
    input: Input,
    presets?: Partial<ValuesOf<Parameters>>,
  ): Promise<Output>;
  /** Takes each frame through all the steps before starting the next. A frame that fails is reported and left out. */
  each(frames: FrameList, steps: readonly FrameStep[]): Promise<Dataset[]>;
}

/** A frame that is opened only when it is reached, since unpacking a whole night at once could fill the memory. */
export interface UnopenedFrame {
  readonly path: string;
  open(): Dataset;
}

export type FrameList = readonly (Dataset | UnopenedFrame)[];

export interface Recipe {
  readonly name: string;
  /** What it makes. */
  readonly kind: ProductKind;
  /** The end of the name of the file that `reduce` writes; by default, an underscore and the kind. */
  readonly suffix?: string;
  /** True when `reduce` should give it the frames one by one. */
  readonly separately?: boolean;
  /** True for a recipe that runs only when it is asked for by name. */
  readonly onRequest?: boolean;
  /** The masters that it takes, if not the usual ones for its kind. No two recipes may need each other's. */
  readonly needs?: readonly CalibrationKind[];
  /** The frames must have all of these. The recipe that asks for the most wins. */
  readonly tags: readonly string[];
  run(frames: FrameList, step: StepRunner): Promise<Dataset>;
}

export function defineRecipe(recipe: Recipe): Recipe {
  return recipe;
}
