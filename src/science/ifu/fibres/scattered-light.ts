import type { Planes } from "../../../array/planes.js";
import { interpolate, intervalOf } from "../../../numerics/interpolate.js";
import { clippedSpread, mean, median } from "../../../numerics/statistics.js";
import { BLIND, type Cut, windowsIn } from "./cut.js";
import { type Flexure, placeFibres, type SlitTraces } from "./geometry.js";

type Layout = Pick<SlitTraces, "blockStarts" | "pitch">;

/** For each gap between blocks, the light in it at a few columns. */
export type ScatteredLight = readonly { readonly columns: readonly number[]; readonly levels: readonly number[] }[];

const WINDOWS = 20;
const CLEAR_PITCHES = 1.7;

/** The rows of each gap that lie furthest from the fibres. */
function gapRows({ blockStarts, pitch }: Layout, centres: Float64Array): number[][] {
  return blockStarts.slice(1).map((start) => {
    const middle = (centres[start - 1] + centres[start]) / 2;
    const half = Math.max(1, centres[start] - middle - CLEAR_PITCHES * pitch);
    const first = Math.ceil(middle - half);
    return Array.from({ length: Math.floor(middle + half) - first + 1 }, (_, i) => first + i);
  });
}

/** Fills a column with straight lines from gap to gap. Gaps with no level are passed over. */
function fillBetween(
  { blockStarts }: Layout,
  centres: Float64Array,
  levels: readonly number[],
  into: Float64Array,
): void {
  const known = [...levels.keys()].filter((gap) => Number.isFinite(levels[gap]));
  const rows = known.map((gap) => (centres[blockStarts[gap + 1] - 1] + centres[blockStarts[gap + 1]]) / 2);
  const values = known.map((gap) => levels[gap]);
  into.fill(values[0] ?? 0);
  for (let y = Math.max(0, Math.ceil(rows[0])), at = 0; rows.length > 1 && y < into.length; y++) {
    if (y > rows[at + 1]) at = intervalOf(rows, y);
    into[y] = values[at] + Math.min(1, (y - rows[at]) / (rows[at + 1] - rows[at])) * (values[at + 1] - values[at]);
  }
}

export function withoutScatteredLight(cut: Cut, layout: Layout, centres: Float64Array): Cut {
  const levels = gapRows(layout, centres).map((rows) => mean(rows.map((y) => (cut.usable[y] ? cut.levels[y] : NaN))));
  const cleared = new Float64Array(cut.levels.length);
  fillBetween(layout, centres, levels, cleared);
  for (let y = 0; y < cleared.length; y++) cleared[y] = cut.levels[y] - cleared[y];
  return { ...cut, levels: cleared };
}

export function measureScatteredLight(image: Planes, traces: SlitTraces, flexure: Flexure): ScatteredLight {
  const { width, height, data, mask } = image;
  const gaps = traces.blockStarts.slice(1).map(() => ({ columns: [] as number[], levels: [] as number[] }));
  const chips = traces.chips.map(({ columns }) => columns);
  for (const [from, to] of windowsIn(traces.columns, chips, WINDOWS, width)) {
    const x = (from + to - 1) / 2;
    for (const [gap, rows] of gapRows(traces, placeFibres(traces, x, flexure).centres).entries()) {
      const values: number[] = [];
      for (const y of rows.filter((row) => row >= 0 && row < height))
        for (let pixel = y * width + from; pixel < y * width + to; pixel++)
          if (!(mask[pixel] & BLIND)) values.push(data[pixel]);
      if (values.length < 8) continue;
      gaps[gap].columns.push(x);
      gaps[gap].levels.push(clippedSpread(values).mean);
    }
  }
  return gaps;
}

export function scatteredLightAt(
  light: ScatteredLight,
  layout: Layout,
  x: number,
  centres: Float64Array,
  into: Float64Array,
): void {
  const levels = light.map((gap) => (gap.columns.length > 1 ? interpolate(gap.columns, gap.levels, x) : gap.levels[0]));
  fillBetween(layout, centres, levels, into);
}

/** The usual level of the gaps, over that of rows filled by fibres with `light` in each. */
export function scatteredShare(scattered: ScatteredLight, { pitch }: Layout, light: number): number {
  return (pitch * median(scattered.flatMap(({ levels }) => levels))) / light || 0;
}
