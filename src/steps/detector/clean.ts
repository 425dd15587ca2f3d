import { copyOf } from "../../array/allocate.js";
import { DQ } from "../../array/planes.js";
import { percent } from "../../base/format.js";
import { cleanCosmicRays } from "../../kernels/cosmics.js";
import { countFlagged } from "../../kernels/pixelwise.js";
import { flagBadLines, interpolateFlagged } from "../../science/detector/bad-pixels.js";
import { COSMIC_RAY_DEFAULTS, safeObjectLimit } from "../../science/detector/cosmic-rays.js";
import { typicalVariance } from "../../science/detector/noise.js";
import { numberParameter } from "../parameters.js";
import { defineStep, doubt } from "../step.js";

export const fixPixels = defineStep({
  name: "fixPixels",
  help: "Flags dark columns that the flat did not show, and interpolates over all bad pixels so that they do not disturb their neighbours later. They stay flagged.",
  parameters: {},
  run(frame) {
    const result = frame.map((extension) => {
      const planes = extension.planes();
      const mask = copyOf(planes.mask);
      // A trap swallows a fixed charge, which a bright flat hides. Nothing on the sky makes a thin dark line.
      const noise = Math.sqrt(typicalVariance(planes));
      flagBadLines(planes, mask, DQ.bad, (_, excess) => (excess < 0 ? 2 * noise : Infinity));
      return extension.derive({
        planes: interpolateFlagged({ ...planes, mask }, DQ.bad | DQ.noData | DQ.unilluminated),
      });
    });
    return { result };
  },
});

export const flagCosmicRays = defineStep({
  name: "flagCosmicRays",
  help: "Flags and repairs cosmic rays by their sharp edges (L.A.Cosmic, van Dokkum 2001).",
  parameters: {
    sigclip: numberParameter(COSMIC_RAY_DEFAULTS.sigmaClip, "How significant a hit's Laplacian must be.", {
      min: 1,
      max: 1000,
      unit: "sigma",
    }),
    objlim: numberParameter(
      COSMIC_RAY_DEFAULTS.objectLimit,
      "How much sharper than a star a hit must be. It is raised further where the stars are undersampled.",
      { min: 0, max: 1000 },
    ),
    growth_sigma: numberParameter(
      COSMIC_RAY_DEFAULTS.growthSigma,
      "How far above the local median a hit's neighbour must be to join it.",
      { min: 0.5, max: 1000, unit: "sigma" },
    ),
    niter: numberParameter(COSMIC_RAY_DEFAULTS.passes, "The most passes to make.", { min: 1, max: 8, integer: true }),
  },
  run(frame, { sigclip, objlim, growth_sigma, niter }) {
    const settings = { sigmaClip: sigclip, growthSigma: growth_sigma, passes: niter };
    let [hits, pixels] = [0, 0];
    const result = frame.map((extension) => {
      const planes = extension.planes();
      const {
        data,
        variance = planes.variance,
        mask,
      } = cleanCosmicRays(planes, planes.variance, { ...settings, objectLimit: safeObjectLimit(planes, objlim) });
      hits += countFlagged(mask, DQ.cosmicRay);
      pixels += mask.length;
      return extension.derive({ planes: { ...planes, data, variance, mask } });
    });
    const findings =
      hits > 0.05 * pixels
        ? [
            doubt(
              `${percent(hits / pixels)} of the pixels look like cosmic rays or hot pixels. Darks would help.`,
              frame.path,
            ),
          ]
        : [];
    return { result, findings, qa: { cosmicRayPixels: hits } };
  },
});
