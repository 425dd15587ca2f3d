import type { Dataset } from "../dataset/dataset.js";
import { numberParameter, textParameter } from "./parameters.js";
import { defineStep, doubt, type Finding, failure } from "./step.js";

/** The SED Machine's scale, which serves any product. */
export const QUALITIES = ["", "good", "acceptable", "poor", "no object visible", "bogus target"];
export const WORST_USABLE = 2;

export const GRADE_PARAMETERS = {
  quality: numberParameter(0, "1 good, 2 acceptable, 3 poor, 4 no object visible, 5 bogus target. 0 gives no grade.", {
    min: 0,
    max: 5,
    integer: true,
  }),
  reducer: { ...textParameter("The name of the person who graded it."), default: "auto" },
};

export function withGrade(product: Dataset, quality: number, reducer: string): Dataset {
  const result = product.derive();
  result.phu.set("QUALITY", quality, QUALITIES[quality]).set("REDUCER", reducer);
  return result;
}

/** A grade can lower a verdict, and never raises one. */
export function gradeFindings(quality: number): Finding[] {
  const say = quality > 3 ? failure : doubt;
  return quality > WORST_USABLE ? [say(`It was given quality ${quality}: ${QUALITIES[quality]}.`)] : [];
}

export const gradeProduct = defineStep({
  name: "gradeProduct",
  help: "Records a quality that was judged by eye, and who judged it. 3 makes the product doubtful, and 4 or 5 bad.",
  parameters: GRADE_PARAMETERS,
  run(product, { quality, reducer }) {
    if (quality === 0) return { result: product };
    const gradedBy = reducer || "auto";
    return {
      result: withGrade(product, quality, gradedBy),
      findings: gradeFindings(quality),
      qa: { quality, gradedBy },
    };
  },
});
