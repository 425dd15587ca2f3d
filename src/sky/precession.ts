import { RADIANS_PER_DEGREE, type SkyPosition } from "./angles.js";
import { J2000_MJD, julianCenturies } from "./time-scales.js";

export type Vector = readonly [x: number, y: number, z: number];

const MILLIARCSEC_PER_DEGREE = 3.6e6;

export const mjdOfYear = (year: number): number => J2000_MJD + (year - 2000) * 365.25;

export function unitVector({ raDegrees, decDegrees }: SkyPosition): Vector {
  const [ra, dec] = [raDegrees * RADIANS_PER_DEGREE, decDegrees * RADIANS_PER_DEGREE];
  return [Math.cos(dec) * Math.cos(ra), Math.cos(dec) * Math.sin(ra), Math.sin(dec)];
}

function positionOf([x, y, z]: Vector): SkyPosition {
  return {
    raDegrees: (Math.atan2(y, x) / RADIANS_PER_DEGREE + 360) % 360,
    decDegrees: Math.atan2(z, Math.hypot(x, y)) / RADIANS_PER_DEGREE,
  };
}

export function turnedAboutPole([x, y, z]: Vector, radians: number): Vector {
  return [x * Math.cos(radians) - y * Math.sin(radians), x * Math.sin(radians) + y * Math.cos(radians), z];
}

function tipped([x, y, z]: Vector, radians: number): Vector {
  return [x * Math.cos(radians) - z * Math.sin(radians), y, x * Math.sin(radians) + z * Math.cos(radians)];
}

/** Zeta, theta and z of Lieske et al. (1977). */
function precessionAngles(mjd: number): number[] {
  const t = julianCenturies(mjd);
  return [
    2306.2181 + t * (0.30188 + t * 0.017998),
    2004.3109 - t * (0.42665 + t * 0.041833),
    2306.2181 + t * (1.09468 + t * 0.018203),
  ].map((arcsec) => (t * arcsec * RADIANS_PER_DEGREE) / 3600);
}

/** A vector on the mean equator and equinox of a date, on those of J2000. */
export function vectorToJ2000(vector: Vector, mjd: number): Vector {
  const [zeta, theta, z] = precessionAngles(mjd);
  return turnedAboutPole(tipped(turnedAboutPole(vector, -z), -theta), -zeta);
}

export function precessToJ2000(position: SkyPosition, mjd: number): SkyPosition {
  return positionOf(vectorToJ2000(unitVector(position), mjd));
}

export function precessFromJ2000(position: SkyPosition, mjd: number): SkyPosition {
  const [zeta, theta, z] = precessionAngles(mjd);
  return positionOf(turnedAboutPole(tipped(turnedAboutPole(unitVector(position), zeta), theta), z));
}

/** The position after some milliarcseconds a year east and north, from the year `epoch` to the date `mjd`. */
export function afterProperMotion(
  { raDegrees, decDegrees }: SkyPosition,
  [east, north]: readonly [number, number],
  mjd: number,
  epoch: number = 2000,
): SkyPosition {
  const scale = (mjd - mjdOfYear(epoch)) / 365.25 / MILLIARCSEC_PER_DEGREE;
  return {
    raDegrees: raDegrees + (scale * east) / Math.cos(decDegrees * RADIANS_PER_DEGREE),
    decDegrees: decDegrees + scale * north,
  };
}
