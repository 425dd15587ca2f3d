import { InputError } from "../../base/errors.js";
import type { Header } from "../../fits/header.js";
import { numberOf } from "./distortion.js";
import type { Doubt } from "./doubt.js";
import { diagonal, indices, inverted, type Matrix } from "./matrix.js";
import { DEGREE } from "./projections.js";

const AGREEMENT = 1e-4;

/** CDi_j or PCi_j, also as a draft of the standard spelt them (PC001002). Undefined if there is none. */
function readElements(header: Header, name: string, size: number): (number | undefined)[][] | undefined {
  const padded = (i: number): string => String(i + 1).padStart(3, "0");
  const elements = indices(size).map((i) =>
    indices(size).map(
      (j) => numberOf(header, `${name}${i + 1}_${j + 1}`) ?? numberOf(header, name + padded(i) + padded(j)),
    ),
  );
  return elements.flat().some((value) => value !== undefined) ? elements : undefined;
}

function fromCrota(header: Header, cdelt: readonly number[], [first, second]: readonly number[], doubt: Doubt): Matrix {
  const matrix = diagonal(cdelt);
  if (cdelt.length < 2) return matrix;
  const angle = numberOf(header, `CROTA${second + 1}`) ?? numberOf(header, "CROTA");
  if (angle === undefined && numberOf(header, `CROTA${first + 1}`)) {
    doubt(
      `The WCS has CROTA${first + 1} alone, but a rotation belongs in CROTA${second + 1}`,
      "no rotation is applied",
      `Set CROTA${second + 1}, to 0 if there is none`,
    );
  }
  if (!angle) return matrix;
  const [sin, cos] = [Math.sin(angle * DEGREE), Math.cos(angle * DEGREE)];
  [matrix[first][first], matrix[first][second]] = [cdelt[first] * cos, -cdelt[second] * sin];
  [matrix[second][first], matrix[second][second]] = [cdelt[first] * sin, cdelt[second] * cos];
  return matrix;
}

function agree(a: readonly number[], b: readonly number[]): boolean {
  return a.every((value, j) => Math.abs(value - b[j]) <= AGREEMENT * Math.hypot(...a));
}

/** The CD matrix in the header's units, from whichever of CD, PC with CDELT, and CROTA with CDELT it has. */
export function readMatrix(
  header: Header,
  size: number,
  lengths: readonly number[],
  celestialAxes: readonly number[] | undefined,
  doubt: Doubt,
): Matrix {
  const given = indices(size).map((i) => numberOf(header, `CDELT${i + 1}`));
  // An axis of one pixel is often given a step of 0, which says nothing about the others.
  const idle = (i: number): boolean => (lengths[i] ?? 1) === 1 && !celestialAxes?.includes(i);
  const cdelt = given.map((step, i) => (step === undefined || (step === 0 && idle(i)) ? 1 : step));
  const [cdElements, pcElements] = ["CD", "PC"].map((name) => readElements(header, name, size));
  for (const i of celestialAxes ?? []) {
    if (given[i] === undefined && ![cdElements, pcElements].some((elements) => elements?.[i].some(Boolean))) {
      throw new InputError(`The WCS gives axis ${i + 1} no scale. Add CD${i + 1}_${i + 1} or CDELT${i + 1}.`);
    }
  }
  // A cube often has CD for some axes and only CDELT for the rest.
  const cd = indices(size).map((i) => (cdElements?.[i].some(Boolean) ? cdElements[i].map((v) => v ?? 0) : undefined));
  const pc = pcElements?.map((row, i) => row.map((value, j) => cdelt[i] * (value ?? Number(i === j))));
  const pair = celestialAxes ?? [0, 1];
  const rest = (): Matrix => (pair.every((i) => cd[i]) ? diagonal(cdelt) : fromCrota(header, cdelt, pair, doubt));
  if (pc?.some((row, i) => !agree(cd[i] ?? row, row))) {
    doubt("The WCS has both CD and PC matrices, and they disagree", "PC is used", "Remove the one that is out of date");
  }
  const matrix = pc ?? rest().map((row, i) => cd[i] ?? row);
  if (!inverted(matrix)) throw new InputError("The WCS matrix is singular. Correct its CD, PC or CDELT keywords.");
  return matrix;
}
