import { floats } from "../../array/allocate.js";
import { groupBy } from "../../base/collections.js";
import type { Dataset } from "../../dataset/dataset.js";
import { summarizePixels } from "../../science/detector/pixel-summary.js";
import { type FrameFacts, READOUT, setupKey } from "../frame.js";
import { openFrame } from "./inspect.js";
import type { Memo } from "./memo.js";

// Some cameras store unsigned 16-bit counts with no BZERO, so that counts over 32767 read as negative.

const RANGE = 65_536;

/** The frame's images, in the counts that the camera meant. */
export function openCounts({ file, instrument, pixels }: FrameFacts): Dataset {
  const dataset = openFrame(file, instrument);
  if (!pixels?.wrapped) return dataset;
  return dataset.map((extension) => {
    const planes = extension.planes();
    const data = floats(planes.data.length);
    for (let i = 0; i < data.length; i++) data[i] = planes.data[i] < 0 ? planes.data[i] + RANGE : planes.data[i];
    return extension.derive({ planes: { ...planes, data } });
  });
}

/** Marks the frames whose counts wrap round. A camera whose counts are truly signed has negative biases too. */
export function withCountsUnwrapped(all: readonly FrameFacts[], memo: Memo): FrameFacts[] {
  const raw = all.filter(({ pixels, readyMade }) => pixels && !readyMade);
  const wrapped = groupBy(raw, (facts) => setupKey(facts, READOUT)).flatMap((group) => {
    const signed = group.some(
      ({ pixels, claim, exposure }) =>
        pixels &&
        (pixels.maximum >= RANGE / 2 ||
          (pixels.level < 0 && (claim?.type === "bias" || claim?.type === "dark" || exposure === 0))),
    );
    if (signed || !group.some(({ pixels }) => pixels && pixels.level > 0 && pixels.level < RANGE / 8)) return [];
    return group.filter(({ pixels }) => {
      const least = pixels?.minimum ?? 0;
      return Number.isInteger(least) && least >= -RANGE / 2 && least < -RANGE / 8;
    });
  });
  return all.map((facts) => {
    if (!facts.pixels || !wrapped.includes(facts)) return facts;
    const marked = { ...facts, pixels: { ...facts.pixels, wrapped: true } };
    const pixels = memo.remember(["unwrapped", facts.hash], () => {
      const { extensions } = openCounts(marked);
      return { ...summarizePixels(extensions[extensions.length >> 1].planes()), wrapped: true };
    });
    return {
      ...facts,
      pixels,
      warnings: [...facts.warnings, "its unsigned counts have no BZERO, and were read as unsigned"],
    };
  });
}
