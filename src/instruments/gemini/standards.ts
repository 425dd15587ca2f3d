import { holdsName, positionAt, standardStars } from "../../science/spectra/flux/standards.js";
import { type SkyPosition, separationArcsec } from "../../sky/angles.js";

// DRAGONS's tolerances, so that its tags and ours agree.
const SAME_PLACE_ARCSEC = 2;
const SAME_NAME_ARCSEC = 300;

/** The name of the flux standard that was at this position on this date. */
export function fluxStandardAt(position: SkyPosition, mjd: number, object: string = ""): string | undefined {
  return standardStars().find((star) => {
    const apart = separationArcsec(position, positionAt(star, mjd));
    return (
      apart < SAME_PLACE_ARCSEC ||
      (apart < SAME_NAME_ARCSEC && [star.name, ...star.aliases].some((name) => holdsName(object, name)))
    );
  })?.name;
}
