import { type Planes, unfilledPlanes } from "../array/planes.js";
import { defineJob } from "./job.js";
import { bandRows, runJob } from "./pool.js";
import { Kernel } from "./wasm.js";

const kernel = new Kernel<"rectifyRow">("rectify");

interface Rectifying {
  readonly source: Planes;
  readonly tilt: Float32Array;
  /** Rising. */
  readonly edges: Float64Array;
  readonly falling: boolean;
  readonly result: Planes;
}

export const rectifyBand = defineJob<Rectifying>(import.meta.url, "rectifyBand", (args, part) => {
  const { source, tilt, edges, falling, result } = args;
  const [width, count] = [source.width, result.width];
  const first = part * bandRows(Math.max(width, count));
  const rows = Math.min(bandRows(Math.max(width, count)), source.height - first);
  const inputs = [source.data, source.variance, source.mask, tilt];
  const outputs = [result.data, result.variance, result.mask];
  kernel.reset();
  const from = inputs.map((plane) => kernel.place(plane, first * width, rows * width));
  const to = outputs.map((plane) => kernel.reserve(rows * count * plane.BYTES_PER_ELEMENT));
  const bins = kernel.place(edges);
  for (let y = 0; y < rows; y++) {
    const row = from.map((band, i) => band + y * width * inputs[i].BYTES_PER_ELEMENT);
    kernel.call.rectifyRow(...row, width, bins, count, ...to, y * count + (falling ? count - 1 : 0), falling ? -1 : 1);
  }
  for (const [i, plane] of outputs.entries()) kernel.fetch(to[i], plane, first * count, rows * count);
});

/**
 * Resamples every row at the same wavelengths, conserving flux. `places` gives, for each new pixel's edge, its x on the
 * reference row. The variance is that of independent pixels, so it is right for sums and a little high for one pixel.
 */
export function rectify(
  { width, height, data, variance, mask }: Planes,
  tilt: Float32Array,
  places: Float64Array,
): Planes {
  const count = places.length - 1;
  const falling = places[count] < places[0];
  const edges = falling ? places.toReversed() : places;
  const result = unfilledPlanes(count, height);
  const source = { width, height, data, variance, mask };
  runJob(rectifyBand, { source, tilt, edges, falling, result }, Math.ceil(height / bandRows(Math.max(width, count))));
  return result;
}
