import { sharedAs } from "../array/allocate.js";
import { NdArray } from "../array/ndarray.js";
import { Section } from "../array/section.js";
import type { Hdu } from "../fits/hdu.js";
import { imageScaling, readFloat32Image, readImage } from "../fits/image.js";
import "../fits/threads.js";
import type { PixelSource } from "../kernels/stack.js";
import { Held } from "./held.js";

/** Turns stored pixels into the plane's own, such as errors into variances. */
export type Decode = (stored: NdArray) => NdArray;

/** Cameras often write a 2-D image with further axes of length 1. */
export function squeezed(shape: readonly number[]): readonly number[] {
  return shape.slice(shape.findIndex((length, axis) => length > 1 || axis >= shape.length - 2));
}

function withUnitAxes({ shape }: Hdu, section: Section): Section {
  return new Section(...section.ranges, ...shape.slice(squeezed(shape).length).map(() => [0, 1] as const));
}

function readPixels(hdu: Hdu, decode?: Decode, section: Section = Section.fromShape(squeezed(hdu.shape))): NdArray {
  const stored = readImage(hdu, withUnitAxes(hdu, section)).reshape(section.shape);
  return decode ? decode(stored) : stored;
}

/** One array that may still be on disk. It can be read in part without loading. */
export class Plane extends Held<NdArray> {
  readonly shape: readonly number[];

  constructor(
    source: NdArray | Hdu,
    private readonly decode?: Decode,
  ) {
    super(
      source instanceof NdArray
        ? { value: source }
        : { hdu: source, read: () => readPixels(source, decode), same: (a, b) => a.equals(b) },
    );
    this.shape = source instanceof NdArray ? source.shape : squeezed(source.shape);
  }

  /** The whole array, to read only. It stays loaded. */
  get array(): NdArray {
    this.loaded ??= this.read();
    return this.loaded;
  }

  window(section: Section = Section.fromShape(this.shape)): NdArray {
    return this.loaded?.cut(section) ?? readPixels(this.hdu as Hdu, this.decode, section);
  }

  /** The pixels as float32, to read only. Those still on disk are converted as they are read. */
  floats(section?: Section): Float32Array {
    const { hdu } = this;
    if (hdu && !this.loaded && !this.decode) return readFloat32Image(hdu, section && withUnitAxes(hdu, section)).values;
    return sharedAs<Float32Array>(Float32Array, (section ? this.window(section) : this.forSharing().read()).values);
  }

  get residentBytes(): number {
    const { hdu } = this;
    const unpacked = hdu && !(hdu.tiles?.table ?? hdu).source.path ? hdu.dataLength : 0;
    return (this.loaded?.values.byteLength ?? 0) + unpacked;
  }

  /** The pixels in the form that kernels read a band at a time. */
  pixelSource(): PixelSource {
    const { hdu } = this;
    if (this.loaded || this.decode || !hdu?.source.path) return this.read().values;
    // Opening the source checks that it is still the file whose headers were read.
    hdu.source.withReader(() => undefined);
    return { path: hdu.source.path, offset: hdu.dataOffset, bitpix: hdu.bitpix, ...imageScaling(hdu) };
  }
}
