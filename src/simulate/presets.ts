import { existsSync, readdirSync } from "node:fs";
import { join } from "node:path";
import { NdArray } from "../array/ndarray.js";
import { InputError } from "../base/errors.js";
import { didYouMean } from "../base/suggest.js";
import { writeFits } from "../fits/file.js";
import { simulateEchelle } from "./echelle/night.js";
import { SPECTROGRAPHS } from "./echelle/spectrographs.js";
import { simulateGmos } from "./gemini/gmos.js";
import { simulateGmosIfu } from "./gemini/gmos-ifu.js";
import { simulateGmosLongslit } from "./gemini/gmos-longslit.js";
import { simulateGnirs } from "./gemini/gnirs.js";
import { writeGeminiNight } from "./gemini/night.js";
import { simulateNiri } from "./gemini/niri.js";
import { imagingSpecification, type SimulatedNight, simulateImaging } from "./imaging.js";
import { SMALL_BEAM, writeMockBeam } from "./pulsar/mock.js";
import { simulateSedm } from "./sedm/night.js";
import { simulateLongslit } from "./spectra/longslit.js";
import { writeSpectralNight } from "./spectra/night.js";
import { writeTruthPlanes, writeTruthSummary } from "./truth.js";
import { writeWifesNight } from "./wifes/night.js";

/** Writes raw frames in `folder` and the truth in `folder`/truth. Returns the frames' paths. */
export function writeImagingNight(
  { camera, objects, frames }: SimulatedNight,
  folder: string,
  onFrame?: (path: string) => void,
): string[] {
  const shape = [camera.specification.height, camera.specification.width];
  writeTruthPlanes(folder, "detector.fits", {
    FLAT: new NdArray(camera.response, shape),
    DARKRATE: new NdArray(camera.darkRate, shape),
  });
  const listed = [];
  for (const { name, type, header, counts, truth } of frames) {
    writeFits(join(folder, name), [{ header, data: counts }]);
    if (truth)
      writeTruthPlanes(folder, name.replace(".fits", "_truth.fits"), {
        ELECTRONS: truth.electrons,
        COSMICS: truth.cosmicRays,
      });
    listed.push({ file: name, type, ...truth?.exposure });
    onFrame?.(join(folder, name));
  }
  writeTruthSummary(folder, { camera: camera.specification, frames: listed, objects });
  return listed.map(({ file }) => join(folder, file));
}

type Preset = (folder: string, seed: number, onFrame?: (path: string) => void) => string[];

const PRESETS: Record<string, Preset> = {
  imaging: (folder, seed, onFrame) => writeImagingNight(simulateImaging(imagingSpecification(seed)), folder, onFrame),
  "niri-extended": (folder, seed, onFrame) => writeGeminiNight(simulateNiri({ seed }), folder, onFrame).paths,
  "gnirs-keyhole": (folder, seed, onFrame) => writeGeminiNight(simulateGnirs({ seed }), folder, onFrame).paths,
  "gmos-imaging": (folder, seed, onFrame) => writeGeminiNight(simulateGmos({ seed }), folder, onFrame).paths,
  sedm: (folder, seed, onFrame) => writeSpectralNight(simulateSedm({ seed }), folder, onFrame),
  wifes: (folder, seed, onFrame) => writeWifesNight(folder, { seed }, onFrame),
  pulsar: (folder, seed, onFile) => writeMockBeam(folder, { ...SMALL_BEAM, seed }, { truth: true, onFile }),
  ...Object.fromEntries(
    Object.entries(SPECTROGRAPHS).map(([name, spectrograph]): [string, Preset] => [
      name,
      (folder, seed, onFrame) =>
        writeSpectralNight(
          simulateEchelle(spectrograph, { seed, biases: spectrograph.overscan > 0 ? 0 : 5 }),
          folder,
          onFrame,
        ),
    ]),
  ),
  longslit: (folder, seed, onFrame) => writeSpectralNight(simulateLongslit({ seed }), folder, onFrame),
  "gmos-ifu": (folder, seed, onFrame) => writeSpectralNight(simulateGmosIfu({ seed }), folder, onFrame),
  "gmos-longslit": (folder, seed, onFrame) => writeSpectralNight(simulateGmosLongslit({ seed }), folder, onFrame),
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
