import { copyOf } from "../../array/allocate.js";
import { DQ, type Planes } from "../../array/planes.js";
import { minBy } from "../../base/collections.js";
import { rounded } from "../../base/format.js";
import type { Dataset } from "../../dataset/dataset.js";
import { addScaled } from "../../kernels/pixelwise.js";
import { glance, LONGSLIT_DEFAULTS, surveySlit } from "../../science/spectra/longslit.js";
import { subtractSharedResidual } from "../../science/spectra/nod.js";
import { alongX } from "../../science/spectra/orientation.js";
import { varianceFor } from "../../science/spectra/slit.js";
import { stamped } from "../keywords.js";
import { choiceParameter } from "../parameters.js";
import { defineGroupStep, info, type StepContext, warning } from "../step.js";
import { slitOf } from "./slit.js";
import { arcFor, onlyExtension } from "./wavecal.js";

const MAX_PARTNERS = 4;
// An object too faint to be found and masked is clear of its own negative image when it has moved this far.
const MIN_NOD_FWHM = 2.5;

/** For each frame, the nearest in time of those at other places on the slit, or those that the log names. */
function findPartners(frames: readonly Dataset[], context: StepContext): Dataset[][] {
  const brightest = frames.map((frame) =>
    minBy(glance(slitOf(frame, context).slit, LONGSLIT_DEFAULTS).traces, ({ signalToNoise }) => -signalToNoise),
  );
  return frames.map((frame, i) => {
    const named = context.chosenSkies?.(frame);
    if (named) return frames.filter((other) => other !== frame && named.includes(other.path));
    const moved = (j: number): boolean => {
      const [own, theirs] = [brightest[i], brightest[j]];
      const middle = (own?.rows.length ?? 0) >> 1;
      return !!own && !!theirs && Math.abs(own.rows[middle] - theirs.rows[middle]) > MIN_NOD_FWHM * own.fwhm;
    };
    const alike = (j: number): boolean => frames[j].describe("gratingSetting") === frame.describe("gratingSetting");
    const others = [...frames.keys()]
      .filter((j) => moved(j) && alike(j))
      .sort((a, b) => Math.abs(a - i) - Math.abs(b - i));
    return others.slice(0, MAX_PARTNERS).map((j) => frames[j]);
  });
}

/** The frame less its sky, with its objects and cosmic rays flagged, and with the dispersion along x. */
function skyResidualOf(frame: Dataset, context: StepContext): Dataset {
  const { slit, sky, covered } = surveySlit(slitOf(frame, context).slit, LONGSLIT_DEFAULTS);
  const mask = copyOf(slit.mask);
  for (let pixel = 0; pixel < mask.length; pixel++) if (covered[pixel]) mask[pixel] |= DQ.overlap;
  const { width, height } = slit;
  const planes = {
    width,
    height,
    data: addScaled(slit.data, sky.image, -1),
    variance: varianceFor(slit, sky.image),
    mask,
  };
  return context.keep(frame.derive({ extensions: [onlyExtension(frame).derive({ planes })] }));
}

export const subtractNoddedSky = defineGroupStep({
  name: "subtractNoddedSky",
  help: "For exposures nodded along the slit, subtracts the fringes and other sky residuals that the other positions show.",
  parameters: {
    nod: choiceParameter(
      "auto",
      ["auto", "always", "never"],
      "auto subtracts as much as lowers the noise at each wavelength. always subtracts all, as A minus B does.",
    ),
  },
  calibrations: ["arc", "flat"],
  run(frames, { nod }, context) {
    const partners = nod === "never" || frames.length < 2 ? [] : findPartners(frames, context);
    if (partners.flat().length === 0) {
      const unmet =
        nod === "always"
          ? [warning("The exposures are not nodded along the slit, so none could be another's sky.")]
          : [];
      return { result: [...frames], findings: unmet };
    }
    const residuals = new Map(frames.map((frame) => [frame, skyResidualOf(frame, context)]));
    const residualOf = (frame: Dataset): Planes => onlyExtension(residuals.get(frame) as Dataset).planes();
    const strengths = frames.map(() => 0);
    const result = frames.map((frame, i) => {
      if (partners[i].length === 0) return frame;
      const { axis } = arcFor(frame, context).calibration;
      const extension = onlyExtension(frame);
      const own = alongX(extension.planes(), axis);
      const cleaned = subtractSharedResidual(own, residualOf(frame), partners[i].map(residualOf), nod === "always");
      if (!cleaned) return frame;
      strengths[i] = rounded(cleaned.strongest, 2);
      const derived = frame.derive({ extensions: [extension.derive({ planes: alongX(cleaned.planes, axis) })] });
      return context.keep(
        stamped(derived, "NODSKY", partners[i].length, "Exposures whose sky residuals were subtracted"),
      );
    });
    const said = result.some((frame, i) => frame !== frames[i])
      ? "Fringes and other sky residuals were measured at the other nod positions, and subtracted."
      : "The nod positions share no fringes, so subtracting one from another would only have added noise.";
    return { result, findings: [info(said)], qa: { nodStrengths: strengths } };
  },
});
