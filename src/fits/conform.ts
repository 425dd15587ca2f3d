import { type Card, isCommentary } from "./card.js";
import type { Header } from "./header.js";

const STRUCTURAL = new RegExp(
  "^(SIMPLE|XTENSION|BITPIX|NAXIS\\d*|EXTEND|PCOUNT|GCOUNT|GROUPS|BLOCKED|BSCALE|BZERO|BLANK|CHECKSUM|DATASUM|END|ZIMAGE" +
    "|TFIELDS|THEAP|T(TYPE|FORM|UNIT|NULL|SCAL|ZERO|DIM|BCOL|DISP)\\d+|P(TYPE|SCAL|ZERO)\\d+)$",
);
const TEXT_KEYWORDS =
  /^(ORIGIN|TELESCOP|INSTRUME|OBSERVER|OBJECT|AUTHOR|REFERENC|CREATOR|BUNIT|EXTNAME|C(TYPE|UNIT|NAME)\d+[A-Z]?)$/;
const NUMBER_KEYWORDS = new RegExp(
  "^(EQUINOX[A-Z]?|EPOCH|MJD-OBS|MJD-AVG|DATAMAX|DATAMIN|EXTVER|EXTLEVEL|OBSGEO-[XYZ]|RESTFRE?Q|RESTWAV|LONPOLE|LATPOLE" +
    "|(CRVAL|CRPIX|CDELT|CROTA|CRDER|CSYER)\\d+[A-Z]?|(CD|PC|PV)\\d+_\\d+[A-Z]?)$",
);

/** Whether the keyword describes how the data are stored. The writer derives these from the data. */
export function isStructural(keyword: string): boolean {
  return STRUCTURAL.test(keyword);
}

/** Whether the keyword says more of one table column, and so must follow it when columns move. */
export function isColumnKeyword(keyword: string): boolean {
  return /^T(DISP|[LD]MIN|[LD]MAX|CTYP|CUNI|CRVL|CDLT|CRPX|CROT|COMM|UCD|UTYP)\d+$/.test(keyword);
}

function isFitsDate(value: unknown): boolean {
  const [, day] = /^(\d{4}-\d\d-\d\d)(T([01]\d|2[0-3]):[0-5]\d:([0-5]\d|60)(\.\d+)?)?$/.exec(String(value)) ?? [];
  return day !== undefined && new Date(day).toJSON()?.startsWith(day) === true;
}

export function asComment({ keyword, value }: Card): Card {
  return { keyword: "COMMENT", value: null, comment: `${keyword} was: ${value ?? ""}` };
}

function conformCard(card: Card): Card {
  const { keyword, value } = card;
  if (TEXT_KEYWORDS.test(keyword)) return { ...card, value: String(value ?? "") };
  if (NUMBER_KEYWORDS.test(keyword) && typeof value !== "number") {
    const number = typeof value === "string" && value.trim() ? Number(value.replace(/^\s*[JB]/, "")) : NaN;
    return Number.isFinite(number) ? { ...card, value: number } : asComment(card);
  }
  return keyword.startsWith("DATE") && !isFitsDate(value) ? asComment(card) : card;
}

/** The header's own cards as the standard wants them. What cannot be mended is kept as a COMMENT. */
export function conformingCards(header: Header, _holds: "image" | "table"): Card[] {
  const seen = new Set<string>();
  const cards: Card[] = [];
  for (const card of header) {
    if (isStructural(card.keyword)) continue;
    if (isCommentary(card.keyword)) cards.push(card);
    else cards.push(seen.has(card.keyword) ? asComment(card) : conformCard(card));
    seen.add(card.keyword);
  }
  return cards;
}
