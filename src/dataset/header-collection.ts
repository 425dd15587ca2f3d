import { InputError } from "../base/errors.js";
import type { CardValue } from "../fits/card.js";
import type { Header } from "../fits/header.js";

/** The headers of all of a dataset's extensions at once. Reading gives a list, with undefined where a keyword is absent. */
export class HeaderCollection implements Iterable<Header> {
  constructor(private readonly headers: readonly Header[]) {}

  [Symbol.iterator](): Iterator<Header> {
    return this.headers[Symbol.iterator]();
  }

  get(keyword: string, fallback?: CardValue): (CardValue | undefined)[] {
    return this.headers.map((header) => (header.has(keyword) ? header.get(keyword) : fallback));
  }

  number(keyword: string): (number | undefined)[] {
    return this.headers.map((header) => header.number(keyword));
  }

  text(keyword: string): (string | undefined)[] {
    return this.headers.map((header) => header.text(keyword));
  }

  /** One value for every header, or a list with a value for each. */
  set(keyword: string, value: CardValue | readonly CardValue[], comment?: string): this {
    const values: readonly CardValue[] = Array.isArray(value) ? value : this.headers.map(() => value as CardValue);
    if (values.length !== this.headers.length) {
      throw new InputError(`${keyword} was given ${values.length} values for ${this.headers.length} extensions.`);
    }
    for (const [i, header] of this.headers.entries()) header.set(keyword, values[i], comment);
    return this;
  }

  delete(...keywords: string[]): this {
    for (const header of this.headers) header.delete(...keywords);
    return this;
  }
}

/** Gives `header` these cards in place of its own, so that all who hold it see the change. */
export function replaceCards(header: Header, cards: Header): void {
  header.delete(...new Set(Array.from(header, ({ keyword }) => keyword)));
  for (const card of cards) header.append(card);
}
