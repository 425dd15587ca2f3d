import type { Point } from "../numerics/affine.js";
import { RADIANS_PER_DEGREE, type SkyPosition } from "./angles.js";

const ARCSEC_PER_RADIAN = 3600 / RADIANS_PER_DEGREE;

/** The plane that touches the sky at one position: x runs east and y north, in arcseconds. */
export class TangentPlane {
  private readonly sin: number;
  private readonly cos: number;

  constructor(readonly centre: SkyPosition) {
    this.sin = Math.sin(centre.decDegrees * RADIANS_PER_DEGREE);
    this.cos = Math.cos(centre.decDegrees * RADIANS_PER_DEGREE);
  }

  /** NaN for the far half of the sky. */
  project({ raDegrees, decDegrees }: SkyPosition): Point {
    const ra = (raDegrees - this.centre.raDegrees) * RADIANS_PER_DEGREE;
    const up = Math.sin(decDegrees * RADIANS_PER_DEGREE);
    const across = Math.cos(decDegrees * RADIANS_PER_DEGREE);
    const forward = across * Math.cos(ra);
    const depth = up * this.sin + forward * this.cos;
    const scale = depth > 0 ? ARCSEC_PER_RADIAN / depth : NaN;
    return { x: scale * across * Math.sin(ra), y: scale * (up * this.cos - forward * this.sin) };
  }

  toSky({ x, y }: Point): SkyPosition {
    const [east, north] = [x / ARCSEC_PER_RADIAN, y / ARCSEC_PER_RADIAN];
    const forward = this.cos - north * this.sin;
    return {
      raDegrees: (this.centre.raDegrees + Math.atan2(east, forward) / RADIANS_PER_DEGREE + 360) % 360,
      decDegrees: Math.atan2(this.sin + north * this.cos, Math.hypot(east, forward)) / RADIANS_PER_DEGREE,
    };
  }
}

/** The mean direction, which holds across 0 h and at the poles. */
export function meanPosition(positions: readonly SkyPosition[]): SkyPosition {
  let x = 0;
  let y = 0;
  let z = 0;
  for (const { raDegrees, decDegrees } of positions) {
    const across = Math.cos(decDegrees * RADIANS_PER_DEGREE);
    x += across * Math.cos(raDegrees * RADIANS_PER_DEGREE);
    y += across * Math.sin(raDegrees * RADIANS_PER_DEGREE);
    z += Math.sin(decDegrees * RADIANS_PER_DEGREE);
  }
  return {
    raDegrees: (Math.atan2(y, x) / RADIANS_PER_DEGREE + 360) % 360,
    decDegrees: Math.atan2(z, Math.hypot(x, y)) / RADIANS_PER_DEGREE,
  };
}
