import { unfilledFloats } from "../array/allocate.js";
import type { Image } from "../array/planes.js";
import { defineJob } from "./job.js";
import { bandRows, runJob } from "./pool.js";
import { copyWindow, Kernel } from "./wasm.js";

interface Arguments {
  readonly data: Float32Array;
  readonly width: number;
  readonly radius: number;
  readonly rule: Float32Array | "minimum" | "maximum";
  readonly outside?: number;
  readonly rows: number;
  readonly result: Float32Array;
}

const kernel = new Kernel<"convolve" | "extreme">("filter");

export const filterBand = defineJob<Arguments>(import.meta.url, "filterBand", (args, part) => {
  const { data, width, radius, rule, result } = args;
  const firstRow = part * args.rows;
  const rows = Math.min(args.rows, data.length / width - firstRow);
  const window = { x: -radius, y: firstRow - radius, width: width + 2 * radius, height: rows + 2 * radius };
  const size = window.width * window.height;
  kernel.reset();
  const [first, second] = [0, 1].map(() => kernel.reserve(4 * (size + 2 * radius)));
  const detail = typeof rule === "string" ? Number(rule === "maximum") : kernel.place(rule);
  const pass = typeof rule === "string" ? kernel.call.extreme : kernel.call.convolve;
  copyWindow(data, width, window, kernel.floats(first, size), args.outside);
  pass(first, second, rows * window.width, 2 * radius + 1, window.width, detail);
  // Each row runs a little into the next, which is written after it.
  for (let row = 0; row < rows; row++) {
    pass(second + 4 * row * window.width, first + 4 * row * width, width, 2 * radius + 1, 1, detail);
  }
  kernel.fetch(first, result, firstRow * width, rows * width);
});

function separable(
  { data, width, height }: Image,
  radius: number,
  rule: Arguments["rule"],
  outside?: number,
): Float32Array {
  const result = unfilledFloats(data.length);
  const rows = bandRows(2 * width, 4 * radius + 1);
  runJob(filterBand, { data, width, radius, rule, outside, rows, result }, Math.ceil(height / rows));
  return result;
}

/** Smooths with a Gaussian of unit sum. Beyond the edge lies `outside`, or else the nearest pixel.
 * `noiseGain` is the factor by which white noise's sigma changes. */
export function gaussianSmooth(
  image: Image,
  sigmaPixels: number,
  outside?: number,
): { data: Float32Array; noiseGain: number } {
  const radius = Math.ceil(2.5 * sigmaPixels);
  const shape = Float32Array.from({ length: 2 * radius + 1 }, (_, i) =>
    Math.exp(-0.5 * ((i - radius) / sigmaPixels) ** 2),
  );
  const total = shape.reduce((sum, weight) => sum + weight);
  const weights = shape.map((weight) => weight / total);
  return { data: separable(image, radius, weights, outside), noiseGain: weights.reduce((sum, w) => sum + w * w, 0) };
}

/** The lowest or highest value in the square of this radius round each pixel. */
export function localExtreme(image: Image, radius: number, which: "minimum" | "maximum"): Float32Array {
  return separable(image, radius, which);
}
