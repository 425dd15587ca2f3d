import type { DescriptorOptions } from "./descriptors.js";
import type { HeaderView } from "./instrument.js";

/** A descriptor beyond the standard ones. Give it to `describe` in place of a name, and the result is typed. */
export interface ExtraDescriptor<Value = unknown, Options = never, Varies extends boolean = boolean> {
  readonly name: string;
  /** Whether a dataset gives a list, with a value for each extension. */
  readonly perExtension: Varies;
  readonly read: (view: HeaderView, options: Options) => Value | undefined;
}

export type ExtraDescriptors = Readonly<Record<string, ExtraDescriptor>>;

// The method form lets a reader declare narrower options than the general ones.
type Reader = { read(view: HeaderView, options: DescriptorOptions): unknown }["read"];
type OptionsOf<Read> = Read extends (view: HeaderView, options: infer Options) => unknown
  ? unknown extends Options
    ? DescriptorOptions
    : Options
  : never;
type Declared<Read, Varies extends boolean> = Read extends (...args: never[]) => infer Value
  ? ExtraDescriptor<Exclude<Value, undefined>, OptionsOf<Read>, Varies>
  : never;

/** Marks a reader, in `defineDescriptors`, whose value can differ between the extensions of a file. */
export function perExtension<Read extends Reader>(read: Read): { readonly perExtension: Read } {
  return { perExtension: read };
}

/** Declares descriptors for an instrument's `extraDescriptors`. */
export function defineDescriptors<Readers extends Record<string, Reader | { readonly perExtension: Reader }>>(
  readers: Readers,
): {
  readonly [Name in keyof Readers]: Readers[Name] extends { readonly perExtension: infer Read }
    ? Declared<Read, true>
    : Declared<Readers[Name], false>;
} {
  const entries = Object.entries(readers).map(([name, reader]) => {
    const varies = typeof reader !== "function";
    return [name, { name, perExtension: varies, read: varies ? reader.perExtension : reader }];
  });
  return Object.fromEntries(entries);
}
