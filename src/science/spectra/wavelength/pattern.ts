import { crowding } from "./crowding.js";
import type { FoundLines, Peak } from "./peaks.js";

export interface RankedPeak extends Peak {
  /** From -1 to 1 across the detector. */
  readonly u: number;
  /** Peaks at least as bright, per pixel. */
  readonly crowding: number;
}

/** An arc's peaks, those that most dominate their surroundings first. */
export interface Pattern extends FoundLines {
  readonly peaks: readonly RankedPeak[];
  readonly halfWidth: number;
}

export function patternOf(found: FoundLines): Pattern {
  const { peaks, length } = found;
  const halfWidth = (length - 1) / 2;
  const density = crowding(
    peaks.map(({ pixel }) => pixel),
    peaks.map(({ flux }) => flux),
    [0, length],
  );
  const ranked = peaks.map((peak, i) => ({ ...peak, u: peak.pixel / halfWidth - 1, crowding: density[i] }));
  return { ...found, peaks: ranked.sort((a, b) => a.crowding - b.crowding), halfWidth };
}

export function leading(pattern: Pattern, count: number): Pattern {
  return { ...pattern, peaks: pattern.peaks.slice(0, count) };
}
