import type { Image } from "../../array/planes.js";
import { Section } from "../../array/section.js";
import { quantilesOf } from "../../kernels/levels.js";
import { clippedSpread, median } from "../../numerics/statistics.js";
import { tabulate } from "../../numerics/tabulate.js";

export type Axis = "x" | "y";

/** The typical value at each position along an axis: of each column for "x", of each row for "y". */
export function profile(
  { width, height, data }: Image,
  axis: Axis,
  section: Section = Section.fromShape([height, width]),
  average: (values: Float64Array) => number = median,
  maxSamples: number = 256,
): Float64Array {
  const [along, across] = axis === "x" ? section.ranges : [...section.ranges].reverse();
  const [alongStride, acrossStride] = axis === "x" ? [1, width] : [width, 1];
  const step = Math.ceil((across[1] - across[0]) / maxSamples);
  const size = Math.ceil((across[1] - across[0]) / step);
  if (average === median) {
    const start = along[0] * alongStride + across[0] * acrossStride;
    return quantilesOf({
      data,
      start,
      count: along[1] - along[0],
      setStep: alongStride,
      size,
      valueStep: step * acrossStride,
    });
  }
  const samples = new Float64Array(size);
  return tabulate(along[1] - along[0], (i) => {
    const start = (along[0] + i) * alongStride + across[0] * acrossStride;
    for (let k = 0; k < samples.length; k++) samples[k] = data[start + k * step * acrossStride];
    return average(samples);
  });
}

export function clippedMean(values: ArrayLike<number>): number {
  return clippedSpread(values).mean;
}

/** The middle of a section: `share` of it along each axis. */
export function centreOf(section: Section, share: number): Section {
  return new Section(
    ...section.ranges.map(([start, end]) => {
      const margin = Math.floor(((end - start) * (1 - share)) / 2);
      return [start + margin, end - margin] as const;
    }),
  );
}

export function wholeOf({ width, height }: Image): Section {
  return Section.fromShape([height, width]);
}

/** The first index from `start` on that is above `least` and tops the values beside it; `end` if there is none. */
export function nextCrest(data: Float32Array, start: number, end: number, least: number): number {
  for (let i = start; i < end; i++) {
    const value = data[i];
    if (value > least && !(value < data[i - 1] || value < data[i + 1])) return i;
  }
  return end;
}
