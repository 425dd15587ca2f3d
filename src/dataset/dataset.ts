import { basename } from "node:path";
import type { Table } from "../array/table.js";
import { Header } from "../fits/header.js";
import {
  type DescriptorName,
  type Descriptors,
  EXTENSION_DESCRIPTORS,
  type ExtensionDescriptors,
} from "./descriptors.js";
import type { Extension } from "./extension.js";
import type { HeaderView, Instrument } from "./instrument.js";
import { type Observation, tagsOf, viewOf } from "./observation.js";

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
    const observation = { path, phu: this.phu, instrument, overrides };
    this.extensions = extensions.map((extension) => extension.derive({ observation }));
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
    return viewOf(this, first ? [this.phu, first.header] : [this.phu], first?.shape ?? []);
  }

  get tags(): Set<string> {
    return tagsOf(this, this.view);
  }

  describe<Name extends DescriptorName>(name: Name): DatasetDescriptor<Name> {
    const perExtension = (EXTENSION_DESCRIPTORS as readonly string[]).includes(name);
    const value = perExtension
      ? this.extensions.map((extension) => extension.describe(name))
      : this.view.describe(name);
    return value as DatasetDescriptor<Name>;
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
