import { existsSync } from "node:fs";
import { basename, dirname, join } from "node:path";
import type { NdArray } from "../array/ndarray.js";
import type { Table } from "../array/table.js";
import { InputError } from "../base/errors.js";
import { Header } from "../fits/header.js";
import type { WriteOptions } from "../fits/write.js";
import { Attachments } from "./attachments.js";
import { descriptorNames, requireDescriptor } from "./descriptor-names.js";
import {
  type DescriptorName,
  type DescriptorOptions,
  type Descriptors,
  EXTENSION_DESCRIPTORS,
  type ExtensionDescriptors,
} from "./descriptors.js";
import { type Extension, type NewExtension, type Operand, toExtension } from "./extension.js";
import type { ExtraDescriptor } from "./extra-descriptors.js";
import { changedFilename, type FilenameChange } from "./filename.js";
import { HeaderCollection } from "./header-collection.js";
import { infoOf } from "./info.js";
import { type HeaderView, type Instrument, lineage } from "./instrument.js";
import { datasetView, type Observation, resolveTags } from "./observation.js";
import { type Change, Operators } from "./operators.js";
import type { DatasetOrigin } from "./origin.js";
import { identifyInstrument } from "./registry.js";
import type { TagExplanation } from "./tags.js";
import { writeAsOpened } from "./write.js";

export interface DatasetParts extends Partial<Observation> {
  readonly extensions?: readonly Extension[];
  readonly tables?: ReadonlyMap<string, Table>;
  readonly arrays?: ReadonlyMap<string, NdArray>;
  readonly origins?: readonly string[];
  /** @internal */
  readonly origin?: DatasetOrigin;
}

/** One operand for every extension, or one for each: a list, such as a descriptor gives, or another dataset. */
export type DatasetOperand = Operand | Dataset | readonly (Operand | undefined)[];

export interface DatasetWriteOptions extends WriteOptions {
  readonly overwrite?: boolean;
}

/** A list, one value per extension, for the descriptors that can differ between them. */
export type DatasetDescriptor<Name extends DescriptorName> = Name extends keyof ExtensionDescriptors
  ? (Descriptors[Name] | undefined)[]
  : Descriptors[Name] | undefined;

/** A primary header, a list of extensions, and the tables and arrays that belong to the file as a whole. */
export class Dataset extends Operators<DatasetOperand> implements Observation, Iterable<Extension> {
  readonly tables: Attachments<Table>;
  readonly arrays: Attachments<NdArray>;
  /** The paths of the frames whose pixels went into this one. */
  readonly origins: readonly string[];
  /** @internal */
  readonly origin?: DatasetOrigin;
  // Extensions hold this small record and not the dataset, so that one of them does not keep the others' pixels alive.
  private readonly observation: { -readonly [Key in keyof Observation]: Observation[Key] };
  private members: readonly Extension[] = [];

  /** @internal */
  constructor({
    path = "",
    phu,
    instrument,
    overrides,
    extensions = [],
    tables,
    arrays,
    origins,
    origin,
  }: DatasetParts = {}) {
    super();
    this.observation = { path, phu: phu ?? new Header(), instrument, overrides };
    this.adopt(extensions.map((extension) => extension.derive()));
    this.tables = Attachments.copyOf(tables);
    this.arrays = Attachments.copyOf(arrays);
    this.origins = origins ?? [path];
    this.origin = origin;
  }

  /** @internal Takes over extensions that nothing else holds, and finds the instrument unless one is given. */
  static assemble({ extensions = [], ...parts }: DatasetParts): Dataset {
    const dataset = new Dataset(parts).adopt(extensions);
    dataset.observation.instrument ??= identifyInstrument(dataset.view);
    return dataset;
  }

  private adopt(extensions: readonly Extension[]): this {
    for (const extension of extensions) extension.observation = this.observation;
    return this.list([...this.members, ...extensions]);
  }

  private list(extensions: readonly Extension[]): this {
    this.members = extensions;
    this.observation.outlines = extensions.map(({ outline }) => outline);
    return this;
  }

  /** For messages. */
  private get name(): string {
    return this.path || "A new dataset";
  }

  get phu(): Header {
    return this.observation.phu;
  }

  get instrument(): Instrument | undefined {
    return this.observation.instrument;
  }

  get overrides(): Partial<Descriptors> | undefined {
    return this.observation.overrides;
  }

  get path(): string {
    return this.observation.path;
  }
  set path(path: string) {
    this.observation.path = path;
  }

  get filename(): string {
    return basename(this.path);
  }
  set filename(name: string) {
    if (name !== basename(name)) throw new InputError(`${name} is a path, not a file name. Set path instead.`);
    this.path = join(dirname(this.path), name);
  }

  /** The name before any change: ORIGNAME, or else the name that it was opened by. */
  get originalFilename(): string {
    return this.phu.text("ORIGNAME") ?? basename(this.origins[0] ?? "");
  }

  /** Adds a prefix or a suffix to the name that `write` uses, and records the first name in ORIGNAME. */
  updateFilename(change: FilenameChange): this {
    const original = this.phu.text("ORIGNAME");
    const name = this.filename || original;
    if (!name) throw new InputError("The dataset has no file name to update. Set its path first.");
    this.filename = changedFilename(name, original, change);
    if (!original) {
      const root = change.strip ? changedFilename(name, undefined, { suffix: "", strip: true }) : name;
      this.phu.set("ORIGNAME", root, "File name before any prefix or suffix");
    }
    return this;
  }

  get extensions(): readonly Extension[] {
    return this.members;
  }

  get length(): number {
    return this.members.length;
  }

  [Symbol.iterator](): Iterator<Extension> {
    return this.members[Symbol.iterator]();
  }

  /** One extension. A negative index counts from the end. */
  at(index: number): Extension {
    const found = Number.isInteger(index) ? this.members.at(index) : undefined;
    if (found) return found;
    throw new InputError(`${this.name}: it has no extension ${index}. It has ${this.length}, counted from 0.`);
  }

  /** A view of these extensions. They, the primary header and the attachments are this dataset's own, not copies. */
  select(indices: Iterable<number>): Dataset {
    const { path, phu, instrument, overrides, tables, arrays, origins, origin } = this;
    const view = new Dataset({ path, phu, instrument, overrides, origins, origin });
    return Object.assign(view, { tables, arrays }).list(Array.from(indices, (index) => this.at(index)));
  }

  slice(start?: number, end?: number): Dataset {
    return this.select([...this.members.keys()].slice(start, end));
  }

  /** Adds a copy at the end, and returns it. */
  append(source: Extension | NewExtension | NdArray): Extension {
    return this.adopt([toExtension(source)]).at(-1);
  }

  /** Takes an extension out, and returns it. */
  remove(index: number): Extension {
    const removed = this.at(index);
    this.list(this.members.toSpliced(index, 1));
    return removed;
  }

  get headers(): HeaderCollection {
    return new HeaderCollection(this.members.map(({ header }) => header));
  }

  get view(): HeaderView {
    return datasetView(this.observation);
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

  /**
   * A new dataset with some parts replaced. It has its own headers, and shares the pixels that are not replaced. New
   * `tables` start it afresh, without the attached arrays, the unknown HDUs or the layout of its file.
   */
  derive(parts: DatasetParts = {}): Dataset {
    const { path, instrument, overrides, extensions, tables, arrays, origin, origins } = this;
    const attached = parts.tables ? {} : { tables, arrays, origin };
    return new Dataset({
      path,
      phu: this.phu.copy(),
      instrument,
      overrides,
      extensions,
      origins,
      ...attached,
      ...parts,
    });
  }

  map(change: (extension: Extension, index: number) => Extension): Dataset {
    return this.derive({ extensions: this.extensions.map(change) });
  }

  copy(): this {
    const copy = this.derive({ extensions: [] });
    // An image in the primary HDU has the primary header as its own.
    const copyOf = (extension: Extension): Extension =>
      extension.derive({ header: extension.header === this.phu ? copy.phu : undefined });
    return copy.adopt(this.members.map(copyOf)) as this;
  }

  private operandsOf(given: DatasetOperand): readonly Operand[] {
    const operands =
      given instanceof Dataset ? given.extensions : Array.isArray(given) ? given : this.members.map(() => given);
    if (operands.length !== this.length) {
      throw new InputError(
        `${this.name}: it has ${this.length} extensions, and the other side has ${operands.length}.`,
      );
    }
    const missing = (operands as readonly unknown[]).indexOf(undefined);
    if (missing >= 0) throw new InputError(`${this.name}: the operand for extension ${missing} is undefined.`);
    return operands;
  }

  protected apply(change: Change<DatasetOperand>, source: this): this {
    if (this.length === 0) {
      throw new InputError(`${this.name}: it holds no array to work on. Tables are edited through its tables.`);
    }
    const operands = "operand" in change ? this.operandsOf(change.operand) : [];
    const commits = this.members.map((extension, i) =>
      extension.planned("operand" in change ? { ...change, operand: operands[i] } : change, source.members[i]),
    );
    for (const commit of commits) commit();
    return this;
  }

  /** A summary of what it holds, to print. */
  info(): string {
    return infoOf(this);
  }

  /**
   * Writes the file in the layout that it was opened in, with untouched HDUs byte for byte; or as DRAGONS lays files
   * out, if that layout can no longer hold it. The file appears whole or not at all. `path` stays as it is.
   */
  write(path?: string, options?: DatasetWriteOptions): void;
  write(options: DatasetWriteOptions): void;
  write(first?: string | DatasetWriteOptions, second: DatasetWriteOptions = {}): void {
    const [path, { overwrite, ...options }] =
      typeof first === "object" ? [this.path, first] : [first ?? this.path, second];
    if (!path) throw new InputError("The dataset has no path. Give one to write().");
    if (!overwrite && existsSync(path))
      throw new InputError(`${path}: it exists. Give { overwrite: true } to replace it.`);
    writeAsOpened(this, path, options);
  }

  get residentBytes(): number {
    return this.extensions.reduce((total, extension) => total + extension.residentBytes, 0);
  }

  /** Frees the pixels and tables that can be read again. What was changed stays. */
  unload(): void {
    for (const part of [...this.members, this.tables, this.arrays]) part.unload();
  }
}
