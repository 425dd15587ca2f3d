import { InputError } from "../../base/errors.js";
import type { Header } from "../../fits/header.js";
import { arithmetic, chain, fanOut, polynomial, polynomial2d, radius } from "./build.js";
import { indices, type Matrix, transposed, zeros } from "./matrix.js";
import type { Transform } from "./transform.js";

/** A polynomial for each of two axes. `[p][q]` multiplies u^p v^q, and both are square and of one size. */
type Pair = readonly [Matrix, Matrix];

/** Shupe et al. 2005. The reverse terms are only carried along for other readers: they are approximate. */
export interface Sip {
  readonly forward: Pair;
  readonly reverse?: Pair;
}

const MAX_SIP_ORDER = 20;
export const TPV_TERMS = 40;

function square(size: number): number[][] {
  return indices(size).map(() => zeros(size));
}

/** A keyword's number, or undefined if it is absent. A value that is no number must not pass for the default. */
export function numberOf(header: Header, keyword: string): number | undefined {
  const number = header.number(keyword);
  if (number !== undefined || !header.has(keyword)) return number;
  throw new InputError(
    `The WCS keyword ${keyword} is "${header.get(keyword) ?? ""}", not a number. Correct or remove it.`,
  );
}

function readPair(header: Header, names: readonly [string, string]): Pair | undefined {
  if (!names.some((name) => header.has(`${name}_ORDER`))) return undefined;
  const orders = names.map((name) => {
    const order = numberOf(header, `${name}_ORDER`);
    if (order !== undefined && Number.isInteger(order) && order >= 0 && order <= MAX_SIP_ORDER) return order;
    throw new InputError(
      `SIP needs ${name}_ORDER from 0 to ${MAX_SIP_ORDER}, and it is ${order ?? "missing"}. Correct it.`,
    );
  });
  const powers = indices(Math.max(1, ...orders) + 1);
  const [a, b] = names.map((name, k) =>
    powers.map((p) => powers.map((q) => (p + q <= orders[k] ? (numberOf(header, `${name}_${p}_${q}`) ?? 0) : 0))),
  );
  return [a, b];
}

export function readSip(header: Header): Sip | undefined {
  const forward = readPair(header, ["A", "B"]);
  const hasReverse = header.has("AP_ORDER") && header.has("BP_ORDER");
  return forward && { forward, reverse: hasReverse ? readPair(header, ["AP", "BP"]) : undefined };
}

export function writeSip(header: Header, { forward, reverse }: Sip): void {
  for (const [k, terms] of [...forward, ...(reverse ?? [])].entries()) {
    const name = ["A", "B", "AP", "BP"][k];
    header.set(`${name}_ORDER`, Math.max(2, terms.length - 1));
    for (const [p, row] of terms.entries()) {
      for (const [q, value] of row.entries()) if (value !== 0) header.set(`${name}_${p}_${q}`, value);
    }
  }
}

export function sipTransform({ forward }: Sip): Transform {
  const [a, b] = forward.map((terms) => terms.map((row) => [...row]));
  a[1][0] += 1;
  b[0][1] += 1;
  return fanOut(polynomial2d(a), polynomial2d(b));
}

/** The terms of f(M w) as a polynomial in w. */
function substitute(terms: Matrix, matrix: Matrix): number[][] {
  const result = square(terms.length);
  for (const [p, row] of terms.entries()) {
    for (const [q, coefficient] of row.entries()) {
      if (coefficient === 0) continue;
      // A product of p + q linear factors, listed by the power of the second variable.
      let expanded = [coefficient];
      for (let n = 0; n < p + q; n++) {
        const [first, second] = matrix[n < p ? 0 : 1];
        const before = expanded;
        expanded = [...before, 0].map((value, k) => value * first + (before[k - 1] ?? 0) * second);
      }
      for (const [k, value] of expanded.entries()) result[p + q - k][k] += value;
    }
  }
  return result;
}

/** The same distortion for new pixel offsets, which `matrix` takes to the old ones. */
export function remapSip({ forward, reverse }: Sip, matrix: Matrix, inverse: Matrix): Sip {
  const remap = (pair: Pair): Pair => {
    const [a, b] = pair.map((terms) => substitute(terms, matrix));
    const mix = ([ofA, ofB]: readonly number[]): Matrix =>
      a.map((row, p) => row.map((v, q) => ofA * v + ofB * b[p][q]));
    return [mix(inverse[0]), mix(inverse[1])];
  };
  return { forward: remap(forward), reverse: reverse && remap(reverse) };
}

/** TPV lists its terms by degree: x^n down to y^n, then r^n if n is odd. Latitude's have x and y exchanged. */
function tpvAxis(values: readonly number[], exchanged: boolean): Transform {
  const terms = square(8);
  const radial = zeros(8);
  let next = 0;
  for (let degree = 0; degree < 8; degree++) {
    for (let q = 0; q <= degree; q++) terms[degree - q][q] = values[next++];
    if (degree % 2 === 1) radial[degree] = values[next++];
  }
  const plain = polynomial2d(exchanged ? transposed(terms) : terms);
  return radial.some(Boolean) ? arithmetic("add", plain, chain(radius(), polynomial(radial))) : plain;
}

/** From the PV values of the longitude axis and of the latitude axis. */
export function tpvTransform([longitude, latitude]: Matrix): Transform {
  return fanOut(tpvAxis(longitude, false), tpvAxis(latitude, true));
}
