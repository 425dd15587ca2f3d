import type { QaValue } from "../protocol.js";

export const baseName = (path: string): string => path.slice(path.search(/[^\\/]*$/));
export const rounded = (value: number, decimals: number): number => Number(value.toFixed(decimals));
export const clamp = (value: number, low: number, high: number): number => Math.max(low, Math.min(high, value));

export function shortNumber(value: number | null | undefined, figures: number = 5): string {
  if (value === null || value === undefined || !Number.isFinite(value)) return "none";
  const short = Number(value.toPrecision(figures));
  return short !== 0 && (Math.abs(short) >= 1e7 || Math.abs(short) < 1e-4) ? short.toExponential() : String(short);
}

export function qaText(value: QaValue): string {
  if (Array.isArray(value)) return value.map(qaText).join(", ");
  if (typeof value === "boolean") return value ? "yes" : "no";
  return typeof value === "string" ? value : shortNumber(value as number | null, 6);
}

/** The entries of a parameter such as "175, 220:6". */
export const entriesIn = (text: unknown): string[] =>
  String(text ?? "")
    .replace(/\s*=\s*/g, "=")
    .split(/[\s,;]+/)
    .filter(Boolean);

/** The index of the value nearest to `wanted`. */
export function nearest(values: readonly number[], wanted: number): number {
  return values.reduce((best, value, i) => (Math.abs(value - wanted) < Math.abs(values[best] - wanted) ? i : best), 0);
}

/** A FITS unit, short enough for an axis. */
export function unitText(unit: string): string {
  return unit.replace("Angstrom", "Å").replace(/(?<=\p{L})-([1-3])\b/gu, (_, power) => `⁻${"¹²³"[power - 1]}`);
}
