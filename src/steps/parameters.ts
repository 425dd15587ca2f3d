import { statSync } from "node:fs";
import { didYouMean } from "../base/suggest.js";
import { parseNumber, parseYesNo } from "../text/values.js";

export type ParameterValue = string | number | boolean;

/** One setting of a step. Its type, validation and documentation all come from here. */
export interface Parameter<T extends ParameterValue = ParameterValue> {
  readonly default: T;
  readonly help: string;
  /** What is allowed, in words, such as "a number from 1 to 10". */
  readonly allowed: string;
  /** The value that some text stands for; undefined if it is not allowed. */
  parse(text: string): T | undefined;
  /** Appended to the message that refuses `text`. */
  hint?(text: string): string;
  /** True when the value names a file, whose content a product then depends on. */
  readonly isFile?: boolean;
  /** For a value that names several files: what a product depends on, beyond the name. */
  contentOf?(value: string): unknown;
}

export type ParameterSet = Readonly<Record<string, Parameter>>;
export type ValuesOf<Set extends ParameterSet> = { readonly [Name in keyof Set]: Set[Name]["default"] };

interface Limits {
  readonly min: number;
  readonly max: number;
  readonly unit?: string;
  readonly integer?: boolean;
}

export function numberParameter(value: number, help: string, { min, max, unit, integer }: Limits): Parameter<number> {
  return {
    default: value,
    help,
    allowed: `a ${integer ? "whole " : ""}number from ${min} to ${max}${unit ? ` (${unit})` : ""}`,
    parse(text) {
      const number = parseNumber(text);
      return number !== undefined && number >= min && number <= max && (!integer || Number.isInteger(number))
        ? number
        : undefined;
    },
  };
}

export function flagParameter(value: boolean, help: string): Parameter<boolean> {
  return { default: value, help, allowed: "true or false", parse: parseYesNo };
}

export function choiceParameter<const T extends string>(
  value: NoInfer<T>,
  choices: readonly T[],
  help: string,
): Parameter<T> {
  return {
    default: value,
    help,
    allowed: `one of ${choices.join(", ")}`,
    parse: (text) => choices.find((choice) => choice.toLowerCase() === text.trim().toLowerCase()),
    hint: (text) => didYouMean(text, choices),
  };
}

/** The path of a file; empty for none. */
export function fileParameter(help: string): Parameter<string> {
  return {
    default: "",
    help,
    allowed: "a file that exists, or none",
    isFile: true,
    parse(text) {
      if (/^(none)?$/i.test(text.trim())) return "";
      return statSync(text, { throwIfNoEntry: false })?.isFile() ? text : undefined;
    },
  };
}

/** Yes, no, or as the step judges. */
export function autoFlagParameter(help: string): Parameter<boolean | "auto"> {
  return {
    default: "auto",
    help,
    allowed: "auto, true or false",
    parse: (text) => (/^auto$/i.test(text.trim()) ? "auto" : parseYesNo(text)),
  };
}

/** Any text; empty for none. */
export function textParameter(help: string): Parameter<string> {
  return { default: "", help, allowed: "text", parse: (text) => text.trim() };
}

/** A wavelength or a step in wavelength, where 0 leaves it to the data. */
export function angstromParameter(help: string): Parameter<number> {
  return numberParameter(0, help, { min: 0, max: 1e5, unit: "Å" });
}
