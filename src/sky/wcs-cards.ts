import type { Header } from "../fits/header.js";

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

/** The header's primary celestial WCS, with one description of its matrix. Undefined if it has none that is whole. */
export function celestialCards(header: Header): Header | undefined {
  const celestial = /^(RA--|GLON|ELON|DEC-|GLAT|ELAT)-\w{3}/;
  if (!["CTYPE1", "CTYPE2"].every((keyword) => celestial.test(header.text(keyword) ?? ""))) return undefined;
  if (["CRVAL1", "CRVAL2", "CRPIX1", "CRPIX2"].some((keyword) => header.number(keyword) === undefined))
    return undefined;
  const cards = header.filter(({ keyword }) => PRIMARY_KEYWORD.test(keyword));
  const frame = header.text("RADESYS") ?? header.text("RADECSYS");
  cards.delete("RADESYS");
  if (frame && /^(ICRS|FK5|FK4|FK4-NO-E|GAPPT)$/.test(frame)) cards.set("RADESYS", frame);
  if (CD_KEYWORDS.some((keyword) => header.number(keyword))) {
    return cards.filter(({ keyword }) => !/^(CDELT|CROTA|PC)/.test(keyword));
  }
  if (!header.number("CDELT1") || !header.number("CDELT2")) return undefined;
  cards.delete(...CD_KEYWORDS);
  return cards.has("PC1_1") ? cards.delete("CROTA1", "CROTA2") : cards;
}

/** The plate scale that a celestial WCS implies. */
export function wcsPixelScaleArcsec(header: Header): number | undefined {
  const cards = celestialCards(header);
  if (!cards) return undefined;
  const matrix = (name: string, diagonal: number): number => {
    const [a, b, c, d] = ["1_1", "1_2", "2_1", "2_2"].map((at, i) => cards.number(name + at) ?? (i % 3 ? 0 : diagonal));
    return Math.abs(a * d - b * c);
  };
  const steps = Math.abs((cards.number("CDELT1") ?? 0) * (cards.number("CDELT2") ?? 0));
  return 3600 * Math.sqrt(matrix("CD", 0) || matrix("PC", 1) * steps) || undefined;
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
  }
  return shifted;
}

/** A copy of the header whose WCS still holds after square binning. One with SIP terms is dropped instead. */
export function binWcs(header: Header, factor: number): Header {
  if (header.has("A_ORDER")) return header.filter(({ keyword }) => !isWcsKeyword(keyword));
  const binned = header.copy();
  for (const { keyword, value } of header) {
    if (typeof value !== "number") continue;
    if (/^CRPIX[12]$/.test(keyword)) binned.set(keyword, (value - 0.5) / factor + 0.5);
    if (/^(CD[12]_[12]|CDELT[12])$/.test(keyword)) binned.set(keyword, value * factor);
  }
  return binned;
}
