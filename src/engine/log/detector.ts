import type { Image } from "../../array/planes.js";
import { Section } from "../../array/section.js";
import { groupBy, minBy } from "../../base/collections.js";
import { significant } from "../../base/format.js";
import type { Amplifier } from "../../dataset/descriptors.js";
import type { Extension } from "../../dataset/extension.js";
import { mean, median, pixelNoise } from "../../numerics/statistics.js";
import { resolveLayout, sectionLevel } from "../../science/detector/layout.js";
import { settledPart, trimmedSections } from "../../science/detector/overscan.js";
import {
  gainFromFlatPair,
  gainFromSky,
  gainFromStripedPair,
  type LitFrame,
  readNoiseFromPair,
} from "../../science/detector/photon-transfer.js";
import { centreOf } from "../../science/detector/profiles.js";
import { doubt, type Finding, info, warning } from "../../steps/step.js";
import { type Frame, GEOMETRY, isInfrared, isLight, isSpectroscopy, READOUT, setupKey } from "../frame.js";
import { pixelsOf, sizeOf } from "./inspect.js";
import { biasLevelOf } from "./look.js";
import type { Memo } from "./memo.js";
import { isPartlyLit } from "./slit-frames.js";
import { openCounts } from "./wrapped-counts.js";

/** One readout of one detector, as the night's own frames show it. */
export interface Detector {
  readonly name: string;
  readonly frames: readonly Frame[];
  /** Per extension. */
  readonly amplifiers: Amplifier[][];
  readonly saturation: (number | undefined)[];
  readonly trimmedSize: string;
  readonly biasLevel?: number;
  readonly notes: string[];
  readonly findings: Finding[];
}

type Stored<T> = { [Key in keyof T]: T[Key] extends Section | undefined ? string : T[Key] };

// A stated gain this close to the measured one is kept, so that a unit stays the same from night to night.
const GAIN_AGREEMENT = 0.04;
const ROUGH_GAIN = 0.15;
const NARROW_OVERSCAN = 8;
const MAX_PAIRS = 3;

const level = ({ pixels }: Frame): number => pixels?.level ?? NaN;
const clipped = ({ pixels }: Frame): boolean => !!pixels && pixels.atMaximum > 0.02 * pixels.pixels;
const extensionsOf = (frame: Frame): readonly Extension[] => openCounts(frame).extensions;
const hashes = (frames: readonly (Frame | undefined)[]): unknown[] => frames.map((frame) => frame?.hash);

function revive({ data, overscan, ...rest }: Stored<Amplifier>): Amplifier {
  return { ...rest, data: Section.parse(data) as Section, overscan: Section.parse(overscan ?? "") };
}

function biasLevelIn(image: Image, { data, overscan }: Amplifier): number | undefined {
  return overscan && sectionLevel(image, settledPart({ data, overscan }));
}

/** Overscan rows, or just a few columns, pick up trailing charge, so they are worth using only if the bias level is seen to move. */
function withoutNeedlessOverscan(
  amplifiers: Amplifier[],
  unlit: Image | undefined,
  later: Image[],
): Amplifier[] | undefined {
  const narrow = amplifiers.every(
    ({ data, overscan }) => overscan && (overscan.width < NARROW_OVERSCAN || overscan.height < data.height / 2),
  );
  if (!narrow || !unlit || later.length === 0) return undefined;
  const drifts = amplifiers.flatMap((each) =>
    later.map((image) => Math.abs((biasLevelIn(image, each) ?? 0) - (biasLevelIn(unlit, each) ?? 0))),
  );
  return Math.max(...drifts) < 0.25 * pixelNoise(unlit)
    ? amplifiers.map(({ overscan: _, ...rest }) => rest)
    : undefined;
}

function measureLayout(
  frames: readonly Frame[],
  memo: Memo,
): { amplifiers: Amplifier[][]; notes: string[]; findings: Finding[] } {
  const images = frames.filter((frame) => !isSpectroscopy(frame) && !clipped(frame));
  const lit = minBy(images, (frame) => -level(frame)) ?? frames[0];
  const unlit = frames.find(({ type }) => type === "bias") ?? frames.find(({ type }) => type === "dark");
  const science = (images.some(isLight) ? images : frames).filter(isLight);
  const later = science.length > 0 ? [science[0], science[science.length - 1]] : [];
  // The ends of a slit look like the edges of the data, so spectra need a search of their own.
  const blind =
    isInfrared(lit) ||
    (frames.some(isSpectroscopy) && (lit.type === "bias" || lit.type === "dark" || isSpectroscopy(lit)));
  const lamps = frames.filter((frame) => blind && frame.type === "flat" && isSpectroscopy(frame) && !isInfrared(frame));
  const lamp = minBy(lamps, (frame) => (clipped(frame) ? 0 : -(frame.pixels?.high ?? 0)));
  const stated = extensionsOf(lit).map((extension) => extension.describe("amplifiers"));
  const bright = level(lit) > 3 * (biasLevelOf(frames) ?? lit.pixels?.darkestLines ?? 0) || lit.type === "flat";
  const stored = memo.remember(["layout", hashes([lit, unlit, lamp, ...later]), stated, blind, bright], () => {
    const [unlitExtensions, lampExtensions, ...laterExtensions] = [unlit, lamp, ...later].map(
      (frame) => frame && extensionsOf(frame),
    );
    return extensionsOf(lit).map((extension, i) => {
      const dark = unlitExtensions?.[i].planes();
      const layout = resolveLayout(
        stated[i],
        blind && dark ? dark : extension.planes(),
        bright && !blind,
        dark,
        lampExtensions?.[i].planes(),
      );
      const plain = withoutNeedlessOverscan(
        layout.amplifiers,
        dark,
        laterExtensions.map((each) => (each as Extension[])[i].planes()),
      );
      const note = plain
        ? ["The bias level is steady and this overscan takes up trailing charge, so it is trimmed but not subtracted."]
        : [];
      return {
        ...layout,
        amplifiers: (plain ?? layout.amplifiers) as unknown as Stored<Amplifier>[],
        notes: [...layout.notes, ...note],
      };
    });
  });
  return {
    amplifiers: stored.map(({ amplifiers }) => amplifiers.map(revive)),
    notes: stored.flatMap(({ notes }, i) =>
      notes.map((note) => (stored.length > 1 ? `Extension ${i + 1}: ${note}` : note)),
    ),
    findings: stored
      .filter(({ corrected }) => corrected)
      .slice(0, 1)
      .map(({ notes }) => warning(notes.join(" "), lit.file)),
  };
}

/** The value at which pixels pile up, which is lower than the file's range for a 12-bit camera or a shallow well. */
function ceilingOf(frames: readonly Frame[]): number | undefined {
  const summaries = frames.flatMap(({ pixels, type }) => (pixels ? [{ ...pixels, type }] : []));
  const highest = Math.max(...summaries.map(({ maximum }) => maximum));
  const piled = summaries.filter(({ maximum, level, noise, atMaximum, nearMaximum, type }) => {
    const farAbove = maximum > level + 100 * noise;
    return (atMaximum >= 10 && (farAbove || atMaximum > 1000)) || (type !== "flat" && farAbove && nearMaximum >= 40);
  });
  const ceiling = Math.max(...piled.map(({ maximum }) => maximum));
  if (ceiling > 0.8 * highest) return ceiling;
  return highest > 1 && highest <= 65_535 ? 65_535 : undefined;
}

function consecutivePairs(groups: Frame[][]): Frame[][] {
  const pairs = groups.flatMap((group) => group.slice(1).map((frame, i) => [group[i], frame]));
  const step = Math.ceil(pairs.length / MAX_PAIRS);
  return pairs.filter((_, i) => i % step === 0);
}

interface Noise {
  readonly readNoise?: number;
  /** The level at which the read noise was measured. */
  readonly pedestal?: number;
  readonly fromPairs?: { gain: number; error: number };
  readonly fromSky?: { gain: number; error: number };
}

/** Read noise and gain of each amplifier of each extension, from whichever frames can give them. */
function measureNoise(frames: readonly Frame[], layout: Amplifier[][], ceiling: number, memo: Memo): Noise[][] {
  const of = (type: string): Frame[] => frames.filter((frame) => frame.use && frame.type === type);
  const darks = groupBy(of("dark"), ({ exposure }) => exposure).sort(
    (a, b) => (a[0].exposure ?? 0) - (b[0].exposure ?? 0),
  );
  const unlit = of("bias").length > 0 ? of("bias") : (darks.find((group) => group.length > 1) ?? darks[0] ?? []);
  const unlitPairs = consecutivePairs([unlit]);
  const flats = groupBy(
    of("flat").filter((frame) => level(frame) < 0.75 * ceiling),
    (frame) => setupKey(frame, ["filter", "disperser", "light"]),
  );
  const imagingFlats = flats.filter((group) => !isSpectroscopy(group[0]) && group.length > 1);
  const fields = groupBy(
    of("science").filter((frame) => !isSpectroscopy(frame)),
    ({ exposure, setup }) => `${exposure} ${setup.filter}`,
  );
  // The sky serves as a flat if there is none: stars are clipped from the difference.
  const flatPairs = [imagingFlats, flats, fields].map(consecutivePairs).find((pairs) => pairs.length > 0) ?? [];
  const sky =
    flatPairs.length > 0
      ? undefined
      : minBy(
          of("science").filter((frame) => !isSpectroscopy(frame)),
          (frame) => -level(frame),
        );
  // Capacitance between an infrared array's pixels smooths their noise, which makes the gain read high.
  const coupled = isInfrared(frames[0]) ? 0.2 : 0;
  // The wings of stars add a little to the noise of a difference, which makes the gain read low.
  const starry = flatPairs[0]?.[0].type === "science" ? 0.05 : 0;
  const any = unlit[0] ?? sky ?? frames[0];

  return memo.remember(
    [
      "noise",
      hashes([any, sky]),
      [unlitPairs, flatPairs].map((pairs) => pairs.map(hashes)),
      unlit.length > 0,
      layout,
      ceiling,
    ],
    () =>
      layout.map((amplifiers, i) => {
        const load = (frame: Frame): Image => pixelsOf(extensionsOf(frame)[i]);
        const first = load(any);
        const overPairs = <T>(pairs: Frame[][], measure: (a: Image, b: Image, index: number) => T): T[][] =>
          pairs.map(([a, b]) => {
            const [one, other] = [load(a), load(b)];
            return amplifiers.map((_, index) => measure(one, other, index));
          });
        const readPairs = overPairs(unlitPairs, (a, b, index) => readNoiseFromPair(a, b, amplifiers[index].data));
        const readNoises = amplifiers.map(({ data, overscan }, index) => {
          const alone = unlit.length > 0 ? centreOf(data, 0.5) : overscan && settledPart({ data, overscan });
          return median(readPairs.map((pair) => pair[index])) || (alone && pixelNoise(first, alone)) || undefined;
        });
        const lit = (image: Image, index: number): LitFrame => {
          const amplifier = amplifiers[index];
          return {
            image,
            biasLevel:
              biasLevelIn(image, amplifier) ??
              (unlit.length > 0 ? sectionLevel(first, amplifier.data) : isInfrared(any) ? 0 : NaN),
          };
        };
        const gains = overPairs(flatPairs, (a, b, index) =>
          (isPartlyLit(flatPairs[0][0]) ? gainFromStripedPair : gainFromFlatPair)(
            lit(a, index),
            lit(b, index),
            amplifiers[index].data,
            readNoises[index] ?? 0,
            ceiling,
          ),
        );
        const skyImage = sky && load(sky);
        return amplifiers.map(({ data }, index): Noise => {
          const found = gains.flatMap((pair) => pair[index] ?? []);
          const readNoise = readNoises[index];
          const fromPairs =
            found.length > 0
              ? {
                  gain: median(found.map(({ gain }) => gain)),
                  error: Math.hypot(mean(found.map(({ error }) => error)), Math.max(starry, coupled) * found[0].gain),
                }
              : undefined;
          return {
            readNoise,
            pedestal: unlit.length > 0 ? sectionLevel(first, data) : undefined,
            fromPairs,
            fromSky: skyImage && readNoise ? gainFromSky(lit(skyImage, index), data, readNoise) : undefined,
          };
        });
      }),
  );
}

function chooseGain(
  { fromPairs, fromSky }: Noise,
  stated: number | undefined,
): { gain: number; note: string; finding?: Finding } {
  const measured = fromPairs ?? fromSky;
  if (!measured) {
    if (stated) return { gain: stated, note: `Gain ${significant(stated)} e/adu as stated; no frames could check it.` };
    const message =
      "The gain is unknown and no frames can measure it, so 1 electron per count was assumed. Add two flats and a bias, or state it in an instrument file.";
    return { gain: 1, note: "Gain unknown, taken as 1.", finding: doubt(message) };
  }
  const gain = significant(measured.gain, 3);
  const how = `${gain} ± ${significant(measured.error, 1)} e/adu from ${fromPairs ? "pairs of frames" : "the sky's noise"}`;
  if (stated && Math.abs(stated - gain) < GAIN_AGREEMENT * gain + 2 * measured.error) {
    return { gain: stated, note: `Gain ${significant(stated)} e/adu as stated; measured ${how}.` };
  }
  const rough = `The gain is known only roughly, as ${how}, and fluxes in electrons share that error. State it in an instrument file.`;
  const overruled = stated
    ? info(`The stated gain is ${significant(stated)}, but the frames give ${how}, which was used.`)
    : undefined;
  return { gain, note: `Gain ${how}.`, finding: measured.error > ROUGH_GAIN * gain ? warning(rough) : overruled };
}

function characterize(
  frames: readonly Frame[],
  layout: ReturnType<typeof measureLayout>,
  ceiling: number | undefined,
  memo: Memo,
): Detector {
  const extensions = extensionsOf(frames.find(isLight) ?? frames[0]);
  const noise = measureNoise(frames, layout.amplifiers, ceiling ?? Number.MAX_VALUE, memo);
  const notes = [...layout.notes];
  const findings = [...layout.findings];
  const amplifiers = layout.amplifiers.map((list, i) =>
    list.map((amplifier, index): Amplifier => {
      const { gain, note, finding } = chooseGain(noise[i][index], amplifier.gain ?? extensions[i].describe("gain"));
      const stated = amplifier.readNoiseCounts ?? (extensions[i].describe("readNoiseElectrons") ?? NaN) / gain;
      const readNoiseCounts = significant(noise[i][index].readNoise ?? stated, 3) || undefined;
      const source = noise[i][index].readNoise ? "measured" : "as stated";
      notes.push(
        `${note} ${readNoiseCounts ? `Read noise ${readNoiseCounts} adu, ${source}.` : "Read noise unknown."}`,
      );
      if (finding && !findings.some(({ severity }) => severity === finding.severity)) findings.push(finding);
      return {
        data: amplifier.data,
        overscan: amplifier.overscan,
        gain,
        readNoiseCounts,
        pedestal: amplifier.overscan ? undefined : noise[i][index].pedestal,
      };
    }),
  );
  const saturation = extensions.map((extension) => {
    const stated = extension.describe("saturationLevel") ?? Infinity;
    // A stated level below the bias is a placeholder, and the last counts under a ceiling are already clipped in part.
    const least = Math.min(
      stated > 2 * Math.min(...frames.map(level)) ? stated : Infinity,
      ceiling ? significant(0.98 * ceiling, 3) : Infinity,
    );
    return Number.isFinite(least) ? least : undefined;
  });
  if (saturation[0]) notes.push(`Saturation at ${saturation[0]} adu.`);
  const { setup } = frames[0];
  return {
    name: [setup.instrument ?? frames[0].instrument.name, setup.size, setup.binning, setup.readout]
      .filter(Boolean)
      .join(", "),
    frames,
    amplifiers,
    saturation,
    trimmedSize: sizeOf(amplifiers.map((list) => trimmedSections(list).shape)),
    biasLevel: biasLevelOf(frames),
    notes,
    findings,
  };
}

/** Works out the layout, gain, read noise and saturation of every readout that the night's raw frames use. */
export function characterizeDetectors(frames: readonly Frame[], memo: Memo): Detector[] {
  const raw = frames.filter(
    ({ pixels, readyMade, type }) => pixels && !readyMade && type !== "bpm" && type !== "other",
  );
  return groupBy(raw, (frame) => setupKey(frame, GEOMETRY)).flatMap((alike) => {
    // Frames that the log leaves out still show the layout, so that leaving one out does not redo the whole night.
    const layout = measureLayout(alike, memo);
    return groupBy(alike, (frame) => setupKey(frame, READOUT)).map((group) =>
      characterize(group, layout, ceilingOf(group), memo),
    );
  });
}
