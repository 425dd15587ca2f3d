import { InputError } from "../../base/errors.js";
import { rounded } from "../../base/format.js";
import type { Extension } from "../../dataset/extension.js";
import { withAmplifiers } from "../../dataset/prepared.js";
import { INTERPOLANTS, resampleAffine } from "../../kernels/resample.js";
import {
  type Affine,
  applyAffine,
  composeAffine,
  invertAffine,
  type Point,
  translation,
} from "../../numerics/affine.js";
import { unionOfFields } from "../../science/imaging/stacking.js";
import { shiftWcs } from "../../sky/wcs-cards.js";
import { alignment, sharedVariance, withAlignment, withNoiseCorrelation, withSharedVariance } from "../keywords.js";
import { choiceParameter } from "../parameters.js";
import { defineGroupStep } from "../step.js";

const MAX_PIXELS = 2 ** 29;

function middleOf({ shape: [height, width] }: Extension): Point {
  return { x: (width - 1) / 2, y: (height - 1) / 2 };
}

export const resampleToCommonFrame = defineGroupStep({
  name: "resampleToCommonFrame",
  help: "Resamples aligned frames, conserving flux, onto the first frame's pixel grid, widened to the union of their fields.",
  parameters: {
    interpolant: choiceParameter(
      "lanczos3",
      INTERPOLANTS,
      "lanczos3 keeps stars sharp; linear cannot ring, but blurs and correlates the noise more.",
    ),
  },
  run(frames, { interpolant }, context) {
    const reference = frames[0].extensions;
    const toFirst = (extension: Extension, i: number): Affine =>
      composeAffine(alignment(extension), invertAffine(alignment(reference[i])));
    const fields = reference.map(({ shape }, i) =>
      unionOfFields(
        frames.map(({ extensions }) => toFirst(extensions[i], i)),
        shape,
      ),
    );
    if (fields.some(({ width, height }) => width * height > MAX_PIXELS)) {
      throw new InputError(
        `${frames[0].path}: the frames together cover over ${MAX_PIXELS} pixels. Split them by object in the log.`,
      );
    }
    const result = frames.map((frame) =>
      context.keep(
        frame.map((extension, i) => {
          const { x, y, width, height } = fields[i];
          const toCommon = composeAffine(toFirst(extension, i), translation(-x, -y));
          const { planes, varianceKept } = resampleAffine(
            extension.planes(),
            invertAffine(toCommon),
            width,
            height,
            interpolant,
          );
          // Only the first frame's WCS describes the common grid, and the stack takes its header from that frame.
          let header = withAmplifiers(shiftWcs(extension.header, -x, -y), []).delete("NAMPS", "RAWSEC");
          header = withSharedVariance(
            withNoiseCorrelation(header, 1 / varianceKept),
            varianceKept * sharedVariance(extension),
          );
          header = withAlignment(header, toCommon);
          header
            .set("REFX", -x, "[pixel] x here less x in the first frame")
            .set("REFY", -y, "[pixel] y here less y in the first frame");
          return extension.derive({ planes, header, tables: new Map() });
        }),
      ),
    );
    const middle = middleOf(reference[0]);
    const rawPixels = frames[0].phu.number("SOFTBIN") ?? 1;
    const fromFirst = frames.map(({ extensions }) => invertAffine(toFirst(extensions[0], 0)));
    const offsets = fromFirst
      .map((map) => applyAffine(map, middle))
      .map(({ x, y }) => [x - middle.x, y - middle.y].map((step) => rounded(rawPixels * step, 3)));
    const rotations = fromFirst.map(([, xx, , , yx]) => rounded((180 / Math.PI) * Math.atan2(yx, xx), 3));
    const series = [{ style: "points", x: offsets.map(([x]) => x), y: offsets.map(([, y]) => y) } as const];
    return {
      result,
      qa: { offsets, rotationsDegrees: rotations.some(Boolean) ? rotations : undefined },
      plots:
        frames.length > 1
          ? [{ title: "Offsets from the first frame", xLabel: "x (pixels)", yLabel: "y (pixels)", series }]
          : [],
    };
  },
});
