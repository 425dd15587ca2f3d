import { InputError } from "../base/errors.js";

export type Term = readonly [word: string, power: number];

/** A number times a product of powers of words. */
export interface Product {
  readonly scale: number;
  readonly terms: readonly Term[];
}

const MAX_LENGTH = 200;
const DECIMAL = String.raw`[+-]?\d+(?:\.\d+)?`;
const BRACKETED = String.raw`[({]\s*(${DECIMAL})(?:\s*/\s*([1-9]\d*))?\s*[)}]`;
const POWER = new RegExp(String.raw`^(?:\s*(?:\*\*|\^)\s*)?(?:(${DECIMAL})|${BRACKETED})`);

export function raise({ scale, terms }: Product, power: number): Product {
  return { scale: scale ** power, terms: terms.map(([word, own]) => [word, own * power]) };
}

export function multiply(a: Product, b: Product): Product {
  return { scale: a.scale * b.scale, terms: [...a.terms, ...b.terms] };
}

/** Reads the unit syntax of FITS 4.0 section 4.3, and the looser forms that headers use. */
export function parseProduct(text: string): Product {
  let rest = text.normalize("NFKC").replaceAll("−", "-").trim();
  const fail = (cause: string): never => {
    throw new InputError(`The unit "${text}" cannot be read: ${cause}.`);
  };
  const take = (pattern: RegExp): RegExpExecArray | null => {
    const match = pattern.exec(rest);
    if (match) rest = rest.slice(match[0].length);
    return match;
  };
  const power = (): number => {
    const match = take(POWER);
    return match ? Number(match[1] ?? match[2]) / Number(match[3] ?? 1) : 1;
  };
  const group = (): Product => {
    const inner = product();
    return take(/^\s*\)/) ? inner : fail("a bracket is not closed");
  };
  const atom = (): Product => {
    if (take(/^\s*sqrt\(/)) return raise(group(), 0.5);
    if (take(/^\s*\(/)) return group();
    const number = take(/^\s*((?:\d+(?:\.\d*)?|\.\d+)(?:[eE][+-]?\d+)?)/);
    if (number) return { scale: Number(number[1]), terms: [] };
    const word = take(/^\s*([eE]-(?!\d)|%|[\p{L}_]+)/u);
    if (!word) return fail(rest ? `"${rest.trim()}" is not a unit` : "it ends too soon");
    if (/^\((?![\s\d+-])/.test(rest)) fail(`${word[1]}(...) is not a product of units`);
    return { scale: 1, terms: [[word[1], 1]] };
  };
  const product = (): Product => {
    let result: Product = { scale: 1, terms: [] };
    let divided = false;
    for (let first = true; first || !/^\s*(\)|$)/.test(rest); first = false) {
      if (take(/^\s*\//)) divided = true;
      // The standard reads "erg/cm2 s" as erg s/cm2, and people mean erg/(cm2 s).
      else if (divided) fail('what follows the "/" is ambiguous. Put brackets round the divisor');
      else if (!first) take(/^\s*[*.·×]/);
      const factor = atom();
      result = multiply(result, raise(factor, (divided ? -1 : 1) * power()));
    }
    return result;
  };
  if (rest === "") return { scale: 1, terms: [] };
  if (rest.length > MAX_LENGTH) fail(`it is over ${MAX_LENGTH} characters long`);
  const result = product();
  if (rest !== "") fail("a bracket is not opened");
  return result.scale > 0 && Number.isFinite(result.scale) ? result : fail("its factor is zero or infinite");
}
