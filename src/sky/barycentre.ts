import { createRequire } from "node:module";
import { LIGHT_SPEED } from "../units/symbols.js";
import type { SkyPosition } from "./angles.js";
import { turnedAboutPole, unitVector, type Vector, vectorToJ2000 } from "./precession.js";
import { geocentricMetres, type Site } from "./sites.js";
import { J2000_MJD, MJD_TO_JD, SECONDS_PER_DAY, siderealRadians, tdbFromUtc } from "./time-scales.js";

const AU_METRES = 149_597_870_700;
const EARTH_RADIANS_PER_SECOND = 7.292115e-5;
const SUN_GM = 1.32712440018e20;
const EARTH_GM_OVER_RADIUS = 3.986004418e14 / 6.371e6;

/** On the axes of J2000, from the barycentre of the solar system. */
export interface ObserverState {
  readonly metres: Vector;
  readonly metresPerSecond: Vector;
}

export interface BarycentricCorrection {
  /** Barycentric wavelength = observed wavelength * (1 + velocity / c). Positive when we approach the target. */
  readonly velocityKmPerSecond: number;
  /** When the light would reach the barycentre, less when it reached the observer. */
  readonly delaySeconds: number;
  /** That arrival as a Julian Date in TDB. */
  readonly bjd: number;
}

let engine: typeof import("astronomy-engine") | undefined;

/** Where the observer is and how it moves; with no site, the Earth's centre. Good to 3000 km and 2 m/s. */
function observerState(site: Site | undefined, mjdUtc: number): ObserverState {
  // Steps are synchronous, and most commands never need an ephemeris.
  engine ??= createRequire(import.meta.url)("astronomy-engine") as typeof import("astronomy-engine");
  const earth = engine.BaryState(
    engine.Body.Earth,
    engine.AstroTime.FromTerrestrialTime(tdbFromUtc(mjdUtc) - J2000_MJD),
  );
  const turning = turnedAboutPole(site ? geocentricMetres(site) : [0, 0, 0], siderealRadians(mjdUtc, 0));
  const [x, y, z] = vectorToJ2000(turning, mjdUtc);
  const spin = EARTH_RADIANS_PER_SECOND;
  const [vx, vy, vz] = vectorToJ2000([-spin * turning[1], spin * turning[0], 0], mjdUtc);
  const speed = AU_METRES / SECONDS_PER_DAY;
  return {
    metres: [earth.x * AU_METRES + x, earth.y * AU_METRES + y, earth.z * AU_METRES + z],
    metresPerSecond: [earth.vx * speed + vx, earth.vy * speed + vy, earth.vz * speed + vz],
  };
}

/** The correction for a distant target, with time dilation and gravitational redshift (Wright & Eastman 2014). */
export function barycentricCorrection(
  site: Site | undefined,
  position: SkyPosition,
  mjdUtc: number,
): BarycentricCorrection {
  const { metres, metresPerSecond } = observerState(site, mjdUtc);
  const [x, y, z] = unitVector(position);
  const along = (vector: Vector): number => vector[0] * x + vector[1] * y + vector[2] * z;
  const energy = Math.hypot(...metresPerSecond) ** 2 / 2 + SUN_GM / Math.hypot(...metres) + EARTH_GM_OVER_RADIUS;
  const delaySeconds = along(metres) / LIGHT_SPEED;
  return {
    velocityKmPerSecond: (along(metresPerSecond) + energy / LIGHT_SPEED) / 1000,
    delaySeconds,
    bjd: tdbFromUtc(mjdUtc) + delaySeconds / SECONDS_PER_DAY + MJD_TO_JD,
  };
}
