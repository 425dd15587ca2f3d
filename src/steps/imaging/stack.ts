import { DQ, type Planes } from "../../array/planes.js";
import { isDefined, unique } from "../../base/collections.js";
import { percent, rounded, significant } from "../../base/format.js";
import type { Extension } from "../../dataset/extension.js";
import type { Header } from "../../fits/header.js";
import { linear, replaceFlagged } from "../../kernels/pixelwise.js";
import { STACK_REJECTIONS, type StackLayer, type StackSettings, stackLayers } from "../../kernels/stack.js";
import { applyAffine } from "../../numerics/affine.js";
import { mean, median, quantile, sum } from "../../numerics/statistics.js";
import {
  type FrameSample,
  sampleFrame,
  seeingTolerance,
  sharedNoiseVariance,
  skyOffset,
} from "../../science/imaging/stacking.js";
import {
  alignment,
  noiseCorrelation,
  sharedVariance,
  withAlignment,
  withNoiseCorrelation,
  withSharedVariance,
} from "../keywords.js";
import { layerOf, requireOneSize } from "../layers.js";
import { choiceParameter, flagParameter, numberParameter, type ValuesOf } from "../parameters.js";
import { defineGroupStep, doubt, info } from "../step.js";

const parameters = {
  operation: choiceParameter(
    "wtmean",
    ["wtmean", "mean", "median", "lmedian"],
    "wtmean weights each frame by the inverse of its background variance.",
  ),
  reject_method: choiceParameter(
    "varclip",
    STACK_REJECTIONS,
    "varclip takes sigma from the variance planes; sigclip from each pixel's own scatter.",
  ),
  lsigma: numberParameter(4, "How far below the median a value is rejected.", { min: 0.5, max: 1000, unit: "sigma" }),
  hsigma: numberParameter(4, "How far above the median a value is rejected.", { min: 0.5, max: 1000, unit: "sigma" }),
  scale: flagParameter(false, "Scale the frames to a common level first."),
  zero: flagParameter(
    false,
    "Offset the frames to a common level first. Aligned frames are matched to the first one's sky, tilt included.",
  ),
};

export function sampleOf(extension: Extension): FrameSample {
  const { data, variance, mask } = extension.stored;
  const inMemory = data.isLoaded && variance?.isLoaded && mask?.isLoaded;
  return sampleFrame(extension.shape, inMemory ? extension.planes() : (section) => extension.planes(section));
}

/** One factor per frame, for all its extensions, so that their relative response survives. */
function levelScales(samples: FrameSample[][]): number[] {
  const levels = samples.map((extensions) => extensions.flatMap((sample) => sample.levels));
  // Off a short slit there is only noise, whose ratios say nothing.
  const unlit = 0.01 * quantile(levels[0], 0.95);
  const relative = levels.map((own) =>
    median(own.map((level, i) => (Math.abs(levels[0][i]) > unlit ? level / levels[0][i] : NaN))),
  );
  return relative.map((ratio) => (ratio > 0 ? median(relative) / ratio : 1));
}

function addSharedNoise(planes: Planes, extra: number): void {
  const { variance, mask } = planes;
  if (extra > 0) replaceFlagged(linear(variance, 1, { offset: extra, into: variance }), mask, DQ.noData, 0, variance);
}

function stackExtension(
  extensions: Extension[],
  samples: FrameSample[],
  scales: number[],
  values: ValuesOf<typeof parameters>,
): { extension: Extension; rejected: number; weights: number[] } {
  const [height, width] = extensions[0].shape;
  const aligned = extensions[0].header.has("ALIGNX0");
  const scaled = samples.map((sample, i) => ({
    ...sample,
    levels: sample.levels.map((level) => level * scales[i]),
    variance: sample.variance * scales[i] ** 2,
  }));
  const levels = scaled.map((sample) => mean(sample.levels.filter(Number.isFinite)));
  // Weights follow the noise on the scale of a star, which resampling does not change.
  const wide = scaled.map(({ variance }, i) => variance * noiseCorrelation(extensions[i]));
  const weights = wide.map((variance) =>
    values.operation === "wtmean" && wide.every((each) => each > 0) ? wide[0] / variance : 1,
  );
  const layers = extensions.map((extension, i): StackLayer => {
    const offset = aligned
      ? skyOffset(scaled[i], scaled[0])
      : { level: median(levels) - levels[i] || 0, slopeX: 0, slopeY: 0 };
    return { ...layerOf(extension), weight: weights[i], scale: scales[i], offset: values.zero ? offset : undefined };
  });
  const settings: StackSettings = {
    operation: values.operation === "wtmean" ? "mean" : values.operation,
    rejection: layers.length > 1 ? values.reject_method : "none",
    lowSigma: values.lsigma,
    highSigma: values.hsigma,
    noiseFloor: Math.sqrt(median(scaled.map(({ variance }) => variance))) || 0,
    // A core that saturates only in the sharpest frames would otherwise come out too faint, and unflagged.
    // So would a line that saturates in one lamp's arc and is absent from another's.
    keepBits: aligned || extensions[0].describe("claimedType")?.type === "arc" ? DQ.saturated | DQ.nonLinear : 0,
  };
  let tolerance: Float32Array | undefined;
  if (aligned && settings.rejection !== "none") {
    const { planes } = stackLayers(layers, width, height, { ...settings, operation: "lmedian", rejection: "none" });
    tolerance = seeingTolerance(planes, extensions.map(({ header }) => header.number("FWHM")).filter(isDefined));
  }
  const { planes, rejectedFraction } = stackLayers(layers, width, height, { ...settings, tolerance });

  const shared = extensions.map((extension, i) => sharedVariance(extension) * scales[i] ** 2);
  const places = extensions.map((extension) => applyAffine(alignment(extension), { x: width / 2, y: height / 2 }));
  const extra = sharedNoiseVariance(weights, shared, places);
  addSharedNoise(planes, extra);
  const meanOf = (variances: number[]): number =>
    sum(variances.map((variance, i) => weights[i] ** 2 * variance)) / sum(weights) ** 2;
  let header: Header = withSharedVariance(withAlignment(extensions[0].header, undefined), meanOf(shared) + extra);
  if (aligned)
    header = withNoiseCorrelation(
      header,
      rounded(meanOf(wide) / meanOf(scaled.map(({ variance }) => variance)) || 1, 4),
    );
  return {
    extension: extensions[0].derive({ planes, header }),
    rejected: rejectedFraction,
    weights: weights.map((weight) => weight / sum(weights)),
  };
}

export const stackFrames = defineGroupStep({
  name: "stackFrames",
  help: "Combines frames pixel by pixel, without flagged values and outliers. On aligned frames the clipping allows for changes in seeing.",
  parameters,
  run(frames, values) {
    requireOneSize(frames);
    const samples = frames.map(({ extensions }) => extensions.map(sampleOf));
    const scales = values.scale ? levelScales(samples) : frames.map(() => 1);
    const stacks = frames[0].extensions.map((_, i) =>
      stackExtension(
        frames.map(({ extensions }) => extensions[i]),
        samples.map((each) => each[i]),
        scales,
        values,
      ),
    );
    const phu = frames[0].phu.copy().set("NCOMBINE", frames.length, "Frames combined");
    const exposures = frames.map((frame) => frame.describe("exposureTime") ?? NaN);
    const middles = frames.map((frame, i) => (frame.describe("mjd") ?? NaN) + (exposures[i] || 0) / 172_800);
    const weighted = (list: number[]): number => sum(list.map((value, i) => value * stacks[0].weights[i]));
    if (Number.isFinite(sum(exposures)))
      phu.set("TEXPTIME", significant(sum(exposures), 8), "[s] Sum of the frames' exposures");
    if (Number.isFinite(sum(middles)))
      phu.set("MJD-AVG", rounded(weighted(middles), 7), "Weighted middle of the exposures");

    const rejected = mean(stacks.map((stack) => stack.rejected));
    const findings =
      rejected > 0.05
        ? [
            doubt(
              `${percent(rejected)} of the values were rejected as outliers, so the frames differ by more than their noise.`,
            ),
          ]
        : [];
    if (frames.length === 1 && !frames[0].phu.has("NCOMBINE"))
      findings.push(info("There is only one frame, so nothing could be rejected by comparison."));
    const origins = unique(frames.flatMap((frame) => frame.origins));
    const correlation = stacks[0].extension.header.number("NOISECOR");
    return {
      result: frames[0].derive({
        phu: frames.length === 1 && frames[0].phu.has("NCOMBINE") ? frames[0].phu.copy() : phu,
        origins,
        extensions: stacks.map((stack) => stack.extension),
      }),
      findings,
      qa: {
        frameCount: frames.length,
        rejectedFraction: significant(rejected, 2),
        weights: stacks[0].weights.map((weight) => significant(weight, 3)),
        noiseCorrelation: correlation,
      },
    };
  },
});
