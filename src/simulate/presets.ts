import { existsSync, readdirSync } from "node:fs";
import { join } from "node:path";
import { NdArray } from "../array/ndarray.js";
import { InputError } from "../base/errors.js";
import { writeAtomically } from "../base/files.js";
import { didYouMean } from "../base/suggest.js";
import { writeFits } from "../fits/file.js";
import { Header } from "../fits/header.js";
import { imagingSpecification, type SimulatedNight, simulateImaging } from "./imaging.js";

const TRUTH_FILE = "truth/truth.json";

/** Writes raw frames in `folder` and the truth in `folder`/truth. Returns the frames' paths. */
export function writeImagingNight(
  { camera, objects, frames }: SimulatedNight,
  folder: string,
  onFrame?: (path: string) => void,
): string[] {
  const writeTruth = (name: string, planes: Record<string, NdArray>): void => {
    const hdus = Object.entries(planes).map(([EXTNAME, data]) => ({ header: Header.from({ EXTNAME }), data }));
    // NMKIND keeps a run that searches this folder from taking the truth for a frame.
    writeFits(join(folder, "truth", name), [{ header: Header.from({ NMKIND: "truth" }) }, ...hdus]);
  };
  const shape = [camera.specification.height, camera.specification.width];
  writeTruth("detector.fits", {
    FLAT: new NdArray(camera.response, shape),
    DARKRATE: new NdArray(camera.darkRate, shape),
  });
  const listed = [];
  for (const { name, type, header, counts, truth } of frames) {
    writeFits(join(folder, name), [{ header, data: counts }]);
    if (truth)
      writeTruth(name.replace(".fits", "_truth.fits"), { ELECTRONS: truth.electrons, COSMICS: truth.cosmicRays });
    listed.push({ file: name, type, ...truth?.exposure });
    onFrame?.(join(folder, name));
  }
  writeAtomically(
    join(folder, TRUTH_FILE),
    JSON.stringify({ format: 1, camera: camera.specification, frames: listed, objects }, null, 1),
  );
  return listed.map(({ file }) => join(folder, file));
}

type Preset = (folder: string, seed: number, onFrame?: (path: string) => void) => string[];

const PRESETS: Record<string, Preset> = {
  imaging: (folder, seed, onFrame) => writeImagingNight(simulateImaging(imagingSpecification(seed)), folder, onFrame),
};

/** Writes a preset night into a folder that is new, empty, or an earlier simulation's. Returns the frames' paths. */
export function simulate(
  preset: string,
  folder: string,
  options: { seed?: number; onFrame?: (path: string) => void } = {},
): string[] {
  const names = Object.keys(PRESETS);
  if (!names.includes(preset))
    throw new InputError(
      `There is no preset ${preset}.${didYouMean(preset, names)} The presets are ${names.join(", ")}.`,
    );
  if (existsSync(folder) && readdirSync(folder).length > 0 && !existsSync(join(folder, "truth"))) {
    throw new InputError(
      `${folder}: it is not empty, and simulated frames must not mix with real ones. Choose a new folder.`,
    );
  }
  return PRESETS[preset](folder, options.seed ?? 1, options.onFrame);
}
