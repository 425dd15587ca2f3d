import { flags, floats, sharedAs } from "../array/allocate.js";
import { NdArray } from "../array/ndarray.js";
import type { Planes } from "../array/planes.js";
import type { Section } from "../array/section.js";
import type { Table } from "../array/table.js";
import { InputError } from "../base/errors.js";
import type { CardValue } from "../fits/card.js";
import { FitsError } from "../fits/errors.js";
import { Header } from "../fits/header.js";
import type { Wcs } from "../sky/wcs/index.js";
import { Unit, type UnitLike } from "../units/unit.js";
import { sumOfGood } from "./arithmetic.js";
import { Attachments } from "./attachments.js";
import { descriptorNames, requireDescriptor } from "./descriptor-names.js";
import type { DescriptorName, DescriptorOptions, Descriptors } from "./descriptors.js";
import {
  type Edit,
  editFor,
  pasteEdit,
  pixelsOf,
  requireOneShape,
  resetEdit,
  sliceEdit,
  transposeEdit,
} from "./edit.js";
import type { ExactWcs } from "./exact-wcs.js";
import type { ExtraDescriptor } from "./extra-descriptors.js";
import { replaceCards } from "./header-collection.js";
import type { HeaderView } from "./instrument.js";
import { extensionView, type Observation, type Outline, resolveTags } from "./observation.js";
import { type Change, Operators, type PlaneName, type Quantity } from "./operators.js";
import type { ExtensionOrigin } from "./origin.js";
import { Plane } from "./plane.js";
import { FORMAT_KEYWORD } from "./prepared.js";
import { removeWorld, wcsOf, worldWith } from "./world.js";

export interface StoredPlanes {
  readonly data: Plane;
  readonly variance?: Plane;
  readonly mask?: Plane;
}

export interface ExtensionParts {
  /** @internal */
  readonly stored: StoredPlanes;
  readonly header?: Header;
  readonly tables?: ReadonlyMap<string, Table>;
  readonly arrays?: ReadonlyMap<string, NdArray>;
  readonly overrides?: Partial<Descriptors>;
  /** @internal */
  readonly observation?: Observation;
  /** @internal */
  readonly exactWcs?: ExactWcs;
  /** @internal */
  readonly origin?: ExtensionOrigin;
}

export interface NewExtension {
  readonly data: NdArray;
  readonly variance?: NdArray;
  readonly mask?: NdArray;
  readonly header?: Header | Readonly<Record<string, CardValue>>;
  readonly unit?: UnitLike;
  readonly wcs?: Wcs;
}

/** A bare number or array is exact. It takes the data's unit in a sum, and has none in a product. */
export type Operand = number | NdArray | Quantity | Extension;

export function storedPlanes({ width, height, data, variance, mask }: Planes): StoredPlanes {
  const plane = (values: Float32Array | Uint16Array): Plane => new Plane(new NdArray(values, [height, width]));
  return { data: plane(data), variance: plane(variance), mask: plane(mask) };
}

function planeOf(array: NdArray): Plane {
  if (!(array instanceof NdArray))
    throw new InputError("an NdArray is needed. Wrap values with new NdArray(values, shape).");
  return new Plane(array.copy());
}

/** An extension that shares nothing changeable with `source`. */
export function toExtension(source: Extension | NewExtension | NdArray): Extension {
  if (source instanceof Extension) return source.derive();
  const {
    data,
    variance,
    mask,
    header = {},
    unit,
    wcs,
  }: NewExtension = source instanceof NdArray ? { data: source } : source;
  const extension = new Extension({
    stored: requireOneShape({
      data: planeOf(data),
      variance: variance && planeOf(variance),
      mask: mask && planeOf(mask),
    }),
    header: header instanceof Header ? header.copy() : Header.from(header),
  });
  if (unit !== undefined) extension.unit = unit;
  if (wcs) extension.wcs = wcs;
  return extension;
}

/** One array with its variance, mask, unit, WCS, tables and other attached arrays. */
export class Extension extends Operators<Operand> {
  readonly tables: Attachments<Table>;
  readonly arrays: Attachments<NdArray>;
  /** @internal */
  readonly outline: Outline;
  /** @internal */
  readonly origin?: ExtensionOrigin;
  /** @internal */
  observation: Observation;
  private held: StoredPlanes;
  private exact?: ExactWcs;

  /** @internal */
  constructor({ stored, header, tables, arrays, overrides, observation, exactWcs, origin }: ExtensionParts) {
    super();
    const { data, variance, mask } = stored;
    this.held = { data: data.forSharing(), variance: variance?.forSharing(), mask: mask?.forSharing() };
    this.outline = { header: header ?? new Header(), shape: data.shape, overrides };
    this.tables = Attachments.copyOf(tables);
    this.arrays = Attachments.copyOf(arrays);
    this.observation = observation ?? { path: "", phu: new Header() };
    this.exact = exactWcs;
    this.origin = origin;
  }

  /** @internal */
  get stored(): StoredPlanes {
    return this.held;
  }

  get header(): Header {
    return this.outline.header;
  }

  get phu(): Header {
    return this.observation.phu;
  }

  get overrides(): Partial<Descriptors> | undefined {
    return this.outline.overrides;
  }

  /** Slowest axis first. Asking for it loads nothing. */
  get shape(): readonly number[] {
    return this.held.data.shape;
  }

  private lend(name: PlaneName): NdArray | undefined {
    this.held = { ...this.held, [name]: this.held[name]?.forLending() };
    return this.held[name]?.read();
  }

  private put(name: PlaneName, array: NdArray | undefined): void {
    const plane = (): Plane | undefined => (array || name === "data" ? planeOf(array as NdArray) : undefined);
    this.edit(() => resetEdit(this, { ...this.held, [name]: plane() }));
  }

  /** Writing to its values changes this extension, and no other. An array that is assigned is copied. */
  get data(): NdArray {
    return this.lend("data") as NdArray;
  }
  set data(array: NdArray) {
    this.put("data", array);
  }

  /** Always in the data's unit, squared. */
  get variance(): NdArray | undefined {
    return this.lend("variance");
  }
  set variance(array: NdArray | undefined) {
    this.put("variance", array);
  }

  get mask(): NdArray | undefined {
    return this.lend("mask");
  }
  set mask(array: NdArray | undefined) {
    this.put("mask", array);
  }

  /** BUNIT as it is written. Assigning to it changes no value; `convert` does. */
  get unit(): string {
    return this.header.text("BUNIT") ?? "adu";
  }
  set unit(unit: UnitLike) {
    this.header.set("BUNIT", String(Unit.parse(unit)));
  }

  /** The unit that arithmetic goes by. nightmill's own products state one, unless they are ratios such as flats. */
  get physicalUnit(): Unit {
    return Unit.fromHeader(this.header.text("BUNIT") ?? (this.phu.has(FORMAT_KEYWORD) ? "1" : "adu"));
  }

  /** Undefined if there is none. A projection that is not supported is an error. */
  get wcs(): Wcs | undefined {
    return this.named(() => wcsOf(this));
  }
  set wcs(wcs: Wcs | undefined) {
    this.edit(() => ({ stored: this.held, world: wcs ? worldWith(this, wcs, this.shape) : removeWorld(this) }));
  }

  /** @internal The mapping that the header only approximates. It lapses when the header's WCS is edited. */
  get exactWcs(): ExactWcs | undefined {
    return this.exact?.goesWith(this.header) ? this.exact : undefined;
  }

  get view(): HeaderView {
    return extensionView(this.observation, this.outline);
  }

  get tags(): Set<string> {
    return resolveTags(this.observation, this.view).tags;
  }

  describe<Value, Options>(descriptor: ExtraDescriptor<Value, Options>, options?: Partial<Options>): Value | undefined;
  describe<Name extends DescriptorName>(name: Name, options?: DescriptorOptions): Descriptors[Name] | undefined;
  describe(name: DescriptorName | ExtraDescriptor, options?: DescriptorOptions): unknown {
    return this.view.describe(name as DescriptorName, options);
  }

  /** The names that `describeByName` takes. */
  get descriptors(): string[] {
    return descriptorNames(this.observation.instrument);
  }

  /** For a name known only at run time, in camelCase or DRAGONS's snake_case. An unknown name is an error. */
  describeByName(name: string, options: DescriptorOptions = {}): unknown {
    const { instrument, path } = this.observation;
    return requireDescriptor(instrument, name, path).read(this.view, options as never);
  }

  /** The 2-D image, or part of it, as algorithms take it. An absent variance or mask is zero. Read only. */
  planes(section?: Section): Planes {
    if (this.shape.length !== 2) {
      throw new InputError(
        `${this.observation.path}: it has ${this.shape.length} axes, and a 2-D image is needed here.`,
      );
    }
    const [height, width] = section?.shape ?? this.shape;
    const read = (plane: Plane): NdArray["values"] =>
      (section ? plane.window(section) : plane.forSharing().read()).values;
    const { data, variance, mask } = this.stored;
    return {
      width,
      height,
      data: data.floats(section),
      variance: variance?.floats(section) ?? floats(width * height),
      mask: mask ? sharedAs<Uint16Array>(Uint16Array, read(mask)) : flags(width * height),
    };
  }

  /**
   * A new extension with some parts replaced. It has its own header, and shares the pixels that are not replaced. New
   * `tables` start it afresh, without the attached arrays or the layout of its file.
   */
  derive({ planes, ...parts }: Partial<ExtensionParts> & { readonly planes?: Planes } = {}): Extension {
    const { tables, arrays, origin, overrides, observation, exact: exactWcs } = this;
    const stored = planes ? storedPlanes(planes) : this.held;
    const attached = parts.tables ? {} : { tables, arrays, origin };
    const header = parts.header ?? this.header.copy();
    return new Extension({ stored, overrides, observation, exactWcs, ...attached, ...parts, header });
  }

  copy(): this {
    const header = this.header.copy();
    const phu = this.phu === this.header ? header : this.phu.copy();
    return this.derive({ header, observation: { ...this.observation, phu } }) as this;
  }

  /** Puts the file's name before a fault's message. */
  private named<T>(work: () => T): T {
    try {
      return work();
    } catch (error) {
      if (!(error instanceof InputError) || error instanceof FitsError) throw error;
      throw new InputError(`${this.observation.path || "A new dataset"}: ${error.message}`, { cause: error });
    }
  }

  private edit(work: () => Edit): this {
    this.commit(this.named(work));
    return this;
  }

  private commit({ stored, unit, world, overrides, reshape }: Edit): void {
    for (const [name, held] of reshape ? this.arrays.held() : []) {
      const plane = held instanceof Plane ? held : new Plane(held.read());
      if (reshape && plane.shape.join() === this.shape.join()) this.arrays.hold(name, new Plane(reshape(plane)));
    }
    if (world) {
      replaceCards(this.header, world.header);
      this.exact = world.exact;
    }
    if (unit) this.unit = unit;
    if (stored.data !== this.held.data) this.header.delete("DATAMIN", "DATAMAX");
    this.held = stored;
    this.outline.shape = stored.data.shape;
    if (overrides) this.outline.overrides = { ...this.overrides, ...overrides };
  }

  /** @internal Works a change out, and returns the function that makes it. */
  planned(change: Change<Operand>, source: Extension): () => void {
    const edit = this.named(() => editFor(this, change, source));
    return () => this.commit(edit);
  }

  protected apply(change: Change<Operand>, source: this): this {
    this.planned(change, source)();
    return this;
  }

  /** A copy of one row of an image, or one plane of a cube; with `axis`, of a slice across that axis. */
  at(index: number, axis: number = 0): Extension {
    const copy = this.copy();
    return copy.edit(() => sliceEdit(copy, index, axis));
  }

  /** A copy with the order of the axes reversed. */
  transpose(): Extension {
    const copy = this.copy();
    return copy.edit(() => transposeEdit(copy));
  }

  /** Replaces the data, in place, and the variance or mask if its key is there. A new shape removes the WCS. */
  reset(data: NdArray, others: { readonly variance?: NdArray; readonly mask?: NdArray } = {}): this {
    const plane = (name: "variance" | "mask"): Plane | undefined =>
      name in others ? others[name] && planeOf(others[name]) : this.held[name];
    return this.edit(() => resetEdit(this, { data: planeOf(data), variance: plane("variance"), mask: plane("mask") }));
  }

  /** Replaces the data, variance and mask of one section, in place. */
  setSection(section: Section | string, source: Operand): this {
    return this.edit(() => pasteEdit(this, section, source));
  }

  /** Over the pixels that are finite and not flagged. Their errors are taken to be independent. */
  sum(): Quantity<number> & { readonly count: number } {
    const { sum, variance, count } = sumOfGood(pixelsOf(this));
    return { value: sum, variance, unit: this.physicalUnit, count };
  }

  mean(): Quantity<number> & { readonly count: number } {
    const { value, variance, unit, count } = this.sum();
    return { value: value / count, variance: variance && variance / count ** 2, unit, count };
  }

  get residentBytes(): number {
    return Object.values(this.held).reduce((total, plane?: Plane) => total + (plane?.residentBytes ?? 0), 0);
  }

  /** Frees the pixels and tables that can be read again. What was changed stays. */
  unload(): void {
    const { data, variance, mask } = this.held;
    this.held = { data: data.unloaded(), variance: variance?.unloaded(), mask: mask?.unloaded() };
    this.tables.unload();
    this.arrays.unload();
  }
}
