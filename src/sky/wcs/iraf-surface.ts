// IRAF's TNX and ZPX: a surface for each sky axis, added to the plane of projection. Both are in the FITS registry.
import { InputError } from "../../base/errors.js";
import type { Header } from "../../fits/header.js";
import { arithmetic, fanOut, polynomial2d, reorder } from "./build.js";
import { readAttributes } from "./iraf.js";
import { indices, zeros } from "./matrix.js";
import type { PolynomialBasis, Transform } from "./transform.js";

const BASES: readonly PolynomialBasis[] = ["chebyshev", "legendre", "power"];
const CrossTerms = { none: 0, full: 1, half: 2 } as const;
const MAX_ORDER = 20;

function readSurface(name: string, text: string): Transform {
  const words = text.trim().split(/\s+/);
  const numbers = words.map((word) => Number(word.replace(/d/i, "e")));
  const [type, xOrder, yOrder, cross, x1, x2, y1, y2, ...values] = numbers;
  const fault = new InputError(`The IRAF distortion ${name} is damaged or cut short. Repair the WAT cards.`);
  const basis = BASES[type - 1];
  const orders = [xOrder, yOrder].every((order) => Number.isInteger(order) && order >= 1 && order <= MAX_ORDER);
  if (!basis || !orders || ![0, 1, 2].includes(cross) || !numbers.every(Number.isFinite)) throw fault;
  const terms = indices(xOrder).map(() => zeros(yOrder));
  let used = 0;
  for (const q of indices(yOrder)) {
    for (const p of indices(xOrder)) {
      if (cross === CrossTerms.none && p > 0 && q > 0) continue;
      if (cross === CrossTerms.half && p + q >= Math.max(xOrder, yOrder)) continue;
      terms[p][q] = values[used++];
    }
  }
  if (used !== values.length) throw fault;
  return polynomial2d(terms, basis === "power" ? {} : { basis, xDomain: [x1, x2], yDomain: [y1, y2] });
}

/** From the plane to the corrected plane; undefined if the WAT cards of these zero-based axes hold no surface. */
export function readSurfaces(header: Header, celestialAxes: readonly number[]): Transform | undefined {
  const attributes = new Map(celestialAxes.flatMap((axis) => [...readAttributes(header, axis + 1)]));
  const names = ["lngcor", "latcor"];
  if (!names.some((name) => attributes.has(name))) return undefined;
  return fanOut(
    ...names.map((name, k) => {
      const text = attributes.get(name);
      return text === undefined ? reorder([k], 2) : arithmetic("add", reorder([k], 2), readSurface(name, text));
    }),
  );
}
