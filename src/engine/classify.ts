import { groupBy } from "../base/collections.js";
import { counted, percent, significant } from "../base/format.js";
import type { FrameType } from "../dataset/descriptors.js";
import { median } from "../numerics/statistics.js";
import type { PixelSummary } from "../science/detector/pixel-summary.js";
import { type FrameFacts, GEOMETRY, READOUT, setupKey } from "./frame.js";

export interface Judgement {
  readonly type: FrameType;
  readonly reason: string;
  /** Why the frame should not be used as that type. */
  readonly objection?: string;
  /** True when only the pixels speak for the type, against what the header implies. */
  readonly surprising?: boolean;
  readonly spectroscopy: boolean;
  readonly evidence: string[];
}

/** A frame's pixels, read against the rest of the night. */
interface Look extends PixelSummary {
  /** Counts above the bias. */
  readonly light: number;
  readonly lit: boolean;
  /** Lit to a good part of the detector's range, and evenly, as a flat is. */
  readonly bright: boolean;
  readonly even: boolean;
  readonly starry: boolean;
}

// CMOS cameras cannot expose for zero seconds, so their biases last up to a millisecond.
const BIAS_SECONDS = 0.0011;
const BRIGHT_SHARE = 0.05;
// Heavy cosmic rays can pass for a few stars.
const MANY_STARS = 10;

const isInstant = ({ exposure }: FrameFacts): boolean => exposure !== undefined && exposure <= BIAS_SECONDS;
const isRaw = (facts: FrameFacts): facts is FrameFacts & { pixels: PixelSummary } => !!facts.pixels && !facts.readyMade;

/** The level of an unlit frame in this readout, as well as the night can tell. */
export function biasLevelOf(group: readonly FrameFacts[]): number | undefined {
  const raw = group.filter(isRaw);
  const unlit = [
    raw.filter((facts) => facts.claim?.type === "bias" || isInstant(facts)),
    raw.filter(({ claim, pixels }) => claim?.type === "dark" && pixels.stars < MANY_STARS),
  ].find((frames) => frames.length > 0);
  if (unlit) return median(unlit.map(({ pixels }) => pixels.level));
  const lowest = Math.min(...raw.map(({ pixels }) => Math.min(pixels.level, pixels.darkestLines)));
  return lowest < 0.5 * Math.max(...raw.map(({ pixels }) => pixels.level)) ? lowest : undefined;
}

/** The top of the converter's range: the power of two that holds the night's highest value. */
function fullScaleOf(group: readonly FrameFacts[]): number {
  const highest = Math.max(...group.filter(isRaw).map(({ pixels }) => pixels.maximum));
  return highest <= 1 ? 1 : 2 ** Math.max(12, Math.min(16, Math.ceil(Math.log2(highest))));
}

function lookAt(pixels: PixelSummary, biasLevel: number | undefined, fullScale: number): Look {
  // The bias can drift between frames, and a frame's own overscan then knows better.
  const floor = Math.min(biasLevel ?? (pixels.darkestLines < 0.5 * pixels.level ? Infinity : 0), pixels.darkestLines);
  const light = pixels.level - floor;
  const aboveBias = pixels.level - (biasLevel ?? floor);
  return {
    ...pixels,
    light,
    lit: pixels.high - floor > 6 * pixels.noise || light > 0.01 * fullScale,
    bright: Math.min(light, aboveBias) > BRIGHT_SHARE * fullScale,
    even: pixels.high - pixels.low < 0.5 * light,
    starry: pixels.stars >= MANY_STARS,
  };
}

function describeLook({ light, stars, dispersed }: Look): string {
  return `the pixels lie ${significant(light, 3)} counts above the bias and show ${counted(stars, "star")}${dispersed ? " and dispersed light" : ""}`;
}

type Verdict = Pick<Judgement, "type" | "reason" | "objection" | "surprising">;

/** What is wrong with taking this frame for a calibration of that type. */
function contradiction(type: FrameType, facts: FrameFacts, look: Look, peerStars: number): string | undefined {
  if (type === "bias" || type === "dark") {
    if (look.bright && look.even) return "it is lit like a flat";
    const starry =
      look.stars >= MANY_STARS + 3 * peerStars && (type === "bias" || look.light > look.noise || !facts.claim?.firm);
    return starry ? "it shows stars" : undefined;
  }
  if (type === "arc")
    return look.starry && !look.dispersed && facts.setup.mode !== "spectroscopy" ? "it shows stars" : undefined;
  if (type !== "flat") return undefined;
  if (look.nearMaximum > 0.2 * look.pixels && look.atMaximum > 0.02 * look.pixels) {
    return `${percent(look.nearMaximum / look.pixels)} of it is saturated`;
  }
  if (!look.lit) return "it has no light in it";
  return look.starry && !look.bright && !look.dispersed ? "it is faint and full of stars" : undefined;
}

function judgeByPixels(facts: FrameFacts, look: Look, flatsAreLabelled: boolean): Verdict {
  const said = facts.claim?.type === "science" ? facts.claim.reason : undefined;
  const seen = describeLook(look);
  const flatLike = look.bright && look.even && look.stars <= (said ? 0 : 3);
  // A night that labels its flats would have labelled this one, so it is more likely a cloudy or moonlit field.
  if (flatLike && !flatsAreLabelled) return { type: "flat", reason: seen, surprising: said !== undefined };
  if (!look.lit && !look.starry && look.stars < 3) {
    if (isInstant(facts)) return { type: "bias", reason: `EXPTIME is ${facts.exposure}, and ${seen}` };
    if (!said && look.stars === 0 && look.light < 2 * look.noise)
      return { type: facts.exposure === undefined ? "bias" : "dark", reason: seen };
  }
  return { type: "science", reason: said ?? seen };
}

function judgeFrame(facts: FrameFacts, look: Look | undefined, peerStars: number, flatsAreLabelled: boolean): Verdict {
  const { claim } = facts;
  if (!look)
    return {
      type: "other",
      reason: facts.setup.size ? `its array is ${facts.setup.size}, not a 2-D image` : "it holds no image",
    };
  if (
    look.maskLike &&
    look.maximum > 0 &&
    look.maximum < 256 &&
    (!claim?.firm || facts.readyMade === undefined) &&
    claim?.type !== "bias" &&
    claim?.type !== "dark"
  ) {
    return {
      type: "bpm",
      reason: claim?.type === "bpm" ? claim.reason : "nearly all its pixels are 0 or 1, as in a mask",
    };
  }
  if (facts.readyMade) {
    const type = claim?.type ?? "other";
    if (["bias", "dark", "flat", "bpm"].includes(type))
      return {
        type: type === "dark" && isInstant(facts) ? "bias" : type,
        reason: `${claim?.reason}, and it is a ready-made master`,
      };
    // A camera that averages frames as it reads them also writes NCOMBINE, and those still need reducing.
    if (facts.readyMade === "own" || look.low < 0 || !Number.isInteger(look.low))
      return { type: "other", reason: claim?.firm ? claim.reason : "it is already a stack of several frames" };
  }
  if (!(look.noise > 0) && look.low === look.high && claim?.type !== "flat") {
    return {
      type: claim?.type ?? "other",
      reason: claim?.reason ?? "its pixels are all alike",
      objection: "its pixels are all alike",
    };
  }
  if (!claim || claim.type === "science") return judgeByPixels(facts, look, flatsAreLabelled);

  let { type, reason } = claim;
  if (type === "dark" && isInstant(facts)) [type, reason] = ["bias", `${reason} and EXPTIME is ${facts.exposure}`];
  if (type === "bias" && !claim.firm && (facts.exposure ?? 0) > 1)
    [type, reason] = ["dark", `${reason} but EXPTIME is ${facts.exposure}`];
  const imaging = facts.setup.mode !== "spectroscopy" && !look.dispersed;
  if ((type === "sky" || type === "arc") && imaging && look.bright && look.even && !look.starry) {
    return { type: "flat", reason: `${reason}, and ${describeLook(look)}` };
  }
  const objection = contradiction(type, facts, look, peerStars);
  // "Dark Nebula" and "comp star" are targets: a mere name gives way to the stars.
  if (objection && !claim.firm && look.starry)
    return { type: "science", reason: `${reason}, but ${describeLook(look)}` };
  return { type, reason, objection };
}

/** Whether light is dispersed, where the header does not say. One frame's pixels can mislead, so set-ups vote. */
function spectroscopicFrames(all: readonly FrameFacts[], verdicts: Map<FrameFacts, Verdict>): Set<FrameFacts> {
  const found = new Set(all.filter(({ setup }) => setup.mode === "spectroscopy"));
  const unknown = all.filter(
    (facts) => !facts.setup.mode && facts.pixels && !["bias", "dark", "bpm"].includes(verdicts.get(facts)?.type ?? ""),
  );
  for (const group of groupBy(unknown, (facts) => setupKey(facts, [...GEOMETRY, "filter"]))) {
    const signs = group.filter((facts) => verdicts.get(facts)?.type === "arc" || facts.pixels?.dispersed);
    const images = group.filter(({ pixels }) => pixels && pixels.stars >= MANY_STARS && !pixels.dispersed);
    for (const facts of images.length === 0 && signs.length >= 0.25 * group.length ? group : signs) {
      if (images.length === 0 || (facts.pixels?.stars ?? 0) < MANY_STARS) found.add(facts);
    }
  }
  return found;
}

/** Gives every frame a type, from its header, its name and its pixels beside those of the other frames. */
export function classify(all: readonly FrameFacts[]): Map<FrameFacts, Judgement> {
  const verdicts = new Map<FrameFacts, Verdict>();
  const looks = new Map<FrameFacts, Look | undefined>();
  for (const group of groupBy(all, (facts) => setupKey(facts, READOUT))) {
    const [biasLevel, fullScale] = [biasLevelOf(group), fullScaleOf(group)];
    for (const facts of group) {
      const look = facts.pixels && lookAt(facts.pixels, biasLevel, fullScale);
      const peers = group.filter(
        (other) =>
          other !== facts && other.claim?.type === "dark" && other.exposure === facts.exposure && other.claim.firm,
      );
      const peerStars = facts.claim?.type === "dark" ? median(peers.map(({ pixels }) => pixels?.stars ?? 0)) || 0 : 0;
      const flatsAreLabelled = group.some(
        ({ claim, setup }) => claim?.type === "flat" && setup.filter === facts.setup.filter,
      );
      looks.set(facts, look);
      verdicts.set(facts, judgeFrame(facts, look, peerStars, flatsAreLabelled));
    }
  }
  const spectra = spectroscopicFrames(all, verdicts);
  return new Map(
    all.map((facts) => {
      const look = looks.get(facts);
      const evidence = [
        `Header and names: ${facts.claim ? `${facts.claim.reason}, which ${facts.claim.firm ? "means" : "suggests"} ${facts.claim.type}` : "they give no type"}.`,
        `Exposure: ${facts.exposure === undefined ? "not given" : `${facts.exposure} s`}.`,
        ...(look
          ? [
              `Pixels: ${describeLook(look).replace("the pixels", "they")}; their noise is ${significant(look.noise, 3)} counts.`,
            ]
          : []),
      ];
      return [facts, { ...(verdicts.get(facts) as Verdict), spectroscopy: spectra.has(facts), evidence }];
    }),
  );
}
