import { copyOf } from "../array/allocate.js";
import { DQ } from "../array/planes.js";
import { Section } from "../array/section.js";
import { percent } from "../base/format.js";
import { withAmplifiers } from "../dataset/prepared.js";
import { cleanCosmicRays } from "../kernels/cosmics.js";
import { countFlagged } from "../kernels/pixelwise.js";
import { flagBadLines, interpolateFlagged } from "../science/detector/bad-pixels.js";
import { COSMIC_RAY_DEFAULTS, safeObjectLimit } from "../science/detector/cosmic-rays.js";
import { buildMosaic, planMosaic, sumColourCells } from "../science/detector/mosaic.js";
import { typicalVariance } from "../science/detector/noise.js";
import { binWcs, isWcsKeyword, shiftWcs } from "../sky/wcs-cards.js";
import { sharedVariance, stamped, withSharedVariance } from "./keywords.js";
import { numberParameter } from "./parameters.js";
import { defineStep, doubt, info, warning } from "./step.js";

export const mosaicDetectors = defineStep({
  name: "mosaicDetectors",
  help: "Joins a frame's extensions into one image, as their DETSEC keywords place them.",
  parameters: {},
  run(frame) {
    const { extensions } = frame;
    if (extensions.length === 1) return { result: frame };
    const tiles = planMosaic(
      extensions.map((each) => ({ shape: each.shape, detectorSection: each.describe("detectorSection") })),
    );
    if (!tiles)
      return {
        result: frame,
        findings: [info("No DETSEC keywords place the extensions side by side, so each is stacked on its own.")],
      };
    const planes = buildMosaic(
      extensions.map((each) => each.planes()),
      tiles,
    );
    const upright = tiles.findIndex(({ flipX, flipY }) => !flipX && !flipY);
    const cards =
      upright < 0
        ? extensions[0].header.filter(({ keyword }) => !isWcsKeyword(keyword))
        : shiftWcs(extensions[upright].header, tiles[upright].section.x1, tiles[upright].section.y1);
    const header = withAmplifiers(cards.delete("DETSEC", "RAWSEC"), [
      { data: Section.fromShape([planes.height, planes.width]), gain: 1 },
    ]);
    return { result: frame.derive({ extensions: [extensions[0].derive({ planes, header })] }) };
  },
});

export const sumColourMatrix = defineStep({
  name: "sumColourMatrix",
  help: "For a colour camera, sums each 2 x 2 cell of the filter array, since resampling would mix the colours unevenly.",
  parameters: {},
  run(frame) {
    if (!frame.describe("colourPattern")) return { result: frame };
    const summed = frame.map((extension) => {
      const planes = sumColourCells(extension.planes());
      const header = withAmplifiers(binWcs(extension.header, 2), [
        { data: Section.fromShape([planes.height, planes.width]), gain: 1 },
      ]);
      return extension.derive({ planes, header: withSharedVariance(header, 4 * sharedVariance(extension)) });
    });
    summed.phu.delete("BAYERPAT", "COLORTYP", "XBAYROFF", "YBAYROFF");
    const findings = [
      warning(
        "This is a colour camera: each 2 x 2 cell was summed into one pixel, so the image is in white light at half the size.",
      ),
    ];
    return { result: stamped(summed, "SOFTBIN", 2, "Raw pixels summed along each axis"), findings };
  },
});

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
