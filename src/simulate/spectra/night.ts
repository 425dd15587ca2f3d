import { join } from "node:path";
import { writeFits } from "../../fits/file.js";
import type { NewHdu } from "../../fits/write.js";
import { type TruthPlanes, writeTruthPlanes, writeTruthSummary } from "../truth.js";

export interface SpectralFrame {
  readonly file: string;
  readonly type: "bias" | "flat" | "arc" | "standard" | "science";
  readonly hdus: NewHdu[];
  /** Pixels. */
  readonly flexure?: number;
  readonly planes?: TruthPlanes;
}

export interface SpectralNight {
  readonly detector: TruthPlanes;
  /** More entries for truth.json. */
  readonly figures: Record<string, unknown>;
  /** Made one at a time, and only once. */
  readonly frames: Iterable<SpectralFrame>;
}

/** Writes raw frames in `folder` and the truth in `folder`/truth. Returns the frames' paths. */
export function writeSpectralNight(night: SpectralNight, folder: string, onFrame?: (path: string) => void): string[] {
  writeTruthPlanes(folder, "detector.fits", night.detector);
  const frames = [];
  for (const { hdus, planes, ...listed } of night.frames) {
    writeFits(join(folder, listed.file), hdus);
    if (planes) writeTruthPlanes(folder, listed.file.replace(".fits", "_truth.fits"), planes);
    frames.push(listed);
    onFrame?.(join(folder, listed.file));
  }
  writeTruthSummary(folder, { ...night.figures, frames });
  return frames.map(({ file }) => join(folder, file));
}
