const UNIX_EPOCH_MJD = 40_587;
const DAY_MS = 86_400_000;
const MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"];

function calendarDay(text: string): [year: number, month: number, day: number] | undefined {
  const iso = /^(\d{4})[-/.]?(\d\d)[-/.]?(\d\d)$/.exec(text) ?? /^(\d{4})[-/.](\d\d?)[-/.](\d\d?)$/.exec(text);
  if (iso) return [Number(iso[1]), Number(iso[2]), Number(iso[3])];
  const month = MONTHS.findIndex((name) => text.toLowerCase().includes(name)) + 1;
  const numbers = (text.match(/\d+/g) ?? []).map(Number);
  if (month > 0 && numbers.length === 2) {
    const [day, year] = numbers[0] > 31 ? numbers.reverse() : numbers;
    return [year, month, day];
  }
  if (numbers.length !== 3) return undefined;
  // FITS wrote DD/MM/YY before 1999. The other order is taken only when that reading is impossible.
  const [first, second, year] = numbers;
  return second > 12 ? [year, first, second] : [year, second, first];
}

/** Seconds since midnight from "hh:mm:ss.s". */
export function parseClock(text: string): number | undefined {
  const match = /^(\d\d?)[:h -](\d\d?)(?:[:m -]\s?(\d\d?(?:[.,]\d*)?))?s?\s*(?:Z|UTC?|([+-])(\d\d):?(\d\d))?$/.exec(
    text.trim(),
  );
  if (!match) return undefined;
  const [, hours, minutes, seconds = "0", sign, zoneHours, zoneMinutes] = match;
  const zone = sign ? Number(`${sign}1`) * (3600 * Number(zoneHours) + 60 * Number(zoneMinutes)) : 0;
  return 3600 * Number(hours) + 60 * Number(minutes) + Number(seconds.replace(",", ".")) - zone;
}

/** A date as headers spell it, as a Modified Julian Date, and whether it had a time of day. */
export function parseDate(text: string): { mjd: number; timed: boolean } | undefined {
  const [, dayText, clockText] = /^(.*?)(?:[T _]+(\d\d?:\d\d.*|(?<=T)\d\d-\d\d.*))?$/s.exec(text.trim()) ?? [];
  const [shortYear, month, day] = calendarDay(dayText ?? "") ?? [];
  if (shortYear === undefined || !month || !day || month > 12 || day > 31) return undefined;
  const year = shortYear >= 1000 ? shortYear : shortYear + (shortYear < 50 ? 2000 : 1900);
  const seconds = clockText === undefined ? undefined : parseClock(clockText);
  const mjd = Date.UTC(year, month - 1, day) / DAY_MS + UNIX_EPOCH_MJD + (seconds ?? 0) / 86_400;
  return { mjd, timed: seconds !== undefined };
}

export function isoFromMjd(mjd: number): string {
  return new Date(Math.round((mjd - UNIX_EPOCH_MJD) * DAY_MS)).toISOString().slice(0, -1);
}
