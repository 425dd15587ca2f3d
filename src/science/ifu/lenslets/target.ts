import { DQ } from "../../../array/planes.js";
import { percent, rounded } from "../../../base/format.js";
import { distance, type Point } from "../../../numerics/affine.js";
import { sum } from "../../../numerics/statistics.js";
import type { ApertureSum } from "../source.js";
import type { Spaxels } from "../spaxels.js";
import { fitPsf, type PsfFit, type PsfOptions } from "./fit-psf.js";
import { findPeaks, type Peak } from "./peaks.js";

/** What an exposure shows at the place of its target. */
export interface Sighting {
  readonly fit?: PsfFit;
  readonly visible: boolean;
  /** Other sources that could be the target, or spoil it. */
  readonly rivals: readonly (Peak & { readonly share: number })[];
}

// Cross-talk gives a bright star ghosts, but none this strong.
const LEAST_RIVAL = 0.03;
const LEAST_SIGNAL_TO_NOISE = 6;

/** Fits the source at `given`, or else the most marked one. With neither, it fits the middle of the field. */
export function sightTarget(spaxels: Spaxels, given: Point | undefined, options: Omit<PsfOptions, "avoid">): Sighting {
  const peaks = findPeaks(spaxels);
  const start = given ?? peaks.at(0) ?? { x: 0, y: 0 };
  const own = peaks.find((peak) => distance(peak, start) < 1.2);
  const others = peaks
    .filter((peak) => peak !== own && peak.contrast > LEAST_RIVAL * peaks[0].contrast)
    .map((peak) => ({ ...peak, share: peak.contrast / (own?.contrast ?? peak.contrast) }));
  const fit = fitPsf(spaxels, start, { ...options, avoid: others });
  const stayed = fit && distance(fit.psf, start) < 1.5;
  const visible = !!stayed && (!!own || (!!given && fit.signalToNoise > LEAST_SIGNAL_TO_NOISE));
  return { fit, visible, rivals: others };
}

/** A reason for a grade on the SED Machine's scale: 1 good, 2 acceptable, 3 poor, 4 no object. */
export interface Flaw {
  readonly grade: 2 | 3 | 4;
  readonly why: string;
  /** True when the spectrum may be another object's. */
  readonly doubtful?: boolean;
}

export const placeText = ({ x, y }: Point): string => `${rounded(x, 1)},${rounded(y, 1)}`;

/** What is wrong with a spectrum, however it was extracted. */
export function spectrumFlaws({ flux, uncertainty, mask, cover }: ApertureSum): Flaw[] {
  const good = [...flux.keys()].filter((z) => !mask[z]);
  const saturated = mask.filter((bits) => bits & DQ.saturated).length / mask.length;
  const negative = good.filter((z) => flux[z] < 0).length / good.length;
  const signalToNoise = sum(good.map((z) => flux[z] / uncertainty[z])) / Math.sqrt(good.length);
  const flaws: Flaw[] = [];
  if (saturated > 0.02) flaws.push({ grade: 3, why: `${percent(saturated)} of its spectrum is saturated.` });
  else if (good.length < 0.7 * mask.length)
    flaws.push({ grade: 3, why: `${percent(1 - good.length / mask.length)} of its spectrum is flagged.` });
  if (signalToNoise < 5) flaws.push({ grade: 4, why: "Its spectrum holds no significant light." });
  else if (negative > 0.2) flaws.push({ grade: 3, why: `${percent(negative)} of its spectrum is negative.` });
  if (cover < 0.8)
    flaws.push({ grade: cover < 0.6 ? 3 : 2, why: `Working lenslets cover only ${percent(cover)} of the source.` });
  return flaws;
}

/** What is wrong with taking the source for the target, and for a star. */
export function sightingFlaws({ fit, visible, rivals }: Sighting, chosen: boolean): Flaw[] {
  if (!fit || !visible)
    return [{ grade: 4, why: "No source is visible. If one is there, give its source_position or an aperture." }];
  const { psf, misfit } = fit;
  const flaws: Flaw[] = [];
  const [rival] = rivals;
  if (rival && !chosen)
    flaws.push({
      grade: 2,
      doubtful: rival.share > 0.1,
      why: `The source at ${placeText(psf)} was taken for the target, but another at ${placeText(rival)} is ${percent(rival.share)} as bright. Give source_position to choose.`,
    });
  const near = rivals.find((other) => distance(other, psf) < 2 * psf.fwhm);
  if (near)
    flaws.push({
      grade: 2,
      doubtful: near.share > 0.2,
      why: `The source at ${placeText(near)} is blended with the target.`,
    });
  if (psf.fwhm > 3.5 || psf.beta < 1.8 || misfit > 0.12)
    flaws.push({
      grade: 2,
      doubtful: misfit > 0.25 || psf.fwhm > 4.5,
      why: `The source may be no star: it is ${rounded(psf.fwhm, 1)}" wide, and misses a star's profile by ${percent(misfit)}. For an extended one, give an aperture.`,
    });
  return flaws;
}
