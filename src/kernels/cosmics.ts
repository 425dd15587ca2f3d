import { flags, unfilledFlags, unfilledFloats } from "../array/allocate.js";
import { DQ, type Image } from "../array/planes.js";
import { defineJob } from "./job.js";
import { bandRows, runJob } from "./pool.js";
import { copyWindow, Kernel } from "./wasm.js";

export interface CosmicRaySettings {
  /** How many sigma the Laplacian must reach. */
  readonly sigmaClip: number;
  /** How many times sharper than the local fine structure a hit must be. */
  readonly objectLimit: number;
  /** How many sigma above the local median a hit's neighbour must be to join it. */
  readonly growthSigma: number;
  readonly passes: number;
}

/** A variance plane, or the rule variance = max(value, 0) * perCount + base. */
export type NoiseModel = Float32Array | { readonly perCount: number; readonly base: number };

interface Arguments {
  readonly image: Image;
  readonly noise: NoiseModel;
  readonly settings: CosmicRaySettings;
  readonly rows: number;
  readonly result: { data: Float32Array; variance?: Float32Array; mask: Uint16Array };
}

const PADDING = 4;
// Rows shared with the next band, so that a track across the join is seen whole from both sides.
const OVERLAP = 8;
const kernel = new Kernel<"setBand" | "clean">("cosmics");

export const cleanBand = defineJob<Arguments>(import.meta.url, "cleanBand", (args, part) => {
  const { image, noise, settings, result } = args;
  const { width } = image;
  const firstRow = part * args.rows;
  const rows = Math.min(args.rows, image.height - firstRow);
  const margin = PADDING + OVERLAP;
  const window = { x: -PADDING, y: firstRow - margin, width: width + 2 * PADDING, height: rows + 2 * margin };
  const size = window.width * window.height;
  kernel.reset();
  const [data, mask, queue, hits] = [4, 2, 4, 4].map((bytes) => kernel.reserve(bytes * size));
  const variance = noise instanceof Float32Array ? kernel.reserve(4 * size) : 0;
  copyWindow(image.data, width, window, kernel.floats(data, size));
  copyWindow(image.mask as Uint16Array, width, window, kernel.flags(mask, size), DQ.noData);
  const edge = PADDING * window.width;
  kernel
    .flags(mask, size)
    .fill(DQ.noData, 0, edge)
    .fill(DQ.noData, size - edge);
  if (noise instanceof Float32Array) copyWindow(noise, width, window, kernel.floats(variance, size));
  const { perCount, base } = noise instanceof Float32Array ? { perCount: 0, base: 0 } : noise;

  kernel.call.setBand(data, variance, mask, window.width, perCount, base);
  const { sigmaClip, objectLimit, growthSigma, passes } = settings;
  kernel.call.clean(edge, size - edge, sigmaClip, objectLimit, growthSigma, passes, queue, hits);

  for (let row = 0; row < rows; row++) {
    const from = (margin + row) * window.width + PADDING;
    const to = (firstRow + row) * width;
    kernel.fetch(data + 4 * from, result.data, to, width);
    if (result.variance) kernel.fetch(variance + 4 * from, result.variance, to, width);
    kernel.fetch(mask + 2 * from, result.mask, to, width);
  }
});

/** Flags cosmic rays, and gives them the median of their good neighbours. Every value must be finite. */
export function cleanCosmicRays(image: Image, noise: NoiseModel, settings: CosmicRaySettings): Arguments["result"] {
  const { width, height, data } = image;
  const variance = noise instanceof Float32Array ? unfilledFloats(data.length) : undefined;
  const result = { data: unfilledFloats(data.length), variance, mask: unfilledFlags(data.length) };
  const rows = bandRows(width, 128);
  const input = { width, height, data, mask: image.mask ?? flags(data.length) };
  runJob(cleanBand, { image: input, noise, settings, rows, result }, Math.ceil(height / rows));
  return result;
}
