// Arc lines as users name them: by raw, one-based pixels along the dispersion axis.
import type { ByEye } from "../../science/spectra/wavelength/index.js";
import type { ValuesOf } from "../parameters.js";
import { checkedText } from "./circumstances.js";

/** Entries of so many positive numbers each, joined by equals signs. */
function parseEntries(text: string, count: number): number[][] | undefined {
  const entries = text
    .replace(/\s*=\s*/g, "=")
    .split(/[\s,;]+/)
    .filter(Boolean);
  const numbers = entries.map((entry) => entry.split("=").map(Number));
  const isSound = (entry: number[]): boolean => entry.length === count && entry.every((each) => each > 0 && each < 1e6);
  return numbers.every(isSound) ? numbers : undefined;
}

export const BY_EYE_PARAMETERS = {
  identify: checkedText(
    "Lines that were identified by eye. The solution passes through them, and others are sought from there.",
    "raw pixel=Å in air, such as 1021.3=4358.33,1620=5460.74",
    (text) => parseEntries(text, 2),
  ),
  reject: checkedText("Peaks to leave out of the fit.", "raw pixels, such as 310,1502.5", (text) =>
    parseEntries(text, 1),
  ),
};

export function byEyeFrom({ identify, reject }: ValuesOf<typeof BY_EYE_PARAMETERS>, firstPixel: number): ByEye {
  return {
    identified: (parseEntries(identify, 2) ?? []).map(([pixel, angstrom]) => ({ pixel: pixel - firstPixel, angstrom })),
    rejected: (parseEntries(reject, 1) ?? []).map(([pixel]) => pixel - firstPixel),
    firstPixel,
  };
}
