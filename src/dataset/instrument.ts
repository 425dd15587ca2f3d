import type { CardValue } from "../fits/card.js";
import type { Header } from "../fits/header.js";
import type { DescriptorName, Descriptors } from "./descriptors.js";

/** What an instrument sees of a frame: its headers, never its pixels. */
export class HeaderView {
  constructor(
    /** The path that the frame was opened by. */
    readonly path: string,
    /** In order of precedence. */
    readonly headers: readonly Header[],
    /** Of the extension in view, slowest axis first. */
    readonly shape: readonly number[],
    readonly describe: <Name extends DescriptorName>(name: Name) => Descriptors[Name] | undefined,
  ) {}

  private first<T>(
    keywords: readonly string[],
    read: (header: Header, keyword: string) => T | undefined,
  ): T | undefined {
    for (const keyword of keywords) {
      for (const header of this.headers) {
        const value = read(header, keyword);
        if (value !== undefined) return value;
      }
    }
    return undefined;
  }

  /** The first of these keywords that has a value. The same goes for `number` and `text`. */
  get(...keywords: string[]): CardValue | undefined {
    return this.first(keywords, (header, keyword) => header.get(keyword) ?? undefined);
  }

  number(...keywords: string[]): number | undefined {
    return this.first(keywords, (header, keyword) => header.number(keyword));
  }

  text(...keywords: string[]): string | undefined {
    return this.first(keywords, (header, keyword) => header.text(keyword));
  }
}

export type DescriptorReaders = {
  readonly [Name in DescriptorName]?: (view: HeaderView) => Descriptors[Name] | undefined;
};

export interface Instrument {
  readonly name: string;
  /** Answers whatever this instrument leaves undefined. */
  readonly parent?: Instrument;
  /** Whether a frame is this instrument's. */
  readonly matches: (view: HeaderView) => boolean;
  readonly descriptors: DescriptorReaders;
  /** Tags beyond those that follow from the descriptors. */
  readonly tags?: (view: HeaderView) => readonly string[];
  /** Step parameters, as `--set` takes them, that suit this instrument better than the usual defaults. */
  readonly defaults?: Readonly<Record<string, string | number | boolean>>;
}

/** The instrument and its ancestors, most specific first. */
export function lineage(instrument: Instrument | undefined): Instrument[] {
  return instrument ? [instrument, ...lineage(instrument.parent)] : [];
}
