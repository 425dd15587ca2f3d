import type { Descriptors } from "../dataset/descriptors.js";
import type { HeaderView } from "../dataset/instrument.js";

const NAMES: Record<string, string> = {
  helium: "He",
  neon: "Ne",
  argon: "Ar",
  mercury: "Hg",
  cadmium: "Cd",
  xenon: "Xe",
  krypton: "Kr",
};
const SYMBOLS = ["CuAr", "FeAr", "ThAr", "He", "Ne", "Ar", "Hg", "Cd", "Xe", "Kr"];
const SYMBOL = new RegExp(SYMBOLS.join("|"), "gi");
const ONLY_SYMBOLS = new RegExp(`^(${SYMBOLS.join("|")})+$`, "i");

/** The lamps in text such as "HeNeAr", "Hg-Cd" or "neon + argon". */
function lampsIn(text: string): string[] {
  return text.split(/[^A-Za-z]+/).flatMap((word) => {
    if (Object.hasOwn(NAMES, word.toLowerCase())) return [NAMES[word.toLowerCase()]];
    const found = ONLY_SYMBOLS.test(word) ? (word.match(SYMBOL) ?? []) : [];
    return found.flatMap((each) => SYMBOLS.filter((symbol) => symbol.toLowerCase() === each.toLowerCase()));
  });
}

/** The names of the lamps that are on, where each lamp has one keyword for its name and one for its state. */
function switchedOn(view: HeaderView): string[] {
  const keywords = view.headers.flatMap((header) => [...header].map(({ keyword }) => keyword));
  return keywords.flatMap((keyword) => {
    const state = keyword
      .replace(/^LAMPNAM/, "LAMPSTA")
      .replace(/^CLAMPNM/, "CLAMP")
      .replace(/^(ESO INS LAMP\d+) NAME$/, "$1 ST");
    return state !== keyword && /^(on|1|true)$/i.test(view.text(state) ?? "") ? (view.text(keyword) ?? []) : [];
  });
}

export function arcHints(view: HeaderView): Descriptors["arcHints"] {
  const texts = [
    ...switchedOn(view),
    view.text("LAMP", "LAMPS", "GCALLAMP", "COMPLAMP", "CALLAMP") ?? "",
    view.describe("object") ?? "",
  ];
  const lamps = [...new Set(texts.flatMap(lampsIn))];
  return lamps.length > 0 ? { lamps } : {};
}

export function gratingSetting(view: HeaderView): string | undefined {
  const setting = view.number(
    "CENTWAVE",
    "CENWAVE",
    "CENTWAV",
    "WAVECENT",
    "GRANGLE",
    "GRATANGL",
    "GRATANG",
    "GRATTILT",
    "GRT_ANG",
    "ESO INS GRAT1 WLEN",
  );
  // Encoders report the same setting a little differently each time.
  return setting && view.describe("disperser") ? String(Number(setting.toPrecision(3))) : undefined;
}

export function spectralLayout(view: HeaderView): Descriptors["spectralLayout"] | undefined {
  if (view.describe("technique") === "imaging") return undefined;
  const stated = ["ESO DPR TECH", "OBSMODE", "OBS_MODE", "INSTMODE"].map((keyword) => view.text(keyword)).join(" ");
  if (/echelle/i.test(`${stated} ${view.describe("instrumentName")} ${view.describe("disperser")}`)) return "echelle";
  if (/(?<![a-z])ifu/i.test(stated)) return "ifu";
  return /(?<![a-z])(mos|mxu)(?![a-z])/i.test(stated) ? "multislit" : undefined;
}
