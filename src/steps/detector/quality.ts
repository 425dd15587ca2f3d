import { cutPlanes, DQ } from "../../array/planes.js";
import { forEachRun, Section } from "../../array/section.js";
import { InputError } from "../../base/errors.js";
import { percent, significant } from "../../base/format.js";
import type { Dataset } from "../../dataset/dataset.js";
import type { Extension } from "../../dataset/extension.js";
import { openDataset } from "../../dataset/io.js";
import { flaggedFraction, forEachFlagged } from "../../kernels/pixelwise.js";
import { mean } from "../../numerics/statistics.js";
import { withPixelFlags } from "../../science/detector/cosmic-rays.js";
import { trimmedSections } from "../../science/detector/overscan.js";
import { wholeOf } from "../../science/detector/profiles.js";
import { fileParameter } from "../parameters.js";
import { defineStep, doubt } from "../step.js";
import { amplifiersOf } from "./prepare.js";

function addUserMask(mask: Uint16Array, extension: Extension, user: Dataset, index: number): void {
  const marks = user.extensions.at(index)?.planes();
  const amplifiers = amplifiersOf(extension);
  const trimmed = trimmedSections(amplifiers);
  const whole = Section.fromShape(extension.shape);
  const layouts = [
    { shape: extension.shape, pairs: [[whole, whole]] },
    { shape: trimmed.shape, pairs: amplifiers.map(({ data }, i) => [data, trimmed.sections[i]]) },
  ];
  const layout = layouts.find(({ shape }) => shape[0] === marks?.height && shape[1] === marks.width);
  if (!marks || !layout)
    throw new InputError(
      `${user.path}: this mask is not the size of ${extension.observation.path}. Give one made for this readout.`,
    );
  for (const [raw, theirs] of layout.pairs) {
    const { data, mask: bits } = cutPlanes(marks, theirs);
    forEachRun(extension.shape, raw, (to, from, length) => {
      for (let i = 0; i < length; i++) if (data[from + i] !== 0 || bits[from + i] !== 0) mask[to + i] |= DQ.bad;
    });
  }
}

export const addDQ = defineStep({
  name: "addDQ",
  help: "Flags saturated and non-linear pixels, pixels with no finite value, and the instrument's known bad regions.",
  parameters: {
    user_bpm: fileParameter(
      "A bad-pixel mask of your own, the size of the raw or trimmed frame, in which anything but zero is bad.",
    ),
  },
  run(frame, { user_bpm }) {
    const userMask = user_bpm ? openDataset(user_bpm) : undefined;
    const saturated: number[] = [];
    const result = frame.map((extension, index) => {
      const planes = extension.planes();
      const flagged = withPixelFlags(planes, extension.describe("saturationLevel") ?? Infinity);
      for (const region of extension.describe("badRegions") ?? []) {
        const inside = wholeOf(planes).overlap(region);
        if (!inside) continue;
        forEachRun(extension.shape, inside, (start, _, length) => {
          for (let i = start; i < start + length; i++) flagged.mask[i] |= DQ.bad;
        });
      }
      const nonLinear = extension.describe("nonLinearLevel") ?? Infinity;
      if (nonLinear < (extension.describe("saturationLevel") ?? Infinity)) {
        forEachFlagged(withPixelFlags(planes, nonLinear).mask, DQ.saturated, (i) => {
          flagged.mask[i] |= DQ.nonLinear;
        });
      }
      if (userMask) addUserMask(flagged.mask, extension, userMask, index);
      saturated.push(flaggedFraction(flagged.mask, DQ.saturated));
      return extension.derive({ planes: { ...planes, ...flagged } });
    });
    const fraction = mean(saturated);
    if (fraction > 0.9)
      throw new InputError(
        `${frame.path}: ${percent(fraction)} of its pixels are saturated. Set its use to no in the log.`,
      );
    const findings = fraction > 0.1 ? [doubt(`${percent(fraction)} of the pixels are saturated.`, frame.path)] : [];
    return { result, findings, qa: { saturatedFraction: significant(fraction, 2) } };
  },
});
