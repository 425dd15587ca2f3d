import { counted, rounded, significant } from "../../base/format.js";
import type { Dataset } from "../../dataset/dataset.js";
import type { Extension } from "../../dataset/extension.js";
import { type Affine, composeAffine, IDENTITY, type Point, translation } from "../../numerics/affine.js";
import { median } from "../../numerics/statistics.js";
import { FIRST_GUESS_FWHM } from "../../science/imaging/detection.js";
import { matchMovingStars, type Star, type StarMatch } from "../../science/imaging/matching.js";
import { SourceFlag } from "../../science/imaging/photometry.js";
import { withAlignment } from "../keywords.js";
import { choiceParameter, numberParameter } from "../parameters.js";
import { defineGroupStep, doubt, type Finding, failure, info, warning } from "../step.js";
import { CATALOGUE } from "./sources.js";
import { isInView, StatedOffsets, shiftOf } from "./stated-offsets.js";

const MAX_STARS = 500;
const FEW_STARS = 15;
// Fewer stars than this make no pattern.
const PATTERN = 3;
// The greatest chance of a false match that needs no other evidence.
const SURE = 1e-3;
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
    const match = matchMovingStars(
      candidate.stars[i],
      anchor.stars[i],
      extension.shape[0] * extension.shape[1],
      tolerance,
    );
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

function judge({ frame, stars, matches = [] }: Candidate, confirmed: boolean | undefined): Finding[] {
  return matches.flatMap(({ falseAlarm, pairs, rmsPixels }, i) => {
    if (falseAlarm > SURE) {
      const few = `It was aligned on only ${counted(pairs.length, "star")}`;
      if (confirmed) return [info(`${few}, and the offsets in the headers confirm the match.`, frame.path)];
      if (confirmed === false) return [doubt(`${few}, and the offsets in the headers say otherwise.`, frame.path)];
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

const richness = ({ stars }: Candidate): number => Math.min(...stars.map((list) => list.length));
const isWeak = ({ matches = [] }: Candidate): boolean => matches.some(({ falseAlarm }) => falseAlarm > SURE);

/** The reference first. The first frame may be cloudy or of another field, so others are tried until most agree with one. */
function alignByStars(candidates: readonly Candidate[]): Candidate[] {
  const usual = median(candidates.map(richness));
  let references = candidates.filter((candidate) => richness(candidate) > 0 && richness(candidate) >= 0.5 * usual);
  let placed: Candidate[] = [];
  for (let tries = 0; tries < 3 && references.length > 0 && 2 * placed.length <= candidates.length; tries++) {
    const group = alignTo(references[0], candidates);
    if (group.length > placed.length) placed = group;
    references = references.filter(({ frame }) => !group.some((each) => each.frame === frame));
  }
  return placed;
}

/** Places by their headers the frames that had no stars to go by, as when a dither takes the one star out of a keyhole. */
function alignByOffsets(
  candidates: readonly Candidate[],
  placed: readonly Candidate[],
  offsets: StatedOffsets,
): Candidate[] {
  const [reference] = placed;
  const real = placed.length > 0 && (2 * placed.length > candidates.length || richness(reference) >= PATTERN);
  return candidates.flatMap((candidate) => {
    const { frame, stars } = candidate;
    const shift = offsets.shift(frame);
    const found = placed.find((each) => each.frame === frame);
    if (!shift || (found ? !isWeak(found) : richness(candidate) >= PATTERN)) return [];
    const [height, width] = frame.extensions[0].shape;
    if (Math.abs(shift.x) >= width || Math.abs(shift.y) >= height) return [];
    if (found && offsets.confirm(frame, shiftOf(found.maps?.[0] ?? IDENTITY, frame)) !== false) return [];
    // If the reference's stars should be there and are not, the frame is clouded or the header is wrong.
    const due = reference?.stars[0].some(({ x, y }) => isInView(frame, { x: x + shift.x, y: y + shift.y }));
    return due && (real || found) ? [] : [{ frame, stars, maps: stars.map(() => translation(-shift.x, -shift.y)) }];
  });
}

export const adjustWCSToReference = defineGroupStep({
  name: "adjustWCSToReference",
  help: "Aligns frames by the pattern of their stars, for any shift or rotation. The headers' offsets serve only where stars are too few.",
  parameters: {
    method: choiceParameter(
      "sources",
      ["sources", "offsets", "none"],
      "offsets goes by the headers alone, and none stacks the frames as they lie.",
    ),
    fallback: choiceParameter("offsets", ["offsets", "none"], "What places a frame that has no stars to align on."),
    first_pass: numberParameter(5, "The most by which the headers' offsets may be out.", {
      min: 0,
      max: 3600,
      unit: "arcsec",
    }),
  },
  run(frames, { method, fallback, first_pass }) {
    if (method === "none" || frames.length === 1) return { result: [...frames] };
    const unusable = SourceFlag.tooSharp | SourceFlag.truncated;
    const candidates = frames.map(
      (frame): Candidate => ({
        frame,
        stars: frame.extensions.map((each) => (method === "sources" ? starsOf(each, unusable) : [])),
      }),
    );
    const byStars = alignByStars(candidates);
    const shifts = new Map(byStars.map(({ frame, maps }) => [frame, shiftOf(maps?.[0] ?? IDENTITY, frame)]));
    const offsets = new StatedOffsets(frames, byStars.at(0)?.frame ?? frames[0], shifts, first_pass);
    const byOffsets = [method, fallback].includes("offsets") ? alignByOffsets(candidates, byStars, offsets) : [];
    const placed = frames.flatMap((frame) => [...byOffsets, ...byStars].find((each) => each.frame === frame) ?? []);
    if (placed.length === 0) {
      const lack = method === "sources" ? "No frame has stars to align on" : "The headers give no offsets";
      return { result: [...frames], findings: [failure(`${lack}, so the frames were stacked as they lie.`)] };
    }
    const rich = median(candidates.map(richness)) >= PATTERN;
    const dropped = candidates
      .filter(({ frame }) => !placed.some((each) => each.frame === frame))
      .map((candidate) => ({
        file: candidate.frame.path,
        reason:
          richness(candidate) < (rich ? PATTERN : 1)
            ? "it shows too few stars to align, as through cloud"
            : "its stars match no other frame's. If it is another field, give it another object in the log",
      }));
    const findings = placed.flatMap((each) =>
      judge(each, each.matches && offsets.confirm(each.frame, shifts.get(each.frame) as Point)),
    );
    if (byOffsets.length > 0) {
      const said = `The offsets in the headers, and no star, placed ${counted(byOffsets.length, "frame")} of ${placed.length}`;
      findings.push(
        offsets.disputed
          ? failure(`${said}, and their WCS contradicts those offsets.`)
          : doubt(`${said}, so errors of pointing blur the stack.`),
      );
    }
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
        framesAlignedByHeader: byOffsets.length || undefined,
      },
    };
  },
});
