import type { DescriptorOptions } from "../../dataset/descriptors.js";
import type { HeaderView } from "../../dataset/instrument.js";
import { FORMAT_KEYWORD, KIND_KEYWORD } from "../../dataset/prepared.js";

// How Gemini's headers spell things, and what they say of a file's processing.

/** What the observatory writes where a system did not answer. */
const NO_NUMBER = -9999;
const NO_TEXT = "No Value";

/** A descriptor's answer that nothing is in the beam. Undefined would let `generic` report a parked component. */
export const NOTHING = "";

export function numberOf(view: HeaderView, ...keywords: string[]): number | undefined {
  return keywords.map((keyword) => view.number(keyword)).find((value) => value !== undefined && value !== NO_NUMBER);
}

export function textOf(view: HeaderView, ...keywords: string[]): string | undefined {
  return keywords.map((keyword) => view.text(keyword)).find((value) => value !== undefined && value !== NO_TEXT);
}

/** The first of these keywords that the primary header has. */
export function stampOf({ phu }: HeaderView, ...keywords: string[]): string | undefined {
  return keywords.find((keyword) => phu.has(keyword));
}

/** A component's name, without its serial number if that is asked for: `H_G0203` or `H`. */
export function componentName(name: string, { pretty, stripID }: DescriptorOptions): string {
  return pretty || stripID ? name.replace(/_G\d{4}$/, "") : name;
}

export function component(view: HeaderView, keyword: string, options: DescriptorOptions): string | undefined {
  const name = textOf(view, keyword);
  return name && componentName(name, options);
}

/** The names in the filter wheels, joined. The pretty form keeps only those that set the band. */
export function joinFilters(names: readonly string[], options: DescriptorOptions): string {
  const kept = options.pretty ? names.filter((name) => !/^(open|clear|ND\d|PK50)/i.test(name)) : names;
  return kept.map((name) => componentName(name, options)).join("&") || "open";
}

export function filterWheels(view: HeaderView, options: DescriptorOptions): string | undefined {
  const names = ["FILTER1", "FILTER2"].flatMap((keyword) => textOf(view, keyword) ?? []);
  return names.length > 0 ? joinFilters(names, options) : undefined;
}

/** As DRAGONS gives wavelengths: in metres, unless the options ask for another unit. */
export function inWavelengthUnit(nanometres: number | undefined, options: DescriptorOptions): number | undefined {
  if (nanometres === undefined || options.asNanometers) return nanometres;
  return options.asAngstroms ? nanometres * 10 : nanometres / (options.asMicrometers ? 1e3 : 1e9);
}

/** The keyword that shows that nightmill, DRAGONS or IRAF prepared the file. */
export function preparedStamp(view: HeaderView): string | undefined {
  return stampOf(view, FORMAT_KEYWORD) ?? [...view.phu].find(({ keyword }) => keyword.includes("PREPAR"))?.keyword;
}

export function isInElectrons(view: HeaderView): boolean {
  return /^electron/i.test(view.text("BUNIT") ?? "");
}

/** By the kind of product, the keywords with which DRAGONS and IRAF mark it. A mask keeps the marks of its flats. */
const PRODUCT_STAMPS: Record<string, readonly string[]> = {
  bpm: ["PROCBPM", "BPMASK"],
  fringe: ["PROCFRNG", "GIFRINGE"],
  bias: ["PROCBIAS", "GBIAS"],
  dark: ["PROCDARK"],
  flat: ["PROCFLAT", "GIFLAT"],
  arc: ["PROCARC"],
  standard: ["PROCSTND"],
  slitillum: ["PROCILLM"],
  pinhole: ["PROCPNHL"],
};

/** The kind of calibration that a processed file is, and the keyword that says so. */
export function processedCalibration(view: HeaderView): { kind: string; keyword: string } | undefined {
  const own = view.phu.text(KIND_KEYWORD)?.replace("sensitivity", "standard");
  if (own) return Object.hasOwn(PRODUCT_STAMPS, own) ? { kind: own, keyword: KIND_KEYWORD } : undefined;
  for (const [kind, keywords] of Object.entries(PRODUCT_STAMPS)) {
    const keyword = stampOf(view, ...keywords);
    if (keyword) return { kind, keyword };
  }
  return undefined;
}

/** OBSTYPE, but for a master, whose header is that of its first input, the kind that it was made into. */
export function observationType(view: HeaderView): string | undefined {
  const kind = processedCalibration(view)?.kind;
  return kind === "bpm" ? "BPM" : textOf(view, "OBSTYPE")?.toUpperCase();
}

export function isTwilight(view: HeaderView): boolean {
  if (observationType(view) === "BPM") return false;
  // nightmill names a master after its kind. Of the flats that are not lamps, only twilights are day calibrations.
  const renamed = view.phu.text(KIND_KEYWORD) === "flat" && observationType(view) === "OBJECT";
  return renamed ? view.text("OBSCLASS") === "dayCal" : view.phu.text("OBJECT")?.toLowerCase() === "twilight";
}

export function isAcquisition(view: HeaderView): boolean {
  return /^acq(Cal)?$/.test(view.text("OBSCLASS") ?? "");
}

export function qaState(view: HeaderView): string | undefined {
  const [met, quality] = ["RAWPIREQ", "RAWGEMQA"].map((keyword) => view.text(keyword)?.toUpperCase());
  if (met === "UNKNOWN" || quality === "UNKNOWN") return "Undefined";
  if (quality === "BAD") return "Fail";
  if (met === "CHECK" || quality === "CHECK") return "CHECK";
  return (quality === "USABLE" && { YES: "Pass", NO: "Usable" }[met ?? ""]) || "Undefined";
}
