import { allocate, flags, floats, typeOf, unfilledFlags, unfilledFloats } from "./allocate.js";
import { NdArray } from "./ndarray.js";
import type { Section } from "./section.js";

/** Data-quality bits, as DRAGONS defines them. */
export const DQ = {
  bad: 1,
  nonLinear: 2,
  saturated: 4,
  cosmicRay: 8,
  noData: 16,
  overlap: 32,
  unilluminated: 64,
} as const;

/** A 2-D image, row after row. */
export interface Image {
  readonly width: number;
  readonly height: number;
  readonly data: Float32Array;
  readonly mask?: Uint16Array;
}

/** An image with its variance and data-quality bits. Algorithms never write to the planes that they are given. */
export interface Planes extends Image {
  readonly variance: Float32Array;
  readonly mask: Uint16Array;
}

export function emptyPlanes(width: number, height: number): Planes {
  const size = width * height;
  return { width, height, data: floats(size), variance: floats(size), mask: flags(size) };
}

/** Planes that may hold anything. The caller must write every pixel of all three. */
export function unfilledPlanes(width: number, height: number): Planes {
  const size = width * height;
  return { width, height, data: unfilledFloats(size), variance: unfilledFloats(size), mask: unfilledFlags(size) };
}

export function cutPlanes({ width, height, data, variance, mask }: Planes, section: Section): Planes {
  const shape = [height, width];
  return {
    width: section.width,
    height: section.height,
    data: new NdArray(data, shape).cut(section).values,
    variance: new NdArray(variance, shape).cut(section).values,
    mask: new NdArray(mask, shape).cut(section).values,
  };
}

/** The result of `change` on each section, put together. The sections must cover the image, and `change` write to no piece. */
export function mapSections<T extends { readonly section: Section }>(
  image: Planes,
  parts: readonly T[],
  change: (piece: Planes, part: T) => Planes,
): Planes {
  if (parts.length === 1) return change(image, parts[0]);
  const pieces = parts.map((part) => {
    const before = cutPlanes(image, part.section);
    return { section: part.section, before, after: change(before, part) };
  });
  const shape = [image.height, image.width];
  const joined = <Name extends "data" | "variance" | "mask">(name: Name): Planes[Name] => {
    if (pieces.every(({ before, after }) => after[name] === before[name])) return image[name];
    const whole = new NdArray(allocate(typeOf(image[name]), image[name].length), shape);
    for (const { section, after } of pieces) whole.paste(section, new NdArray(after[name], section.shape));
    return whole.values;
  };
  return {
    width: image.width,
    height: image.height,
    data: joined("data"),
    variance: joined("variance"),
    mask: joined("mask"),
  };
}

export function pastePlanes(target: Planes, section: Section, piece: Planes): void {
  for (const plane of ["data", "variance", "mask"] as const) {
    new NdArray(target[plane], [target.height, target.width]).paste(section, new NdArray(piece[plane], section.shape));
  }
}
