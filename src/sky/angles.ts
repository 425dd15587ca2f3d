import { parseNumber } from "../text/values.js";

export interface SkyPosition {
  readonly raDegrees: number;
  readonly decDegrees: number;
}

export const RADIANS_PER_DEGREE = Math.PI / 180;

/** "-22:24:27.0", "19 28 32.3" or "19h28m32s", in the unit of its first field. */
export function parseSexagesimal(text: string): number | undefined {
  const match = /^([+-]?)\s*(\d+)[:hd°\s]+(\d+(?:\.\d*)?)(?:[:m'\s]+(\d+(?:[.,]\d*)?))?[sm"']*$/.exec(
    text.trim().replace(/^[\u2212\u2013]/, "-"),
  );
  if (!match) return undefined;
  const [, sign, whole, minutes, seconds = "0"] = match;
  return (sign === "-" ? -1 : 1) * (Number(whole) + Number(minutes) / 60 + Number(seconds.replace(",", ".")) / 3600);
}

/** A spreadsheet takes 22:10:28.53 for a time, shows it as 10:28.5, and saves what it shows. */
export const hasLostItsHours = (text: string): boolean => /^[0-5]\d:[0-5]\d[.,]\d$/.test(text.trim());

export function separationArcsec(a: SkyPosition, b: SkyPosition): number {
  const haversine = (degrees: number): number => Math.sin((degrees * RADIANS_PER_DEGREE) / 2) ** 2;
  const cosines = Math.cos(a.decDegrees * RADIANS_PER_DEGREE) * Math.cos(b.decDegrees * RADIANS_PER_DEGREE);
  const h = haversine(a.decDegrees - b.decDegrees) + cosines * haversine(a.raDegrees - b.raDegrees);
  return (7200 * Math.asin(Math.min(1, Math.sqrt(h)))) / RADIANS_PER_DEGREE;
}

function parseAngle(text: string, degreesPerField: number, least: number, most: number): number | undefined {
  // No angle reaches a thousand, so a comma is a decimal one.
  const degrees = parseNumber(text.replace(",", ".")) ?? degreesPerField * (parseSexagesimal(text) ?? NaN);
  return degrees >= least && degrees <= most ? degrees : undefined;
}

export const parseRa = (text: string): number | undefined => parseAngle(text, 15, 0, 360);
export const parseDec = (text: string): number | undefined => parseAngle(text, 1, -90, 90);
