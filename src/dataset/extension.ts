import { flags, floats, sharedAs } from "../array/allocate.js";
import { NdArray } from "../array/ndarray.js";
import type { Planes } from "../array/planes.js";
import type { Section } from "../array/section.js";
import type { Table } from "../array/table.js";
import { InputError } from "../base/errors.js";
import { Header } from "../fits/header.js";
import { descriptorNames, requireDescriptor } from "./descriptor-names.js";
import type { DescriptorName, DescriptorOptions, Descriptors } from "./descriptors.js";
import type { ExtraDescriptor } from "./extra-descriptors.js";
import type { HeaderView } from "./instrument.js";
import { type Observation, resolveTags, viewOf } from "./observation.js";
import { Plane } from "./plane.js";

export interface StoredPlanes {
  readonly data: Plane;
  readonly variance?: Plane;
  readonly mask?: Plane;
}

export interface ExtensionParts {
  readonly stored: StoredPlanes;
  readonly header?: Header;
  readonly tables?: ReadonlyMap<string, Table>;
  readonly overrides?: Partial<Descriptors>;
  readonly observation?: Observation;
}

export function storedPlanes({ width, height, data, variance, mask }: Planes): StoredPlanes {
  const plane = (values: Float32Array | Uint16Array): Plane => new Plane(new NdArray(values, [height, width]));
  return { data: plane(data), variance: plane(variance), mask: plane(mask) };
}

/** One array with its variance, mask, unit and tables. */
export class Extension {
  readonly stored: StoredPlanes;
  readonly header: Header;
  readonly tables: Map<string, Table>;
  readonly overrides?: Partial<Descriptors>;
  readonly observation: Observation;

  constructor({ stored, header, tables, overrides, observation }: ExtensionParts) {
    this.stored = stored;
    this.header = header ?? new Header();
    this.tables = new Map(tables);
    this.overrides = overrides;
    this.observation = observation ?? { path: "", phu: new Header() };
  }

  /** Slowest axis first. Asking for it loads nothing. */
  get shape(): readonly number[] {
    return this.stored.data.shape;
  }

  get data(): NdArray {
    return this.stored.data.array;
  }

  /** Always in the data's unit, squared. */
  get variance(): NdArray | undefined {
    return this.stored.variance?.array;
  }

  get mask(): NdArray | undefined {
    return this.stored.mask?.array;
  }

  get unit(): string {
    return this.header.text("BUNIT") ?? "adu";
  }

  get view(): HeaderView {
    const overrides = { ...this.observation.overrides, ...this.overrides };
    return viewOf({ ...this.observation, overrides }, [this.header, this.observation.phu], this.shape);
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

  /** The 2-D image, or part of it, as algorithms take it. An absent variance or mask is zero. Nothing stays loaded. */
  planes(section?: Section): Planes {
    if (this.shape.length !== 2) {
      throw new InputError(
        `${this.observation.path}: it has ${this.shape.length} axes, and a 2-D image is needed here.`,
      );
    }
    const [height, width] = section?.shape ?? this.shape;
    const read = (plane: Plane): NdArray["values"] => (section ? plane.window(section) : plane.read()).values;
    const { data, variance, mask } = this.stored;
    return {
      width,
      height,
      data: sharedAs<Float32Array>(Float32Array, read(data)),
      variance: variance ? sharedAs<Float32Array>(Float32Array, read(variance)) : floats(width * height),
      mask: mask ? sharedAs<Uint16Array>(Uint16Array, read(mask)) : flags(width * height),
    };
  }

  /** A new extension with some parts replaced. It has its own header, and shares the pixels that are not replaced. */
  derive({ planes, ...parts }: Partial<ExtensionParts> & { readonly planes?: Planes } = {}): Extension {
    const { tables, overrides, observation } = this;
    const stored = planes ? storedPlanes(planes) : this.stored;
    return new Extension({ stored, header: this.header.copy(), tables, overrides, observation, ...parts });
  }

  get residentBytes(): number {
    return Object.values(this.stored).reduce((total, plane?: Plane) => total + (plane?.residentBytes ?? 0), 0);
  }

  unload(): void {
    for (const plane of Object.values(this.stored)) plane?.unload();
  }
}
