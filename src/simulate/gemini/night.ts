import { join } from "node:path";
import { writeAtomically } from "../../base/files.js";
import { writeFits } from "../../fits/file.js";
import type { NewHdu } from "../../fits/write.js";
import type { SkyObject } from "../starfield.js";
import { type TruthPlanes, writeTruthPlanes, writeTruthSummary } from "../truth.js";

export type Role =
  "on-target" | "on-sky" | "standard" | "bias" | "dark" | "short-dark" | "lamp-on" | "lamp-off" | "twilight" | "bpm";

export interface FrameTruth {
  readonly file: string;
  readonly role: Role;
  /** Summed over the coadds. */
  readonly seconds: number;
  /** Where an object is in this frame, less its listed position, in pixels. */
  readonly offset?: readonly [x: number, y: number];
  readonly fwhm?: number;
  readonly skyElectronsPerSecond?: number;
}

/** Its x and y are those in the first frame of its field; for GMOS, on the grid of CCD2's image pixels. */
export interface TrueObject extends SkyObject {
  /** OBJECT of the frames that point at its field. */
  readonly field: string;
  /** Only the object that a field is named after has one. */
  readonly name?: string;
  /** For a large galaxy, the pixels from its centre within which all its light lies. */
  readonly radius?: number;
  readonly ra: number;
  readonly dec: number;
}

export interface GeminiFrame {
  readonly truth: FrameTruth;
  readonly hdus: NewHdu[];
  /** For a frame of the sky: OBJECTS, the electrons that a perfect reduction leaves, and COSMICS. */
  readonly planes?: TruthPlanes;
}

export interface GeminiNight {
  readonly objects: readonly TrueObject[];
  readonly detector: TruthPlanes;
  /** More entries for truth.json. */
  readonly figures: Record<string, unknown>;
  /** Text files for the truth folder, by name. */
  readonly texts?: Record<string, string>;
  /** Made one at a time, and only once. */
  readonly frames: Iterable<GeminiFrame>;
}

export interface WrittenNight {
  readonly paths: string[];
  readonly frames: FrameTruth[];
  readonly objects: readonly TrueObject[];
}

/** Writes raw frames in `folder` and the truth in `folder`/truth. */
export function writeGeminiNight(night: GeminiNight, folder: string, onFrame?: (path: string) => void): WrittenNight {
  writeTruthPlanes(folder, "detector.fits", night.detector);
  for (const [name, text] of Object.entries(night.texts ?? {})) writeAtomically(join(folder, "truth", name), text);
  const frames: FrameTruth[] = [];
  for (const { truth, hdus, planes } of night.frames) {
    writeFits(join(folder, truth.file), hdus);
    if (planes) writeTruthPlanes(folder, truth.file.replace(".fits", "_truth.fits"), planes);
    frames.push(truth);
    onFrame?.(join(folder, truth.file));
  }
  writeTruthSummary(folder, { ...night.figures, frames, objects: night.objects });
  return { paths: frames.map(({ file }) => join(folder, file)), frames, objects: night.objects };
}
