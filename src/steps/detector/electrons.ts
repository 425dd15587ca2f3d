import { mapSections, type Planes } from "../../array/planes.js";
import { significant } from "../../base/format.js";
import type { Amplifier } from "../../dataset/descriptors.js";
import { withAmplifiers } from "../../dataset/prepared.js";
import { scalePlanes } from "../../kernels/arithmetic.js";
import { mean } from "../../numerics/statistics.js";
import { addNoise, empiricalNoiseRule, type NoiseRule } from "../../science/detector/noise.js";
import { hasTrueZero, isInfraredArray, sharedVariance, withSharedVariance } from "../keywords.js";
import { flagParameter } from "../parameters.js";
import { defineStep } from "../step.js";
import { amplifiersOf } from "./prepare.js";

function inElectrons(counts: Planes, amplifiers: readonly Amplifier[]): Planes {
  const parts = amplifiers.map(({ data, gain = 1 }) => ({ section: data, gain }));
  return mapSections(counts, parts, (piece, { gain }) => scalePlanes(piece, gain));
}

export const ADUToElectrons = defineStep({
  name: "ADUToElectrons",
  help: "Multiplies each amplifier's counts by its gain.",
  parameters: {},
  run(frame) {
    const result = frame.map((extension) => {
      if (extension.unit === "electron") return extension;
      const amplifiers = amplifiersOf(extension);
      const gain = mean(amplifiers.map((amplifier) => amplifier.gain ?? 1));
      const converted = amplifiers.map(({ data, gain: own = 1, readNoiseCounts, pedestal }) => ({
        data,
        gain: 1,
        readNoiseCounts: readNoiseCounts && readNoiseCounts * own,
        pedestal: pedestal && pedestal * own,
      }));
      const header = withSharedVariance(
        withAmplifiers(extension.header, converted),
        sharedVariance(extension) * gain ** 2,
      );
      header.set("BUNIT", "electron").set("GAIN", 1, "The pixels are in electrons");
      header.set("ADUGAIN", significant(gain), "[electron/adu] Gain that was applied");
      const readNoise = mean(converted.map(({ readNoiseCounts }) => readNoiseCounts ?? NaN));
      if (readNoise) header.set("RDNOISE", significant(readNoise), "[electron] Read noise of one frame");
      return extension.derive({ planes: inElectrons(extension.planes(), amplifiers), header });
    });
    return { result };
  },
});

export const addVAR = defineStep({
  name: "addVAR",
  help: "Adds read noise and shot noise to the variance. Where the bias level or read noise is unknown, it starts from the noise that the background shows.",
  parameters: { poisson_noise: flagParameter(true, "Add the shot noise of the signal.") },
  run(frame, { poisson_noise }) {
    const result = frame.map((extension) => {
      const planes = extension.planes();
      const rules = amplifiersOf(extension).map(({ data: section, gain = 1, readNoiseCounts, pedestal }): NoiseRule => {
        const perCount = poisson_noise ? 1 / gain : 0;
        // An infrared frame's scatter is mostly fixed pattern, so an unknown read noise is left for checkNoise to find.
        const base = (readNoiseCounts ?? (isInfraredArray(frame) ? 1 : NaN)) ** 2;
        const zero = hasTrueZero(frame) || !poisson_noise ? 0 : pedestal;
        if (base > 0 && zero !== undefined) return { section, perCount, base: base - perCount * zero, least: base / 2 };
        return empiricalNoiseRule(planes, section, perCount, readNoiseCounts);
      });
      return extension.derive({ planes: mapSections(planes, rules, addNoise) });
    });
    return { result };
  },
});
