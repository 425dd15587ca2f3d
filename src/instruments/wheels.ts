import type { HeaderView } from "../dataset/instrument.js";
import { inBeam } from "./vocabulary.js";

/** Alternatives, each a set of wheels. Names come before slot numbers. */
const FILTERS = [
  ["FILTER"],
  ["FILTNAM"],
  ["FILTNAME"],
  ["FILTERS"],
  ["FILTER1", "FILTER2", "FILTER3"],
  ["FILTER01", "FILTER02", "FILTER03"],
  ["ESO INS FILT1 NAME", "ESO INS FILT2 NAME", "ESO INS FILT3 NAME"],
  ["ESO INS FILT NAME"],
  ["FILT1", "FILT2", "FILT3"],
  ["FILTERA", "FILTERB"],
  ["ALFLTNM", "FAFLTNM", "FBFLTNM"],
  ["FILTERID"],
  ["FILT"],
  ["FILT_NAM"],
  ["FLTRNAME"],
  ["FILTBAND"],
  ["INSFLNAM"],
  ["INSFILTE"],
  ["WFFBAND"],
  ["FWHEEL"],
  ["BAND"],
  ["FILTPOS"],
];
const SOUNDS_LIKE_A_WHEEL = /FILT|FLTR|^FLT[_-]|WHEEL|^FW\d?(NAME?|POS|ID)|^(PASS)?BAND/;
/** The guider's wheel, and a wheel's state, temperature, focus offset or make. */
const NOT_THE_FILTER = /^(A?G|TV)|GUID|STAT|TEMP|FOC|OFF|ENC|TIME|DATE|ERR|MOD|TYPE|WID/;
const MAX_SLOT = 24;

/** No list knows every observatory's keyword, and frames of different filters must never be stacked as one. */
function unlistedWheels(view: HeaderView): string | undefined {
  const keywords = view.headers
    .flatMap((header) => header.keys())
    .filter((keyword) => SOUNDS_LIKE_A_WHEEL.test(keyword) && !NOT_THE_FILTER.test(keyword));
  const named = keywords.filter(
    (keyword) => typeof view.get(keyword) === "string" && /[a-z]/i.test(view.text(keyword) ?? ""),
  );
  const slots = keywords.filter((keyword) => {
    const slot = view.number(keyword) ?? NaN;
    return Number.isInteger(slot) && slot >= 0 && slot <= MAX_SLOT;
  });
  if (named.length > 0) return inBeam(view, named) ?? "clear";
  return slots.map((keyword) => view.number(keyword)).join("+") || undefined;
}

export function filterName(view: HeaderView): string | undefined {
  // Some cameras number only their second wheel.
  const twoWheels = view.get("FILTER1") === undefined && /[a-z]/i.test(view.text("FILTER2") ?? "");
  const present = [...(twoWheels ? [["FILTER", "FILTER2"]] : []), ...FILTERS].filter(
    (wheels) => view.text(...wheels) !== undefined,
  );
  const names = present.map((wheels) => inBeam(view, wheels) ?? "clear");
  return names.find((name) => name !== "clear" && !/^\d+$/.test(name)) ?? names[0] ?? unlistedWheels(view);
}
