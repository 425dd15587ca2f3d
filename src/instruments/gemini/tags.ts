import type { HeaderView } from "../../dataset/instrument.js";
import { FORMAT_KEYWORD, KIND_KEYWORD } from "../../dataset/prepared.js";
import type { TagRule } from "../../dataset/tags.js";
import { isAcquisition, numberOf, observationType, preparedStamp, processedCalibration, stampOf } from "./keywords.js";
import { isParked } from "./pointing.js";

export type Rules = (TagRule | false | undefined)[];

/** A rule that adds these tags if `holds`. */
export function when(holds: unknown, add: string, reason: string, more: TagRule = {}): TagRule | false {
  return Boolean(holds) && { add: add.split(" "), reason, ...more };
}

function siteRules({ phu }: HeaderView): Rules {
  const site = phu.text("OBSERVAT")?.toLowerCase();
  const atGemini = [site, phu.text("TELESCOP")].some((name) => /^gemini-(north|south)$/i.test(name ?? ""));
  return [
    when(atGemini, "GEMINI", "OBSERVAT or TELESCOP names Gemini"),
    when(site === "gemini-north", "NORTH", "OBSERVAT is Gemini-North"),
    when(site === "gemini-south", "SOUTH", "OBSERVAT is Gemini-South"),
  ];
}

function trackingRules(view: HeaderView): Rules {
  const celestial = ["FRAME", "TRKFRAME"].some((keyword) => /^(FK5|APPT)$/.test(view.phu.text(keyword) ?? ""));
  const rates = ["RATRACK", "DECTRACK"].map((keyword) => numberOf(view, keyword));
  return [
    when(celestial && rates.every((rate) => rate === 0), "SIDEREAL", "RATRACK and DECTRACK are 0"),
    when(celestial && rates.some(Boolean), "NON_SIDEREAL", "RATRACK or DECTRACK is not 0"),
    when(isParked(view), "AZEL_TARGET", "FRAME is AZEL_TOPO"),
    when(isParked(view) && view.number("AIRMASS") === 1, "AT_ZENITH", "FRAME is AZEL_TOPO and AIRMASS is 1"),
  ];
}

function processingRules(view: HeaderView): Rules {
  const prepared = preparedStamp(view);
  const product = processedCalibration(view);
  const ours = view.phu.has(FORMAT_KEYWORD);
  const science = view.phu.has(KIND_KEYWORD) ? !product && KIND_KEYWORD : stampOf(view, "PROCSCI", "GMOSAIC");
  const subtracted = view.phu.has("SUBOVER");
  const trimmed = view.phu.has("TRIMOVER") || (ours && (subtracted || view.text("RAWSEC")));
  return [
    when(!ours && !view.phu.has("GEM-TLM"), "RAW", "no software has stamped it"),
    when(prepared, "PREPARED", `it has ${prepared}`),
    when(!prepared, "UNPREPARED", "no keyword says that it was prepared"),
    when(subtracted, "OVERSCAN_SUBTRACTED", "it has SUBOVER"),
    when(trimmed, "OVERSCAN_TRIMMED", "its overscans were cut off"),
    when(product, "PROCESSED", `it has ${product?.keyword}`),
    when(science && observationType(view) === "OBJECT", "PROCESSED_SCIENCE PROCESSED", `it has ${science}`),
    when(product?.kind === "fringe", "FRINGE CAL", `it has ${product?.keyword}`),
    when(product?.kind === "flat", "FLAT CAL", `it has ${product?.keyword}`),
    when(product?.kind === "standard", "STANDARD CAL", `it has ${product?.keyword}`),
    when(view.phu.has("EXTRACT"), "EXTRACTED", "it has EXTRACT"),
  ];
}

function typeRules(view: HeaderView): Rules {
  const type = observationType(view) ?? "";
  const lamp = view.text("GCALLAMP") ?? "";
  // Unlit frames and masks carry the keywords of whatever was left in the beam.
  const unlit = { blocks: ["IMAGE", "SPECT", "GCALFLAT", "LAMPON", "LAMPOFF"] };
  return [
    when(type === "BPM", "BPM CAL", "it is a bad-pixel mask", unlit),
    when(type === "BIAS" || type === "DARK", `${type} CAL`, `OBSTYPE is ${type}`, unlit),
    when(type === "ARC" || type === "FLAT", `${type} CAL`, `OBSTYPE is ${type}`),
    when(type === "MASK", "MASK", "OBSTYPE is MASK"),
    when(lamp === "IRhigh" || lamp.startsWith("QH"), "GCALFLAT FLAT CAL", `GCALLAMP is ${lamp}`),
    when(isAcquisition(view), "ACQUISITION", `OBSCLASS is ${view.text("OBSCLASS")}`),
  ];
}

/** The rules for every Gemini frame. */
export function observatoryRules(view: HeaderView): Rules {
  return [siteRules, trackingRules, processingRules, typeRules].flatMap((rules) => rules(view));
}
