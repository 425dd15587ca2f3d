import { Header } from "../fits/header.js";
import { DEGREES_PER, standardUnit } from "./wcs/axes.js";

const WCS_KEYWORD = new RegExp(
  "^((CTYPE|CUNIT|CRVAL|CRPIX|CDELT|CROTA|CNAME|CRDER|CSYER)\\d+[A-Z]?|(CD|PC|PV|PS)\\d+_\\d+[A-Z]?|(PC|CD)\\d{6}" +
    "|(WCSAXES|WCSNAME|LONPOLE|LATPOLE|RADESYS|EQUINOX)[A-Z]?|RADECSYS|(A|B|AP|BP)_(ORDER|DMAX|\\d+_\\d+)" +
    "|WAT\\d_?\\d+|WCSDIM|WAXMAP\\d+|DC-FLAG|FITS-WCS|CROTA|LONGPOLE|PROJP\\d)$",
);
const PRIMARY_KEYWORD = new RegExp(
  "^((CTYPE|CUNIT|CRVAL|CRPIX|CDELT|CROTA)[12]|(CD|PC)[12]_[12]|PV[12]_\\d+|LONPOLE|LATPOLE|RADESYS|EQUINOX" +
    "|(A|B|AP|BP)_(ORDER|\\d+_\\d+)|WAT[012]_\\d+)$",
);
const CD_KEYWORDS = ["CD1_1", "CD1_2", "CD2_1", "CD2_2"];

export function isWcsKeyword(keyword: string): boolean {
  return WCS_KEYWORD.test(keyword);
}

/** Today's name for a keyword of the standard's drafts. */
function modernName(keyword: string): string {
  return keyword
    .replace(/^(PC|CD)00(\d)00(\d)$/, "$1$2_$3")
    .replace(/^PROJP(\d)$/, "PV2_$1")
    .replace(/^LONGPOLE$/, "LONPOLE")
    .replace(/^CROTA$/, "CROTA2");
}

/** The header's primary celestial WCS, with one description of its matrix. Undefined if it has none that is whole. */
export function celestialCards(header: Header): Header | undefined {
  const celestial = /^(RA--|GLON|ELON|DEC-|GLAT|ELAT)-\w{3}/;
  if (!["CTYPE1", "CTYPE2"].every((keyword) => celestial.test(header.text(keyword) ?? ""))) return undefined;
  if (["CRVAL1", "CRVAL2", "CRPIX1", "CRPIX2"].some((keyword) => header.number(keyword) === undefined))
    return undefined;
  const cards = new Header();
  for (const card of header) {
    const keyword = modernName(card.keyword);
    const superseded = keyword !== card.keyword && header.has(keyword);
    if (PRIMARY_KEYWORD.test(keyword) && !superseded) cards.append({ ...card, keyword });
  }
  const frame = header.text("RADESYS") ?? header.text("RADECSYS");
  cards.delete("RADESYS");
  if (frame && /^(ICRS|FK5|FK4|FK4-NO-E|GAPPT)$/.test(frame)) cards.set("RADESYS", frame);
  if (CD_KEYWORDS.some((keyword) => cards.number(keyword))) {
    return cards.filter(({ keyword }) => !/^(CDELT|CROTA|PC)/.test(keyword));
  }
  const hasPc = cards.keys().some((keyword) => keyword.startsWith("PC"));
  // PC alone is a whole matrix, unless it is just a rotation: no camera has pixels of a degree.
  const scaled = hasPc && Math.hypot(cards.number("PC1_1") ?? 1, cards.number("PC1_2") ?? 0) < 0.5;
  if (!["CDELT1", "CDELT2"].every((keyword) => header.number(keyword) ?? scaled)) return undefined;
  cards.delete(...CD_KEYWORDS);
  return hasPc ? cards.delete("CROTA1", "CROTA2") : cards;
}

/** The plate scale that a celestial WCS implies. */
export function wcsPixelScaleArcsec(header: Header): number | undefined {
  const cards = celestialCards(header);
  if (!cards) return undefined;
  const matrix = (name: string, diagonal: number): number => {
    const [a, b, c, d] = ["1_1", "1_2", "2_1", "2_2"].map((at, i) => cards.number(name + at) ?? (i % 3 ? 0 : diagonal));
    return Math.abs(a * d - b * c);
  };
  const steps = Math.abs((cards.number("CDELT1") ?? 1) * (cards.number("CDELT2") ?? 1));
  const unit = DEGREES_PER[standardUnit(cards.text("CUNIT1") ?? "")] ?? 1;
  return 3600 * unit * Math.sqrt(matrix("CD", 0) || matrix("PC", 1) * steps) || undefined;
}

/** A copy of the header whose WCS still holds after every pixel has moved by (dx, dy). */
export function shiftWcs(header: Header, dx: number, dy: number): Header {
  const shifted = header.copy();
  for (const [keyword, step] of [
    ["CRPIX1", dx],
    ["CRPIX2", dy],
  ] as const) {
    const reference = header.number(keyword);
    if (reference !== undefined) shifted.set(keyword, reference + step);
    const corner = header.number(keyword.replace("CR", "CN"));
    if (corner !== undefined) shifted.set(keyword.replace("CR", "CN"), corner - step);
  }
  return shifted;
}

/** A copy of the header whose WCS still holds after square binning. One with SIP terms is dropped instead. */
export function binWcs(header: Header, factor: number): Header {
  if (header.has("A_ORDER")) return header.filter(({ keyword }) => !isWcsKeyword(keyword));
  // A plate solution would go stale. The plain keywords beside it take over.
  const binned = header.filter(({ keyword }) => !/^(AMD[XY]\d+|PLT(RA|DEC)\w+)$/.test(keyword));
  for (const { keyword, value } of header) {
    if (typeof value !== "number") continue;
    if (/^CRPIX[12]$/.test(keyword)) binned.set(keyword, (value - 0.5) / factor + 0.5);
    if (/^(CD[12]_[12]|CD00[12]00[12]|CDELT[12])$/.test(keyword)) binned.set(keyword, value * factor);
  }
  if (header.has("PC1_1"))
    for (const keyword of ["CDELT1", "CDELT2"]) if (!header.has(keyword)) binned.set(keyword, factor);
  return binned;
}
