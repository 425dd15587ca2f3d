import { basename } from "node:path";
import type { Table } from "../array/table.js";
import { Header } from "../fits/header.js";
import { descriptorNames, requireDescriptor } from "./descriptor-names.js";
import {
  type DescriptorName,
  type DescriptorOptions,
  type Descriptors,
  EXTENSION_DESCRIPTORS,
  type ExtensionDescriptors,
} from "./descriptors.js";
import type { Extension } from "./extension.js";
import type { ExtraDescriptor } from "./extra-descriptors.js";
import { type HeaderView, type Instrument, lineage } from "./instrument.js";
import { type Observation, resolveTags, viewOf } from "./observation.js";
import type { TagExplanation } from "./tags.js";

export interface DatasetParts extends Partial<Observation> {
  readonly extensions?: readonly Extension[];
  readonly tables?: ReadonlyMap<string, Table>;
  readonly origins?: readonly string[];
}

/** A list, one value per extension, for the descriptors that can differ between them. */
export type DatasetDescriptor<Name extends DescriptorName> = Name extends keyof ExtensionDescriptors
  ? (Descriptors[Name] | undefined)[]
  : Descriptors[Name] | undefined;

/** A primary header, a list of extensions, and the tables that belong to the file as a whole. */
export class Dataset implements Observation, Iterable<Extension> {
  readonly path: string;
  readonly phu: Header;
  readonly instrument?: Instrument;
  readonly overrides?: Partial<Descriptors>;
  readonly extensions: readonly Extension[];
  readonly tables: Map<string, Table>;
  /** The paths of the frames whose pixels went into this one. */
  readonly origins: readonly string[];

  constructor({ path = "", phu, instrument, overrides, extensions = [], tables, origins }: DatasetParts = {}) {
    this.path = path;
    this.phu = phu ?? new Header();
    this.instrument = instrument;
    this.overrides = overrides;
    // Extensions hold this small record and not the dataset, so that one of them does not keep the others' pixels alive.
    const layout: { header: Header; shape: readonly number[] }[] = [];
    const observation = { path, phu: this.phu, instrument, overrides, layout };
    this.extensions = extensions.map((extension) => extension.derive({ observation }));
    layout.push(...this.extensions.map(({ header, shape }) => ({ header, shape })));
    this.tables = new Map(tables);
    this.origins = origins ?? [path];
  }

  get filename(): string {
    return basename(this.path);
  }

  [Symbol.iterator](): Iterator<Extension> {
    return this.extensions[Symbol.iterator]();
  }

  get view(): HeaderView {
    const first = this.extensions.at(0);
    return viewOf(first?.observation ?? this, first ? [this.phu, first.header] : [this.phu], first?.shape ?? []);
  }

  get tags(): Set<string> {
    return resolveTags(this, this.view).tags;
  }

  /** Why the frame has each of its tags, and why it lacks those that a rule offered. */
  explainTags(): TagExplanation[] {
    return resolveTags(this, this.view).explain();
  }

  /** Whether the frame is this instrument's, or that of one of its descendants. */
  isFrom(instrument: Instrument | string): boolean {
    const wanted = typeof instrument === "string" ? instrument : instrument.name;
    return lineage(this.instrument).some(({ name }) => name === wanted);
  }

  describe<Value, Options, Varies extends boolean>(
    descriptor: ExtraDescriptor<Value, Options, Varies>,
    options?: Partial<Options>,
  ): Varies extends true ? (Value | undefined)[] : Value | undefined;
  describe<Name extends DescriptorName>(name: Name, options?: DescriptorOptions): DatasetDescriptor<Name>;
  describe(name: DescriptorName | ExtraDescriptor, options?: DescriptorOptions): unknown {
    const varies =
      typeof name === "string" ? (EXTENSION_DESCRIPTORS as readonly string[]).includes(name) : name.perExtension;
    const read = (view: HeaderView): unknown => view.describe(name as DescriptorName, options);
    return varies ? this.extensions.map(({ view }) => read(view)) : read(this.view);
  }

  /** The names that `describeByName` takes. */
  get descriptors(): string[] {
    return descriptorNames(this.instrument);
  }

  /** For a name known only at run time, in camelCase or DRAGONS's snake_case. An unknown name is an error. */
  describeByName(name: string, options: DescriptorOptions = {}): unknown {
    const { perExtension, read } = requireDescriptor(this.instrument, name, this.path);
    return perExtension
      ? this.extensions.map(({ view }) => read(view, options as never))
      : read(this.view, options as never);
  }

  /** A new dataset with some parts replaced. It has its own headers, and shares the pixels that are not replaced. */
  derive(parts: DatasetParts = {}): Dataset {
    const { path, instrument, overrides, extensions, tables, origins } = this;
    return new Dataset({ path, phu: this.phu.copy(), instrument, overrides, extensions, tables, origins, ...parts });
  }

  map(change: (extension: Extension, index: number) => Extension): Dataset {
    return this.derive({ extensions: this.extensions.map(change) });
  }

  get residentBytes(): number {
    return this.extensions.reduce((total, extension) => total + extension.residentBytes, 0);
  }

  unload(): void {
    for (const extension of this) extension.unload();
  }
}
