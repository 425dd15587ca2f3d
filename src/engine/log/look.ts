import { counted, significant } from "../../base/format.js";
import { median } from "../../numerics/statistics.js";
import type { PixelSummary } from "../../science/detector/pixel-summary.js";
import type { FrameFacts } from "../frame.js";
import { isRaw, MANY_STARS } from "./technique.js";

/** A frame's pixels, read against the rest of the night. */
export interface Look extends PixelSummary {
  /** Counts above the bias. */
  readonly light: number;
  readonly lit: boolean;
  /** Lit to a good part of the detector's range, and evenly, as a flat is. */
  readonly bright: boolean;
  readonly even: boolean;
  readonly starry: boolean;
}

// CMOS cameras cannot expose for zero seconds, so their biases last up to a millisecond.
const BIAS_SECONDS = 0.0011;
const BRIGHT_SHARE = 0.05;
// Light brings shot noise, and no detector gives this many electrons per count.
const MAX_GAIN = 40;

export const isInstant = ({ exposure }: FrameFacts): boolean => exposure !== undefined && exposure <= BIAS_SECONDS;

/** The level of an unlit frame in this readout, as well as the night can tell. */
export function biasLevelOf(group: readonly FrameFacts[]): number | undefined {
  const raw = group.filter(isRaw);
  const unlit = [
    raw.filter((facts) => facts.claim?.type === "bias" || isInstant(facts)),
    raw.filter(({ claim, pixels }) => claim?.type === "dark" && pixels.stars < MANY_STARS),
  ].find((frames) => frames.length > 0);
  if (unlit) return median(unlit.map(({ pixels }) => pixels.level));
  const lowest = Math.min(...raw.map(({ pixels }) => Math.min(pixels.level, pixels.darkestLines)));
  return lowest < 0.5 * Math.max(...raw.map(({ pixels }) => pixels.level)) ? lowest : undefined;
}

/** The top of the converter's range: the power of two that holds the night's highest value. */
export function fullScaleOf(group: readonly FrameFacts[], biasKnown: boolean): number {
  const highest = Math.max(...group.filter(isRaw).map(({ pixels }) => pixels.maximum));
  return highest <= 1 ? 1 : 2 ** Math.max(biasKnown ? 12 : 16, Math.min(16, Math.ceil(Math.log2(highest))));
}

/** How far an unlit frame lies above its own darkest lines; undefined if the lit frames show no overscan. */
export function biasReliefOf(group: readonly FrameFacts[]): number | undefined {
  const all = group.filter(isRaw).map(({ pixels }) => pixels);
  const lowest = Math.min(...all.map(({ darkestLines }) => darkestLines));
  const overscanned = all.some(
    ({ level, darkestLines }) => level > 3 * Math.abs(lowest) && darkestLines - lowest < 0.05 * (level - lowest),
  );
  const reliefs = all
    .filter(({ stars, level, darkestLines, noise }) => stars === 0 && level - darkestLines < 10 * noise)
    .map(({ level, darkestLines }) => level - darkestLines);
  return overscanned && reliefs.length > 0 ? Math.min(...reliefs) : undefined;
}

export function lookAt(
  pixels: PixelSummary,
  biasLevel: number | undefined,
  fullScale: number,
  relief: number | undefined,
): Look {
  // The bias can drift between frames, and a frame's own overscan then knows better.
  const floor =
    relief !== undefined
      ? pixels.darkestLines + relief
      : Math.min(biasLevel ?? (pixels.darkestLines < 0.5 * pixels.level ? Infinity : 0), pixels.darkestLines);
  const light = pixels.level - floor;
  const aboveBias = pixels.level - (biasLevel ?? floor);
  return {
    ...pixels,
    light,
    lit: pixels.high - floor > 6 * pixels.noise || light > 0.01 * fullScale || !!pixels.orders,
    bright:
      Math.min(light, aboveBias) > BRIGHT_SHARE * fullScale &&
      (fullScale === 1 || MAX_GAIN * pixels.noise ** 2 > light),
    even: pixels.high - pixels.low < 0.5 * light,
    starry: pixels.stars >= MANY_STARS,
  };
}

export function describeLook({ light, stars, dispersed }: Look): string {
  return `the pixels lie ${significant(light, 3)} counts above the bias and show ${counted(stars, "star")}${dispersed ? " and dispersed light" : ""}`;
}
