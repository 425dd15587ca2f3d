import { join } from "node:path";
import type { NdArray } from "../array/ndarray.js";
import { writeAtomically } from "../base/files.js";
import { writeFits } from "../fits/file.js";
import { Header } from "../fits/header.js";

/** Images by EXTNAME. A list holds one for each CCD. */
export type TruthPlanes = Record<string, NdArray | readonly NdArray[]>;

export function writeTruthPlanes(folder: string, name: string, planes: TruthPlanes): void {
  const hdus = Object.entries(planes).flatMap(([EXTNAME, images]) =>
    [images].flat().map((data, i) => ({ header: Header.from({ EXTNAME, EXTVER: i + 1 }), data })),
  );
  // NMKIND keeps a run that searches this folder from taking the truth for a frame.
  writeFits(join(folder, "truth", name), [{ header: Header.from({ NMKIND: "truth" }) }, ...hdus]);
}

export function writeTruthSummary(folder: string, summary: object): void {
  writeAtomically(join(folder, "truth/truth.json"), JSON.stringify({ format: 1, ...summary }, null, 1));
}
