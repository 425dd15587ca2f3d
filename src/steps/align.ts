import { counted, rounded, significant } from "../base/format.js";
import type { Dataset } from "../dataset/dataset.js";
import type { Extension } from "../dataset/extension.js";
import { type Affine, composeAffine, IDENTITY } from "../numerics/affine.js";
import { median } from "../numerics/statistics.js";
import { FIRST_GUESS_FWHM } from "../science/imaging/detection.js";
import { matchStars, type Star, type StarMatch } from "../science/imaging/matching.js";
import { SourceFlag } from "../science/imaging/photometry.js";
import { withAlignment } from "./keywords.js";
import { choiceParameter } from "./parameters.js";
import { CATALOGUE } from "./sources.js";
import { defineGroupStep, doubt, type Finding, failure, warning } from "./step.js";

const MAX_STARS = 500;
const FEW_STARS = 15;
// A frame that misses the reference may still overlap another, as in a mosaic. Trying all would take too long.
const MAX_GO_BETWEENS = 6;

export function fwhmOf({ header }: Extension): number {
  return header.number("FWHM") ?? FIRST_GUESS_FWHM;
}

/** The catalogue's sources, brightest first, with zero-based positions and fluxes per second. */
export function starsOf(extension: Extension, without: number): Star[] {
  const table = extension.tables.get(CATALOGUE);
  if (!table) return [];
  const [x, y, flux, error, flags, width, isophotal] = [
    "X_IMAGE",
    "Y_IMAGE",
    "FLUX_APER",
    "FLUXERR_APER",
    "FLAGS",
    "FWHM_IMAGE",
    "FLUX_ISO",
  ].map((name) => table.numbers(name));
  const exposure = extension.describe("exposureTime") || 1;
  const stars: Star[] = [];
  const spare: Star[] = [];
  for (let i = 0; i < table.rowCount && stars.length < MAX_STARS; i++) {
    // Hot pixels stay put on the detector, and would vote for no shift at all.
    if (flags[i] & without || !(width[i] > 0.9)) continue;
    if (!(flux[i] > 3 * error[i])) {
      // In a nebula an aperture's flux is lost in the clutter, but a star's place is not.
      const starlike = !(flags[i] & SourceFlag.extended) && isophotal[i] > 0;
      if (starlike)
        spare.push({ x: x[i] - 1, y: y[i] - 1, flux: isophotal[i] / exposure, positionError: 0.1 * width[i] });
      continue;
    }
    const rough = flags[i] & (SourceFlag.saturated | SourceFlag.badPixels | SourceFlag.crowded) ? 0.05 * width[i] : 0;
    stars.push({
      x: x[i] - 1,
      y: y[i] - 1,
      flux: flux[i] / exposure,
      positionError: Math.hypot((0.5 * width[i] * error[i]) / flux[i], rough),
    });
  }
  return stars.length >= FEW_STARS ? stars : [...stars, ...spare.sort((a, b) => b.flux - a.flux).slice(0, FEW_STARS)];
}

interface Candidate {
  readonly frame: Dataset;
  /** Each of these has an entry per extension. */
  readonly stars: Star[][];
  maps?: Affine[];
  matches?: StarMatch[];
}

function matchFrames(candidate: Candidate, anchor: Candidate): StarMatch[] | undefined {
  const matches: StarMatch[] = [];
  for (const [i, extension] of candidate.frame.extensions.entries()) {
    const tolerance = Math.max(1.5, 0.4 * Math.max(fwhmOf(extension), fwhmOf(anchor.frame.extensions[i])));
    const match = matchStars(candidate.stars[i], anchor.stars[i], extension.shape[0] * extension.shape[1], tolerance);
    if (!match) return undefined;
    matches.push(match);
  }
  return matches;
}

/** Places every frame that can be reached from `reference` through shared stars, and returns them. */
function alignTo(reference: Candidate, candidates: readonly Candidate[]): Candidate[] {
  const placed: Candidate[] = [{ ...reference, maps: reference.stars.map(() => IDENTITY) }];
  let waiting = candidates.filter((candidate) => candidate !== reference);
  let fresh = placed;
  while (fresh.length > 0 && waiting.length > 0) {
    const step = Math.ceil(fresh.length / MAX_GO_BETWEENS);
    const anchors = fresh.filter((_, i) => (fresh.length - 1 - i) % step === 0);
    fresh = [];
    for (const anchor of anchors) {
      waiting = waiting.filter((candidate) => {
        const matches = matchFrames(candidate, anchor);
        const maps = matches?.map(({ map }, i) => composeAffine(map, anchor.maps?.[i] ?? IDENTITY));
        if (matches) fresh.push({ ...candidate, maps, matches });
        return !matches;
      });
    }
    placed.push(...fresh);
  }
  return placed;
}

/** Whether each matched star is as bright as its partner, and no other star could have been taken for it. */
function unmistakable(pairs: StarMatch["pairs"], stars: readonly Star[]): boolean {
  const rivals = stars.filter((star) => !pairs.some(({ from }) => from === star));
  return (
    pairs.every(({ from, to }) => Math.abs(Math.log(from.flux / to.flux)) < 0.15 && from.positionError < 0.15) &&
    rivals.every(({ flux }) => flux < 0.3 * pairs[0].from.flux)
  );
}

function judge({ frame, stars, matches = [] }: Candidate): Finding[] {
  return matches.flatMap(({ falseAlarm, pairs, rmsPixels }, i) => {
    if (falseAlarm > 1e-3) {
      const few = `It was aligned on only ${counted(pairs.length, "star")}`;
      return unmistakable(pairs, stars[i])
        ? [warning(`${few}, so a rotation would go unseen.`, frame.path)]
        : [doubt(`${few}, too few to rule out a wrong match.`, frame.path)];
    }
    if (rmsPixels < Math.max(0.4, 0.2 * fwhmOf(frame.extensions[i]))) return [];
    return [
      doubt(
        `Its stars miss the reference's by ${significant(rmsPixels, 2)} pixels, from optical distortion or gaps between detectors. The stack is blurred by that much.`,
        frame.path,
      ),
    ];
  });
}

export const adjustWCSToReference = defineGroupStep({
  name: "adjustWCSToReference",
  help: "Aligns frames by the pattern of their stars, for any shift or rotation. Header pointing is not used.",
  parameters: {
    method: choiceParameter(
      "sources",
      ["sources", "none"],
      "none stacks the frames as they lie, for a target with no stars about it.",
    ),
  },
  run(frames, { method }) {
    if (method === "none" || frames.length === 1) return { result: [...frames] };
    const unusable = SourceFlag.tooSharp | SourceFlag.truncated;
    const candidates = frames.map(
      (frame): Candidate => ({ frame, stars: frame.extensions.map((each) => starsOf(each, unusable)) }),
    );
    const richness = ({ stars }: Candidate): number => Math.min(...stars.map((list) => list.length));
    const usual = median(candidates.map(richness));
    // The first frame may be cloudy or of another field, so others are tried until most frames agree with one.
    const references = candidates.filter((candidate) => richness(candidate) > 0 && richness(candidate) >= 0.5 * usual);
    let placed: Candidate[] = [];
    for (let tries = 0; tries < 3 && references.length > 0 && 2 * placed.length <= frames.length; tries++) {
      const group = alignTo(references[0], candidates);
      if (group.length > placed.length) placed = group;
      references.splice(
        0,
        references.length,
        ...references.filter(({ frame }) => !group.some((each) => each.frame === frame)),
      );
    }
    if (placed.length === 0) {
      return {
        result: [...frames],
        findings: [failure("No frame has stars to align on, so they were stacked as they lie.")],
      };
    }
    placed.sort((a, b) => frames.indexOf(a.frame) - frames.indexOf(b.frame));
    const dropped = candidates
      .filter(({ frame }) => !placed.some((each) => each.frame === frame))
      .map((candidate) => ({
        file: candidate.frame.path,
        reason:
          richness(candidate) < 3 && usual >= 3
            ? "it shows too few stars to align, as through cloud"
            : "its stars match no other frame's. If it is another field, give it another object in the log",
      }));
    const findings = placed.flatMap(judge);
    if (2 * placed.length <= frames.length)
      findings.push(doubt(`Only ${placed.length} of ${frames.length} frames could be aligned.`));
    const matches = placed.flatMap((each) => each.matches ?? []);
    return {
      result: placed.map(({ frame, maps }) =>
        frame.map((each, i) => each.derive({ header: withAlignment(each.header, maps?.[i]) })),
      ),
      dropped,
      findings,
      qa: {
        alignmentStars: median(matches.map(({ pairs }) => pairs.length)),
        alignmentRmsPixels: rounded(median(matches.map(({ rmsPixels }) => rmsPixels)), 3),
      },
    };
  },
});
