import { asComment, type Card, isCommentary } from "./card.js";
import { conformAxes } from "./conform-axes.js";
import type { Header } from "./header.js";

const STRUCTURAL = new RegExp(
  "^(SIMPLE|XTENSION|BITPIX|NAXIS\\d*|EXTEND|PCOUNT|GCOUNT|GROUPS|BLOCKED|BSCALE|BZERO|BLANK|CHECKSUM|DATASUM|END|ZIMAGE" +
    "|TFIELDS|THEAP|T(TYPE|FORM|UNIT|NULL|SCAL|ZERO|DIM|BCOL|DISP)\\d+|P(TYPE|SCAL|ZERO)\\d+)$",
);
const TEXT_KEYWORDS = new RegExp(
  "^(ORIGIN|TELESCOP|INSTRUME|OBSERVER|OBJECT|AUTHOR|REFERENC|CREATOR|BUNIT|EXTNAME|RADECSYS" +
    "|(RADESYS|SPECSYS|SSYSOBS|SSYSSRC|WCSNAME)[A-Z]?|(C(TYPE|UNIT|NAME)\\d+|PS\\d+_\\d+)[A-Z]?|TC(TYP|UNI)\\d+)$",
);
const NUMBER_KEYWORDS = new RegExp(
  "^(EPOCH|MJD-OBS|MJD-AVG|DATAMAX|DATAMIN|OBSGEO-[XYZ]|RESTFREQ|TC(RVL|DLT|RPX|ROT)\\d+" +
    "|(EQUINOX|RESTFRQ|RESTWAV|LONPOLE|LATPOLE|VELOSYS|ZSOURCE|VELANGL)[A-Z]?" +
    "|(CRVAL|CRPIX|CDELT|CROTA|CRDER|CSYER)\\d+[A-Z]?|(CD|PC|PV)\\d+_\\d+[A-Z]?)$",
);
const INTEGER_KEYWORDS = /^(EXTVER|EXTLEVEL|WCSAXES[A-Z]?)$/;
// Checkers take any keyword that starts like one of these for the real thing.
const LOOKALIKE = /^(NAXIS|T(TYPE|FORM|UNIT|NULL|SCAL|ZERO|DIM|BCOL|DISP)|P(TYPE|SCAL|ZERO))\d/;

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

function conformCard(card: Card, holds: "image" | "table"): Card {
  const { keyword, value } = card;
  const misplaced =
    holds === "table" ? /^(BUNIT|DATAMAX|DATAMIN)$/.test(keyword) : /^TC/.test(keyword) && isColumnKeyword(keyword);
  if (
    misplaced ||
    keyword === "CONTINUE" ||
    keyword === "HIERARCH" ||
    (keyword.length <= 8 && LOOKALIKE.test(keyword))
  ) {
    return asComment(card);
  }
  if (TEXT_KEYWORDS.test(keyword)) return { keyword, value: String(value ?? ""), comment: card.comment };
  const whole = INTEGER_KEYWORDS.test(keyword);
  if (whole || NUMBER_KEYWORDS.test(keyword)) {
    const quoted = typeof value === "string" && /\d/.test(value) ? Number(value.replace(/^\s*[JB]/, "")) : NaN;
    const number = typeof value === "number" ? value : quoted;
    const impossible = (keyword.startsWith("CDELT") && number === 0) || (/^C(RD|SY)ER/.test(keyword) && number < 0);
    if (impossible || (whole ? !Number.isInteger(number) : typeof value !== "number" && !Number.isFinite(number))) {
      return asComment(card);
    }
    return { ...card, value: number, real: card.real && !whole };
  }
  if (keyword === "INHERIT" && typeof value !== "boolean") return asComment(card);
  return keyword.startsWith("DATE") && !isFitsDate(value) ? asComment(card) : card;
}

/** The header's own cards as the standard wants them. What cannot be mended is kept as a COMMENT. */
export function conformingCards(header: Header, holds: "image" | "table"): Card[] {
  const seen = new Set<string>();
  const cards: Card[] = [];
  for (const card of header) {
    if (isStructural(card.keyword)) continue;
    if (isCommentary(card.keyword)) cards.push(card);
    else cards.push(seen.has(card.keyword) ? asComment(card) : conformCard(card, holds));
    seen.add(card.keyword);
  }
  return conformAxes(cards);
}
