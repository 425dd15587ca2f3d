import { unique } from "../base/collections.js";
import type { HeaderView } from "../dataset/instrument.js";
import { parseSexagesimal, type SkyPosition } from "../sky/angles.js";
import { meanAirmass } from "../sky/horizon.js";
import { mjdOfYear, precessToJ2000 } from "../sky/precession.js";
import { parseClock, parseDate } from "../sky/time.js";
import { parseNumber } from "../text/values.js";

// Readers for values that observatories and cameras spell in many ways. Each takes the keywords to try, best first.

const EMPTY_POSITION =
  /^((open|empty)(?![a-z]).*|no[ _-]?(grism|grating|slit|filter)|clear\d*|none|free|out|no|off|air|mirror.*|flat|imaging|image|direct|unknown|undefined|n\/?a|-+|0)$/i;
const MJD_OF_1950 = 33_282;
const MJD_OF_2200 = 124_593;

export function firstOf<T, Result>(options: readonly T[], read: (option: T) => Result | undefined): Result | undefined {
  for (const option of options) {
    const value = read(option);
    if (value !== undefined) return value;
  }
  return undefined;
}

/** The keywords whose names match, and after them those whose comments do. */
export function keywordsLike(view: HeaderView, name: RegExp, comment?: RegExp): string[] {
  const named = view.headers.flatMap((header) => header.keys()).filter((keyword) => name.test(keyword));
  const described = comment
    ? view.headers.flatMap((header) => [...header]).filter((card) => card.value !== null && comment.test(card.comment))
    : [];
  return unique([...named, ...described.map(({ keyword }) => keyword)]);
}

/** A number, also from text such as "30 s" or "1,5". */
export function looseNumber(view: HeaderView, keywords: readonly string[]): number | undefined {
  for (const keyword of keywords) {
    const value =
      view.number(keyword) ?? parseNumber(view.text(keyword)?.replace(/\s*(s|secs?|seconds|C)$/i, "") ?? "");
    if (value !== undefined) return value;
  }
  return undefined;
}

function commentOf(view: HeaderView, keyword: string): string {
  return view.headers.flatMap((header) => [...header]).find((card) => card.keyword === keyword)?.comment ?? "";
}

/** A time in seconds, unless its comment says milliseconds. */
export function secondsIn(view: HeaderView, keyword: string): number | undefined {
  const value = looseNumber(view, [keyword]);
  const comment = value ? commentOf(view, keyword) : "";
  const milli = /\b(ms|msecs?|millisec\w*)\b/i.test(comment) && !/\b(s|secs?|seconds?)\b/i.test(comment);
  return value && milli ? value / 1000 : value;
}

/** What is in the beam, from the positions of one or more wheels; undefined if they are all empty. */
export function inBeam(view: HeaderView, keywords: readonly string[]): string | undefined {
  const parts = keywords.flatMap((keyword) => view.text(keyword)?.split(/\s+\+\s+/) ?? []);
  return (
    unique(parts.filter((part) => !EMPTY_POSITION.test(part.replace(/^[<([]\s*|\s*[>)\]]$/g, "")))).join("+") ||
    undefined
  );
}

/** The start of the exposure, from date keywords with or without a time, and keywords for the time of day. */
export function startFromDates(
  view: HeaderView,
  dates: readonly string[],
  clocks: readonly string[],
): { mjd: number; timed: boolean } | undefined {
  const parsed = dates.flatMap((keyword) => parseDate(view.text(keyword) ?? "") ?? []);
  const day = parsed.find(({ timed }) => timed) ?? parsed.at(0);
  if (!day || day.timed) return day;
  for (const keyword of clocks) {
    const number = view.number(keyword);
    const seconds = number === undefined ? parseClock(view.text(keyword) ?? "") : number * (number < 24 ? 3600 : 1);
    if (seconds !== undefined && seconds <= 86_401) return { mjd: day.mjd + seconds / 86_400, timed: true };
  }
  return day;
}

export function startFromJulianDates(view: HeaderView, keywords: readonly string[]): number | undefined {
  const dates = keywords
    .flatMap((keyword) => view.number(keyword) ?? [])
    .map((date) => (date > 2.4e6 ? date - 2_400_000.5 : date));
  return dates.find((mjd) => mjd > MJD_OF_1950 && mjd < MJD_OF_2200);
}

/** Whether the header's airmass fits a right ascension in hours, and not one in degrees. */
function airmassImpliesHours(view: HeaderView, ra: number, decDegrees: number): boolean {
  const airmass = view.number("AIRMASS", "SECZ");
  const [site, mjd] = airmass ? [view.describe("site"), view.describe("mjd")] : [];
  if (!airmass || !site || !mjd) return false;
  const [asDegrees, asHours] = [ra, 15 * ra].map((raDegrees) =>
    Math.abs((meanAirmass(site, { raDegrees, decDegrees }, mjd) ?? Infinity) / airmass - 1),
  );
  return asHours < 0.05 && asDegrees > 0.1;
}

/** Sexagesimal text is hours and degrees. A plain number is degrees, unless its comment or the airmass says hours. Another EQUINOX is precessed to 2000. */
export function positionFrom(view: HeaderView, raKeyword: string, decKeyword: string): SkyPosition | undefined {
  const plain = view.number(raKeyword);
  const comment = plain === undefined ? "" : commentOf(view, raKeyword);
  const hours = parseSexagesimal(view.text(raKeyword) ?? "");
  const decDegrees = view.number(decKeyword) ?? parseSexagesimal(view.text(decKeyword) ?? "");
  const inHours =
    plain !== undefined &&
    plain < 24 &&
    !/deg/i.test(comment) &&
    (/\b(h|hrs?|hours?)\b/i.test(comment) || airmassImpliesHours(view, plain, decDegrees ?? NaN));
  const raDegrees = plain === undefined ? hours && 15 * hours : plain * (inHours ? 15 : 1);
  if (raDegrees === undefined || decDegrees === undefined || Math.abs(decDegrees) > 90) return undefined;
  // Software with no telescope connected writes zeros.
  if (raDegrees === 0 && decDegrees === 0) return undefined;
  const equinox = view.number("EQUINOX") ?? parseNumber(view.text("EQUINOX")?.replace(/^[BJ]/, "") ?? "") ?? 2000;
  const settled = /2000|ICRS/.test(`${raKeyword} ${comment} ${view.text("RADESYS", "RADECSYS")}`);
  return settled || equinox === 2000 || !(equinox >= 1900 && equinox < 2200)
    ? { raDegrees, decDegrees }
    : precessToJ2000({ raDegrees, decDegrees }, mjdOfYear(equinox));
}

export function binningFrom(
  view: HeaderView,
  joint: readonly string[],
  separate: readonly (readonly [string, string])[],
): string | undefined {
  for (const [xKeyword, yKeyword] of separate) {
    const x = view.number(xKeyword);
    if (x) return `${x}x${view.number(yKeyword) ?? x}`;
  }
  const numbers = view
    .text(...joint)
    ?.match(/\d+/g)
    ?.map(Number);
  return numbers?.[0] ? `${numbers[0]}x${numbers[1] ?? numbers[0]}` : undefined;
}
