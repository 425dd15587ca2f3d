import type { NdArray } from "../array/ndarray.js";
import type { Section } from "../array/section.js";
import type { UnitLike } from "../units/unit.js";
import type { BitOperation } from "./arithmetic.js";
import type { Operation } from "./propagate.js";

/** A number or an array, with its unit or its variance. */
export interface Quantity<Value extends number | NdArray = number | NdArray> {
  readonly value: Value;
  readonly unit?: UnitLike;
  readonly variance?: Value;
}

export interface ArithmeticOptions {
  /** Of the two sides' errors, from -1 to 1. By default 0; but 1 when both sides are the same object. */
  readonly correlation?: number | NdArray;
}

export interface ConversionOptions {
  /** Of each pixel, between kinds of flux density. A frequency or an energy will do. By default, from the WCS. */
  readonly wavelength?: { readonly value: number | NdArray; readonly unit: UnitLike };
}

export type PlaneName = "data" | "variance" | "mask";

/** A change to make, as data, so that a dataset can try it on every extension before it alters any. */
export type Change<Operand> =
  | { readonly kind: Operation; readonly operand: Operand; readonly options?: ArithmeticOptions }
  | { readonly kind: BitOperation; readonly operand: Operand }
  | { readonly kind: "convert"; readonly unit: UnitLike; readonly options?: ConversionOptions }
  | { readonly kind: "operate"; readonly operator: (array: NdArray, plane: PlaneName) => NdArray }
  | { readonly kind: "crop"; readonly section: Section | string };

/** What a Dataset and an Extension can both do. Verbs such as `add` work in place; the others give a new object. */
export abstract class Operators<Operand> {
  /** A copy that no later change to either affects. Pixels are copied, or loaded, only when that is needed. */
  abstract copy(): this;

  /** Makes the change in place, or throws and changes nothing. `source` is what this is a fresh copy of. */
  protected abstract apply(change: Change<Operand | number>, source: this): this;

  private changed(change: Change<Operand | number>): this {
    return this.copy().apply(change, this);
  }

  add(operand: Operand, options?: ArithmeticOptions): this {
    return this.apply({ kind: "add", operand, options }, this);
  }
  subtract(operand: Operand, options?: ArithmeticOptions): this {
    return this.apply({ kind: "subtract", operand, options }, this);
  }
  multiply(operand: Operand, options?: ArithmeticOptions): this {
    return this.apply({ kind: "multiply", operand, options }, this);
  }
  divide(operand: Operand, options?: ArithmeticOptions): this {
    return this.apply({ kind: "divide", operand, options }, this);
  }
  raise(operand: Operand, options?: ArithmeticOptions): this {
    return this.apply({ kind: "pow", operand, options }, this);
  }
  convert(unit: UnitLike, options?: ConversionOptions): this {
    return this.apply({ kind: "convert", unit, options }, this);
  }

  plus(operand: Operand, options?: ArithmeticOptions): this {
    return this.changed({ kind: "add", operand, options });
  }
  minus(operand: Operand, options?: ArithmeticOptions): this {
    return this.changed({ kind: "subtract", operand, options });
  }
  times(operand: Operand, options?: ArithmeticOptions): this {
    return this.changed({ kind: "multiply", operand, options });
  }
  dividedBy(operand: Operand, options?: ArithmeticOptions): this {
    return this.changed({ kind: "divide", operand, options });
  }
  toPower(operand: Operand, options?: ArithmeticOptions): this {
    return this.changed({ kind: "pow", operand, options });
  }
  toUnit(unit: UnitLike, options?: ConversionOptions): this {
    return this.changed({ kind: "convert", unit, options });
  }

  bitwiseAnd(operand: Operand): this {
    return this.changed({ kind: "and", operand });
  }
  bitwiseOr(operand: Operand): this {
    return this.changed({ kind: "or", operand });
  }
  bitwiseXor(operand: Operand): this {
    return this.changed({ kind: "xor", operand });
  }
  bitwiseNot(): this {
    return this.changed({ kind: "xor", operand: -1 });
  }

  /** Puts the data, the variance and the mask each through `operator`, in place. It propagates no errors. */
  operate(operator: (array: NdArray, plane: PlaneName) => NdArray): this {
    return this.apply({ kind: "operate", operator }, this);
  }

  /** Keeps only this section, in place. */
  crop(section: Section | string): this {
    return this.apply({ kind: "crop", section }, this);
  }

  /** A copy of one section. Only that part of the file is read. */
  window(section: Section | string): this {
    return this.changed({ kind: "crop", section });
  }
}
