import { InputError } from "../base/errors.js";
import type { Dataset } from "../dataset/dataset.js";
import { flagParameter, type ParameterSet, type ValuesOf } from "./parameters.js";

export const VERDICTS = ["good", "doubtful", "bad"] as const;
export type Verdict = (typeof VERDICTS)[number];

export function worstVerdict(verdicts: readonly Verdict[]): Verdict {
  return VERDICTS[Math.max(0, ...verdicts.map((verdict) => VERDICTS.indexOf(verdict)))];
}

export const CALIBRATION_KINDS = ["bpm", "bias", "dark", "arc", "flat", "fringe", "sensitivity"] as const;
export type CalibrationKind = (typeof CALIBRATION_KINDS)[number];
export type ProductKind =
  CalibrationKind | "candidates" | "echelle" | "image" | "spectrum" | "spectrum2d" | "rss" | "cube";

/** Whether a product is science, and not a master that calibrates other frames. */
export function isScience(kind: ProductKind): kind is Exclude<ProductKind, CalibrationKind> {
  return !(CALIBRATION_KINDS as readonly string[]).includes(kind);
}

/** Something that the user should know. */
export interface Finding {
  /** An error is work that failed; a warning may matter to the science; info only explains. */
  readonly severity: "info" | "warning" | "error";
  readonly message: string;
  readonly file?: string;
  /** The best verdict that the product can still have. */
  readonly verdict?: Verdict;
}

export const info = (message: string, file?: string): Finding => ({ severity: "info", message, file });
export const warning = (message: string, file?: string): Finding => ({ severity: "warning", message, file });
export const doubt = (message: string, file?: string): Finding => ({ ...warning(message, file), verdict: "doubtful" });
export const failure = (message: string, file?: string): Finding => ({ ...warning(message, file), verdict: "bad" });

export type QaValue = number | string | boolean | null | undefined | readonly QaValue[];
export type Qa = Record<string, QaValue>;

export interface Plot {
  readonly title: string;
  readonly xLabel: string;
  readonly yLabel: string;
  readonly logX?: boolean;
  readonly logY?: boolean;
  /** For a spectrum, which needs the page's whole width. */
  readonly wide?: boolean;
  readonly series: readonly {
    readonly label?: string;
    readonly style: "points" | "line";
    readonly x: readonly number[];
    readonly y: readonly number[];
    /** One for each point. */
    readonly labels?: readonly string[];
  }[];
}

/** A further product, written beside the recipe's own. */
export interface Extra {
  readonly kind: ProductKind;
  /** Takes the place of the kind at the end of the main product's name. */
  readonly suffix: string;
  readonly dataset: Dataset;
  readonly qa: Qa;
  readonly plots?: readonly Plot[];
  /** Lines to draw over its picture, through zero-based pixels. */
  readonly overlays?: readonly (readonly (readonly [x: number, y: number])[])[];
}

/** A failure that someone might mend by eye, on seeing what the step had made by then. */
export class StepFailure extends InputError {
  constructor(
    message: string,
    readonly unfinished: Extra,
  ) {
    super(message);
  }
}

export interface Outcome<Result> {
  readonly extras?: readonly Extra[];
  readonly overlays?: Extra["overlays"];
  readonly result: Result;
  readonly qa?: Qa;
  readonly plots?: readonly Plot[];
  readonly findings?: readonly Finding[];
  /** Frames that the step left out, and why. */
  readonly dropped?: readonly { readonly file: string; readonly reason: string }[];
  /** Frames that served only as sky, and so are used but are not among the result's origins. */
  readonly skies?: readonly string[];
}

export interface StepContext {
  /** The master that was chosen for a frame, if there is one. */
  calibration(kind: CalibrationKind, frame: Dataset): Dataset | undefined;
  /** For a step that makes many frames: returns the frame, moved to disk if memory is short. */
  keep(frame: Dataset): Dataset;
  /** The paths of the sky frames that the user chose for a frame, if any. An empty list means no sky. */
  chosenSkies?(frame: Dataset): readonly string[] | undefined;
}

export interface StepDefinition<Input, Output, Parameters extends ParameterSet> {
  readonly name: string;
  readonly help: string;
  readonly parameters: Parameters;
  readonly calibrations?: readonly CalibrationKind[];
  /** Must leave its input as it was. */
  run(input: Input, values: ValuesOf<Parameters>, context: StepContext): Outcome<Output>;
}

export interface Step<Input = never, Output = unknown, Parameters extends ParameterSet = ParameterSet>
  extends StepDefinition<Input, Output, Parameters> {
  /** Values that a recipe chose. A user's settings win over them. */
  readonly presets: Partial<ValuesOf<Parameters>>;
  with(presets: Partial<ValuesOf<Parameters>>): Step<Input, Output, Parameters>;
}

export type FrameStep = Step<Dataset, Dataset>;

/** Parameters that every step of a single frame has, besides its own. */
export const FRAME_PARAMETERS = {
  skip_primitive: flagParameter(false, "Leave this step out."),
  write_outputs: flagParameter(false, "Save each frame as this step leaves it, under steps/."),
};

function withPresets<Input, Output, Parameters extends ParameterSet>(
  definition: StepDefinition<Input, Output, Parameters>,
  presets: Partial<ValuesOf<Parameters>>,
): Step<Input, Output, Parameters> {
  return { ...definition, presets, with: (more) => withPresets(definition, { ...presets, ...more }) };
}

/** Declares a step that takes one frame and gives one. */
export function defineStep<Parameters extends ParameterSet>(
  definition: StepDefinition<Dataset, Dataset, Parameters>,
): Step<Dataset, Dataset, Parameters> {
  return withPresets({ ...definition, parameters: { ...definition.parameters, ...FRAME_PARAMETERS } }, {});
}

/** Declares a step that needs all the frames at once. */
export function defineGroupStep<Output extends Dataset | Dataset[], Parameters extends ParameterSet>(
  definition: StepDefinition<readonly Dataset[], Output, Parameters>,
): Step<readonly Dataset[], Output, Parameters> {
  return withPresets(definition, {});
}
