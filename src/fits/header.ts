import { type Card, type CardValue, isCommentary, normalKeyword, parseCard } from "./card.js";

/** An ordered list of cards. Where a keyword is repeated, the first one counts. */
export class Header implements Iterable<Card> {
  private cards: Card[];
  private index?: Map<string, number>;

  constructor(cards: Iterable<Card> = []) {
    this.cards = [...cards];
  }

  static from(values: Record<string, CardValue | undefined>): Header {
    const header = new Header();
    for (const [keyword, value] of Object.entries(values)) if (value !== undefined) header.set(keyword, value);
    return header;
  }

  /** From 80-character card images, without END. */
  static parse(images: Iterable<string>): Header {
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
    return new Header(cards);
  }

  [Symbol.iterator](): Iterator<Card> {
    return this.cards[Symbol.iterator]();
  }

  private position(keyword: string): number | undefined {
    if (!this.index) {
      this.index = new Map();
      for (let i = this.cards.length - 1; i >= 0; i--) this.index.set(this.cards[i].keyword, i);
    }
    return this.index.get(keyword) ?? this.index.get(normalKeyword(keyword));
  }

  has(keyword: string): boolean {
    return this.position(keyword) !== undefined;
  }

  get(keyword: string): CardValue | undefined {
    const position = this.position(keyword);
    return position === undefined ? undefined : this.cards[position].value;
  }

  /** The value as a number, also when it was written in quotes. */
  number(keyword: string): number | undefined {
    const value = this.get(keyword);
    const number = typeof value === "string" && value.trim() !== "" ? Number(value) : value;
    return typeof number === "number" && Number.isFinite(number) ? number : undefined;
  }

  /** The value as trimmed text; undefined when it is absent or blank. */
  text(keyword: string): string | undefined {
    return String(this.get(keyword) ?? "").trim() || undefined;
  }

  /** Replaces the keyword's value, or adds a card. COMMENT and HISTORY always add one. */
  set(keyword: string, value: CardValue, comment?: string): this {
    const name = normalKeyword(keyword);
    if (isCommentary(name)) return this.append({ keyword: name, value: null, comment: String(value ?? "") });
    const position = this.position(name);
    if (position === undefined) return this.append({ keyword: name, value, comment: comment ?? "" });
    const old = this.cards[position];
    this.cards[position] = { keyword: name, value, comment: comment ?? old.comment, real: old.real };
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
    this.cards = this.cards.filter((card) => !names.includes(card.keyword));
    this.index = undefined;
    return this;
  }

  filter(keep: (card: Card) => boolean): Header {
    return new Header(this.cards.filter(keep));
  }

  copy(): Header {
    return new Header(this.cards);
  }
}
