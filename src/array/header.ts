import { InputError } from "../base/errors.js";
import { didYouMean } from "../base/suggest.js";
import { type Card, type CardValue, formatCard, isCommentary, keywordOf, normalKeyword, parseCard } from "./card.js";

// After this many, parsing every card and indexing them is cheaper than searching.
const UNINDEXED_LOOKUPS = 64;

function parseCards(images: readonly string[]): Card[] {
  const cards: Card[] = [];
  for (const image of images) {
    const card = parseCard(image);
    const last = cards.at(-1);
    if (card.keyword !== "CONTINUE") {
      cards.push(card);
    } else if (typeof last?.value === "string" && last.value.endsWith("&") && typeof card.value === "string") {
      const comment = `${last.comment} ${card.comment}`.trim();
      cards[cards.length - 1] = { ...last, value: last.value.slice(0, -1) + card.value, comment };
    } else {
      cards.push({ keyword: "COMMENT", value: null, comment: image.trimEnd() });
    }
  }
  return cards;
}

/** An ordered list of cards. Where a keyword is repeated, the first one counts. */
export class Header implements Iterable<Card> {
  private parsed: Card[];
  private unparsed?: { readonly images: string[]; readonly keywords: string[] };
  private lookups = 0;
  private index?: Map<string, number>;

  constructor(cards: Iterable<Card> = []) {
    this.parsed = [...cards];
  }

  static from(values: Record<string, CardValue | undefined>): Header {
    const header = new Header();
    for (const [keyword, value] of Object.entries(values)) if (value !== undefined) header.set(keyword, value);
    return header;
  }

  /** From 80-character card images, without END. A card is parsed only when it is asked for. */
  static parse(images: Iterable<string>): Header {
    const header = new Header();
    header.unparsed = { images: [...images], keywords: [] };
    return header;
  }

  private get cards(): Card[] {
    if (this.unparsed) {
      this.parsed = parseCards(this.unparsed.images);
      this.unparsed = undefined;
    }
    return this.parsed;
  }

  [Symbol.iterator](): Iterator<Card> {
    return this.cards[Symbol.iterator]();
  }

  /** The number of cards. Continued text counts once. */
  get size(): number {
    return this.cards.length;
  }

  private position(keyword: string): number | undefined {
    if (!this.index) {
      const { cards } = this;
      this.index = new Map();
      for (let i = cards.length - 1; i >= 0; i--) this.index.set(cards[i].keyword, i);
    }
    return this.index.get(keyword) ?? this.index.get(normalKeyword(keyword));
  }

  /** The first card with this keyword. */
  card(keyword: string): Card | undefined {
    if (this.unparsed && this.lookups++ < UNINDEXED_LOOKUPS) {
      const { images, keywords } = this.unparsed;
      const name = normalKeyword(keyword);
      let at = keywords.indexOf(name);
      while (at < 0 && keywords.length < images.length) {
        if (keywords[keywords.push(keywordOf(images[keywords.length])) - 1] === name) at = keywords.length - 1;
      }
      const special = name === "COMMENT" || name === "CONTINUE";
      if (!special && at < 0) return undefined;
      if (!special && !images[at].includes("&")) return parseCard(images[at]);
    }
    const position = this.position(keyword);
    return position === undefined ? undefined : this.cards[position];
  }

  has(keyword: string): boolean {
    return this.card(keyword) !== undefined;
  }

  get(keyword: string): CardValue | undefined {
    return this.card(keyword)?.value;
  }

  /** The value as an exact integer of any size. */
  bigint(keyword: string): bigint | undefined {
    const card = this.card(keyword);
    const text = card?.literal ?? String(card?.value).trim();
    if (/^[+-]?\d+$/.test(text) && (card?.literal || typeof card?.value === "string")) return BigInt(text);
    return Number.isInteger(card?.value) ? BigInt(card?.value as number) : undefined;
  }

  comment(keyword: string): string | undefined {
    return this.card(keyword)?.comment;
  }

  setComment(keyword: string, comment: string): this {
    const position = this.existing(keyword);
    this.cards[position] = { ...this.cards[position], comment };
    return this;
  }

  /** Gives a card another keyword, and keeps its place, value and comment. */
  rename(keyword: string, to: string): this {
    const position = this.existing(keyword);
    if ((this.position(to) ?? position) !== position) throw new InputError(`The header already has a keyword ${to}.`);
    this.cards[position] = { ...this.cards[position], keyword: normalKeyword(to) };
    this.index = undefined;
    return this;
  }

  private existing(keyword: string): number {
    const position = this.position(keyword);
    if (position !== undefined) return position;
    throw new InputError(`The header has no keyword ${keyword}.${didYouMean(keyword, this.keys())}`);
  }

  /** The text of every COMMENT card, or of every HISTORY card. */
  commentary(keyword: "COMMENT" | "HISTORY"): string[] {
    return this.cards.filter((card) => card.keyword === keyword).map((card) => card.comment);
  }

  /** Each keyword that can have a value, once, in order. */
  keys(): string[] {
    return [...new Set(this.cards.map((card) => card.keyword))].filter((keyword) => !isCommentary(keyword));
  }

  entries(): [string, CardValue][] {
    return this.keys().map((keyword) => [keyword, this.get(keyword) ?? null]);
  }

  /** The value as a number, also when it was written in quotes. */
  number(keyword: string): number | undefined {
    const value = this.get(keyword);
    const number = typeof value === "string" && value.trim() !== "" ? Number(value) : value;
    return typeof number === "number" && Number.isFinite(number) ? number : undefined;
  }

  /** The value as trimmed text; undefined when it is absent or blank. */
  text(keyword: string): string | undefined {
    const card = this.card(keyword);
    return (card?.literal ?? String(card?.value ?? "")).trim() || undefined;
  }

  /** Replaces the keyword's value, or adds a card. COMMENT and HISTORY always add one. */
  set(keyword: string, value: CardValue | bigint, comment?: string): this {
    const name = normalKeyword(keyword);
    if (isCommentary(name)) return this.append({ keyword: name, value: null, comment: String(value ?? "") });
    const position = this.position(name);
    const held = typeof value === "bigint" ? { value: Number(value), literal: String(value) } : { value };
    if (position === undefined) return this.append({ keyword: name, ...held, comment: comment ?? "" });
    const old = this.cards[position];
    this.cards[position] = { keyword: name, ...held, comment: comment ?? old.comment, real: old.real };
    return this;
  }

  append(card: Card): this {
    if (this.index && !this.index.has(card.keyword)) this.index.set(card.keyword, this.cards.length);
    this.cards.push(card);
    return this;
  }

  /** Removes every card with one of these keywords. */
  delete(...keywords: string[]): this {
    const names = keywords.map(normalKeyword);
    this.parsed = this.cards.filter((card) => !names.includes(card.keyword));
    this.index = undefined;
    return this;
  }

  filter(keep: (card: Card) => boolean): Header {
    return new Header(this.cards.filter(keep));
  }

  copy(): Header {
    return new Header(this.cards);
  }

  /** A line for each card, as it would be written. */
  toString(): string {
    return this.cards
      .flatMap(formatCard)
      .map((image) => image.trimEnd())
      .join("\n");
  }

  toJSON(): Record<string, CardValue> {
    return Object.fromEntries(this.entries());
  }
}
