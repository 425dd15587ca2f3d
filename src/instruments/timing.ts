import type { HeaderView } from "../dataset/instrument.js";
import { parseDate } from "../sky/time.js";
import { SECONDS_PER_DAY } from "../sky/time-scales.js";
import { firstOf, keywordsLike, looseNumber, secondsIn, startFromDates, startFromJulianDates } from "./vocabulary.js";

const EXPOSURE = [
  ...["EXPTIME", "EXPOSURE", "EXP_TIME", "EXP-TIME", "EXPOSED", "EXPOS", "XPOSURE", "TEXP", "EXPT", "TTIME"],
  ...["ELAPTIME", "ESO DET WIN1 UIT1", "TM-EXPOS", "EXPOTIME", "EXPTIM", "EXPREQ", "SHUTTIME", "OTIME", "INTEG"],
];
const EXPOSURE_PER_COADD = ["ITIME", "TRUITIME", "INTTIME", "INT_TIME", "ESO DET DIT", "ESO DET SEQ1 DIT", "DIT"];
export const COADDS = ["COADDS", "CO_ADDS", "NCOADDS", "NCOADD", "COADD", "ESO DET NDIT", "NDIT"];
export const DATES = [
  ...["DATE-OBS", "DATE_OBS", "DATEOBS", "DATE-BEG", "DATE-STA", "DATE_BEG", "UT-DATE", "UTDATE", "UT_DATE"],
  ...["OBS-DATE", "OBSDATE", "OBS_DATE", "UTSHUT"],
];
export const CLOCKS = [
  ...["TIME-OBS", "TIME_OBS", "TIMEOBS", "UTSTART", "UT-START", "UT_START", "UT-STR", "UTC-OBS", "UT-OBS", "UT", "UTC"],
  ...["UT-TIME", "UTTIME", "UT_TIME", "EXPSTART", "TM-START", "TM_START", "TIME"],
];
const JULIAN_DATES = [
  ...["MJD-OBS", "MJD_OBS", "MJDOBS", "MJD", "MJDSTART", "MJD-STR", "MJD-BEG", "MJDATE"],
  ...["JD", "JD-OBS", "JD_OBS", "JULDATE", "JULIAN"],
];

/** No list knows every observatory's keyword, but its name or its comment usually says what it is. */
function unlistedExposure(view: HeaderView): number | undefined {
  const keywords = keywordsLike(
    view,
    /(^| )(EXP(OSURE)?[ _-]?TIME|EXPOSURE|ITIME)$/,
    /^(\[\w+\] *)?((actual|total|requested) )?(exposure|integration) (time|length|duration)\b/i,
  );
  return firstOf(keywords, (keyword) => (/GUID|(^| )A?G /.test(keyword) ? undefined : secondsIn(view, keyword)));
}

export function exposureTime(view: HeaderView): number | undefined {
  const perCoadd = firstOf(EXPOSURE_PER_COADD, (keyword) => secondsIn(view, keyword));
  const microseconds = looseNumber(view, ["EXPOINUS"]);
  // Software that does not know writes a negative number.
  const stated = (keyword: string): number | undefined => [secondsIn(view, keyword)].find((value = -1) => value >= 0);
  const seconds =
    firstOf(EXPOSURE, stated) ??
    (perCoadd === undefined ? undefined : perCoadd * (view.number(...COADDS) || 1)) ??
    (microseconds && microseconds / 1e6) ??
    unlistedExposure(view);
  return seconds !== undefined && seconds >= 0 ? seconds : undefined;
}

/** The start, from a header that gives only the middle or the end. */
function startFromLater(view: HeaderView): number | undefined {
  return firstOf(Object.entries({ "DATE-AVG": 0.5, "DATE-MID": 0.5, "DATE-END": 1 }), ([keyword, share]) => {
    const date = parseDate(view.text(keyword) ?? "");
    return date?.timed ? date.mjd - (share * (exposureTime(view) ?? 0)) / SECONDS_PER_DAY : undefined;
  });
}

export function mjd(view: HeaderView): number | undefined {
  const dated = startFromDates(view, DATES, CLOCKS);
  if (dated?.timed) return dated.mjd;
  // DATE is when the file was written, so it comes last.
  const written = startFromDates(view, ["DATE"], CLOCKS);
  const sameDay = written && (!dated || Math.abs(written.mjd - dated.mjd) < 1.5);
  return startFromJulianDates(view, JULIAN_DATES) ?? startFromLater(view) ?? (sameDay ? written : dated)?.mjd;
}
