import { InputError } from "../base/errors.js";

const YES = ["yes", "y", "true", "t", "1", "on", "x", "wahr", "vrai", "verdadero", "ja", "oui", "si", "sí"];
const NO = ["no", "n", "false", "f", "0", "off", "falsch", "faux", "falso", "nein", "non"];

/** Spreadsheets translate TRUE and FALSE, so the commonest translations count too. */
export function parseYesNo(text: string): boolean | undefined {
  const word = text.trim().toLowerCase();
  if (YES.includes(word)) return true;
  return NO.includes(word) ? false : undefined;
}

/** A number with a decimal point or comma. Undefined if it is none, or could be read two ways, like 1,200. */
export function parseNumber(text: string): number | undefined {
  const plain = text.trim().replace("\u2212", "-");
  if (/^[+-]?[1-9]\d{0,2},\d{3}$/.test(plain)) return undefined;
  const value = /^[+-]?(\d+([.,]\d*)?|[.,]\d+)(e[+-]?\d+)?$/i.test(plain) ? Number(plain.replace(",", ".")) : NaN;
  return Number.isFinite(value) ? value : undefined;
}

/** A size such as 500M or 1.5G, in bytes. */
export function parseByteSize(text: string): number {
  const [, number, prefix] = /^\s*([\d.,]+)\s*([kmgt]?)(?:i?b)?\s*$/i.exec(text) ?? [];
  const value = parseNumber(number ?? "");
  if (!value) throw new InputError(`"${text}" is not a size. Write it like 500M or 2G.`);
  return Math.round(value * 1024 ** (prefix ? "kmgt".indexOf(prefix.toLowerCase()) + 1 : 0));
}
