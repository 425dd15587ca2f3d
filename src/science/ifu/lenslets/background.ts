import type { Planes } from "../../../array/planes.js";
import { clippedSpread, median } from "../../../numerics/statistics.js";
import { tabulate } from "../../../numerics/tabulate.js";
import { medianFiltered } from "../../background.js";
import type { Background, Span } from "./extract.js";
import { rowOf, type Trace } from "./traces.js";

const CLEAR_SIGMAS = 2.7;
const FEWEST_PIXELS = 40;
const BAND_ROWS = 20;
const [BESIDE, WITHIN] = [1, 2];

/** Marks the pixels just clear of a trace. Those further off may hold traces that were not found. */
function markGaps({ width, height }: Planes, traces: readonly Trace[], spans: readonly Span[]): Uint8Array {
  const marks = new Uint8Array(width * height);
  for (const [k, trace] of traces.entries()) {
    const clear = CLEAR_SIGMAS * trace.sigma;
    for (let x = Math.max(0, spans[k][0]); x < Math.min(width, spans[k][1]); x++) {
      const y = rowOf(trace, x);
      for (let row = Math.max(0, Math.ceil(y - clear - 1)); row < Math.min(height, y + clear + 1); row++)
        marks[row * width + x] |= Math.abs(row - y) < clear ? WITHIN : BESIDE;
    }
  }
  return marks;
}

/** What is left in the gaps of each band of rows: an overscan of three columns leaves the bias uncertain by an electron. */
function bandOffsets({ width, height, data, mask }: Planes, marks: Uint8Array, smooth: Background): Float64Array {
  return tabulate(Math.ceil(height / BAND_ROWS), (band) => {
    const values: number[] = [];
    for (let y = band * BAND_ROWS; y < Math.min(height, (band + 1) * BAND_ROWS); y++) {
      for (let x = 0, at = y * width; x < width; x++, at++)
        if (marks[at] === BESIDE && !mask[at]) values.push(data[at] - smooth(x, y));
    }
    return values.length < 20 * FEWEST_PIXELS ? 0 : clippedSpread(values).mean;
  });
}

/** The scattered light under the traces, from the gaps between them, and its typical level. */
export function measureBackground(
  frame: Planes,
  traces: readonly Trace[],
  spans: readonly Span[],
  cellPixels: number,
): { at: Background; level: number } {
  const { width, height, data, mask } = frame;
  const marks = markGaps(frame, traces, spans);
  const [columns, rows] = [width, height].map((length) => Math.max(2, Math.round(length / cellPixels)));
  const [perX, perY] = [columns / width, rows / height];
  const cells = Array.from({ length: columns * rows }, (): number[] => []);
  for (let y = 0; y < height; y++) {
    const line = Math.floor(y * perY) * columns;
    for (let x = 0, at = y * width; x < width; x++, at++)
      if (marks[at] === BESIDE && !mask[at]) cells[line + Math.floor(x * perX)].push(data[at]);
  }
  const measured = Float64Array.from(cells, (values) =>
    values.length < FEWEST_PIXELS ? NaN : clippedSpread(values).mean,
  );
  const levels = medianFiltered({ columns, rows, levels: measured });
  const smooth: Background = (x, y) => {
    const across = Math.max(0, Math.min(columns - 1.0001, x * perX - 0.5));
    const up = Math.max(0, Math.min(rows - 1.0001, y * perY - 0.5));
    const cell = Math.floor(up) * columns + Math.floor(across);
    const share = across - Math.floor(across);
    const below = levels[cell] + share * (levels[cell + 1] - levels[cell]);
    const above = levels[cell + columns] + share * (levels[cell + columns + 1] - levels[cell + columns]);
    return below + (up - Math.floor(up)) * (above - below);
  };
  const offsets = bandOffsets(frame, marks, smooth);
  const at: Background = (x, y) => smooth(x, y) + offsets[Math.floor(y / BAND_ROWS)];
  return { at, level: median(measured) };
}
