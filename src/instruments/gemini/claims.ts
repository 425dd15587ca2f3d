import type { FrameType, TypeClaim } from "../../dataset/descriptors.js";
import type { HeaderView } from "../../dataset/instrument.js";
import { FORMAT_KEYWORD, KIND_KEYWORD } from "../../dataset/prepared.js";
import {
  isAcquisition,
  isInElectrons,
  isTwilight,
  observationType,
  preparedStamp,
  processedCalibration,
  qaState,
} from "./keywords.js";

const CALIBRATIONS: Record<string, FrameType> = { BIAS: "bias", DARK: "dark", FLAT: "flat", ARC: "arc", BPM: "bpm" };

const firmly = (type: FrameType, reason: string): TypeClaim => ({ type, reason, firm: true });

/** What only the instrument can tell about a frame. */
export interface Circumstances {
  /** Why an image does not show the open field. */
  readonly obstruction?: string;
  readonly fluxStandard?: string;
}

function processedClaim(view: HeaderView): TypeClaim | undefined {
  const product = processedCalibration(view);
  if (product) {
    const { kind, keyword } = product;
    // A ready-made dark or bias is taken to be in raw counts, so the gain would be applied to this one twice.
    if (["dark", "bias"].includes(kind) && keyword !== KIND_KEYWORD && isInElectrons(view))
      return firmly("other", `it is another program's master ${kind} in electrons; give the raw frames instead`);
    return firmly(CALIBRATIONS[kind.toUpperCase()] ?? "other", `${keyword} marks it as a processed ${kind}`);
  }
  // Reducing it again would subtract the bias and divide by the flat twice.
  const stamp = view.phu.has(KIND_KEYWORD) ? KIND_KEYWORD : preparedStamp(view);
  return stamp && stamp !== FORMAT_KEYWORD ? firmly("other", `${stamp} shows that it is not raw`) : undefined;
}

/** What the frame is for. Undefined if it has lost the keywords that say so. */
export function claimOf(view: HeaderView, { obstruction, fluxStandard }: Circumstances = {}): TypeClaim | undefined {
  const type = observationType(view);
  const processed = processedClaim(view);
  if (processed || !type) return processed;
  if (qaState(view) === "Fail") return firmly("other", "the observatory failed it (RAWGEMQA is BAD)");
  if (isAcquisition(view)) return firmly("other", `it is an acquisition (OBSCLASS is ${view.text("OBSCLASS")})`);
  if (obstruction && (type === "OBJECT" || type === "FLAT")) return firmly("other", obstruction);
  if (Object.hasOwn(CALIBRATIONS, type)) return firmly(CALIBRATIONS[type], `OBSTYPE is ${type}`);
  if (type !== "OBJECT") return firmly("other", `OBSTYPE is ${type}`);
  if (isTwilight(view)) return firmly("flat", "OBJECT is Twilight");
  if (fluxStandard) return firmly("standard", `it points at the flux standard ${fluxStandard}`);
  // Blank fields, taken for their fringes, are partner calibrations too.
  if (view.text("OBSCLASS") === "partnerCal" && !/^blank/i.test(view.text("OBJECT") ?? ""))
    return firmly("standard", "OBSCLASS is partnerCal");
  return firmly("science", "OBSTYPE is OBJECT");
}
