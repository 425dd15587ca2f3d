import { flags } from "../../array/allocate.js";
import { DQ } from "../../array/planes.js";
import { InputError } from "../../base/errors.js";
import { percent, significant } from "../../base/format.js";
import type { Dataset } from "../../dataset/dataset.js";
import { subtractPlanes } from "../../kernels/arithmetic.js";
import { addScaled, flaggedFraction, joinFlags } from "../../kernels/pixelwise.js";
import { mean, median, quantile } from "../../numerics/statistics.js";
import { outsideLimits, unlitMask } from "../../science/infrared/illumination.js";
import { linearize } from "../../science/infrared/linearity.js";
import { sampleOf } from "../imaging/stack.js";
import { stamped } from "../keywords.js";
import { requireOneSize } from "../layers.js";
import { numberParameter } from "../parameters.js";
import { defineGroupStep, defineStep, doubt } from "../step.js";

export const nonlinearityCorrect = defineStep({
  name: "nonlinearityCorrect",
  help: "Corrects raw counts with the instrument's linearity polynomial, if it has one.",
  parameters: {},
  run(frame) {
    if (frame.phu.has("NONLINC") || frame.describe("linearity").every((each) => !each)) return { result: frame };
    const result = frame.map((extension) => {
      const linearity = extension.describe("linearity");
      const beyond = extension.describe("saturationLevel") ?? Infinity;
      return linearity ? extension.derive({ planes: linearize(extension.planes(), linearity, beyond) }) : extension;
    });
    return { result: stamped(result, "NONLINC", true, "Corrected for non-linearity") };
  },
});

// Frames of one lamp state agree far better than this.
const LAMP_CONTRAST = 1.5;

/** Flats with the lamp on and off: as their headers say, or else as their levels fall into two sets. */
export function splitByLamp(flats: readonly Dataset[]): { on: Dataset[]; off: Dataset[] } {
  let lit = flats.map((flat) => flat.describe("lamp") !== "off");
  if (flats.every((flat) => flat.describe("lamp") === undefined && flat.describe("illumination") !== "twilight")) {
    const rates = flats.map(
      (flat) => quantile(sampleOf(flat.extensions[0]).levels, 0.97) / (flat.describe("exposureTime") || 1),
    );
    const brightest = Math.max(...rates);
    const twoSets = rates.every(
      (rate) =>
        rate > 0.9 * brightest || rate < Math.min(brightest / LAMP_CONTRAST, Math.min(...rates) + 0.1 * brightest),
    );
    if (twoSets) lit = rates.map((rate) => rate > 0.9 * brightest);
  }
  return { on: flats.filter((_, i) => lit[i]), off: flats.filter((_, i) => !lit[i]) };
}

export const subtractLampOff = defineGroupStep({
  name: "subtractLampOff",
  help: "Subtracts the stack of lamp-off flats from that of lamp-on flats, which removes the dark and the thermal background.",
  parameters: {},
  run([on, off]) {
    requireOneSize([on, off]);
    const [lit, unlit] = [on, off].map((stack) => stack.describe("exposureTime") ?? NaN);
    const difference = on.map((extension, i) =>
      extension.derive({ planes: subtractPlanes(extension.planes(), off.extensions[i].planes()) }),
    );
    const findings =
      Math.abs(lit / unlit - 1) > 0.01
        ? [
            doubt(
              `The lamp-on flats last ${lit} s but the lamp-off flats ${unlit} s, so the background does not cancel.`,
            ),
          ]
        : [];
    const counts = [on, off].map(({ phu }) => phu.number("NCOMBINE") ?? 1);
    return {
      result: difference.derive({ origins: [...on.origins, ...off.origins] }),
      findings,
      qa: { frameCount: counts[0], lampOffCount: counts[1], weights: undefined },
    };
  },
});

export const addIllumMaskToDQ = defineStep({
  name: "addIllumMaskToDQ",
  help: "Flags the part of a flat that lies outside the field stop. The flat passes the flags on to the frames that it calibrates.",
  parameters: {
    threshold: numberParameter(0.6, "The share of the lit level below which a region is unlit.", {
      min: 0.01,
      max: 0.99,
    }),
  },
  run(flat, { threshold }) {
    const result = flat.map((extension) => {
      const planes = extension.planes();
      return extension.derive({ planes: { ...planes, mask: joinFlags(planes.mask, unlitMask(planes, threshold)) } });
    });
    const unlit = mean(
      result.extensions.map((extension) => flaggedFraction(extension.planes().mask, DQ.unilluminated)),
    );
    return { result, qa: { unlitFraction: significant(unlit, 3) } };
  },
});

const ANY = { min: -1e9, max: 1e9 };

export const makeBPM = defineGroupStep({
  name: "makeBPM",
  help: "Makes a bad-pixel mask from a normalised flat and a stack of short darks.",
  parameters: {
    dark_lo_thresh: numberParameter(-20, "The least value of a good pixel in the dark.", { ...ANY, unit: "electrons" }),
    dark_hi_thresh: numberParameter(100, "The greatest value of a good pixel in the dark.", {
      ...ANY,
      unit: "electrons",
    }),
    flat_lo_thresh: numberParameter(0.8, "The least response of a good pixel.", ANY),
    flat_hi_thresh: numberParameter(1.25, "The greatest response of a good pixel.", ANY),
  },
  run([flat, dark], values) {
    requireOneSize([flat, dark]);
    const fractions: number[] = [];
    const result = flat.map((extension, i) => {
      const [lit, unlit] = [extension.planes(), dark.extensions[i].planes()];
      // A limit that read noise alone can cross would mark good pixels.
      const slack = 4 * Math.sqrt(median(unlit.variance.subarray(0, 10_000)));
      const level = median(sampleOf(dark.extensions[i]).levels);
      const hot = outsideLimits(
        unlit,
        Math.min(values.dark_lo_thresh, level - slack),
        Math.max(values.dark_hi_thresh, level + slack),
      );
      const data = addScaled(hot, outsideLimits(lit, values.flat_lo_thresh, values.flat_hi_thresh), 1);
      const mask = flags(data.length);
      for (let at = 0; at < mask.length; at++) if (data[at] > 0) mask[at] = data[at] = DQ.bad;
      fractions.push(flaggedFraction(mask, DQ.bad));
      return extension.derive({ planes: { ...lit, data, variance: hot.fill(0), mask } });
    });
    const bad = mean(fractions);
    if (bad > 0.9)
      throw new InputError(
        `${flat.path}: ${percent(bad)} of the pixels are outside the limits. Check the frames and makeBPM's thresholds.`,
      );
    const findings =
      bad > 0.1 ? [doubt(`The mask marks ${percent(bad)} of the pixels. Check makeBPM's thresholds.`)] : [];
    return {
      result: result.derive({ origins: [...flat.origins, ...dark.origins] }),
      findings,
      qa: { badFraction: significant(bad, 2) },
    };
  },
});
