import { InputError } from "../base/errors.js";
import { didYouMean } from "../base/suggest.js";
import { multiply, type Product, parseProduct, raise, type Term } from "./parse.js";
import { commonSymbols, type Dimensions, definitionOf, standardSymbol } from "./symbols.js";

export type UnitLike = Unit | string;

const tidy = (value: number): number => Number(value.toPrecision(15));

/** Joins the powers of each word, and leaves out those that cancel. */
function collect(terms: Iterable<Term>): Term[] {
  const powers = new Map<string, number>();
  for (const [word, power] of terms) powers.set(word, (powers.get(word) ?? 0) + power);
  return [...powers].filter(([word, power]) => word !== "" && Math.abs(power) > 1e-12);
}

function formatTerm([symbol, power]: Term): string {
  const denominator = [1, 2, 3, 4, 5, 6].find((each) => Number.isInteger(tidy(power * each)));
  if (denominator === 1) return tidy(power) === 1 ? symbol : `${symbol}${tidy(power)}`;
  return `${symbol}**(${denominator ? `${tidy(power * denominator)}/${denominator}` : power})`;
}

function standardized({ scale, terms }: Product, unknown: (word: string) => string): Product {
  const symbolOf = ([word, power]: Term): string =>
    // Spectra are per Angstrom, never per ampere.
    word === "A" && power < 0 && terms.length > 1 ? "Angstrom" : (standardSymbol(word) ?? unknown(word));
  return { scale, terms: terms.map((term) => [symbolOf(term), term[1]]) };
}

/** A physical unit. It remembers the symbols that it was written in. */
export class Unit {
  private readonly product: Product;

  private constructor({ scale, terms }: Product) {
    this.product = { scale: tidy(scale), terms: collect(terms) };
  }

  /** Reads a unit such as "10**-17 erg/s/cm2/Angstrom". An unknown word is an error. */
  static parse(unit: UnitLike): Unit {
    if (unit instanceof Unit) return unit;
    const refuse = (word: string): never => {
      throw new InputError(
        `The unit "${unit}" cannot be read: ${word} is unknown.${didYouMean(word, commonSymbols())}`,
      );
    };
    return new Unit(standardized(parseProduct(unit), refuse));
  }

  /** Reads whatever BUNIT or CUNIT holds. A word or a text that cannot be read is a unit that matches only itself. */
  static fromHeader(text: string): Unit {
    try {
      return new Unit(standardized(parseProduct(text), (word) => word));
    } catch (error) {
      if (!(error instanceof InputError)) throw error;
      return new Unit({ scale: 1, terms: [[`(${text.trim()})`, 1]] });
    }
  }

  /** How many of the SI's base units one of this unit is. */
  get size(): number {
    const { scale, terms } = this.product;
    return terms.reduce((size, [symbol, power]) => size * definitionOf(symbol).size ** power, scale);
  }

  get dimensions(): Dimensions {
    const bases = this.product.terms.flatMap(([symbol, power]) =>
      Object.entries(definitionOf(symbol).dimensions).map(([name, own]): Term => [name, own * power]),
    );
    return Object.fromEntries(collect(bases));
  }

  times(other: UnitLike): Unit {
    return new Unit(multiply(this.product, Unit.parse(other).product));
  }

  dividedBy(other: UnitLike): Unit {
    return this.times(Unit.parse(other).toPower(-1));
  }

  toPower(power: number): Unit {
    return new Unit(raise(this.product, power));
  }

  /** Whether one plain factor turns this unit into the other. */
  isConvertibleTo(other: UnitLike): boolean {
    const ratio = this.dividedBy(other);
    if (Object.keys(ratio.dimensions).length > 0) return false;
    if (!this.dimensions.mag) return true;
    // Magnitudes are logarithms: no factor turns mag/arcsec2 into mag/deg2.
    const terms = ratio.product.terms.filter(([symbol]) => !definitionOf(symbol).dimensions.mag);
    return tidy(new Unit({ scale: 1, terms }).size) === 1;
  }

  /** What to multiply a value in this unit by, to have it in the other. */
  factorTo(other: UnitLike): number {
    if (!this.isConvertibleTo(other)) throw new InputError(`${this} cannot be converted to ${Unit.parse(other)}.`);
    return tidy(this.dividedBy(other).size);
  }

  equals(other: UnitLike): boolean {
    return this.isConvertibleTo(other) && Math.abs(this.factorTo(other) - 1) < 1e-13;
  }

  /** In FITS's syntax, for BUNIT or CUNIT. A pure number is "1", since a blank BUNIT reads as adu. */
  toString(): string {
    const { scale, terms } = this.product;
    const [mantissa, exponent] = scale.toExponential().split("e");
    const factor = scale === 1 ? [] : [mantissa === "1" ? `10**${Number(exponent)}` : String(scale)];
    const ordered = [...terms.filter(([, power]) => power > 0), ...terms.filter(([, power]) => power < 0)];
    return [...factor, ...ordered.map(formatTerm)].join(" ") || "1";
  }

  toJSON(): string {
    return this.toString();
  }
}
