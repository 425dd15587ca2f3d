import { distance, type Point } from "../../numerics/affine.js";

/** When and where a frame was taken. Places are in arcseconds from any one origin. */
export interface Visit {
  readonly seconds: number;
  readonly place?: Point;
}

/** Which visits are too far from the target for it to be in their field. */
export function offTarget(visits: readonly Visit[], target: Point, reachArcsec: number): boolean[] {
  const near = visits.map(({ place }) => !place || distance(place, target) <= reachArcsec);
  // A mosaic walks away from the target in overlapping steps; a sky position is a jump.
  for (let grew = true; grew; ) {
    grew = false;
    for (const [i, { place }] of visits.entries()) {
      if (near[i] || !place) continue;
      near[i] = visits.some((other, j) => near[j] && other.place && distance(other.place, place) <= 0.6 * reachArcsec);
      grew ||= near[i];
    }
  }
  return near.map((isNear) => !isNear);
}

export interface SkyRules {
  readonly seconds: number;
  readonly arcsec: number;
  readonly fewest: number;
  readonly most: number;
}

/** The skies for a visit, nearest in time first: those within the time, or as many more as it takes to reach `fewest`. */
export function chooseSkies<T extends Visit>(visit: Visit, skies: readonly T[], rules: SkyRules): T[] {
  const apart = ({ seconds }: Visit): number => Math.abs(seconds - visit.seconds);
  return skies
    .filter((sky) => sky !== visit && (!sky.place || !visit.place || distance(sky.place, visit.place) >= rules.arcsec))
    .sort((a, b) => apart(a) - apart(b))
    .filter((sky, rank) => rank < rules.fewest || (apart(sky) <= rules.seconds && rank < rules.most));
}
