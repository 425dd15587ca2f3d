import { groupBy } from "../../base/collections.js";
import { percent, significant } from "../../base/format.js";
import type { FrameType } from "../../dataset/descriptors.js";
import { fileStem, wordsOf } from "../../instruments/frame-type.js";
import { median } from "../../numerics/statistics.js";
import { recogniseStandard } from "../../science/spectra/flux/standards.js";
import { type FrameFacts, isInfrared, READOUT, setupKey } from "../frame.js";
import { type Company, companiesIn } from "./company.js";
import { retypedInOrders } from "./echelle-frames.js";
import { biasLevelOf, biasReliefOf, describeLook, fullScaleOf, isInstant, type Look, lookAt } from "./look.js";
import { looksLikeArc, retypedOnSlit, showsLampContinuum } from "./slit-frames.js";
import { MANY_STARS, spectroscopicFrames } from "./technique.js";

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

// Flats seldom last this long, and by then any stars are plain to see.
const LONG_SECONDS = 20;

type Verdict = Pick<Judgement, "type" | "reason" | "objection" | "surprising">;

const saturatedShare = ({ pixels }: FrameFacts): number => (pixels ? pixels.atMaximum / pixels.pixels : 0);

function lampRate({ pixels, setup, exposure }: FrameFacts): number {
  const { height = NaN, smooth = NaN } = pixels?.stripes ?? {};
  return (setup.layout ? Math.max(height, smooth) : smooth) / (exposure || 1);
}

/** What is wrong with taking this frame for a calibration of that type. */
function contradiction(
  type: FrameType,
  facts: FrameFacts,
  look: Look,
  { peerStars, spectroscopy, glaring, flatLight, fellowFlats, readout }: Company,
): string | undefined {
  if (type === "bias" || type === "dark") {
    if (look.bright && look.even) return "it is lit like a flat";
    const lamp = look.orders || (look.dispersed && (showsLampContinuum(facts) || looksLikeArc(facts, readout)));
    if (lamp && !isInfrared(facts)) return "it shows a bright spectrum";
    const starry = facts.claim?.firm
      ? look.stars >= MANY_STARS + 3 * peerStars && (type === "bias" || look.light > look.noise)
      : look.stars >= 3 && (look.starry || look.light > 2 * look.noise);
    return starry ? "it shows stars" : undefined;
  }
  if (type === "arc") return look.starry && !spectroscopy ? "it shows stars" : undefined;
  if (type !== "flat") return undefined;
  if (look.nearMaximum > 0.2 * look.pixels && look.atMaximum > 0.02 * look.pixels) {
    return `${percent(look.nearMaximum / look.pixels)} of it is saturated`;
  }
  // An echelle's flats are overexposed in the red on purpose, to reach the blue orders.
  const spoilt = saturatedShare(facts) > (facts.setup.layout ? 0.05 : 0.01);
  if (spoilt && fellowFlats.some((fellow) => saturatedShare(fellow) < 0.1 * saturatedShare(facts)))
    return `${percent(saturatedShare(facts))} of it is saturated, and other flats are not`;
  // Infrared flats come with lamp-off frames, and may light only a keyhole.
  if (isInfrared(facts)) return undefined;
  // A short slit may light none of the frame's middle.
  const slitLit = spectroscopy && Math.max(look.stripes?.smooth ?? 0, look.stripes?.height ?? 0) > 100 * look.noise;
  if (!look.lit && !slitLit) return "it has no light in it";
  if (spectroscopy && lampRate(facts) < 0.005 * median(fellowFlats.map(lampRate)))
    return "it has almost none of the other flats' light";
  if (look.bright || spectroscopy) return undefined;
  if (look.starry) return "it is faint and full of stars";
  return look.stars > 0 && !glaring && look.light < 0.1 * flatLight ? "it is faint and shows stars" : undefined;
}

/** Whether an unlabelled frame is a flat. Twilight flats hold stars, and moonlit fields are bright and even. */
function looksFlat({ exposure = 0, claim }: FrameFacts, look: Look, { glaring }: Company): boolean {
  if (!look.even || !look.lit) return false;
  if (glaring && (look.bright || (look.stars === 0 && look.light > 20 * look.noise))) return true;
  if (look.brightest.length >= MANY_STARS && exposure >= LONG_SECONDS) return false;
  return look.bright && look.stars <= (claim?.type === "science" ? 0 : 3);
}

function judgeByPixels(facts: FrameFacts, look: Look, company: Company): Verdict {
  const { flatsAreLabelled, skyRate } = company;
  const said = facts.claim?.type === "science" ? facts.claim.reason : undefined;
  const seen = describeLook(look);
  const flatLike = looksFlat(facts, look, company);
  // A night that labels its flats would have labelled this one, so it is more likely a cloudy or moonlit field.
  if (flatLike && !flatsAreLabelled && !isInfrared(facts))
    return { type: "flat", reason: seen, surprising: said !== undefined };
  if ((!look.lit || (facts.exposure === 0 && look.light < 0.2 * look.level)) && look.stars < 3 && isInstant(facts))
    return { type: "bias", reason: `EXPTIME is ${facts.exposure}, and ${seen}` };
  const unlit = (!look.lit && look.light < 2 * look.noise) || look.light / (facts.exposure ?? NaN) < 0.3 * skyRate;
  if (!said && look.stars === 0 && unlit) return { type: facts.exposure === undefined ? "bias" : "dark", reason: seen };
  return { type: "science", reason: said ?? seen };
}

function judgeFrame(facts: FrameFacts, look: Look | undefined, company: Company): Verdict {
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
  if (!claim || claim.type === "science") return judgeByPixels(facts, look, company);

  let { type, reason } = claim;
  if (type === "dark" && isInstant(facts)) [type, reason] = ["bias", `${reason} and EXPTIME is ${facts.exposure}`];
  if (type === "bias" && !claim.firm && (facts.exposure ?? 0) > 1)
    [type, reason] = ["dark", `${reason} but EXPTIME is ${facts.exposure}`];
  if (
    (type === "sky" || type === "arc") &&
    !isInfrared(facts) &&
    !company.spectroscopy &&
    look.bright &&
    look.even &&
    (!look.starry || (type === "sky" && company.glaring !== false))
  ) {
    return { type: "flat", reason: `${reason}, and ${describeLook(look)}` };
  }
  // Only an infrared image or a spectrum has a sky frame subtracted, so here the word can only mean "on sky".
  if (type === "sky" && !isInfrared(facts) && !company.spectroscopy && look.starry)
    return { type: "science", reason: `${reason}, and ${describeLook(look)}` };
  const objection = contradiction(type, facts, look, company);
  // "Dark Nebula" and "comp star" are targets: a mere name gives way to the stars.
  if (objection && !claim.firm && objection.endsWith("stars") && !(type === "flat" && company.glaring))
    return { type: "science", reason: `${reason}, but ${describeLook(look)}` };
  // Observers forget to change OBJECT when they go on from biases to flats.
  if (objection?.endsWith("flat") && !claim.firm && !isInstant(facts)) {
    const flat = looksFlat(facts, look, company);
    return { type: flat ? "flat" : "science", reason: `${reason}, but ${describeLook(look)}` };
  }
  return { type, reason, objection };
}

const isTrial = ({ headerObject, file }: FrameFacts): boolean =>
  [headerObject ?? "", fileStem(file)].some((name) => wordsOf(name).join(" ") === "test");

function evidenceOf({ claim, exposure }: FrameFacts, look: Look | undefined): string[] {
  return [
    `Header and names: ${claim ? `${claim.reason}, which ${claim.firm ? "means" : "suggests"} ${claim.type}` : "they give no type"}.`,
    `Exposure: ${exposure === undefined ? "not given" : `${exposure} s`}.`,
    ...(look ? [`In the frame, ${describeLook(look)}; their noise is ${significant(look.noise, 3)} counts.`] : []),
  ];
}

/** A spectrum of a listed flux standard is one, whatever the observer called it. */
function withStandardKnown({ headerObject, file, position, mjd }: FrameFacts, judged: Judgement): Judgement {
  if (!judged.spectroscopy || (judged.type !== "science" && judged.type !== "standard")) return judged;
  const found = recogniseStandard({
    name: headerObject ?? fileStem(file),
    position,
    mjd,
    claimed: judged.type === "standard",
  });
  if (!found) return judged;
  const { reason, objection } = found;
  if (objection)
    return { ...judged, evidence: [...judged.evidence, `As to flux standards, ${reason}, but ${objection}.`] };
  if (judged.reason.includes("flux standard")) return judged;
  return {
    ...judged,
    type: "standard",
    reason: judged.type === "standard" ? `${judged.reason}, and ${reason}` : reason,
  };
}

/** Gives every frame a type, from its header, its name and its pixels beside those of the other frames. */
export function classify(all: readonly FrameFacts[]): Map<FrameFacts, Judgement> {
  const spectra = spectroscopicFrames(all);
  const judgements = new Map<FrameFacts, Judgement>();
  for (const group of groupBy(all, (facts) => setupKey(facts, READOUT))) {
    const biasLevel = biasLevelOf(group);
    const fullScale = fullScaleOf(group, biasLevel !== undefined);
    const relief = isInfrared(group[0]) ? undefined : biasReliefOf(group);
    const looks = group.map(({ pixels }) => pixels && lookAt(pixels, biasLevel, fullScale, relief));
    const companies = companiesIn(group, looks, spectra);
    for (const [i, facts] of group.entries()) {
      const company = companies.get(facts) as Company;
      const verdict = judgeFrame(facts, looks[i], company);
      const retyped = facts.setup.layout === "echelle" ? retypedInOrders : retypedOnSlit;
      const judged = {
        ...((company.spectroscopy && retyped(facts, verdict, group)) || verdict),
        spectroscopy: company.spectroscopy,
        evidence: evidenceOf(facts, looks[i]),
      };
      judgements.set(facts, withStandardKnown(facts, judged));
    }
  }
  const fields = all.filter((facts) => judgements.get(facts)?.type === "science");
  // Some observers call a whole night "test", so the word counts only beside real targets.
  for (const facts of fields.every(isTrial) ? [] : fields.filter(isTrial)) {
    const judged = judgements.get(facts) as Judgement;
    judgements.set(facts, { ...judged, type: "other", reason: "it is named as a test, and other frames are not" });
  }
  return judgements;
}
