import { groupBy } from "../../base/collections.js";
import { generic } from "../../instruments/generic.js";
import type { PixelSummary } from "../../science/detector/pixel-summary.js";
import { type FrameFacts, GEOMETRY, isSpectroscopy, setupKey } from "../frame.js";
import { looksLikeArc, showsLampLines } from "./slit-frames.js";

// Heavy cosmic rays can pass for a few stars.
export const MANY_STARS = 6;

type Raw = FrameFacts & { pixels: PixelSummary };

export const isRaw = (facts: FrameFacts): facts is Raw => !!facts.pixels && !facts.readyMade;
const isLit = ({ claim }: FrameFacts): boolean => !["bias", "dark", "bpm"].includes(claim?.firm ? claim.type : "");
const isFlat = ({ claim }: FrameFacts): boolean => claim?.type === "flat";
const isStarField = ({ pixels }: Raw): boolean => pixels.stars >= MANY_STARS && !pixels.dispersed;

/** Whether there is no arc, and every frame of the sky shows a field of stars. A spectrograph has no such night. */
function showsOnlyStars(group: readonly Raw[]): boolean {
  const sky = group.filter(({ claim }) => !["bias", "dark", "bpm", "flat", "other"].includes(claim?.type ?? ""));
  return sky.length > 1 && sky.every((facts) => isStarField(facts) && facts.claim?.type !== "arc");
}

/** Frames whose header names a disperser that is not in their beam: another arm's, or an open slot under a strange name. */
function falselyDispersed(all: readonly FrameFacts[]): FrameFacts[] {
  const stated = all.filter(isRaw).filter((facts) => isSpectroscopy(facts) && facts.instrument === generic);
  return groupBy(stated, (facts) => setupKey(facts, [...GEOMETRY, "disperser", "slit"]))
    .filter((group) => showsOnlyStars(group) && !group.some(({ pixels }) => pixels.dispersed))
    .flat();
}

/** Whether light is dispersed, where the header does not say. One frame's pixels can mislead, so set-ups vote. */
export function spectroscopicFrames(all: readonly FrameFacts[]): Set<FrameFacts> {
  const found = new Set(all.filter(isSpectroscopy));
  for (const facts of falselyDispersed(all)) found.delete(facts);
  const unknown = all.filter(isRaw).filter((facts) => !facts.setup.mode && isLit(facts));
  for (const group of groupBy(unknown, (facts) => setupKey(facts, [...GEOMETRY, "filter", "disperser"]))) {
    if (showsOnlyStars(group)) continue;
    const flats = group.filter(isFlat);
    const fields = group.filter(isStarField);
    const signs = group.filter((facts) => facts.pixels.dispersed || (facts.claim?.type === "arc" && facts.claim.firm));
    // The spots of a fibre spectrograph's arc pass for stars, so the flats have the last word.
    const voted =
      flats.length > 0
        ? flats.every(({ pixels }) => pixels.dispersed)
        : fields.length === 0 && signs.length >= 0.25 * group.length;
    // At high resolution a flat is as even as an image's, and only the arc tells.
    const arcs = group.filter((facts) => showsLampLines(facts) && facts.pixels.stars < MANY_STARS);
    const lamp = arcs.some(
      (facts) =>
        facts.claim?.type === "arc" ||
        looksLikeArc(
          facts,
          all.filter(({ setup }) => setup.size === facts.setup.size),
        ),
    );
    const whole = voted || (lamp && fields.length === 0 && arcs.length < group.length && !arcs.some(isFlat));
    // Beside flats that are images, two stars suffice to show that a galaxy is no spectrum.
    const enough = flats.length > 0 && !flats.some(({ pixels }) => pixels.dispersed) ? 2 : MANY_STARS;
    const spectra = signs.filter(({ pixels, claim }) => pixels.stars < (claim?.type === "arc" ? MANY_STARS : enough));
    for (const facts of whole ? group : spectra) found.add(facts);
  }
  return found;
}
