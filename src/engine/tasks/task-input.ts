import { InputError } from "../../base/errors.js";
import { fileStamp, hashFile } from "../../base/files.js";
import { significant } from "../../base/format.js";
import type { Dataset } from "../../dataset/dataset.js";
import { type Amplifier, type Descriptors, ILLUMINATIONS } from "../../dataset/descriptors.js";
import { trimmedSections } from "../../science/detector/overscan.js";
import type { Settings } from "../../steps/settings.js";
import { type Frame, isLight, isSpectroscopy } from "../frame.js";
import type { Detector } from "../log/detector.js";
import { openCounts } from "../log/wrapped-counts.js";

/** Everything that the engine tells a recipe of a frame, beyond its file. It is all part of the product's key. */
export interface FrameInput {
  readonly overrides: Partial<Descriptors>;
  readonly extensions: Partial<Descriptors>[];
}

// PixInsight and Siril scale 16-bit counts to the range 0 to 1.
const FULL_SCALE = 65_535;

/** DRAGONS leaves its darks in electrons, and they must not get the gain a second time. */
function inElectrons({ gain = 1, readNoiseCounts }: Amplifier): Partial<Amplifier> {
  return { gain: 1, readNoiseCounts: readNoiseCounts && readNoiseCounts * gain };
}

export function inputOf(frame: Frame, detector: Detector | undefined): FrameInput {
  const { type, readyMade } = frame;
  const overrides: Partial<Descriptors> = {
    claimedType: { type, reason: "the log", firm: true },
    technique: isSpectroscopy(frame) ? "spectroscopy" : "imaging",
    object: isLight(frame) ? frame.object : undefined,
    exposureTime: frame.exposure,
    filterName: frame.setup.filter,
    mjd: frame.mjd,
    ...(frame.logPosition && { position: frame.logPosition }),
    ...(frame.setup.light && { illumination: ILLUMINATIONS.find((light) => light === frame.setup.light) }),
  };
  if (!detector || readyMade === "own") return { overrides, extensions: [] };
  const trimmed = frame.setup.size !== detector.frames[0].setup.size;
  const extensions = detector.amplifiers.map((amplifiers, i): Partial<Descriptors> => {
    const { sections } = trimmedSections(amplifiers);
    return {
      // A bias stays in counts, so a change to the flats, and so to the measured gain, does not redo it.
      amplifiers: amplifiers.map((amplifier, index) => ({
        ...amplifier,
        ...(trimmed ? { data: sections[index], overscan: undefined } : {}),
        ...(readyMade && frame.inElectrons ? inElectrons(amplifier) : {}),
        ...(type === "bias" || type === "bpm" ? { gain: undefined } : {}),
      })),
      saturationLevel: readyMade ? Number.MAX_VALUE : detector.saturation[i],
    };
  });
  return { overrides, extensions };
}

export function openInput(frame: Frame, { overrides, extensions }: FrameInput): Dataset {
  const counts = openCounts(frame);
  // The product would otherwise claim, by the hash, to come from pixels that it never saw.
  if (frame.stamp && frame.stamp !== fileStamp(frame.file) && frame.hash !== hashFile(frame.file))
    throw new InputError(`${frame.file}: it changed on disk after the night was read. Run again once it is whole.`);
  return counts.derive({ overrides }).map((extension, i) => extension.derive({ overrides: extensions[i] }));
}

/** What the pixels of a master made by other software say of how it was made. */
export function adoptionSettings({ readyMade, type, pixels }: Frame, detector: Detector | undefined): Settings {
  if (readyMade !== "foreign" || !pixels || !detector) return {};
  // A normalised flat's overscan holds whatever its maker left there.
  if (type === "flat") return { overscanCorrect: { subtract: pixels.darkestLines < 0.5 * pixels.level } };
  const rawLevel =
    detector.biasLevel ?? Math.min(...detector.frames.map((frame) => frame.pixels?.darkestLines ?? Infinity));
  const factor = pixels.maximum <= 1 && pixels.level > 0 && rawLevel > 1 ? FULL_SCALE : 1;
  const level = factor * pixels.level;
  const readNoise = detector.amplifiers[0][0].readNoiseCounts ?? 0;
  const known = detector.biasLevel !== undefined || detector.amplifiers[0][0].overscan !== undefined;
  const holdsBias = level > (known ? 0.5 * rawLevel : Math.max(10 * readNoise, 0.02 * rawLevel));
  const biasLevel = type === "bias" ? level : Math.min(level, rawLevel);
  const overscan = detector.amplifiers.flat().some((amplifier) => amplifier.overscan);
  return { adoptMaster: { factor, bias_level: holdsBias ? significant(biasLevel, 7) : 0, overscan } };
}
