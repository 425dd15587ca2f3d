import { RADIANS_PER_DEGREE, type SkyPosition } from "./angles.js";
import { precessFromJ2000 } from "./precession.js";
import type { Site } from "./sites.js";
import { SECONDS_PER_DAY, siderealRadians } from "./time-scales.js";

export interface Pointing {
  /** Without refraction. */
  readonly altitudeDegrees: number;
  /** The position angle of the zenith, east of north. */
  readonly parallacticDegrees: number;
}

/** Where a J2000 position stands in the local sky, to an arcminute. */
export function pointingAt(site: Site, position: SkyPosition, mjdUtc: number): Pointing {
  const { raDegrees, decDegrees } = precessFromJ2000(position, mjdUtc);
  const hour = siderealRadians(mjdUtc, site.longitudeDegrees) - raDegrees * RADIANS_PER_DEGREE;
  const [dec, latitude] = [decDegrees * RADIANS_PER_DEGREE, site.latitudeDegrees * RADIANS_PER_DEGREE];
  const sine = Math.sin(latitude) * Math.sin(dec) + Math.cos(latitude) * Math.cos(dec) * Math.cos(hour);
  const north = Math.sin(latitude) * Math.cos(dec) - Math.cos(latitude) * Math.sin(dec) * Math.cos(hour);
  return {
    altitudeDegrees: Math.asin(Math.max(-1, Math.min(1, sine))) / RADIANS_PER_DEGREE,
    parallacticDegrees: Math.atan2(Math.cos(latitude) * Math.sin(hour), north) / RADIANS_PER_DEGREE,
  };
}

/** From the true altitude (Young 1994). Undefined below the horizon. */
export function airmassAtAltitude(altitudeDegrees: number): number | undefined {
  if (!(altitudeDegrees >= 0)) return undefined;
  const c = Math.sin(altitudeDegrees * RADIANS_PER_DEGREE);
  return Math.max(
    1,
    (1.002432 * c * c + 0.148386 * c + 0.0096467) / (c ** 3 + 0.149864 * c * c + 0.0102963 * c + 0.000303978),
  );
}

/** The mean over an exposure, by Simpson's rule. Undefined if the position is below the horizon at any time. */
export function meanAirmass(
  site: Site,
  position: SkyPosition,
  startMjd: number,
  seconds: number = 0,
): number | undefined {
  const [start, middle, end] = [0, 0.5, 1].map((part) =>
    airmassAtAltitude(pointingAt(site, position, startMjd + (part * seconds) / SECONDS_PER_DAY).altitudeDegrees),
  );
  return start && middle && end && (start + 4 * middle + end) / 6;
}
