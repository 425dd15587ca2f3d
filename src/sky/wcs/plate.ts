// The plate solutions of the Digitized Sky Survey: a polynomial from millimetres on the plate to arcseconds of sky.
import { InputError } from "../../base/errors.js";
import type { Header } from "../../fits/header.js";
import { affine, chain, fanOut, polynomial2d, projection, scale, skyRotation } from "./build.js";
import { numberOf } from "./distortion.js";
import { diagonal, indices, type Matrix, transposed, zeros } from "./matrix.js";
import type { Transform } from "./transform.js";

/** For AMDX1 to AMDX13, the monomials that each multiplies, as [power of x, power of y, factor]. */
// biome-ignore format: a line for each degree
const TERMS: readonly (readonly (readonly [number, number, number])[])[] = [
  [[1, 0, 1]], [[0, 1, 1]], [[0, 0, 1]],
  [[2, 0, 1]], [[1, 1, 1]], [[0, 2, 1]], [[2, 0, 1], [0, 2, 1]],
  [[3, 0, 1]], [[2, 1, 1]], [[1, 2, 1]], [[0, 3, 1]], [[3, 0, 1], [1, 2, 1]],
  [[5, 0, 1], [3, 2, 2], [1, 4, 1]],
];

export function hasPlateSolution(header: Header): boolean {
  return header.has("PLTRAH") && header.has("AMDX1");
}

/** From zero-based pixels to right ascension and declination. Terms in a star's magnitude and colour are left out. */
export function readPlateSolution(header: Header): Transform {
  const needed = (keyword: string): number => {
    const value = numberOf(header, keyword);
    if (value === undefined) throw new InputError(`The DSS plate solution has no ${keyword}. Add it, or remove AMDX1.`);
    return value;
  };
  const sexagesimal = (name: string, parts: string): number =>
    [...parts].reduce((sum, part, i) => sum + Math.abs(needed(name + part)) / 60 ** i, 0);
  const surface = (name: string): Matrix => {
    const terms = indices(6).map(() => zeros(6));
    for (const [m, monomials] of TERMS.entries()) {
      for (const [p, q, factor] of monomials) terms[p][q] += factor * (numberOf(header, `${name}${m + 1}`) ?? 0);
    }
    return terms;
  };
  const [width, height] = [needed("XPIXELSZ") / 1000, needed("YPIXELSZ") / 1000];
  // CNPIX is the place of the first pixel's corner in the whole scan. The plate's x runs against the scan's.
  const toPlate = affine(diagonal([-width, height]), [
    needed("PPO3") / 1000 - width * (needed("CNPIX1") + 0.5),
    height * (needed("CNPIX2") + 0.5) - needed("PPO6") / 1000,
  ]);
  const sign = header.text("PLTDECSN") === "-" ? -1 : 1;
  return chain(
    toPlate,
    fanOut(polynomial2d(surface("AMDX")), polynomial2d(transposed(surface("AMDY")))),
    scale(1 / 3600, 1 / 3600),
    projection("TAN"),
    skyRotation(15 * sexagesimal("PLTRA", "HMS"), sign * sexagesimal("PLTDEC", "DMS")),
  );
}
