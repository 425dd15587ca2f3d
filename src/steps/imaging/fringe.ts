import { DQ, type Planes } from "../../array/planes.js";
import { rounded, significant } from "../../base/format.js";
import type { Dataset } from "../../dataset/dataset.js";
import { subtractPlanes } from "../../kernels/arithmetic.js";
import { gaussianSmooth } from "../../kernels/filter.js";
import { addScaled, linear, replaceFlagged } from "../../kernels/pixelwise.js";
import { distance } from "../../numerics/affine.js";
import { fitLinearClipped } from "../../numerics/least-squares.js";
import { clippedSpread, mean, median, samplePixels } from "../../numerics/statistics.js";
import { estimateBackground } from "../../science/background.js";
import { interpolateFlagged } from "../../science/detector/bad-pixels.js";
import { typicalVariance } from "../../science/detector/noise.js";
import { combineBackgrounds } from "../../science/infrared/sky-frame.js";
import { applyMaster, doCal, required } from "../detector/calibrate.js";
import { maskSources } from "../infrared/sky.js";
import { stamped } from "../keywords.js";
import { layerOf, requireOneSize } from "../layers.js";
import { flagParameter, numberParameter } from "../parameters.js";
import { defineGroupStep, defineStep, failure, info } from "../step.js";
import { sampleOf } from "./stack.js";
import { visitsOf } from "./visits.js";

const BLANK = DQ.bad | DQ.noData | DQ.unilluminated;
// Fringes are many pixels wide, so smoothing this much takes out most of the noise and little of them.
const SMOOTHING_PIXELS = 1.5;
const MIN_DITHER_ARCSEC = 3;
const NEIGHBOURS = 6;

/** The smoothed image less its slow variation, which is where fringes stand out from gradients and galaxies. */
function ripples(image: Planes): Float32Array {
  const residual = addScaled(image.data, estimateBackground(image, 256), -1);
  return gaussianSmooth({ ...image, data: replaceFlagged(residual, image.mask, BLANK, 0, residual) }, SMOOTHING_PIXELS)
    .data;
}

export const makeFringeFrame = defineGroupStep({
  name: "makeFringeFrame",
  help: "Combines dithered frames, with their sources masked and their sky level removed, into the fringe pattern that they share.",
  parameters: { dilation: numberParameter(2, "How far to grow the masks.", { min: 0, max: 50, unit: "pixels" }) },
  run(frames, { dilation }, context) {
    requireOneSize(frames);
    const others = (frame: Dataset, all: readonly Dataset[]): Dataset[] =>
      all.filter(({ path }) => path !== frame.path).slice(0, NEIGHBOURS);
    const masked = maskSources(frames, others, dilation, context);
    const skies = masked.map(({ extensions }) => median(extensions.flatMap((extension) => sampleOf(extension).levels)));
    const [strengths, amplitudes, blind] = [[], [], []] as number[][];
    const result = frames[0].map((first, i) => {
      const layers = masked.map(({ extensions }, at) => ({
        ...layerOf(extensions[i]),
        scale: median(skies) / skies[at],
      }));
      const combined = combineBackgrounds(layers, first.shape, true);
      const planes = interpolateFlagged(combined.planes, BLANK);
      const smooth = gaussianSmooth(planes, SMOOTHING_PIXELS);
      const data = linear(smooth.data, 1, { offset: -median(skies) });
      const variance = linear(planes.variance, smooth.noiseGain ** 2);
      const seen = clippedSpread(samplePixels({ ...planes, data })).sigma;
      const noise = smooth.noiseGain * Math.sqrt(typicalVariance(planes));
      amplitudes.push(Math.sqrt(Math.max(0, seen ** 2 - noise ** 2)));
      strengths.push(amplitudes[i] / noise);
      blind.push(combined.blind);
      return first.derive({ planes: { ...planes, data, variance }, tables: new Map() });
    });
    const places = visitsOf(frames).flatMap(({ place }) => place ?? []);
    const spots = places.filter((place, i) =>
      places.slice(0, i).every((other) => distance(place, other) > MIN_DITHER_ARCSEC),
    ).length;
    const poor = spots < 3 || mean(blind) > 0.02;
    const findings = poor ? [failure("The frames are not dithered enough to tell fringes from sources.")] : [];
    result.phu
      .set("NCOMBINE", frames.length, "Frames combined")
      .set("FRINGESN", rounded(mean(strengths), 2), "Fringe amplitude over this frame's noise");
    const qa = {
      frameCount: frames.length,
      fringeElectrons: significant(mean(amplitudes), 3),
      fringeShare: significant(mean(amplitudes) / median(skies), 2),
    };
    return { result: result.derive({ origins: frames.flatMap(({ origins }) => origins) }), findings, qa };
  },
});

function fitFringeScale(frame: Dataset, fringe: Dataset): number | undefined {
  const terms: number[][] = [];
  const values: number[] = [];
  for (const [i, extension] of frame.extensions.entries()) {
    const [image, pattern] = [extension.planes(), fringe.extensions.at(i)?.planes()];
    if (pattern?.data.length !== image.data.length) return undefined;
    const limit = 10_000 / frame.extensions.length;
    const [mine, model] = [image, pattern].map((planes) =>
      samplePixels({ ...image, data: ripples(planes) }, { limit }),
    );
    terms.push(...Array.from(model, (value) => [value, 1]));
    values.push(...mine);
  }
  const slope = fitLinearClipped(terms, values)?.[0];
  return slope === undefined ? undefined : Math.max(0, slope);
}

export const fringeCorrect = defineStep({
  name: "fringeCorrect",
  help: "Subtracts the fringe frame, scaled to fit the frame's own fringes.",
  parameters: { do_cal: doCal, scale: flagParameter(true, "Fit the scale. If false, scale by exposure time.") },
  calibrations: ["fringe"],
  run(frame, { do_cal, scale }, context) {
    const fringe =
      do_cal === "skip" ? undefined : required(context.calibration("fringe", frame), do_cal, "fringe frame", frame);
    if (!fringe) return { result: frame };
    if (do_cal !== "force" && (fringe.phu.number("FRINGESN") ?? Infinity) < 1.5) {
      return {
        result: frame,
        findings: [info(`${fringe.filename} shows no fringes above its own noise, so it was not subtracted.`)],
      };
    }
    const byTime = (frame.describe("exposureTime") ?? NaN) / (fringe.describe("exposureTime") ?? NaN) || 1;
    const factor = (scale ? fitFringeScale(frame, fringe) : undefined) ?? byTime;
    const result = applyMaster(frame, fringe, (own, theirs) =>
      own.derive({ planes: subtractPlanes(own.planes(), theirs.planes(), factor) }),
    );
    return {
      result: stamped(result, "FRINGEIM", fringe.filename, "Fringe frame subtracted"),
      qa: { fringeScale: significant(factor, 3) },
    };
  },
});
