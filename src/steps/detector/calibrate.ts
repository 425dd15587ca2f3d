import { DQ } from "../../array/planes.js";
import { InputError } from "../../base/errors.js";
import { percent, rounded, significant } from "../../base/format.js";
import type { Dataset } from "../../dataset/dataset.js";
import type { Extension } from "../../dataset/extension.js";
import { dividePlanes, subtractPlanes } from "../../kernels/arithmetic.js";
import { addScaled, flaggedFraction, joinFlags, linear } from "../../kernels/pixelwise.js";
import { mean, median, samplePixels } from "../../numerics/statistics.js";
import { noiseRatio, typicalVariance } from "../../science/detector/noise.js";
import { shareOfPattern, speckle } from "../../science/detector/pixel-pattern.js";
import { unevenness } from "../../science/imaging/stacking.js";
import { sampleOf } from "../imaging/stack.js";
import { EARLIER, hasTrueZero, isInfraredArray, sharedVariance, stamped, withSharedVariance } from "../keywords.js";
import { choiceParameter, flagParameter, numberParameter } from "../parameters.js";
import { defineStep, doubt, type Finding, info, warning } from "../step.js";

export const doCal = choiceParameter(
  "procmode",
  ["procmode", "force", "skip"],
  "procmode goes on without a master if there is none, force fails, and skip uses none.",
);

export function required(master: Dataset | undefined, mode: string, kind: string, frame: Dataset): Dataset | undefined {
  if (mode === "force" && !master) {
    throw new InputError(
      `${frame.path}: no ${kind} matches it, and do_cal is force. Add ${kind} frames, or name a master in the log.`,
    );
  }
  return master;
}

/** Applies a master to a frame, extension by extension. */
export function applyMaster(
  frame: Dataset,
  master: Dataset,
  apply: (own: Extension, theirs: Extension) => Extension,
): Dataset {
  const sizes = ({ extensions }: Dataset): string => extensions.map(({ shape }) => `${shape[1]}x${shape[0]}`).join("+");
  if (sizes(frame) !== sizes(master)) {
    throw new InputError(
      `${frame.path}: it is ${sizes(frame)} pixels after trimming, but ${master.filename} is ${sizes(master)}. Name another master, or none, in the log.`,
    );
  }
  return frame.map((extension, i) => apply(extension, master.extensions[i]));
}

export const applyBPM = defineStep({
  name: "applyBPM",
  help: "Flags the pixels that a bad-pixel mask among the night's files marks.",
  parameters: {},
  calibrations: ["bpm"],
  run(frame, _, context) {
    const bpm = context.calibration("bpm", frame);
    if (!bpm) return { result: frame };
    const result = applyMaster(frame, bpm, (own, theirs) => {
      const planes = own.planes();
      const mask = joinFlags(planes.mask, theirs.planes().mask);
      return own.derive({ planes: { ...planes, mask } });
    });
    return { result: stamped(result, "BPMIM", bpm.filename, "Bad-pixel mask applied") };
  },
});

function withoutPedestal(frame: Dataset): Dataset {
  const offset = frame.phu.has("SUBOVER") ? undefined : frame.phu.number("PEDESTAL");
  const lowered = frame.map((extension) => {
    const planes = extension.planes();
    return offset ? extension.derive({ planes: { ...planes, data: linear(planes.data, 1, { offset }) } }) : extension;
  });
  return lowered.derive({ phu: frame.phu.copy().delete("PEDESTAL") });
}

export const biasCorrect = defineStep({
  name: "biasCorrect",
  help: "Subtracts the master bias.",
  parameters: { do_cal: doCal },
  calibrations: ["bias"],
  run(frame, { do_cal }, context) {
    if (frame.phu.text("BIASIM") === EARLIER) {
      const findings = [info("The headers say that the bias was already removed, so none was subtracted.")];
      return { result: withoutPedestal(frame), findings };
    }
    const bias = do_cal === "skip" ? undefined : required(context.calibration("bias", frame), do_cal, "bias", frame);
    if (!bias) return { result: frame };
    if (bias.phu.has("SUBOVER") !== frame.phu.has("SUBOVER")) {
      throw new InputError(
        `${frame.path}: only one of it and ${bias.filename} had its overscan subtracted. Name another bias, or none, in the log.`,
      );
    }
    const result = applyMaster(frame, bias, (own, theirs) => {
      const master = theirs.planes();
      return own.derive({
        planes: subtractPlanes(own.planes(), master),
        header: withSharedVariance(own.header, typicalVariance(master)),
      });
    });
    return { result: stamped(result, "BIASIM", bias.filename, "Master bias subtracted") };
  },
});

/** What to multiply a dark by, and what the user should know of that. */
function darkScale(frame: Dataset, dark: Dataset): { scale: number; findings: Finding[] } {
  const [own, theirs] = [frame, dark].map((dataset) => dataset.describe("exposureTime"));
  if (own === undefined || !theirs) {
    return {
      scale: 1,
      findings: [
        doubt(`An exposure time is unknown, so ${dark.filename} was subtracted unscaled. Give the times in the log.`),
      ],
    };
  }
  const ratio = own / theirs;
  const times = `${significant(theirs)} s`;
  if (isInfraredArray(frame)) {
    return {
      scale: 1,
      findings:
        Math.abs(ratio - 1) < 0.01
          ? []
          : [
              doubt(
                `The dark lasts ${times} and the frames ${significant(own)} s, and an infrared dark cannot be scaled.`,
              ),
            ],
    };
  }
  if (hasTrueZero(dark)) {
    const stretched =
      ratio > 5
        ? [warning(`The only dark is much shorter (${times}) than the frames, so its errors were multiplied too.`)]
        : [];
    return { scale: ratio, findings: stretched };
  }
  const unlike = `With no bias, the ${times} dark cannot be scaled to the frames' exposure, and was subtracted as it is. Add biases, or darks of that length.`;
  return {
    scale: 1,
    findings: Math.abs(ratio - 1) < 0.05 ? [] : [frame.tags.has("FLAT") ? warning(unlike) : doubt(unlike)],
  };
}

/** An image's background is checked later, by `checkNoise`. A spectrum's has no such step. */
function judgeWithoutDark(frame: Dataset): Finding {
  const checked = frame.describe("technique") === "spectroscopy" && hasTrueZero(frame) && !isInfraredArray(frame);
  const ratio = checked ? speckle(frame.extensions[frame.extensions.length >> 1].planes()) : NaN;
  return ratio > 2
    ? doubt(
        `No dark was subtracted, and its pixels scatter ${significant(ratio, 2)} times more than their noise, as dark current makes them. Add darks.`,
      )
    : info("No dark was subtracted.");
}

export const darkCorrect = defineStep({
  name: "darkCorrect",
  help: "Subtracts the master dark, scaled to the frame's exposure time if its bias was removed.",
  parameters: {
    do_cal: doCal,
    shot_noise: flagParameter(
      false,
      "Add the dark current's shot noise, if addVAR left shot noise out. The recipe sets this.",
    ),
  },
  calibrations: ["dark"],
  run(frame, { do_cal, shot_noise }, context) {
    if (frame.phu.text("DARKIM") === EARLIER)
      return { result: frame, findings: [info("The headers say that a dark was already subtracted, so none was.")] };
    const dark = do_cal === "skip" ? undefined : required(context.calibration("dark", frame), do_cal, "dark", frame);
    const findings: Finding[] = [];
    const usable = dark && (isInfraredArray(frame) || hasTrueZero(dark) === hasTrueZero(frame)) ? dark : undefined;
    if (dark && !usable)
      findings.push(doubt(`${dark.filename} was not subtracted: only one of it and the frames had its bias removed.`));
    else if (!dark && !frame.tags.has("FLAT")) findings.push(judgeWithoutDark(frame));
    if (!frame.phu.has("BIASIM") && !usable && !isInfraredArray(frame)) {
      findings.push(
        frame.phu.has("SUBOVER")
          ? warning("No bias was subtracted. The overscan gave the level, but any pattern in the bias remains.")
          : doubt(
              "No bias, dark or overscan was subtracted, so the bias level remains and distorts the flat-fielding. Add bias frames.",
            ),
      );
    }
    if (!usable) return { result: frame, findings };
    const { scale, findings: scaling } = darkScale(frame, usable);
    // A bias that was taken from both cancels, and its noise with it.
    const sameBias = frame.phu.has("BIASIM") && frame.phu.text("BIASIM") === usable.phu.text("BIASIM");
    const result = applyMaster(frame, usable, (own, theirs) => {
      const master = theirs.planes();
      const covariance = sameBias ? sharedVariance(theirs) : 0;
      const shared = sharedVariance(own) + scale ** 2 * typicalVariance(master) - 2 * scale * covariance;
      const planes = subtractPlanes(own.planes(), master, scale, covariance);
      if (shot_noise && hasTrueZero(usable))
        addScaled(planes.variance, linear(master.data, scale, { least: 0 }), 1, { into: planes.variance });
      return own.derive({
        planes,
        header: withSharedVariance(own.header, shared),
      });
    });
    return {
      result: stamped(result, "DARKIM", usable.filename, "Master dark subtracted"),
      findings: [...findings, ...scaling],
    };
  },
});

/** Headers do not show a flat that was taken with the camera turned or through another filter, or one applied twice. */
function judgeFlattening(frame: Dataset, flattened: Dataset, flat: Dataset): Finding[] {
  // An infrared background does not all come through the optics, and a spectrum has no even sky.
  if (isInfraredArray(frame) || frame.describe("technique") === "spectroscopy") return [];
  const middle = frame.extensions.length >> 1;
  const pattern =
    hasTrueZero(frame) && shareOfPattern(frame.extensions[middle].planes(), flat.extensions[middle].planes());
  if (pattern && pattern.share + 4 * pattern.error < 0.5)
    return [
      doubt(
        `The fine pattern of ${flat.filename} does not show in the sky. Check that flats and frames were saved the same way up and with the same window, that the bias and dark suit the frames, and that they were not flat-fielded before.`,
      ),
    ];
  const [before, after] = [frame, flattened].map(({ extensions }) =>
    unevenness(sampleOf(extensions[extensions.length >> 1])),
  );
  if (!(after > 0.015 && after > 2 * before)) return [];
  return [
    doubt(
      `${flat.filename} made the sky less even. Check that it is of this filter and set-up, that the bias suits the frames, and that they were not flat-fielded before.`,
    ),
  ];
}

export const flatCorrect = defineStep({
  name: "flatCorrect",
  help: "Divides by the master flat.",
  parameters: { do_cal: doCal },
  calibrations: ["flat"],
  run(frame, { do_cal }, context) {
    const flat = do_cal === "skip" ? undefined : required(context.calibration("flat", frame), do_cal, "flat", frame);
    if (!flat) {
      return {
        result: frame,
        findings: [
          frame.describe("technique") === "spectroscopy"
            ? warning(
                "No flat was applied, so the pixels' uneven response and any fringes remain. Add flats taken with this disperser.",
              )
            : doubt(
                "No flat was applied, so fluxes vary across the field with the detector's response. Add flats taken in this filter.",
              ),
        ],
      };
    }
    const result = applyMaster(frame, flat, (own, theirs) => {
      const master = theirs.planes();
      const planes = dividePlanes(own.planes(), master);
      const sky = median(samplePixels(planes, { limit: 10_000 }));
      return own.derive({
        planes,
        header: withSharedVariance(own.header, sharedVariance(own) + sky ** 2 * typicalVariance(master)),
      });
    });
    return {
      result: stamped(result, "FLATIM", flat.filename, "Master flat divided out"),
      findings: judgeFlattening(frame, result, flat),
    };
  },
});

export const checkNoise = defineStep({
  name: "checkNoise",
  help: "Compares the background's scatter with the variance plane, and raises the variance if the scatter is larger.",
  parameters: {
    tolerance: numberParameter(0.05, "The excess scatter, as a fraction, that is let pass.", { min: 0, max: 100 }),
  },
  run(frame, { tolerance }) {
    const [ratios, skies, flagged] = [[], [], []] as number[][];
    const result = frame.map((extension) => {
      const planes = extension.planes();
      const ratio = noiseRatio(planes);
      ratios.push(ratio);
      skies.push(median(samplePixels(planes)));
      flagged.push(flaggedFraction(planes.mask, DQ.bad));
      if (!(ratio > 1 + tolerance)) return extension;
      const variance = linear(planes.variance, 1, { offset: (ratio ** 2 - 1) * typicalVariance(planes) });
      return extension.derive({ planes: { ...planes, variance } });
    });
    const [ratio, sky] = [mean(ratios), mean(skies)];
    const findings: Finding[] = [];
    if (ratio > 1.25)
      findings.push(
        doubt(
          "The background is over 25% noisier than the gain and read noise predict. The variance was raised to match, but bright sources' errors may be too small.",
        ),
      );
    if (ratio < 0.8)
      findings.push(
        doubt(
          "The background is over 20% quieter than the gain and read noise predict, so the errors are too large. Were the frames processed or smoothed before?",
        ),
      );
    if (!frame.phu.has("SKYCORR") && sky < -Math.sqrt(typicalVariance(result.extensions[0].planes()))) {
      findings.push(
        doubt(
          "The sky is negative after calibration, so the bias level drifted or the bias or dark does not suit the frames.",
        ),
      );
    }
    if (mean(flagged) > 0.2) findings.push(doubt(`The masters flag ${percent(mean(flagged))} of the pixels as bad.`));
    return { result, findings, qa: { skyElectrons: significant(sky, 5), noiseRatio: rounded(ratio, 3) } };
  },
});
