import { fileStem } from "../base/files.js";
import type { Descriptors, TypeClaim } from "../dataset/descriptors.js";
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

const LAMP_KEYWORDS = [
  ...["LAMP", "LAMPS", "GCALLAMP", "COMPLAMP", "CMPLAMP", "CALLAMP", "LAMPCAL", "ARCLAMP"],
  ...["CAGLAMPS", "AGARCLMP", "LMP_ID"],
];

/** The lamps in text such as "HeNeAr", "Hg-Cd" or "neon + argon". */
function lampsIn(text: string): string[] {
  // A hollow cathode's lines are mostly those of its gas.
  const spelt = text.replace(/\b(cu|fe)-?(ne|he)/gi, "$2").replace(/\b(th|cu|fe)[-/ ]ar\b/gi, "$1ar");
  return spelt.split(/[^A-Za-z]+/).flatMap((word) => {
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

/** Some spectrographs have a keyword for each lamp, such as NEON, LAMP_HE or HE-TR. */
function namedAndOn(view: HeaderView): string[] {
  const keywords = view.headers.flatMap((header) => [...header].map(({ keyword }) => keyword));
  return keywords
    .filter((keyword) => /^LAMP_?[A-Z]+$|^[A-Z]{2}-TR$/.test(keyword) || Object.hasOwn(NAMES, keyword.toLowerCase()))
    .filter((keyword) => /^(on|true)$/i.test(view.text(keyword) ?? ""))
    .map((keyword) =>
      keyword
        .replace(/^LAMP_?|-TR$/, "")
        .replace(/^HGA$/, "HgAr")
        .replace(/^(CU|FE)$/, "$1Ar"),
    );
}

/** For a frame whose header gives no type: an arc, if a line lamp was on or it is named after some. */
export function claimFromLamps(view: HeaderView): TypeClaim | undefined {
  const lit = [...switchedOn(view), ...namedAndOn(view)].flatMap(lampsIn);
  if (lit.length > 0) return { type: "arc", reason: `the lamp ${lit[0]} was on`, firm: false };
  const object = view.describe("object") ?? "";
  // He 2-10 is a galaxy.
  const onlyLamps = object.split(/[\s+,&/_-]+/).every((word) => /^[a-z]+$/i.test(word) && lampsIn(word).length > 0);
  if (onlyLamps) return { type: "arc", reason: `OBJECT is ${object}`, firm: false };
  const stem = fileStem(view.path);
  const named = !object && lampsIn(stem).length > 1 && lampsIn(stem.split(/[^a-z]/i)[0]).length > 0;
  return named ? { type: "arc", reason: `the file is named ${stem}`, firm: false } : undefined;
}

export function arcHints(view: HeaderView): Descriptors["arcHints"] {
  const texts = [
    ...switchedOn(view),
    ...namedAndOn(view),
    view.text(...LAMP_KEYWORDS) ?? "",
    view.describe("object") ?? "",
  ];
  const lamps = [...new Set(texts.flatMap(lampsIn))];
  return lamps.length > 0 ? { lamps } : {};
}

export function spectralLayout(view: HeaderView): Descriptors["spectralLayout"] | undefined {
  if (view.describe("technique") === "imaging") return undefined;
  const stated = ["ESO DPR TECH", "OBSMODE", "OBS_MODE", "INSTMODE"].map((keyword) => view.text(keyword)).join(" ");
  if (/echelle/i.test(`${stated} ${view.describe("instrumentName")} ${view.describe("disperser")}`)) return "echelle";
  if (/(?<![a-z])ifu/i.test(stated)) return "ifu";
  return /(?<![a-z])(mos|mxu)(?![a-z])/i.test(stated) ? "multislit" : undefined;
}
