// The pixelwise loops, where each row of an image has its own number.
import { unfilledFloats } from "../array/allocate.js";
import { type Planes, unfilledPlanes } from "../array/planes.js";
import type { Section } from "../array/section.js";
import { defineJob } from "./job.js";
import { pixelwiseKernel as kernel } from "./pixelwise.js";
import { bandRows, runJob } from "./pool.js";

interface Cut {
  readonly source: Planes;
  readonly left: number;
  readonly bottom: number;
  readonly offsets: Float64Array;
  readonly addedVariance: number;
  readonly result: Planes;
}

export const cutBand = defineJob<Cut>(import.meta.url, "cutBand", (args, part) => {
  const { source, offsets, result } = args;
  const { width } = result;
  const first = part * bandRows(4 * width);
  const rows = Math.min(bandRows(4 * width), result.height - first);
  const start = (args.bottom + first) * source.width + args.left;
  const count = (rows - 1) * source.width + width;
  kernel.reset();
  const [data, variance, mask] = [source.data, source.variance, source.mask].map((plane) =>
    kernel.place(plane, start, count),
  );
  const out = kernel.reserve(4 * rows * width);
  for (const [from, target] of [
    [data, result.data],
    [variance, result.variance],
  ] as const) {
    for (let row = 0; row < rows; row++) {
      const offset = from === data ? offsets[first + row] : args.addedVariance;
      kernel.call.linear(width, from + 4 * row * source.width, out + 4 * row * width, 1, offset, -Infinity);
    }
    kernel.fetch(out, target, first * width, rows * width);
  }
  for (let row = 0; row < rows; row++) {
    const flags = mask + 2 * row * source.width;
    kernel.call.joinFlags(width, flags, flags, out + 2 * row * width);
  }
  kernel.fetch(out, result.mask, first * width, rows * width);
});

/** A section of the planes, with one offset added to each of its rows, and one number to its variance. */
export function cutWithOffsets(source: Planes, section: Section, offsets: Float64Array, addedVariance: number): Planes {
  const result = unfilledPlanes(section.width, section.height);
  const args = { source, left: section.x1, bottom: section.y1, offsets, addedVariance, result };
  runJob(cutBand, args, Math.ceil(section.height / bandRows(4 * section.width)));
  return result;
}

interface Blend {
  readonly lines: Float32Array;
  readonly line: Int32Array;
  readonly fraction: Float32Array;
  /** If there is one, the result is this image less the blend, and zero where it has any of `blankBits`. */
  readonly from?: { readonly data: Float32Array; readonly mask?: Uint16Array; readonly blankBits: number };
  readonly result: Float32Array;
}

export const blendBand = defineJob<Blend>(
  import.meta.url,
  "blendBand",
  ({ lines, line, fraction, from, result }, part) => {
    const width = result.length / line.length;
    const first = part * bandRows(4 * width);
    const rows = Math.min(bandRows(4 * width), line.length - first);
    const [start, count] = [first * width, rows * width];
    kernel.reset();
    const known = kernel.place(lines, line[first] * width, (line[first + rows - 1] + 2 - line[first]) * width);
    const [out, step] = [count, width].map((length) => kernel.reserve(4 * length));
    for (let y = first; y < first + rows; y++) {
      const below = known + 4 * width * (line[y] - line[first]);
      if (y === first || line[y] !== line[y - 1])
        kernel.call.addScaled(width, below + 4 * width, below, step, -1, 0, -Infinity);
      kernel.call.addScaled(width, below, step, out + 4 * width * (y - first), fraction[y], 0, -Infinity);
    }
    if (from) {
      kernel.call.addScaled(count, kernel.place(from.data, start, count), out, out, -1, 0, -Infinity);
      if (from.mask)
        kernel.call.replaceFlagged(count, out, kernel.place(from.mask, start, count), out, from.blankBits, 0);
    }
    kernel.fetch(out, result, start, count);
  },
);

/** An image whose row y lies `fraction[y]` of the way from row `line[y]` of `lines` to the next. `line` never falls. */
export function blendRows(
  lines: Float32Array,
  width: number,
  line: Int32Array,
  fraction: Float32Array,
  from?: Blend["from"],
): Float32Array {
  const result = unfilledFloats(width * line.length);
  runJob(blendBand, { lines, line, fraction, from, result }, Math.ceil(line.length / bandRows(4 * width)));
  return result;
}
