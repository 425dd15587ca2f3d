import { flags, floats } from "../../array/allocate.js";
import { DQ } from "../../array/planes.js";
import { counted, significant } from "../../base/format.js";
import { scalePlanes } from "../../kernels/arithmetic.js";
import { flaggedFraction } from "../../kernels/pixelwise.js";
import { mean, median, samplePixels } from "../../numerics/statistics.js";
import { EARLIER, stamped } from "../keywords.js";
import { flagParameter, numberParameter } from "../parameters.js";
import { defineStep, info } from "../step.js";
import { amplifiersOf } from "./prepare.js";

// Steps that bring masters made by other software to the state of our own.

export const adoptMaster = defineStep({
  name: "adoptMaster",
  help: "Puts a ready-made bias or dark in the state of nightmill's own, and gives it a variance. The engine sets its parameters from the pixels.",
  parameters: {
    factor: numberParameter(1, "What to multiply by to get the raw frames' counts.", { min: 1e-9, max: 1e9 }),
    bias_level: numberParameter(0, "The bias level that the master still holds.", { min: 0, max: 1e9, unit: "adu" }),
    overscan: flagParameter(false, "Whether the raw frames get their overscan subtracted."),
  },
  run(master, { factor, bias_level, overscan }) {
    const count = master.describe("combinedCount") ?? 1;
    const isBias = master.tags.has("BIAS");
    const left = master.phu.has("SUBOVER") ? 0 : bias_level;
    // Trimmed with the level left in: the frames lose theirs with the overscan, so only the pattern is wanted.
    const pedestal = overscan ? left : 0;
    let result = master.map((extension) => {
      const planes = scalePlanes(extension.planes(), factor);
      const amplifiers = amplifiersOf(extension);
      const readNoise = mean(amplifiers.map(({ readNoiseCounts }) => readNoiseCounts ?? 0));
      const perCount = isBias ? 0 : 1 / mean(amplifiers.map(({ gain }) => gain ?? 1));
      const [data, variance] = [floats(planes.data.length), floats(planes.data.length)];
      for (let i = 0; i < data.length; i++) {
        data[i] = planes.data[i] - pedestal;
        variance[i] = (readNoise ** 2 + perCount * Math.max(0, planes.data[i] - left)) / count;
      }
      return extension.derive({ planes: { ...planes, data, variance } });
    });
    if (overscan) result = stamped(result, "SUBOVER", true, "Bias level removed");
    if (!isBias && bias_level === 0) result = stamped(result, "BIASIM", EARLIER, "Bias was removed before nightmill");
    const findings = [
      info(`The variance of ${master.filename} was estimated from the read noise, for ${counted(count, "frame")}.`),
    ];
    if (factor !== 1)
      findings.push(info(`${master.filename} was multiplied by ${factor} to match the frames' counts.`));
    return { result: stamped(result, "NCOMBINE", count, "Frames combined"), findings };
  },
});

export const adoptMask = defineStep({
  name: "adoptMask",
  help: "Turns an image that marks bad pixels into a mask. The rarer of zero and non-zero is taken to mean bad.",
  parameters: {},
  run(image) {
    const fractions: number[] = [];
    const result = image.map((extension) => {
      const planes = extension.planes();
      const marksGood = median(samplePixels(planes)) !== 0;
      const mask = flags(planes.data.length);
      const data = floats(mask.length);
      for (let i = 0; i < mask.length; i++) if ((planes.data[i] === 0) === marksGood) mask[i] = data[i] = DQ.bad;
      fractions.push(flaggedFraction(mask, DQ.bad));
      return extension.derive({ planes: { ...planes, data, mask }, header: extension.header.copy().delete("BUNIT") });
    });
    return { result, qa: { badFraction: significant(mean(fractions), 2) } };
  },
});
