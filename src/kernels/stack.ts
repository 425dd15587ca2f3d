import { closeSync, openSync } from "node:fs";
import { allocate, copyValues, type NumericArray } from "../array/allocate.js";
import { type Planes, unfilledPlanes } from "../array/planes.js";
import { withOpenFile } from "../base/files.js";
import { decodeInto, type StoredPixels } from "./decode.js";
import { defineJob } from "./job.js";
import { sortingNetwork } from "./network.js";
import { runJob } from "./pool.js";
import { Kernel } from "./wasm.js";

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
  readonly rejected: Uint32Array;
}

const BLOCK_PIXELS = 32;
const BANDS_PER_PART = 4;
// Opening a file costs as much as reading a band of it, but a process may have only so many open.
const MAX_OPEN_FILES = 32;
const kernel = new Kernel<"decode" | "narrowFlags" | "adjust" | "setInputs" | "setScratch" | "setLimits" | "combine">(
  "stack",
);
const openFiles = new Map<string, number>();

function load(source: PixelSource, start: number, count: number, target: number, staging: number): void {
  if (ArrayBuffer.isView(source)) {
    copyValues(kernel.floats(target, count), 0, source, start, count);
    return;
  }
  const { path } = source;
  if (!openFiles.has(path) && openFiles.size < MAX_OPEN_FILES) openFiles.set(path, openSync(path, "r"));
  const read = (file: number): void => decodeInto(kernel, file, source, start, count, staging, target);
  const file = openFiles.get(path);
  if (file === undefined) withOpenFile(path, read);
  else read(file);
}

function loadFlags(
  source: PixelSource | undefined,
  start: number,
  count: number,
  target: number,
  staging: number,
): void {
  if (source === undefined) kernel.flags(target, count).fill(0);
  else if (source instanceof Uint16Array) copyValues(kernel.flags(target, count), 0, source, start, count);
  else {
    // The floats spill over the room of the next layer, which is loaded later.
    load(source, start, count, target, staging);
    kernel.call.narrowFlags(target, count);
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

function stackBand({ layers, settings, result, bandPixels }: Arguments, start: number): number {
  const network = sortingNetwork(layers.length);
  const count = Math.min(bandPixels, result.data.length - start);
  const stride = 4 * bandPixels + 192;
  kernel.reset();
  const plane = (wanted: boolean): number => (wanted ? kernel.reserve(stride * layers.length) : 0);
  const data = plane(true);
  const variance = plane(layers.every((layer) => layer.variance));
  const mask = plane(layers.some((layer) => layer.mask));
  const [staging, out, outVariance, outMask] = [8, 4, 4, 2].map((size) => kernel.reserve(size * bandPixels));
  const [usable, sorted] = [0, 1].map(() => kernel.reserve(4 * BLOCK_PIXELS * layers.length));
  const tolerance = settings.tolerance ? kernel.place(settings.tolerance, start, count) : 0;
  const weights = kernel.place(Float32Array.from(layers, (layer) => layer.weight ?? 1));
  kernel.call.setScratch(kernel.place(network), network.length / 2, usable, sorted);
  kernel.call.setInputs(layers.length, stride, data, variance, mask, weights);

  for (const [i, layer] of layers.entries()) {
    load(layer.data, start, count, data + i * stride, staging);
    adjustRows(layer, start, count, result.width, data + i * stride);
    kernel.floats(data + i * stride + 4 * count, BLOCK_PIXELS).fill(NaN);
    if (mask) loadFlags(layer.mask, start, count, mask + (i * stride) / 2, staging);
    if (!variance || !layer.variance) continue;
    load(layer.variance, start, count, variance + i * stride, staging);
    if (layer.scale !== undefined && layer.scale !== 1)
      kernel.call.adjust(variance + i * stride, count, layer.scale ** 2, 0, 0);
  }
  const rejection = settings.rejection === "varclip" && !variance ? "sigclip" : settings.rejection;
  kernel.call.setLimits(settings.lowSigma, settings.highSigma, settings.noiseFloor ?? 0, tolerance);
  const rejected = kernel.call.combine(
    count,
    STACK_OPERATIONS.indexOf(settings.operation),
    STACK_REJECTIONS.indexOf(rejection),
    settings.keepBits ?? 0,
    out,
    outVariance,
    outMask,
  );
  kernel.fetch(out, result.data, start, count);
  kernel.fetch(outVariance, result.variance, start, count);
  kernel.fetch(outMask, result.mask, start, count);
  return rejected;
}

export const stackPart = defineJob<Arguments>(import.meta.url, "stackPart", (args, part) => {
  const size = BANDS_PER_PART * args.bandPixels;
  const end = Math.min(args.result.data.length, (part + 1) * size);
  try {
    for (let start = part * size; start < end; start += args.bandPixels) args.rejected[part] += stackBand(args, start);
  } finally {
    for (const file of openFiles.values()) closeSync(file);
    openFiles.clear();
  }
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
  // Under 1 MB of pixels in a band keeps it in cache; the floor keeps reads efficient when there are many layers.
  const planes = layers[0].variance ? 2.5 : 1;
  const floor = layers.length > 40 && layers.length < 400 ? 256 : 128;
  const bandPixels = BLOCK_PIXELS * Math.max(floor, Math.floor(6144 / (planes * layers.length)));
  const result = unfilledPlanes(width, height);
  const parts = Math.ceil(result.data.length / (BANDS_PER_PART * bandPixels));
  const rejected = allocate<Uint32Array>(Uint32Array, parts);
  runJob(stackPart, { layers, settings, result, bandPixels, rejected }, parts);
  const total = rejected.reduce((sum, count) => sum + count, 0);
  return { planes: result, rejectedFraction: total / (layers.length * result.data.length) };
}
