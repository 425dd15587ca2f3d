import type { CardValue } from "../fits/card.js";
import type { Header } from "../fits/header.js";
import type { Association } from "./association-rules.js";
import type { DescriptorName, DescriptorOptions, Descriptors } from "./descriptors.js";
import type { ExtraDescriptor, ExtraDescriptors } from "./extra-descriptors.js";
import type { TagRule } from "./tags.js";

/** Gives a descriptor's one value. Undefined means that the headers do not say, or that the instrument lacks it. */
export interface Describe {
  <Value, Options>(descriptor: ExtraDescriptor<Value, Options>, options?: Partial<Options>): Value | undefined;
  <Name extends DescriptorName>(name: Name, options?: DescriptorOptions): Descriptors[Name] | undefined;
}

/** What an instrument sees of a frame: its headers, never its pixels. */
export class HeaderView {
  constructor(
    /** The path that the frame was opened by. */
    readonly path: string,
    /** In order of precedence. */
    readonly headers: readonly Header[],
    /** Of the extension in view, slowest axis first. */
    readonly shape: readonly number[],
    readonly describe: Describe,
    /** The primary header alone. */
    readonly phu: Header = headers[0],
    /** Gives the view of each of the file's extensions, for a fact about the file that depends on all of them. */
    readonly extensions: () => readonly HeaderView[] = () => [],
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
  readonly [Name in DescriptorName]?: (view: HeaderView, options: DescriptorOptions) => Descriptors[Name] | undefined;
};

export interface Instrument {
  readonly name: string;
  /** Answers whatever this instrument leaves undefined. */
  readonly parent?: Instrument;
  /** Whether a frame is this instrument's. */
  readonly matches: (view: HeaderView) => boolean;
  readonly descriptors: DescriptorReaders;
  /** Descriptors of the instrument's own, from `defineDescriptors`. One replaces a parent's of the same name. */
  readonly extraDescriptors?: ExtraDescriptors;
  /** Tags beyond those that follow from the descriptors. */
  readonly tags?: (view: HeaderView) => readonly string[];
  /** The rules that hold for a frame, in any order. They join the parent's. Write `condition && rule`. */
  readonly tagRules?: (view: HeaderView) => readonly (TagRule | false | undefined)[];
  /** False leaves out the tags that follow from the descriptors (BIAS, CAL, IMAGE, RAW...). Children inherit it. */
  readonly impliedTags?: boolean;
  /** The observatory's rules for matching calibrations. Children inherit them. */
  readonly association?: Association;
  /** Sets of alternatives. If no frame of a night has any of a set, it is likely mistyped, and a warning says so. */
  readonly expectedKeywords?: readonly (readonly string[])[];
  /** Step parameters, as `--set` takes them, that suit this instrument better than the usual defaults. */
  readonly defaults?: Readonly<Record<string, string | number | boolean>>;
}

/** The instrument and its ancestors, most specific first. */
export function lineage(instrument: Instrument | undefined): Instrument[] {
  return instrument ? [instrument, ...lineage(instrument.parent)] : [];
}
