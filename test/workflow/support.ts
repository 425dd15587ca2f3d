import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { writeFits } from "../../src/fits/file.js";
import { Header, NdArray, openDataset } from "../../src/index.js";
import { scratch } from "../support/environment.js";

/** Writes a text file in a new folder, or in the one given. */
export function textFile(name, content, folder = scratch()) {
  writeFileSync(join(folder, name), content);
  return join(folder, name);
}

/** Writes a frame that is all header: each extension has these cards and 16 by 16 pixels. */
export function stub(path, cards, extensions = [{}]) {
  const data = new NdArray(
    Float32Array.from({ length: 256 }, (_, i) => 500 + ((i * 37) % 11)),
    [16, 16],
  );
  writeFits(path, [{ header: Header.from(cards) }, ...extensions.map((own) => ({ header: Header.from(own), data }))]);
  return path;
}

const NIRI = {
  ...{ INSTRUME: "NIRI", OBSERVAT: "Gemini-North", OBSTYPE: "OBJECT", OBJECT: "target", OBSCLASS: "science" },
  ...{ "DATE-OBS": "2016-01-02", UT: "12:00:00", EXPTIME: 20.002, COADDS: 1, LNRS: 1, NDAVGS: 16, CAMERA: "f6" },
  ...{ FILTER1: "H_G0203", FILTER2: "open", FILTER3: "open", FPMASK: "f6-cam_G5208", A_VDDUC: -3.49, A_VDET: -2.9 },
};

export const niriStub = (folder, name, cards = {}) => stub(join(folder, `${name}.fits`), { ...NIRI, ...cards });

export const niriDark = (folder, name, cards = {}) =>
  niriStub(folder, name, { OBSTYPE: "DARK", FILTER3: "blank", PROCDARK: "2016-02-01", ...cards });

/** How many values of SCI, VAR and DQ differ between two files; Infinity if their shapes do. */
export function differingPixels(one, other) {
  const [a, b] = [one, other].map((path) => openDataset(path).extensions);
  if (a.map(({ shape }) => shape).join() !== b.map(({ shape }) => shape).join()) return Infinity;
  let count = 0;
  for (const [i, extension] of a.entries()) {
    const [mine, theirs] = [extension.planes(), b[i].planes()];
    for (const plane of ["data", "variance", "mask"])
      count += mine[plane].filter((value, at) => !Object.is(value, theirs[plane][at])).length;
  }
  return count;
}
