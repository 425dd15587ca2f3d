import { allocate, type NumericArray } from "../array/allocate.js";
import { emptyPlanes, type Planes } from "../array/planes.js";
import { InputError } from "../base/errors.js";
import { readFully, withOpenFile } from "../base/files.js";
import { defineJob } from "./job.js";
import { runJob } from "./pool.js";
import { Kernel } from "./wasm.js";

/** Big-endian pixels in a file, which each thread reads for itself, a band at a time. */
export interface StoredPixels {
  readonly path: string;
  readonly offset: number;
  readonly bitpix: number;
  readonly scale: number;
  readonly zero: number;
  readonly blank?: number;
}

export type PixelSource = NumericArray | StoredPixels;

export interface StackLayer {
  readonly data: PixelSource;
  readonly variance?: PixelSource;
  readonly mask?: PixelSource;
  readonly weight?: number;
  /** The layer is multiplied by `scale`, and then gets level + slopeX * x + slopeY * y added. */
  readonly scale?: number;
  readonly offset?: { readonly level: number; readonly slopeX: number; readonly slopeY: number };
}

export const STACK_OPERATIONS = ["mean", "median", "lmedian"] as const;
export const STACK_REJECTIONS = ["none", "sigclip", "varclip"] as const;

export interface StackSettings {
  readonly operation: (typeof STACK_OPERATIONS)[number];
  /** sigclip takes sigma from the pixel's own values; varclip takes it from the variance planes. */
  readonly rejection: (typeof STACK_REJECTIONS)[number];
  readonly lowSigma: number;
  readonly highSigma: number;
  /** The least sigma that sigclip will believe. A few values can agree by chance. */
  readonly noiseFloor?: number;
  /** How much further from the median each pixel's values may lie. */
  readonly tolerance?: Float32Array;
  /** Flags that reach the result even when other layers have a good value. */
  readonly keepBits?: number;
}

interface Arguments {
  readonly layers: readonly StackLayer[];
  readonly settings: StackSettings;
  readonly result: Planes;
  readonly bandPixels: number;
  readonly network: Uint32Array;
  readonly rejected: Uint32Array;
}

const BLOCK_PIXELS = 32;
const kernel = new Kernel<"decode" | "widenFlags" | "adjust" | "setInputs" | "setScratch" | "combine">("stack");

/** The comparisons of Batcher's odd-even merge sort, as pairs of positions. */
function sortingNetwork(size: number): Uint32Array {
  const pairs: number[] = [];
  for (let merged = 1; merged < size; merged *= 2) {
    for (let gap = merged; gap >= 1; gap >>= 1) {
      for (let start = gap % merged; start + gap < size; start += 2 * gap) {
        for (let i = start; i < start + gap && i + gap < size; i++) {
          if (Math.floor(i / (2 * merged)) === Math.floor((i + gap) / (2 * merged))) pairs.push(i, i + gap);
        }
      }
    }
  }
  return Uint32Array.from(pairs);
}

function load(source: PixelSource | undefined, start: number, count: number, target: number, staging: number): void {
  if (source === undefined) {
    kernel.floats(target, count).fill(0);
  } else if (source instanceof Uint16Array) {
    kernel.flags(staging, count).set(source.subarray(start, start + count));
    kernel.call.widenFlags(staging, target, count);
  } else if (ArrayBuffer.isView(source)) {
    kernel.floats(target, count).set(source.subarray(start, start + count));
  } else {
    const size = Math.abs(source.bitpix) / 8;
    const bytes = kernel.view<Uint8Array>(Uint8Array, staging, count * size);
    if (withOpenFile(source.path, (file) => readFully(file, bytes, source.offset + start * size)) < bytes.length) {
      throw new InputError(`${source.path}: it shrank while being read. Run again once it is whole.`);
    }
    kernel.call.decode(staging, target, count, source.bitpix, source.scale, source.zero, source.blank ?? NaN);
  }
}

function adjustRows({ scale = 1, offset }: StackLayer, start: number, count: number, width: number, at: number): void {
  if (scale === 1 && !offset) return;
  const { level = 0, slopeX = 0, slopeY = 0 } = offset ?? {};
  for (let done = 0; done < count; ) {
    const x = (start + done) % width;
    const y = (start + done - x) / width;
    const length = Math.min(width - x, count - done);
    kernel.call.adjust(at + 4 * done, length, scale, level + slopeX * x + slopeY * y, slopeX);
    done += length;
  }
}

export const stackBand = defineJob<Arguments>(import.meta.url, "stackBand", (args, part) => {
  const { layers, settings, result, bandPixels, network } = args;
  const start = part * bandPixels;
  const count = Math.min(bandPixels, result.data.length - start);
  const stride = 4 * bandPixels + 192;
  kernel.reset();
  const plane = (wanted: boolean): number => (wanted ? kernel.reserve(stride * layers.length) : 0);
  const data = plane(true);
  const variance = plane(layers.every((layer) => layer.variance));
  const mask = plane(layers.some((layer) => layer.mask));
  const [staging, out, outVariance, outMask] = [8, 4, 4, 2].map((size) => kernel.reserve(size * bandPixels));
  const [usable, sorted] = [0, 1].map(() => kernel.reserve(4 * BLOCK_PIXELS * layers.length));
  const tolerance = settings.tolerance ? kernel.place(settings.tolerance.subarray(start, start + count)) : 0;
  const weights = kernel.place(Float32Array.from(layers, (layer) => layer.weight ?? 1));
  kernel.call.setScratch(kernel.place(network), network.length / 2, usable, sorted);
  kernel.call.setInputs(layers.length, stride, data, variance, mask, weights);

  for (const [i, layer] of layers.entries()) {
    load(layer.data, start, count, data + i * stride, staging);
    adjustRows(layer, start, count, result.width, data + i * stride);
    kernel.floats(data + i * stride + 4 * count, BLOCK_PIXELS).fill(NaN);
    if (mask) load(layer.mask, start, count, mask + i * stride, staging);
    if (!variance) continue;
    load(layer.variance, start, count, variance + i * stride, staging);
    if (layer.scale !== undefined) kernel.call.adjust(variance + i * stride, count, layer.scale ** 2, 0, 0);
  }
  const rejection = settings.rejection === "varclip" && !variance ? "sigclip" : settings.rejection;
  args.rejected[part] = kernel.call.combine(
    count,
    STACK_OPERATIONS.indexOf(settings.operation),
    STACK_REJECTIONS.indexOf(rejection),
    settings.lowSigma,
    settings.highSigma,
    settings.noiseFloor ?? 0,
    tolerance,
    settings.keepBits ?? 0,
    out,
    outVariance,
    outMask,
  );
  result.data.set(kernel.floats(out, count), start);
  result.variance.set(kernel.floats(outVariance, count), start);
  result.mask.set(kernel.flags(outMask, count), start);
});

/**
 * Combines layers of equal size. Flagged and non-finite values are left out. The variance is propagated when every
 * layer has one, and is otherwise estimated from the scatter of each pixel's values.
 */
export function stackLayers(
  layers: readonly StackLayer[],
  width: number,
  height: number,
  settings: StackSettings,
): { planes: Planes; rejectedFraction: number } {
  // About 1 MB of data in a band keeps it in cache; the floor keeps reads efficient when there are many layers.
  const bandPixels = BLOCK_PIXELS * Math.max(128, Math.floor(8192 / layers.length));
  const result = emptyPlanes(width, height);
  const parts = Math.ceil(result.data.length / bandPixels);
  const rejected = allocate<Uint32Array>(Uint32Array, parts);
  runJob(stackBand, { layers, settings, result, bandPixels, network: sortingNetwork(layers.length), rejected }, parts);
  const total = rejected.reduce((sum, count) => sum + count, 0);
  return { planes: result, rejectedFraction: total / (layers.length * result.data.length) };
}
