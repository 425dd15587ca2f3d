import type { Point } from "../numerics/affine.js";
import { RADIANS_PER_DEGREE, type SkyPosition } from "./angles.js";
import { projection, skyRotation } from "./wcs/build.js";
import { evaluator, inSequence } from "./wcs/evaluate.js";
import type { Evaluator } from "./wcs/transform.js";

/** The plane that touches the sky at one position: x runs east and y north, in arcseconds. */
export class TangentPlane {
  private readonly fromPlane: Evaluator;
  private readonly toPlane: Evaluator;

  constructor(readonly centre: SkyPosition) {
    const rotation = { ...skyRotation(0, 0), longitude: centre.raDegrees, latitude: centre.decDegrees };
    const steps = [projection("TAN"), rotation];
    this.fromPlane = inSequence(steps.map(evaluator));
    this.toPlane = inSequence(steps.toReversed().map((step) => evaluator({ ...step, reversed: true })));
  }

  /** NaN for the far half of the sky. */
  project({ raDegrees, decDegrees }: SkyPosition): Point {
    const [x, y] = this.toPlane([raDegrees, decDegrees]);
    return { x: 3600 * x, y: 3600 * y };
  }

  toSky({ x, y }: Point): SkyPosition {
    const [raDegrees, decDegrees] = this.fromPlane([x / 3600, y / 3600]);
    return { raDegrees, decDegrees };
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
