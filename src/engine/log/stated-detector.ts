import { Section } from "../../array/section.js";
import { groupBy } from "../../base/collections.js";
import { significant } from "../../base/format.js";
import type { Amplifier } from "../../dataset/descriptors.js";
import { trimmedSections } from "../../science/detector/overscan.js";
import type { Settings } from "../../steps/settings.js";
import { doubt } from "../../steps/step.js";
import { type Frame, READOUT, setupKey } from "../frame.js";
import { settingsFor } from "../tasks/task-settings.js";
import { characterizeDetectors, type Detector } from "./detector.js";
import { openFrame, sizeOf } from "./inspect.js";
import { biasLevelOf } from "./look.js";
import type { Memo } from "./memo.js";

function asStated(frames: readonly Frame[]): Detector {
  const [{ file, instrument, setup }] = frames;
  const { extensions } = openFrame(file, instrument);
  const amplifiers = extensions.map((extension) =>
    (extension.describe("amplifiers") ?? [{ data: Section.fromShape(extension.shape) }]).map((amplifier): Amplifier => {
      const gain = amplifier.gain ?? extension.describe("gain");
      return {
        ...amplifier,
        gain,
        readNoiseCounts:
          amplifier.readNoiseCounts ?? ((extension.describe("readNoiseElectrons") ?? NaN) / (gain ?? NaN) || undefined),
      };
    }),
  );
  const listed = (read: (amplifier: Amplifier) => number | undefined): string =>
    amplifiers
      .flat()
      .map((each) => significant(read(each) ?? NaN, 3) || "unknown")
      .join(", ");
  const unknown = amplifiers.flat().some(({ gain }) => !gain);
  return {
    name: [setup.instrument ?? instrument.name, setup.size, setup.binning, setup.readout].filter(Boolean).join(", "),
    frames,
    amplifiers,
    saturation: extensions.map((extension) => extension.describe("saturationLevel")),
    trimmedSize: sizeOf(amplifiers.map((list) => trimmedSections(list).shape)),
    biasLevel: biasLevelOf(frames),
    notes: [
      `As the instrument states: gain ${listed(({ gain }) => gain)} e/adu; read noise ${listed(({ readNoiseCounts }) => readNoiseCounts)} adu.`,
    ],
    findings: unknown
      ? [doubt("The instrument states no gain, so 1 was assumed. Use --set measure_detector=true to measure it.")]
      : [],
  };
}

/** Every readout of the night: measured from its frames, or as stated where the instrument's own tables are believed. */
export function findDetectors(frames: readonly Frame[], memo: Memo, settings: Settings): Detector[] {
  const believed = groupBy(frames, ({ instrument }) => instrument)
    .filter(([first]) => settingsFor(first.instrument, settings).prepare?.measure_detector === false)
    .flat();
  const raw = believed.filter(
    ({ pixels, readyMade, type }) => pixels && !readyMade && type !== "bpm" && type !== "other",
  );
  const measured = characterizeDetectors(
    frames.filter((frame) => !believed.includes(frame)),
    memo,
  );
  return [...measured, ...groupBy(raw, (frame) => setupKey(frame, READOUT)).map(asStated)];
}
