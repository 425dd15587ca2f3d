import { InputError } from "../base/errors.js";

export const CARD_LENGTH = 80;

/** Null is a keyword with no value. */
export type CardValue = string | number | boolean | null;

export interface Card {
  /** Upper case. A HIERARCH card's is its words without HIERARCH, such as "ESO DPR TYPE". */
  readonly keyword: string;
  readonly value: CardValue;
  /** For COMMENT, HISTORY and blank keywords, the card's text. */
  readonly comment: string;
  /** Whether a whole number is written with a decimal point. */
  readonly real?: boolean;
  /** The value as written, where `value` cannot hold it: a complex number, or an integer beyond 2^53. */
  readonly literal?: string;
}

const NUMBER = /^[+-]?(\d+\.?\d*|\.\d+)([ED][+-]?\d+)?$/i;
const COMPLEX = /^\( *[+-]?(\d+\.?\d*|\.\d+)([ED][+-]?\d+)? *, *[+-]?(\d+\.?\d*|\.\d+)([ED][+-]?\d+)? *\)$/;
const PLAIN_START = /^[A-Z0-9_-]+ *$/;

export function isCommentary(keyword: string): boolean {
  return keyword === "COMMENT" || keyword === "HISTORY" || keyword === "";
}

export function normalKeyword(keyword: string): string {
  return keyword
    .trim()
    .toUpperCase()
    .replace(/^HIERARCH\s+/, "")
    .replace(/\s+/g, " ");
}

function parseValue(keyword: string, field: string): Card {
  const text = field.trimStart();
  if (text.startsWith("'")) {
    // The lazy match ends at the quote before the comment, so an undoubled apostrophe inside survives.
    const match = /^'((?:[^']|'')*)'\s*(?:\/(.*))?$/s.exec(text) ?? /^'(.*?)'\s*(?:\/(.*))?$/s.exec(text);
    const body = match?.[1] ?? /^'([^']*)/.exec(text)?.[1] ?? "";
    return { keyword, value: body.replaceAll("''", "'").trimEnd(), comment: match?.[2]?.trim() ?? "" };
  }
  const slash = text.indexOf("/");
  const token = (slash < 0 ? text : text.slice(0, slash)).trim();
  const comment = slash < 0 ? "" : text.slice(slash + 1).trim();
  if (token === "") return { keyword, value: null, comment };
  if (token === "T" || token === "F") return { keyword, value: token === "T", comment };
  const number = NUMBER.test(token) ? Number(token.replace(/d/i, "E")) : NaN;
  if (COMPLEX.test(token)) return { keyword, value: token, comment, literal: token };
  if (!Number.isFinite(number)) return { keyword, value: token, comment };
  const real = /[.ED]/i.test(token);
  if (!real && !Number.isSafeInteger(number)) return { keyword, value: number, comment, real, literal: token };
  return { keyword, value: number, comment, real };
}

/** Reads one 80-character card leniently: a value that breaks the rules is kept as text. */
export function parseCard(image: string): Card {
  const name = image.slice(0, 8).trim().toUpperCase();
  if (name === "CONTINUE") return parseValue(name, image.slice(8));
  if (isCommentary(name)) return { keyword: name, value: null, comment: image.slice(8).trimEnd() };
  const equals = image.indexOf("=");
  if (equals > 0 && (equals <= 9 || name === "HIERARCH")) {
    return parseValue(normalKeyword(image.slice(0, equals)), image.slice(equals + 1));
  }
  return { keyword: "COMMENT", value: null, comment: image.trimEnd() };
}

/** The keyword that `parseCard` would give, without the cost of the value. */
export function keywordOf(image: string): string {
  const start = image.slice(0, 8);
  if (image.charCodeAt(8) === 61 && PLAIN_START.test(start)) return start.trimEnd();
  if (start === "COMMENT " || start === "HISTORY ") return start.slice(0, 7);
  const equals = start === "HIERARCH" ? image.indexOf("=") : -1;
  return equals > 0 ? normalKeyword(image.slice(0, equals)) : parseCard(image).keyword;
}

/** How a card breaks the standard, if it does. */
export function cardFault(image: string): string | undefined {
  if (/[^\x20-\x7e]/.test(image)) return "holds characters that are not printable ASCII";
  if (!/^[A-Z0-9_-]* *$/.test(image.slice(0, 8))) return "has an illegal keyword";
  if (image.slice(8, 10) !== "= " || isCommentary(image.slice(0, 8).trimEnd())) return undefined;
  const field = image.slice(10).trim();
  if (field.startsWith("'")) return /^'([^']|'')*' *(\/|$)/.test(field) ? undefined : "has unbalanced quotes";
  const token = field.split("/", 1)[0].trimEnd();
  const legal = token === "" || token === "T" || token === "F" || NUMBER.test(token) || COMPLEX.test(token);
  return legal ? undefined : "has a value that is neither quoted nor a number";
}

/** FITS text is printable ASCII: accents are dropped, and anything else becomes "?". */
export function printable(text: string): string {
  if (!/[^\x20-\x7e]/.test(text)) return text;
  return text
    .normalize("NFKD")
    .replace(/\p{M}/gu, "")
    .replace(/[^\x20-\x7e]/gu, "?");
}

function formatNumber({ keyword, real }: Card, value: number): string {
  if (!Number.isFinite(value)) throw new InputError(`${keyword} cannot be ${value} in a FITS header.`);
  const unsafe = !real && Math.abs(value) > Number.MAX_SAFE_INTEGER && Math.abs(value) < 1e21;
  const text = String(unsafe ? BigInt(value) : value).toUpperCase();
  if (text.includes(".")) return text;
  if (text.includes("E")) return text.replace("E", ".0E");
  return real ? `${text}.0` : text;
}

function withComment(text: string, comment: string): string {
  return (comment ? `${text} / ${printable(comment)}` : text).slice(0, CARD_LENGTH);
}

function formatString(prefix: string, value: string, comment: string): string[] {
  const quoted = printable(value).replaceAll("'", "''");
  if (prefix.length + quoted.length + 2 <= CARD_LENGTH) {
    const padded = quoted === "" || prefix.length > 10 ? quoted : quoted.padEnd(8);
    return [withComment(`${prefix}'${padded}'`.padEnd(30), comment)];
  }
  const images: string[] = [];
  let line = `${prefix}'`;
  for (const piece of quoted.match(/''|./g) ?? []) {
    if (line.length + piece.length + 2 > CARD_LENGTH) {
      images.push(`${line}&'`);
      line = "CONTINUE  '";
    }
    line += piece;
  }
  return [...images, withComment(`${line}'`, comment)];
}

function cardImages(card: Card): string[] {
  const { keyword, comment } = card;
  // A card may have been copied with a new value and its old literal.
  const literal = card.literal === card.value || Number(card.literal) === card.value ? card.literal : undefined;
  const value = literal === undefined ? card.value : null;
  if (isCommentary(keyword)) {
    return (printable(comment).match(/.{1,72}/g) ?? [""]).map((text) => keyword.padEnd(8) + text);
  }
  const standard = /^[A-Z0-9_-]{1,8}$/.test(keyword);
  const long = `HIERARCH ${printable(keyword).replaceAll("=", "_")}`;
  const prefix = standard ? `${keyword.padEnd(8)}= ` : `${long} = `;
  if (typeof value === "string" && prefix.length + 4 <= CARD_LENGTH) return formatString(prefix, value, comment);
  let text = literal ?? "";
  if (typeof value === "number") text = formatNumber(card, value);
  else if (typeof value === "boolean") text = value ? "T" : "F";
  const forms = standard ? [prefix + text.padStart(20)] : [prefix + text, `${long}=${text}`];
  const line = typeof value === "string" ? undefined : forms.find((form) => form.length <= CARD_LENGTH);
  if (line === undefined) throw new InputError(`The keyword ${keyword} is too long for a FITS card. Shorten it.`);
  return [withComment(line, comment)];
}

/** The standard-conforming 80-character images of a card; several for long text. */
export function formatCard(card: Card): string[] {
  return cardImages(card).map((image) => image.padEnd(CARD_LENGTH));
}

/** A card that cannot stand as it is, kept as a note. */
export function asComment({ keyword, value }: Card): Card {
  return { keyword: "COMMENT", value: null, comment: `${keyword} was: ${value ?? ""}` };
}
