import { DQ } from "../../array/planes.js";
import { InputError } from "../../base/errors.js";
import { percent, rounded, significant } from "../../base/format.js";
import type { Dataset } from "../../dataset/dataset.js";
import { flaggedFraction } from "../../kernels/pixelwise.js";
import { mean, median, samplePixels } from "../../numerics/statistics.js";
import {
  asCalibrationMask,
  divideByPhase,
  flagBiasDefects,
  flagFlatDefects,
  phaseLevels,
  smoothedDark,
} from "../../science/detector/masters.js";
import { noiseRatio, typicalVariance } from "../../science/detector/noise.js";
import { profile } from "../../science/detector/profiles.js";
import { hasTrueZero, stamped, withSharedVariance } from "../keywords.js";
import { flagParameter, numberParameter } from "../parameters.js";
import { defineStep, doubt, type Finding, failure, type Plot, type Qa, warning } from "../step.js";
import { amplifiersOf } from "./prepare.js";

function summarize(master: Dataset): { qa: Qa & { level: number; noise: number; badFraction: number }; plots: Plot[] } {
  const all = master.extensions.map((extension) => extension.planes());
  const series = (["x", "y"] as const).map((axis) => {
    const levels = profile(all[0], axis);
    const step = Math.ceil(levels.length / 400);
    const x = Array.from({ length: Math.floor(levels.length / step) }, (_, i) => i * step + 1);
    // Three lines to a point, so that one bad column does not set the plot's range.
    const y = x.map((at) => significant(median(levels.subarray(Math.max(0, at - 4), at + 3)), 5));
    return { label: axis === "x" ? "columns" : "rows", style: "line", x, y } as const;
  });
  return {
    qa: {
      level: significant(median(all.map((planes) => median(samplePixels(planes)))), 5),
      noise: significant(Math.sqrt(median(all.map(typicalVariance)))),
      badFraction: significant(mean(all.map(({ mask }) => flaggedFraction(mask, DQ.bad))), 2),
    },
    plots: [
      {
        title: "Median of each column and row",
        xLabel: "Pixel",
        yLabel: master.extensions[0].header.text("BUNIT") ?? "Response",
        series,
      },
    ],
  };
}

export const finishBias = defineStep({
  name: "finishBias",
  help: "Flags hot pixels and bad columns in a master bias, and measures it.",
  parameters: {
    hot_sigma: numberParameter(20, "How far from the local level a pixel is bad.", {
      min: 3,
      max: 1e6,
      unit: "read noises",
    }),
  },
  run(bias, { hot_sigma }) {
    const readNoises: number[] = [];
    const result = bias.map((extension) => {
      const planes = extension.planes();
      const stated = mean(amplifiersOf(extension).map(({ readNoiseCounts }) => readNoiseCounts ?? NaN));
      readNoises.push(stated || Math.sqrt(typicalVariance(planes) * (bias.phu.number("NCOMBINE") ?? 1)));
      return extension.derive({ planes: flagBiasDefects(planes, readNoises[readNoises.length - 1], hot_sigma) });
    });
    const { qa, plots } = summarize(result);
    const findings =
      qa.badFraction > 0.1
        ? [doubt(`${percent(qa.badFraction)} of the bias is far from its level. Was it exposed to light?`)]
        : [];
    return {
      result,
      plots,
      findings,
      qa: {
        ...qa,
        readNoiseAdu: significant(mean(readNoises)),
        patternRatio: rounded(noiseRatio(result.extensions[0].planes()), 2),
      },
    };
  },
});

export const finishDark = defineStep({
  name: "finishDark",
  help: "Measures a master dark. If its pixel-to-pixel pattern is lost in its noise, keeps only its smooth level and hot pixels.",
  parameters: { smooth: flagParameter(true, "Allow that smoothing.") },
  run(dark, { smooth }) {
    const frames = dark.phu.number("NCOMBINE") ?? 1;
    let smoothed = false;
    const result = dark.map((extension) => {
      const planes = extension.planes();
      const marked = { ...planes, mask: asCalibrationMask(planes.mask) };
      // A dark that still holds the bias is there to remove the bias's pattern too.
      const model = smooth && dark.phu.has("BIASIM") ? smoothedDark(marked, frames) : undefined;
      smoothed ||= model !== undefined;
      return extension.derive(
        model ? { planes: model, header: withSharedVariance(extension.header, 0) } : { planes: marked },
      );
    });
    const { qa, plots } = summarize(result);
    const exposure = dark.describe("exposureTime");
    const findings =
      frames === 1 && !smoothed
        ? [
            warning(
              "This dark is one frame, so its cosmic rays are subtracted from every frame that it calibrates. Take three or more.",
            ),
          ]
        : [];
    const rate = exposure && hasTrueZero(dark) ? significant(qa.level / exposure, 3) : undefined;
    return {
      result: stamped(result, "DARKSMTH", smoothed, "Smoothed, but for hot pixels"),
      plots,
      findings,
      qa: { ...qa, electronsPerSecond: rate, smoothed },
    };
  },
});

export const normalizeFlat = defineStep({
  name: "normalizeFlat",
  help: "Divides a flat by its median, taken over all extensions of the reference chip, and for a colour camera over each colour.",
  parameters: {},
  run(flat) {
    const all = flat.extensions.map((extension) => extension.planes());
    // A mosaic camera's zero point is that of its reference chip.
    const shifted = flat.describe("mosaicPlacement").map((place) => Boolean(place?.x || place?.y));
    const reference = shifted.includes(false) ? all.filter((_, i) => !shifted[i]) : all;
    const levels = phaseLevels(reference, flat.describe("colourPattern") ? 2 : 1);
    if (!levels.every((level) => level > 0))
      throw new InputError(`${flat.path}: the flat has no light in it. Check these frames' type in the log.`);
    const result = flat.map((extension, i) =>
      extension.derive({
        planes: divideByPhase(all[i], levels),
        header: extension.header.copy().delete("BUNIT", "CALVAR", "GAIN", "RDNOISE"),
      }),
    );
    return { result, qa: { levelBeforeNormalising: significant(mean(levels), 5) } };
  },
});

export const thresholdFlatfield = defineStep({
  name: "thresholdFlatfield",
  help: "Flags the pixels of a normalised flat that get too little light or respond unlike their neighbours, and measures it.",
  parameters: {
    lower: numberParameter(0.1, "The least response that is usable.", { min: 0.001, max: 1 }),
    upper: numberParameter(10, "The greatest response that is usable.", { min: 1, max: 1000 }),
    contrast: numberParameter(
      0.3,
      "How far, as a fraction, a pixel may differ from those round it. A stretch of a column or row may differ by a quarter of this.",
      { min: 0.01, max: 100 },
    ),
  },
  run(flat, { lower, upper, contrast }) {
    const result = flat.map((extension) =>
      extension.derive({ planes: flagFlatDefects(extension.planes(), lower, upper, contrast) }),
    );
    const { qa, plots } = summarize(result);
    const findings: Finding[] = [];
    if (qa.noise > 0.02)
      findings.push(
        (qa.noise > 0.1 ? failure : doubt)(
          `The flat is so faint that each pixel is uncertain by ${percent(qa.noise)}. Take brighter flats, or more.`,
        ),
      );
    if (qa.badFraction > 0.2)
      findings.push(
        failure(
          `${percent(qa.badFraction)} of the flat is saturated or very uneven. Check that these frames are flats.`,
        ),
      );
    return { result, qa, plots, findings };
  },
});
