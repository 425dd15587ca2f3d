import { basename, dirname } from "node:path";
import { fileStem } from "../base/files.js";
import type { FrameType, TypeClaim } from "../dataset/descriptors.js";
import type { HeaderView } from "../dataset/instrument.js";
import { KIND_KEYWORD } from "../dataset/prepared.js";
import { claimFromLamps } from "./lamps.js";
import { firstOf, keywordsLike } from "./vocabulary.js";

export const TYPE_KEYWORDS = [
  "ESO DPR TYPE",
  "IMAGETYP",
  "IMAGTYPE",
  "IMGTYPE",
  "IMTYPE",
  "IMG_TYPE",
  "IMAGE_TYPE",
  "FRAMETYP",
  "FRAMETYPE",
  "FRMTYPE",
  "FRAME",
  "OBSTYPE",
  "OBS-TYPE",
  "OBS_TYPE",
  "EXPTYPE",
  "EXP_TYPE",
  "DATA-TYP",
  "DATA_TYP",
  "DATATYP",
  "CCDTYPE",
  "KOAIMTYP",
  "TYPE",
];

/** In order of precedence: a "dark flat" is a dark, and a "lamp flat" is a flat. */
const WORDS: readonly [FrameType, RegExp][] = [
  ["bpm", /^(bpm|badpix\w*|bad(pixel)?mask)$/],
  ["bias", /^(m|master|super|combined)?(bias|zero)(es|s|frames?)?$/],
  ["dark", /^(m|master|combined|flat)?(darks?|drk|noirs?|dunkel|oscuro)(frames?|flats?|fields?)?$/],
  ["flat", /^(?!in)[a-z]{0,8}flats?(?!ten|iron)[a-z]{0,8}$|^(int|internal|instrument)flats?$/],
  ["flat", /^(twilight|twi|dusk|dawn|dome|quartz|qtz|halogen|tung|tungsten|tungstene|contlamp)$/],
  [
    "arc",
    /^(arcs?|arcos?|arclamps?|comps?|complamp|comparison|wave|wavecal|thar|thor|thorium|hene|henear|hear|hgar|hgne|hgcd|cuar|cune|fear|neon|lamps?|lampe|lampara)$/,
  ],
  ["other", /^(focus(ing)?|acq|acquisition)$/],
  ["standard", /^(std|standards?|stdstar|fluxstd)$/],
];
/** Words that name a type only in a keyword meant for types. Elsewhere they are too common. */
const KEYWORD_WORDS: readonly [FrameType, RegExp][] = [
  ["bias", /^offset$/],
  ["flat", /^(ff|flt)$/],
  ["bpm", /^mask$/],
  ["arc", /^line$/],
  ["other", /^(test|guide|junk|pointing)$/],
  ["sky", /^sky$/],
  ["science", /^(object|obj|light|science|sci|target|expose|exposure|spectrum|star)$/],
];

/** The marks that MaxIm DL, IRAF and ccdproc, and BANZAI leave. */
const FLAT_FIELDED: readonly [string, RegExp][] = [
  ["CALSTAT", /F/],
  ["FLATCOR", /flat/i],
  ["L1STATFL", /^1$/],
];

export function wordsOf(text: string): string[] {
  const spaced = text.replace(/([a-z]{3})([A-Z])/g, "$1 $2").toLowerCase();
  return spaced
    .replace(/bad[^a-z]+pix/, "badpix")
    .split(/[^a-z]+/)
    .filter(Boolean);
}

function typeIn(text: string, vocabulary: typeof WORDS): FrameType | undefined {
  const words = wordsOf(text);
  // "M31 pointing 2" is a tile of a mosaic.
  if (/^(check )?pointing( (check|test|star|model|run))?$/.test(words.join(" "))) return "other";
  // ESO lists what each fibre saw, the target's first, and takes some lamp frames only to place the orders.
  if (/^(object|star)\s*,/i.test(text) && vocabulary.length > WORDS.length && !words.includes("flat")) return "science";
  if (words.includes("fmtchk") || words.includes("orderdef")) return "other";
  if (/^lamp,\w+,tun/i.test(text)) return "flat";
  return vocabulary.find(([, pattern]) => words.some((word) => pattern.test(word)))?.[0];
}

export { fileStem };

function claimFromKeywords(view: HeaderView): TypeClaim | undefined {
  const claims = TYPE_KEYWORDS.flatMap((keyword) => {
    const value = view.text(keyword);
    const type = value && typeIn(value, [...WORDS, ...KEYWORD_WORDS]);
    return type ? [{ type, reason: `${keyword} is ${value}`, firm: type !== "science" }] : [];
  });
  if (/acquisition|test/i.test(view.text("ESO DPR CATG") ?? "") && !claims[0]?.firm) {
    return { type: "other", reason: `ESO DPR CATG is ${view.text("ESO DPR CATG")}`, firm: true };
  }
  // Many cameras write OBJECT or LIGHT whenever the shutter opens, so any other keyword's word counts for more.
  return claims.find(({ firm }) => firm) ?? claims[0];
}

/** A type under a keyword that no list knows, or in the name of an observing mode, as in "OsirisSkyFlat". */
function claimFromUnlisted(view: HeaderView): TypeClaim | undefined {
  const keywords = keywordsLike(view, /TYPE?$|^(FLAVOU?R|OBS_?MODE|OBS-MOD)$/, /^type of (exposure|frame|image|obs)/i);
  return firstOf(keywords, (keyword) => {
    const value = view.text(keyword) ?? "";
    const type = /^[a-z ,_-]+$/i.test(value) ? typeIn(value, WORDS) : undefined;
    const calibration = type === "bias" || type === "dark" || type === "flat" || type === "arc";
    return calibration && !/FILT|SHUT|LAMP|CCD|CHIP|DOME|TEL/.test(keyword)
      ? { type, reason: `${keyword} is ${value}`, firm: false }
      : undefined;
  });
}

function claimFromNames(view: HeaderView): TypeClaim | undefined {
  const object = view.describe("object");
  const stem = fileStem(view.path);
  // "Offset" is French for a bias, but also a camera's setting and a place beside a target.
  if (/^offsets?[\d\s_-]*$/i.test(stem) && !((view.describe("exposureTime") ?? 0) > 0.1))
    return { type: "bias", reason: `the file is named ${stem}`, firm: false };
  const folder = basename(dirname(view.path));
  const names: [text: string | undefined, reason: string][] = [
    [object, `OBJECT is ${object}`],
    [stem, `the file is named ${stem}`],
    // A folder such as "dark_site_2019" says nothing of its frames, so its name must be little more than the word.
    [wordsOf(folder).length === 1 ? folder : undefined, `its folder is named ${folder}`],
  ];
  // OBJECT is often left as it was, while the file's name is new each time.
  if (typeIn(stem, WORDS) && typeIn(stem, WORDS) !== typeIn(object ?? "", WORDS)) names.shift();
  for (const [text, reason] of names) {
    const type = text && typeIn(text, WORDS);
    if (type) return { type, reason, firm: false };
  }
  return undefined;
}

/** What the keywords, the object, the file's name and its folder's name say that a frame is. */
export function claimedType(view: HeaderView): TypeClaim | undefined {
  const kind = view.text(KIND_KEYWORD);
  if (kind) {
    const type = (["bias", "dark", "flat", "bpm"] as const).find((each) => each === kind) ?? "other";
    return { type, reason: `it is a ${kind} file that nightmill wrote`, firm: true };
  }
  const stated = claimFromKeywords(view);
  if (stated?.firm) return stated;
  const done = FLAT_FIELDED.find(([keyword, pattern]) => pattern.test(view.text(keyword) ?? ""))?.[0];
  if (done) return { type: "other", reason: `${done} says that it is already flat-fielded`, firm: true };
  if (/^(closed?|shut|dark)$/i.test(view.text("SHUTTER", "SHRNAME", "SHUTSTAT") ?? "") && !stated) {
    // Some cameras record the shutter after the exposure, so this is weaker than a name.
    return claimFromNames(view) ?? { type: "dark", reason: "the shutter was closed", firm: false };
  }
  return claimFromNames(view) ?? claimFromLamps(view) ?? stated ?? claimFromUnlisted(view);
}

export function illumination(view: HeaderView): "twilight" | "dome" | "diffuse" | undefined {
  const text = [view.text(...TYPE_KEYWORDS), view.describe("object"), fileStem(view.path)].join(" ");
  if (/milky ?flat|diffus/i.test(text)) return "diffuse";
  if (/twi|sky|dusk|dawn/i.test(text)) return "twilight";
  return /dome|screen|lamp/i.test(text) ? "dome" : undefined;
}

export function combinedCount(view: HeaderView): number | undefined {
  const count = view.number("NCOMBINE", "STACKCNT", "NIMAGES", "NUMCOMB", "ESO PRO DATANCOM");
  if (count !== undefined && count > 1) return count;
  const text = `${view.text(...TYPE_KEYWORDS)} ${fileStem(view.path)}`;
  return view.text(KIND_KEYWORD) || /master|superbias|superflat|combined/i.test(text) ? 1 : undefined;
}
