import { InputError } from "../../base/errors.js";
import { isAllSky } from "./all-sky.js";
import { chain, projection, shift, skyRotation } from "./build.js";
import { evaluator } from "./evaluate.js";
import { DEGREE, signedDegrees } from "./projections.js";
import type { ProjectionCode, SkyRotation, Transform } from "./transform.js";

/** The keywords that take the plane of projection to the sky. Angles are in degrees. */
export interface CelestialKeywords {
  readonly code: ProjectionCode;
  readonly parameters: readonly number[];
  readonly lonPole?: number;
  readonly latPole?: number;
  /** The native longitude and latitude of the point that CRVAL gives, if not the projection's own. */
  readonly fiducial?: readonly [number, number];
  /** Whether the plane's origin is moved to that point. */
  readonly offset?: boolean;
}

export function defaultFiducial(code: ProjectionCode): [number, number] {
  return [0, isAllSky(code) ? 0 : 90];
}

/** Calabretta and Greisen 2002, section 2.4. */
function rotationFor(keywords: CelestialKeywords, longitude: number, latitude: number): SkyRotation {
  const [phi0, theta0] = keywords.fiducial ?? defaultFiducial(keywords.code);
  const { lonPole = phi0 + (latitude < theta0 ? 180 : 0), latPole = 90 } = keywords;
  if (theta0 === 90 || Math.abs(latitude) > 90) return skyRotation(longitude, latitude, lonPole);

  const x = Math.cos(theta0 * DEGREE) * Math.cos((lonPole - phi0) * DEGREE);
  const y = Math.sin(theta0 * DEGREE);
  const length = Math.hypot(x, y);
  const sine = Math.sin(latitude * DEGREE);
  const excess = length * length - sine * sine;
  // With the pole a quarter turn from an equatorial fiducial point, any latitude fits, and LATPOLE says which.
  const free = length < 1e-12 && latitude === 0;
  const spread = excess < -1e-12 ? NaN : Math.atan2(Math.sqrt(Math.max(0, excess)), sine);
  const [poleLatitude] = (
    free ? [latPole] : [-spread, spread].map((s) => signedDegrees((Math.atan2(y, x) + s) / DEGREE))
  )
    .filter((candidate) => Math.abs(candidate) <= 90 + 1e-9)
    .map((candidate) => Math.max(-90, Math.min(90, candidate)))
    .sort((a, b) => Math.abs(a - latPole) - Math.abs(b - latPole));
  if (poleLatitude === undefined) {
    throw new InputError(
      `No ${keywords.code} projection has LONPOLE ${lonPole} and a reference latitude of ${latitude}. Correct LONPOLE or CRVAL.`,
    );
  }
  const turn = Math.abs(latitude) === 90 ? 0 : evaluator(skyRotation(0, poleLatitude, lonPole))([phi0, theta0])[0];
  return skyRotation(longitude - turn, poleLatitude, lonPole);
}

export function planeToSky(keywords: CelestialKeywords, longitude: number, latitude: number): Transform {
  const toSphere = projection(keywords.code, keywords.parameters);
  const { offset, fiducial } = keywords;
  const origin = offset && fiducial ? evaluator({ ...toSphere, reversed: true })(fiducial) : [0, 0];
  return chain(shift(...origin), toSphere, rotationFor(keywords, longitude, latitude));
}
