import { rounded } from "../../base/format.js";
import type { Amplifier } from "../../dataset/descriptors.js";
import { withAmplifiers } from "../../dataset/prepared.js";
import { mean, median } from "../../numerics/statistics.js";
import { fitOverscan, type OverscanFit, subtractAndTrim, trimmedSections } from "../../science/detector/overscan.js";
import { shiftWcs } from "../../sky/wcs-cards.js";
import { stamped } from "../keywords.js";
import { flagParameter } from "../parameters.js";
import { defineStep } from "../step.js";
import { amplifiersOf } from "./prepare.js";

/** Pickup can make one frame noisier than the biases were, and its own overscan shows that. */
function readNoiseOf({ readNoiseCounts }: Amplifier, fit: OverscanFit | undefined): number | undefined {
  return fit?.noise && fit.noise > 1.08 * (readNoiseCounts ?? 0) ? fit.noise : readNoiseCounts;
}

export const overscanCorrect = defineStep({
  name: "overscanCorrect",
  help: "Subtracts each amplifier's overscan level, smoothed or row by row as the noise warrants, and trims to the data.",
  parameters: { subtract: flagParameter(true, "Subtract the overscan level. If false, only trim.") },
  run(frame, { subtract }) {
    const levels: number[] = [];
    const trimmed = frame.map((extension) => {
      const amplifiers = amplifiersOf(extension);
      const { sections, shape } = trimmedSections(amplifiers);
      if (shape.join() === extension.shape.join()) return extension;
      const raw = extension.planes();
      const fits = amplifiers.map(({ data, overscan }) =>
        overscan && subtract ? fitOverscan(raw, { data, overscan }) : undefined,
      );
      const means = fits.flatMap((fit) => (fit ? [median(fit.levels)] : []));
      levels.push(...means);
      const moved = shiftWcs(
        extension.header,
        sections[0].x1 - amplifiers[0].data.x1,
        sections[0].y1 - amplifiers[0].data.y1,
      );
      const header = withAmplifiers(
        moved,
        amplifiers.map((amplifier, i) => ({
          ...amplifier,
          data: sections[i],
          overscan: undefined,
          readNoiseCounts: readNoiseOf(amplifier, fits[i]),
        })),
      );
      header.set("RAWSEC", amplifiers.map(({ data }) => String(data)).join(" "), "Raw pixels that were kept");
      if (means.length > 0) header.set("OVERSCAN", rounded(mean(means), 3), "[adu] Typical overscan level subtracted");
      return extension.derive({ planes: subtractAndTrim(raw, amplifiers, fits), header });
    });
    if (levels.length === 0) return { result: trimmed };
    const qa = { overscanAdu: levels.length === 1 ? rounded(levels[0], 2) : levels.map((level) => rounded(level, 2)) };
    return { result: stamped(trimmed, "SUBOVER", true, "Overscan subtracted"), qa };
  },
});
