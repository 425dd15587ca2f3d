import { RADIANS_PER_DEGREE } from "./angles.js";

export const J2000_MJD = 51_544.5;
export const SECONDS_PER_DAY = 86_400;
export const MJD_TO_JD = 2_400_000.5;

/** The days on which TAI - UTC became 11 s, 12 s and so on, to 37 s in 2017 (IERS Bulletin C). */
const LEAP_SECOND_MJDS = [
  41499, 41683, 42048, 42413, 42778, 43144, 43509, 43874, 44239, 44786, 45151, 45516, 46247, 47161, 47892, 48257, 48804,
  49169, 49534, 50083, 50630, 51179, 53736, 54832, 56109, 57204, 57754,
];
const TT_MINUS_TAI_SECONDS = 32.184;

export function julianCenturies(mjd: number): number {
  return (mjd - J2000_MJD) / 36_525;
}

/** Terrestrial Time. Before 1972, when there were no leap seconds, it may be up to 10 s late. */
function ttFromUtc(mjdUtc: number): number {
  const leaps = 10 + LEAP_SECOND_MJDS.filter((day) => day <= mjdUtc).length;
  return mjdUtc + (leaps + TT_MINUS_TAI_SECONDS) / SECONDS_PER_DAY;
}

/** Barycentric Dynamical Time, to 10 microseconds: the leading terms of Fairhead & Bretagnon (1990). */
export function tdbFromUtc(mjdUtc: number): number {
  const tt = ttFromUtc(mjdUtc);
  const t = julianCenturies(tt);
  const seconds =
    1657e-6 * Math.sin(628.3076 * t + 6.2401) +
    22e-6 * Math.sin(575.3385 * t + 4.297) +
    14e-6 * Math.sin(1256.6152 * t + 6.1969) +
    5e-6 * Math.sin(606.9777 * t + 4.0212) +
    5e-6 * Math.sin(52.9691 * t + 0.4444);
  return tt + seconds / SECONDS_PER_DAY;
}

/** Local mean sidereal time. UTC stands in for UT1, so it is good to a second. */
export function siderealRadians(mjdUtc: number, longitudeDegrees: number): number {
  const degrees = 280.46061837 + 360.98564736629 * (mjdUtc - J2000_MJD) + 3.87933e-4 * julianCenturies(mjdUtc) ** 2;
  return ((((degrees + longitudeDegrees) % 360) + 360) % 360) * RADIANS_PER_DEGREE;
}
