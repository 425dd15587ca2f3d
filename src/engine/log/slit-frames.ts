import { counted, significant } from "../../base/format.js";
import { type FrameFacts, isInfrared, isSpectroscopy } from "../frame.js";
import type { Judgement } from "./classify.js";

// A longslit frame's type, where its header is silent or stale. It has no stars to count, but it has stripes.

export type Verdict = Pick<Judgement, "type" | "reason" | "surprising">;

const FEWEST_LINES = 3;
// In counts per second. The optical night sky is several times fainter, even in its lines and with a large telescope.
const LAMP_RATE = 40;
const SKY_RATE = 10;
const LONG_SECONDS = 300;
const LAMP_COUNTS = 1000;

const isLampBright = (counts: number, { exposure }: FrameFacts): boolean =>
  counts > LAMP_COUNTS && !(counts < LAMP_RATE * (exposure ?? 0));

/** Whether the frame shows a line lamp through a slit. */
export function showsLampLines(facts: FrameFacts): boolean {
  const { count = 0, height = 0, smooth = 0, evenness = 0 } = facts.pixels?.stripes ?? {};
  return count >= FEWEST_LINES && height > 2 * smooth && evenness > 0.6 && isLampBright(height, facts);
}

/** The same, for a frame that nothing calls an arc. Hot columns are bright stripes too, but every frame has them. */
export function looksLikeArc(facts: FrameFacts, readout: readonly FrameFacts[]): boolean {
  const heightOf = ({ pixels }: FrameFacts): number => pixels?.stripes?.height ?? Infinity;
  return showsLampLines(facts) && heightOf(facts) > 3 * Math.min(...readout.map(heightOf));
}

export function showsLampContinuum(facts: FrameFacts): boolean {
  const { height = 0, smooth = 0 } = facts.pixels?.stripes ?? {};
  return height < 0.3 * smooth && isLampBright(smooth, facts);
}

/** Whether a flat leaves much of the detector's middle dark, as orders, fibres and a short slit do. */
export function isPartlyLit(flat: FrameFacts): boolean {
  const { low = NaN, darkestLines = NaN, stripes } = flat.pixels ?? {};
  return !!flat.setup.layout || (isSpectroscopy(flat) && low - darkestLines < 0.005 * (stripes?.smooth ?? 0));
}

/** Whether it has more stripes than the bad columns that every frame of its readout has. */
export function showsSpectrum({ pixels }: FrameFacts, readout: readonly FrameFacts[]): boolean {
  const unlit = readout.filter(({ claim, exposure }) => claim?.type === "bias" || exposure === 0);
  return (pixels?.stripes?.count ?? 0) > Math.max(0, ...unlit.map((facts) => facts.pixels?.stripes?.count ?? 0));
}

/** The type that a spectrum's pixels call for in place of `judged`, if any. `readout` is the frames read out as it was. */
export function retypedOnSlit(facts: FrameFacts, judged: Verdict, readout: readonly FrameFacts[]): Verdict | undefined {
  const { claim, setup, pixels, exposure } = facts;
  if (!pixels?.stripes || pixels.orders || setup.layout || facts.readyMade || isInfrared(facts) || exposure === 0)
    return undefined;
  const { count, height, smooth } = pixels.stripes;
  const alike = readout.filter(({ setup: other }) => other.disperser === setup.disperser);
  const lines = `it shows ${counted(count, "line")} along the slit, up to ${significant(height, 2)} counts high`;
  const continuum = `smooth light of ${significant(smooth, 2)} counts fills the slit`;
  const trace = "it shows an object's spectrum";
  if (claim?.type === "arc") {
    if (showsLampContinuum(facts)) return { type: "flat", reason: `${claim.reason}, but ${continuum}` };
    const skyFaint = (exposure ?? 0) > LONG_SECONDS && height < SKY_RATE * (exposure ?? 0);
    const star =
      !claim.firm && (count < FEWEST_LINES || skyFaint) && showsSpectrum(facts, readout) && alike.some(showsLampLines);
    return star ? { type: "science", reason: `${claim.reason}, but ${trace}` } : undefined;
  }
  const flats = alike.filter((other) => other.claim?.type === "flat");
  // A flat through fibres or slitlets is striped too, but then every flat is.
  if (claim?.type === "flat")
    return looksLikeArc(facts, readout) && flats.some(showsLampContinuum)
      ? { type: "arc", reason: `${claim.reason}, but ${lines}` }
      : undefined;
  if (claim && claim.type !== "science") return undefined;
  // A nebula or a planet can fill the slit as a lamp does, and a night that labels its lamps would have labelled this.
  const surprising = claim !== undefined;
  if (looksLikeArc(facts, readout) && !alike.some((other) => other.claim?.type === "arc" && showsLampLines(other)))
    return { type: "arc", reason: lines, surprising };
  if (showsLampContinuum(facts) && flats.length === 0) return { type: "flat", reason: continuum, surprising };
  const unlit = judged.type === "dark" || judged.type === "bias";
  return unlit && showsSpectrum(facts, readout) ? { type: "science", reason: trace } : undefined;
}
