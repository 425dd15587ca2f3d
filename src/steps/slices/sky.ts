import { copyOf } from "../../array/allocate.js";
import type { Planes } from "../../array/planes.js";
import { minBy, unique } from "../../base/collections.js";
import { InputError } from "../../base/errors.js";
import { percent, rounded, significant } from "../../base/format.js";
import type { Dataset } from "../../dataset/dataset.js";
import { subtractPlanes } from "../../kernels/arithmetic.js";
import { median, sum } from "../../numerics/statistics.js";
import { typicalVariance } from "../../science/detector/noise.js";
import { lessFieldSky, lessPedestal, movedAlong } from "../../science/ifu/slices/sky.js";
import { stamped } from "../keywords.js";
import { flagParameter, numberParameter } from "../parameters.js";
import { defineGroupStep, defineStep, doubt, type Finding, info, warning } from "../step.js";
import { FLEXURE_KEYWORD, layoutOf, opticsOf, SKY_KEYWORD, SLICES_KEYWORD, slicerOf } from "./masters.js";

/** The share of a frame's background variance that a sum of exposures must add, since they have the same sky frames. */
const SHARED_KEYWORD = "SKYSHARE";
const MOST_SKY_DRIFT_PIXELS = 0.5;

const secondsOf = (frame: Dataset): number => frame.describe("exposureTime") ?? NaN;

function withSkyGone(frame: Dataset, planes: Planes, method: string): Dataset {
  const result = frame.derive({ extensions: [frame.extensions[0].derive({ planes })] });
  return stamped(result, SKY_KEYWORD, method, "How the sky was subtracted");
}

export const subtractShuffledSky = defineStep({
  name: "subtractShuffledSky",
  help: "Subtracts a nod-and-shuffle frame's sky, which fell on the same pixels, scaled to the time on the target.",
  parameters: {},
  calibrations: ["flat"],
  run(frame, _, context) {
    const { shuffle } = slicerOf(frame);
    if (!shuffle || frame.extensions.length < 2 || context.chosenSkies?.(frame)) return { result: frame };
    const [own, sky] = frame.extensions.map((extension) => extension.planes());
    const scale = secondsOf(frame) / (shuffle.skySeconds ?? NaN);
    const findings: Finding[] = [];
    if (shuffle.inField)
      findings.push(
        warning(
          "It was nodded within the field, so the target also shows in negative. Keep apertures clear of that.",
          frame.path,
        ),
      );
    else if (!(scale > 0 && scale < Infinity))
      findings.push(
        warning("Its header gives no time on the sky, which was taken to equal that on the target.", frame.path),
      );
    let planes = subtractPlanes(own, sky, scale > 0 && scale < Infinity ? scale : 1);
    // Both strips hold the same scattered light, which cancels only if they are not scaled.
    if (scale > 0 && scale < Infinity && Math.abs(scale - 1) > 0.02) {
      planes = lessPedestal(planes, layoutOf(frame, context));
      findings.push(
        warning(
          "Its times on target and sky differ, so scattered light was taken from the spaxels without sources. A continuum that fills the field went with it.",
          frame.path,
        ),
      );
    }
    return { result: withSkyGone(frame, planes, "nod-and-shuffle"), findings, qa: { skyMethod: "nod-and-shuffle" } };
  },
});

function minutesApart(a: Dataset, b: Dataset): number {
  const middle = (frame: Dataset): number => 1440 * (frame.describe("mjd") ?? NaN) + secondsOf(frame) / 120;
  return Math.abs(middle(a) - middle(b));
}

function driftBetween(sky: Dataset, frame: Dataset): number {
  return (frame.phu.number(FLEXURE_KEYWORD) ?? NaN) - (sky.phu.number(FLEXURE_KEYWORD) ?? NaN) || 0;
}

function lessSkies(frame: Dataset, skies: readonly Dataset[], users: (sky: Dataset) => number): Dataset {
  const scale = secondsOf(frame) / sum(skies.map(secondsOf));
  let planes = frame.extensions[0].planes();
  let shared = 0;
  for (const sky of skies) {
    if (
      !(scale > 0 && scale < Infinity) ||
      sky.phu.text(SLICES_KEYWORD) !== frame.phu.text(SLICES_KEYWORD) ||
      sky.phu.get("SLICEROW") !== frame.phu.get("SLICEROW") ||
      sky.extensions[0].shape.join() !== frame.extensions[0].shape.join()
    )
      throw new InputError(
        `${frame.path}: its sky, ${sky.filename}, has no exposure time or was cut with another flat. Give both the same flat, and their times, in the log.`,
      );
    const theirs = movedAlong(sky.extensions[0].planes(), Math.max(-1, Math.min(1, driftBetween(sky, frame))));
    planes = subtractPlanes(planes, theirs, scale);
    shared += (users(sky) - 1) * scale ** 2 * typicalVariance(theirs);
  }
  const share = significant(shared / typicalVariance(planes), 3);
  return stamped(
    withSkyGone(frame, planes, "offset"),
    SHARED_KEYWORD,
    share,
    "Extra background variance in a sum of exposures",
  );
}

export const subtractOffsetSky = defineGroupStep({
  name: "subtractOffsetSky",
  help: "Subtracts from each exposure, pixel by pixel and moved onto its lines, the sky frames that the log gives it, or else the nearest in time.",
  parameters: {
    offset_sky: flagParameter(true, "Use sky frames."),
    max_minutes: numberParameter(60, "How far off in time a sky frame may be, unless the log names it.", {
      min: 0,
      max: 1e4,
      unit: "minutes",
    }),
  },
  run(frames, values, context) {
    const blanks = frames.filter((frame) => frame.describe("claimedType")?.type === "sky");
    const targets = frames.filter((frame) => !blanks.includes(frame));
    if (targets.length === 0)
      throw new InputError(`${frames[0].path}: it is sky, and no frame of a target comes with it.`);
    const chosen = targets.map((frame): Dataset[] => {
      if (!values.offset_sky || frame.phu.has(SKY_KEYWORD)) return [];
      const named = context.chosenSkies?.(frame);
      const near = blanks.filter((sky) => !sky.phu.has(SKY_KEYWORD) && minutesApart(sky, frame) <= values.max_minutes);
      const nearest = minBy(near, (sky) => minutesApart(sky, frame));
      if (!named) return nearest ? [nearest] : [];
      return named.map((path) => {
        const sky = frames.find((each) => each.path === path && each !== frame && !each.phu.has(SKY_KEYWORD));
        if (sky) return sky;
        throw new InputError(`${frame.path}: ${path} cannot serve as its sky. Name another, or none, in the log.`);
      });
    });
    const findings = targets.flatMap((frame, i) =>
      chosen[i].map((sky) => {
        const drift = Math.abs(driftBetween(sky, frame));
        const said = `Its sky is ${sky.filename}, taken ${rounded(minutesApart(sky, frame), 0)} minutes away`;
        return drift > MOST_SKY_DRIFT_PIXELS
          ? warning(
              `${said}, whose lines lie ${rounded(drift, 2)} pixels from its own and so may leave ripples.`,
              frame.path,
            )
          : info(`${said}. Any change of the sky in that time remains.`, frame.path);
      }),
    );
    const users = (sky: Dataset): number => chosen.filter((skies) => skies.includes(sky)).length;
    const results = targets.map((frame, i) =>
      chosen[i].length > 0 ? context.keep(lessSkies(frame, chosen[i], users)) : frame,
    );
    const skies = unique(chosen.flat()).filter((sky) => blanks.includes(sky));
    const result: Dataset | Dataset[] = results.length === 1 ? results[0] : results;
    return { result, findings, skies: skies.map(({ path }) => path) };
  },
});

export const subtractFieldSky = defineStep({
  name: "subtractFieldSky",
  help: "Where no other sky was subtracted, fits it to the spaxels that hold no source. Skip it for a nebula that fills the field.",
  parameters: {},
  calibrations: ["flat", "arc"],
  run(frame, _, context) {
    if (frame.phu.has(SKY_KEYWORD) || context.chosenSkies?.(frame)?.length === 0) return { result: frame };
    const [extension] = frame.extensions;
    const readVariance = (extension.header.number("RDNOISE") ?? 5) ** 2;
    const { planes, share, level, uneven } = lessFieldSky(
      extension.planes(),
      opticsOf(frame, context).optics,
      readVariance,
    );
    const remedy = "Give it a sky frame in the log, or none.";
    const finding =
      uneven || !(share > 0.15)
        ? doubt(
            `Its target fills the field, so some of the target's light was subtracted as sky. ${remedy}`,
            frame.path,
          )
        : info(
            `Its sky is from the faintest ${percent(share)} of the field. Any light that fills the field went with it.`,
            frame.path,
          );
    const qa = { skyMethod: "field", skyElectrons: significant(level, 4) };
    return { result: withSkyGone(frame, planes, "field"), findings: [finding], qa };
  },
});

export const addSharedSkyNoise = defineStep({
  name: "addSharedSkyNoise",
  help: "Raises the variance of exposures that had the same sky frame, whose noise does not average down when they are combined.",
  parameters: {},
  run(frame) {
    const share = frame.phu.number(SHARED_KEYWORD) ?? 0;
    if (!(share > 0)) return { result: frame };
    const result = frame.map((extension) => {
      const planes = extension.planes();
      const { width, height, mask } = planes;
      const variance = copyOf(planes.variance);
      const rows = Array.from({ length: Math.min(63, height) }, (_, i) =>
        Math.floor((i * height) / Math.min(63, height)),
      );
      const extra = Float64Array.from(
        { length: width },
        (_, z) => share * median(rows.map((y) => (mask[y * width + z] ? NaN : variance[y * width + z]))) || 0,
      );
      for (let at = 0; at < variance.length; at++) variance[at] += extra[at % width];
      return extension.derive({ planes: { ...planes, variance } });
    });
    return { result };
  },
});
