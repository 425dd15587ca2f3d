import type { FrameFacts } from "../frame.js";
import { showsSpectrum, type Verdict } from "./slit-frames.js";

// An echelle frame's type, where its header is silent or stale.

// Summed over the orders, a lamp's lines leave the light this ragged along the dispersion, and a continuum far less.
const LINES = 0.08;
const CONTINUUM = 0.02;
// A lamp is steadier than this from frame to frame. A star on a slit or a fibre is not.
const STEADY = 0.02;

const raggedness = ({ pixels }: FrameFacts): number => pixels?.raggedness ?? NaN;
const showsLines = (facts: FrameFacts): boolean => raggedness(facts) > LINES;
const showsContinuum = (facts: FrameFacts): boolean => raggedness(facts) < CONTINUUM;

function areTwins(a: FrameFacts, b: FrameFacts): boolean {
  const [mine, theirs] = [a, b].map(({ pixels }) => (pixels?.high ?? NaN) - (pixels?.darkestLines ?? NaN));
  const alike = showsLines(a) ? showsLines(b) : showsContinuum(a) && showsContinuum(b);
  return (
    a !== b && alike && a.exposure === b.exposure && Math.abs(mine / theirs - 1) < (showsLines(a) ? 5 : 1) * STEADY
  );
}

/** The type that an echelle frame's pixels call for in place of `judged`, if any. `readout` is the frames read out as it was. */
export function retypedInOrders(
  facts: FrameFacts,
  judged: Verdict,
  readout: readonly FrameFacts[],
): Verdict | undefined {
  const { claim, setup, readyMade } = facts;
  const unlabelled = !claim || claim.type === "science";
  if (readyMade || !(unlabelled || claim.type === "arc" || claim.type === "flat")) return undefined;
  const alike = readout.filter(({ setup: other }) => other.layout === "echelle" && other.disperser === setup.disperser);
  const [type, shows] = showsLines(facts) ? (["arc", showsLines] as const) : (["flat", showsContinuum] as const);
  const seen = `its orders hold ${type === "arc" ? "a lamp's lines" : "a lamp's steady continuum"}`;
  const labelled = alike.filter((other) => other.claim?.type === type && shows(other));
  if (claim?.type !== type && labelled.some((other) => areTwins(facts, other)))
    return { type, reason: claim ? `${claim.reason}, but ${seen}` : seen, surprising: claim?.type === "science" };
  if (!unlabelled) return undefined;
  // A nebula has lines too, but it is not observed beside stars in seconds.
  const brief = alike.some((other) => !showsLines(other) && (other.exposure ?? 1) >= (facts.exposure ?? 1));
  const lamp = type === "arc" ? brief : alike.some((other) => areTwins(facts, other));
  if (labelled.length === 0 && lamp) return { type, reason: seen, surprising: claim !== undefined };
  const unlit = judged.type === "dark" || judged.type === "bias";
  return unlit && showsSpectrum(facts, readout) && (facts.pixels?.stripes?.count ?? 0) >= 5
    ? { type: "science", reason: "it shows a star's orders" }
    : undefined;
}
