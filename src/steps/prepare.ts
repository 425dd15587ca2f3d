import { cutPlanes, DQ, mapSections, type Planes } from "../array/planes.js";
import { forEachRun, Section } from "../array/section.js";
import { InputError } from "../base/errors.js";
import { percent, rounded, significant } from "../base/format.js";
import type { Dataset } from "../dataset/dataset.js";
import type { Amplifier } from "../dataset/descriptors.js";
import type { Extension } from "../dataset/extension.js";
import { openDataset } from "../dataset/io.js";
import { FORMAT_KEYWORD, PRODUCT_FORMAT, withAmplifiers } from "../dataset/prepared.js";
import { isStructural } from "../fits/conform.js";
import { Header } from "../fits/header.js";
import { scalePlanes } from "../kernels/arithmetic.js";
import { flaggedFraction, forEachFlagged } from "../kernels/pixelwise.js";
import { mean } from "../numerics/statistics.js";
import { withPixelFlags } from "../science/detector/cosmic-rays.js";
import { addNoise, empiricalNoiseRule, type NoiseRule } from "../science/detector/noise.js";
import { fitOverscan, type OverscanFit, subtractAndTrim, trimmedSections } from "../science/detector/overscan.js";
import { wholeOf } from "../science/detector/profiles.js";
import { isoFromMjd } from "../sky/time.js";
import { celestialCards, isWcsKeyword, shiftWcs } from "../sky/wcs-cards.js";
import { hasTrueZero, isInfraredArray, sharedVariance, stamped, withSharedVariance } from "./keywords.js";
import { fileParameter, flagParameter } from "./parameters.js";
import { defineStep, doubt } from "./step.js";

// Raw keywords that would be untrue of reduced pixels, and that other software would act on.
const OUTDATED =
  /^(SUBOVER|BIASIM|(DATA|BIAS|TRIM|CCD|DET|AMP)SEC|LT[VM][\d_]+|DATAM(IN|AX)|SATURATE|SATLEVEL|E?GAIN|RDNOISE|BUNIT|NAMPS|CBLACK|CWHITE|PEDESTAL)$/;

// These may rest on raw keywords that a prepared extension no longer has.
const CARRIED = ["badRegions", "nonLinearLevel", "linearity", "mosaicPlacement"] as const;

export function amplifiersOf(extension: Extension): readonly Amplifier[] {
  return extension.describe("amplifiers") ?? [{ data: Section.fromShape(extension.shape) }];
}

function preparedPhu(frame: Dataset): Header {
  // Some cameras keep the whole header with the image in HDU 1.
  const only = frame.extensions.length === 1 ? frame.extensions[0].header : new Header();
  const cards = [...frame.phu, ...only.filter(({ keyword }) => !frame.phu.has(keyword))];
  const phu = new Header(cards).filter(
    ({ keyword }) => !isStructural(keyword) && !isWcsKeyword(keyword) && !OUTDATED.test(keyword),
  );
  const mjd = frame.describe("mjd");
  const values = {
    OBJECT: frame.describe("object"),
    EXPTIME: frame.describe("exposureTime"),
    FILTER: frame.describe("filterName"),
    AIRMASS: frame.describe("airmass"),
    "MJD-OBS": mjd,
    "DATE-OBS": mjd === undefined ? undefined : isoFromMjd(mjd),
  };
  for (const [keyword, value] of Object.entries(values)) {
    phu.delete(keyword);
    if (value !== undefined) phu.set(keyword, value);
  }
  return phu.set(FORMAT_KEYWORD, PRODUCT_FORMAT, "Version of nightmill's file layout");
}

export const prepare = defineStep({
  name: "prepare",
  help: "Gives every instrument's frames the same keywords, and records the amplifiers, gain and saturation level.",
  parameters: {
    infrared: flagParameter(false, "The detector is an infrared array. The recipe sets this."),
    measure_detector: flagParameter(
      true,
      "Check the layout, gain and read noise against the night's frames. If false, believe the instrument.",
    ),
  },
  run(frame, { infrared }) {
    if (frame.phu.has(FORMAT_KEYWORD)) return { result: frame };
    const extensions = frame.extensions.map((extension) => {
      const wcs =
        celestialCards(extension.header) ?? (frame.extensions.length === 1 ? celestialCards(frame.phu) : undefined);
      const header = withAmplifiers(wcs ?? new Header(), amplifiersOf(extension)).set("BUNIT", "adu");
      const saturation = extension.describe("saturationLevel");
      const place = extension.describe("detectorSection");
      if (saturation) header.set("SATLEVEL", saturation, "Raw counts at which a pixel is saturated");
      if (place && frame.extensions.length > 1) header.set("DETSEC", place, "Place in the detector mosaic");
      return extension.derive({
        header,
        overrides: Object.fromEntries(CARRIED.map((name) => [name, extension.describe(name)])),
        tables: new Map(),
      });
    });
    const phu = infrared ? preparedPhu(frame).set("IRARRAY", true, "Read without a bias") : preparedPhu(frame);
    const overrides = { claimedType: frame.describe("claimedType"), lamp: frame.describe("lamp") };
    return { result: frame.derive({ phu, extensions, overrides, tables: new Map() }) };
  },
});

function addUserMask(mask: Uint16Array, extension: Extension, user: Dataset, index: number): void {
  const marks = user.extensions.at(index)?.planes();
  const amplifiers = amplifiersOf(extension);
  const trimmed = trimmedSections(amplifiers);
  const whole = Section.fromShape(extension.shape);
  const layouts = [
    { shape: extension.shape, pairs: [[whole, whole]] },
    { shape: trimmed.shape, pairs: amplifiers.map(({ data }, i) => [data, trimmed.sections[i]]) },
  ];
  const layout = layouts.find(({ shape }) => shape[0] === marks?.height && shape[1] === marks.width);
  if (!marks || !layout)
    throw new InputError(
      `${user.path}: this mask is not the size of ${extension.observation.path}. Give one made for this readout.`,
    );
  for (const [raw, theirs] of layout.pairs) {
    const { data, mask: bits } = cutPlanes(marks, theirs);
    forEachRun(extension.shape, raw, (to, from, length) => {
      for (let i = 0; i < length; i++) if (data[from + i] !== 0 || bits[from + i] !== 0) mask[to + i] |= DQ.bad;
    });
  }
}

export const addDQ = defineStep({
  name: "addDQ",
  help: "Flags saturated and non-linear pixels, pixels with no finite value, and the instrument's known bad regions.",
  parameters: {
    user_bpm: fileParameter(
      "A bad-pixel mask of your own, the size of the raw or trimmed frame, in which anything but zero is bad.",
    ),
  },
  run(frame, { user_bpm }) {
    const userMask = user_bpm ? openDataset(user_bpm) : undefined;
    const saturated: number[] = [];
    const result = frame.map((extension, index) => {
      const planes = extension.planes();
      const flagged = withPixelFlags(planes, extension.describe("saturationLevel") ?? Infinity);
      for (const region of extension.describe("badRegions") ?? []) {
        const inside = wholeOf(planes).overlap(region);
        if (!inside) continue;
        forEachRun(extension.shape, inside, (start, _, length) => {
          for (let i = start; i < start + length; i++) flagged.mask[i] |= DQ.bad;
        });
      }
      const nonLinear = extension.describe("nonLinearLevel") ?? Infinity;
      if (nonLinear < (extension.describe("saturationLevel") ?? Infinity)) {
        forEachFlagged(withPixelFlags(planes, nonLinear).mask, DQ.saturated, (i) => {
          flagged.mask[i] |= DQ.nonLinear;
        });
      }
      if (userMask) addUserMask(flagged.mask, extension, userMask, index);
      saturated.push(flaggedFraction(flagged.mask, DQ.saturated));
      return extension.derive({ planes: { ...planes, ...flagged } });
    });
    const fraction = mean(saturated);
    if (fraction > 0.9)
      throw new InputError(
        `${frame.path}: ${percent(fraction)} of its pixels are saturated. Set its use to no in the log.`,
      );
    const findings = fraction > 0.1 ? [doubt(`${percent(fraction)} of the pixels are saturated.`, frame.path)] : [];
    return { result, findings, qa: { saturatedFraction: significant(fraction, 2) } };
  },
});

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
      const means = fits.flatMap((fit) => (fit ? [mean(fit.levels)] : []));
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
      if (means.length > 0) header.set("OVERSCAN", rounded(mean(means), 3), "[adu] Mean overscan level subtracted");
      return extension.derive({ planes: subtractAndTrim(raw, amplifiers, fits), header });
    });
    if (levels.length === 0) return { result: trimmed };
    const qa = { overscanAdu: levels.length === 1 ? rounded(levels[0], 2) : levels.map((level) => rounded(level, 2)) };
    return { result: stamped(trimmed, "SUBOVER", true, "Overscan subtracted"), qa };
  },
});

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
