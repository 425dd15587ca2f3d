import { NdArray } from "../../array/ndarray.js";
import { Table } from "../../array/table.js";
import { minBy } from "../../base/collections.js";
import { counted, percent, significant } from "../../base/format.js";
import type { Dataset } from "../../dataset/dataset.js";
import type { Extension } from "../../dataset/extension.js";
import { Plane } from "../../dataset/plane.js";
import { subtractPlanes } from "../../kernels/arithmetic.js";
import { mean, median } from "../../numerics/statistics.js";
import { typicalVariance } from "../../science/detector/noise.js";
import { chooseSkies, offTarget, type SkyRules } from "../../science/infrared/dither.js";
import { combineBackgrounds } from "../../science/infrared/sky-frame.js";
import { findSourceMask } from "../../science/infrared/source-mask.js";
import { sampleOf } from "../imaging/stack.js";
import { visitsOf } from "../imaging/visits.js";
import { stamped, withSharedVariance } from "../keywords.js";
import { layerOf, requireOneSize } from "../layers.js";
import { autoFlagParameter, flagParameter, numberParameter } from "../parameters.js";
import { defineGroupStep, doubt, type Finding, failure, info, type StepContext } from "../step.js";

const SKY_TABLE = "SKYTABLE";
const isObject = ({ phu }: Dataset): boolean => phu.get("OBJFRAME") !== false;
const isSky = ({ phu }: Dataset): boolean => phu.get("SKYFRAME") !== false;

export const separateSky = defineGroupStep({
  name: "separateSky",
  help: "Tells on-target frames from those offset to blank sky. With none offset, the dithered frames are each other's sky.",
  parameters: {
    frac_FOV: numberParameter(0.9, "An offset of more than this share of the field leaves the target.", {
      min: 0.05,
      max: 10,
    }),
  },
  run(frames, { frac_FOV }) {
    const visits = visitsOf(frames);
    const declared = frames.map((frame) => frame.describe("claimedType")?.type === "sky");
    const scale = frames[0].describe("pixelScaleArcsec");
    // Offsets are from the target; positions are from the first frame, which is then taken to be on it.
    const target = minBy(
      visits.filter((_, i) => !declared[i]),
      ({ place }) => (place ? Math.hypot(place.x, place.y) : 0),
    )?.place;
    const jumped =
      target && scale ? offTarget(visits, target, frac_FOV * scale * Math.min(...frames[0].extensions[0].shape)) : [];
    const away = declared.map((isDeclared, i) => isDeclared || jumped[i] === true);
    const anyAway = away.includes(true);
    const result = frames.map((frame, i) =>
      stamped(stamped(frame, "OBJFRAME", !away[i], "On the target"), "SKYFRAME", away[i] || !anyAway, "Serves as sky"),
    );
    return {
      result,
      skies: frames.filter((_, i) => away[i]).map(({ path }) => path),
      qa: { offsetSkyFrames: away.filter(Boolean).length },
    };
  },
});

export const associateSky = defineGroupStep({
  name: "associateSky",
  help: "Chooses each frame's sky frames: the nearest in time that were taken somewhere else. The log's sky column overrules it.",
  parameters: {
    time: numberParameter(600, "How far off in time a sky frame may be.", { min: 0, max: 1e7, unit: "s" }),
    distance: numberParameter(3, "How far the telescope must have moved.", { min: 0, max: 1e5, unit: "arcsec" }),
    min_skies: numberParameter(3, "Reach beyond the time limit to get this many.", {
      min: 0,
      max: 1000,
      integer: true,
    }),
    max_skies: numberParameter(10, "Take no more than this many.", { min: 1, max: 1000, integer: true }),
  },
  run(frames, values, context) {
    const visits = visitsOf(frames);
    const skies = visits.filter(({ frame }) => isSky(frame));
    const rules: SkyRules = {
      seconds: values.time,
      arcsec: values.distance,
      fewest: values.min_skies,
      most: values.max_skies,
    };
    const findings: Finding[] = [];
    const result = visits.map((visit) => {
      // A pattern of small dithers is still better than no sky at all, since sources are masked.
      const chosen = [rules, { ...rules, arcsec: rules.arcsec / 4 }].map((each) => chooseSkies(visit, skies, each));
      const used = chosen.find((list) => list.length >= rules.fewest) ?? chosen[1];
      const stale =
        used.length > 0 && used.every(({ seconds }) => Math.abs(seconds - visit.seconds) > 3 * rules.seconds);
      if (stale && isObject(visit.frame))
        findings.push(doubt("Its nearest sky frame was taken long before or after it.", visit.frame.path));
      const frame = visit.frame.derive();
      frame.tables.set(
        SKY_TABLE,
        new Table([
          { name: "SKYNAME", values: [...(context.chosenSkies?.(visit.frame) ?? used.map((sky) => sky.frame.path))] },
        ]),
      );
      return frame;
    });
    return { result, findings };
  },
});

function skiesOf(frame: Dataset, all: readonly Dataset[]): Dataset[] {
  const names = (frame.tables.get(SKY_TABLE)?.column("SKYNAME").values ?? []) as string[];
  return all.filter(({ path }) => names.includes(path));
}

const levels = new WeakMap<Plane, number[]>();

/** The frame's level at a grid of places, without its masked sources. */
function levelsOf(extension: Extension): number[] {
  const key = extension.stored.mask ?? extension.stored.data;
  if (!levels.has(key)) levels.set(key, sampleOf(extension).levels);
  return levels.get(key) ?? [];
}

/** The skies' common pattern, at the level of `like`, or at their own mean level. */
function skyFor(
  skies: readonly Extension[],
  like: Extension | undefined,
  masked: boolean,
): ReturnType<typeof combineBackgrounds> {
  const reference = levelsOf(like ?? skies[0]);
  const ratios = skies.map((sky) => median(levelsOf(sky).map((level, i) => level / reference[i])) || 1);
  const level = like ? 1 : mean(ratios);
  return combineBackgrounds(
    skies.map((sky, i) => ({ ...layerOf(sky), scale: level / ratios[i] })),
    skies[0].shape,
    masked,
  );
}

/** The first pass: the frame with its sources flagged, found after a rough sky subtraction. */
function withSourcesMasked(frame: Dataset, skies: readonly Dataset[], dilation: number, masked: boolean): Dataset {
  return frame.map((extension, i) => {
    const own = extension.planes();
    const flat =
      skies.length > 0
        ? subtractPlanes(
            own,
            skyFor(
              skies.map((sky) => sky.extensions[i]),
              extension,
              masked,
            ).planes,
          )
        : own;
    const mask = findSourceMask({ ...flat, mask: own.mask }, dilation);
    return extension.derive({ stored: { ...extension.stored, mask: new Plane(new NdArray(mask, extension.shape)) } });
  });
}

/** Every frame with its sources flagged. `skiesFor` gives the frames whose common pattern is taken out first. */
export function maskSources(
  frames: readonly Dataset[],
  skiesFor: (frame: Dataset, all: readonly Dataset[]) => Dataset[],
  dilation: number,
  context: StepContext,
): Dataset[] {
  const rough = frames.map((frame) => context.keep(withSourcesMasked(frame, skiesFor(frame, frames), dilation, false)));
  // The rough sky held the sources' own wings, and so hid them. With those masked, the wings show.
  return frames.map((frame) => context.keep(withSourcesMasked(frame, skiesFor(frame, rough), dilation, true)));
}

export const skyCorrect = defineGroupStep({
  name: "skyCorrect",
  help: "Subtracts from each on-target frame the mean of its sky frames, whose sources are first found and masked.",
  parameters: {
    scale_sky: autoFlagParameter(
      "Scale the sky to each frame's own level. auto does so unless the skies are offset, since the target may then fill the field.",
    ),
    mask_objects: flagParameter(
      true,
      "Mask the sources in the sky frames. If false, a median is all that rejects them.",
    ),
    dilation: numberParameter(2, "How far to grow the masks.", { min: 0, max: 50, unit: "pixels" }),
  },
  run(frames, { scale_sky, mask_objects, dilation }, context) {
    requireOneSize(frames);
    const objects = frames.filter(isObject);
    const scaled = scale_sky === "auto" ? objects.every(isSky) : scale_sky;
    const wanted = frames.filter((frame) => objects.some((object) => skiesOf(object, [frame]).length > 0));
    const masked = mask_objects ? maskSources(wanted, skiesOf, dilation, context) : wanted;
    const findings: Finding[] = [];
    const [skyCounts, blind] = [[], []] as number[][];
    const result = objects.map((frame) => {
      const skies = skiesOf(frame, masked);
      skyCounts.push(skies.length);
      const stripped = frame.derive({ tables: new Map() });
      stripped.phu.delete("OBJFRAME", "SKYFRAME");
      if (skies.length === 0) {
        findings.push(
          doubt("No sky was subtracted from it, since no other frame was taken at another position.", frame.path),
        );
        return stripped;
      }
      const like = masked.find(({ path }) => path === frame.path) ?? frame;
      const subtracted = stripped.map((extension, i) => {
        const sky = skyFor(
          skies.map((each) => each.extensions[i]),
          scaled ? like.extensions[i] : undefined,
          mask_objects,
        );
        blind.push(sky.blind);
        // The masters' noise is in the sky too, and cancels.
        const common = extension.header.number("CALVAR") ?? 0;
        const planes = subtractPlanes(extension.planes(), sky.planes, 1, (common * (1 + 1 / skies.length)) / 2);
        return extension.derive({
          planes,
          header: withSharedVariance(extension.header, typicalVariance(sky.planes) - common / skies.length),
        });
      });
      return context.keep(stamped(subtracted, "SKYCORR", skies.length, "Sky frames combined and subtracted"));
    });
    const worst = Math.max(0, ...blind);
    if (worst > 0.02)
      findings.push(
        (worst > 0.2 ? failure : doubt)(
          `${percent(worst)} of the field had a source in every sky frame, so the dithers are too small for this target. Fluxes there are too low.`,
        ),
      );
    if (!scaled)
      findings.push(
        info(
          `The sky from ${counted(wanted.length, "frame")} was subtracted unscaled, so a constant level may remain.`,
        ),
      );
    return { result, findings, qa: { skyFrames: median(skyCounts), skyBlindFraction: significant(worst, 2) } };
  },
});
