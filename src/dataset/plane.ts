import { NdArray } from "../array/ndarray.js";
import { Section } from "../array/section.js";
import type { Hdu } from "../fits/hdu.js";
import { imageScaling, readImage } from "../fits/image.js";
import type { PixelSource } from "../kernels/stack.js";

/** One array that may still be on disk. It loads on first touch, and can be read in part without loading. */
export class Plane {
  readonly shape: readonly number[];
  private loaded?: NdArray;
  private readonly stored?: Hdu;

  constructor(source: NdArray | Hdu) {
    // Cameras often write a 2-D image with further axes of length 1.
    const first = source.shape.findIndex((length, axis) => length > 1 || axis >= source.shape.length - 2);
    this.shape = source.shape.slice(first);
    if (source instanceof NdArray) this.loaded = first === 0 ? source : new NdArray(source.values, this.shape);
    else this.stored = { ...source, shape: this.shape };
  }

  get array(): NdArray {
    this.loaded ??= this.read();
    return this.loaded;
  }

  /** The whole array, which stays on disk if it is there now. */
  read(): NdArray {
    return this.loaded ?? readImage(this.stored as Hdu);
  }

  window(section: Section = Section.fromShape(this.shape)): NdArray {
    return this.loaded?.cut(section) ?? readImage(this.stored as Hdu, section);
  }

  /** Frees pixels that can be read again from their file. Changes made to them in memory are lost. */
  unload(): void {
    if (this.stored) this.loaded = undefined;
  }

  get residentBytes(): number {
    const unpacked = this.stored && !this.stored.source.path ? this.stored.dataLength : 0;
    return (this.loaded?.values.byteLength ?? 0) + unpacked;
  }

  /** The pixels in the form that kernels read a band at a time. */
  pixelSource(): PixelSource {
    const { stored } = this;
    if (this.loaded || !stored?.source.path) return this.read().values;
    // Opening the source checks that it is still the file whose headers were read.
    stored.source.withReader(() => undefined);
    return { path: stored.source.path, offset: stored.dataOffset, bitpix: stored.bitpix, ...imageScaling(stored) };
  }
}
