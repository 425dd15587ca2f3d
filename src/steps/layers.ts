import { InputError } from "../base/errors.js";
import type { Dataset } from "../dataset/dataset.js";
import type { Extension } from "../dataset/extension.js";
import type { StackLayer } from "../kernels/stack.js";

export function layerOf({ stored }: Extension): StackLayer {
  return {
    data: stored.data.pixelSource(),
    variance: stored.variance?.pixelSource(),
    mask: stored.mask?.pixelSource(),
  };
}

export function requireOneSize(frames: readonly Dataset[]): void {
  const size = ({ extensions }: Dataset): string =>
    extensions.map(({ shape }) => [...shape].reverse().join("x")).join("+") || "empty";
  const odd = frames.find((frame) => size(frame) !== size(frames[0]));
  if (odd)
    throw new InputError(
      `${odd.path}: it is ${size(odd)} pixels, but ${frames[0].path} is ${size(frames[0])}. Only frames of one size can be combined.`,
    );
}
