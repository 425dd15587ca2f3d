import { DQ, emptyPlanes, type Planes } from "../../array/planes.js";
import { type Range, Section } from "../../array/section.js";
import { fitLinearClipped } from "../../numerics/least-squares.js";
import { smoothCurve } from "../../numerics/spline.js";
import { mean, median, quantile, runningMedian } from "../../numerics/statistics.js";
import { tabulate } from "../../numerics/tabulate.js";
import { asCalibrationMask } from "../detector/masters.js";
import { clippedMean, profile } from "../detector/profiles.js";
import { litRows } from "./orientation.js";

const CHUNKS = 12;
// How much pixels typically differ. Where the flat is noisier than this, dividing by it would do more harm than good.
const PIXEL_RESPONSE = 0.02;
const JOIN_PIXELS = 40;
const EDGE_ROWS = 2;
const SHORT_SLIT_ROWS = 200;

/** The natural logarithm of the jump in `logs` at a join between amplifiers or chips. */
function jumpAt(logs: Float64Array, [start, end]: Range): number {
  const xs = [...logs.keys()].filter(
    (x) => Number.isFinite(logs[x]) && x >= start - JOIN_PIXELS && x < end + JOIN_PIXELS && (x < start - 1 || x > end),
  );
  if (xs.filter((x) => x < start).length < 8 || xs.filter((x) => x > end).length < 8) return 0;
  const terms = xs.map((x) => [Number(x > end), 1, (x - start) / JOIN_PIXELS, ((x - start) / JOIN_PIXELS) ** 2]);
  return (
    fitLinearClipped(
      terms,
      xs.map((x) => logs[x]),
    )?.[0] ?? 0
  );
}

/** The lamp's smooth spectrum. Jumps at the joins are the detector's, so they are kept out of it and stay in the flat. */
function lampSpectrum(flat: Planes, [first, end]: Range, amplifierJoins: readonly number[]): Float64Array {
  const { width, mask } = flat;
  // A short slit needs most of its rows, or a speck of dust would pass for a dip in the lamp.
  const margin = Math.floor((end - first < SHORT_SLIT_ROWS ? 0.1 : 0.3) * (end - first));
  const levels = profile(flat, "x", new Section([0, width], [first + margin, end - margin]), clippedMean, 96);
  const absent = (x: number): boolean => (mask[((first + end) >> 1) * width + x] & DQ.noData) !== 0;
  const floor = 1e-4 * quantile(levels, 0.95);
  // A band of dead columns is the detector's, and would make the curve ring far to either side.
  const nearby = runningMedian(levels, 12);
  // Darkness at either end is an overscan or a border, and no band.
  const dead = (x: number): boolean =>
    x >= 16 && x < width - 16 && nearby[x] > 100 * floor && levels[x] < 0.7 * nearby[x];
  const logs = levels.map((level, x) => (absent(x) || dead(x) ? NaN : Math.log(Math.max(level, floor))));
  const joins = amplifierJoins.map((x): Range => [x, x]);
  for (let x = 1, start = -1; x < width; x++) {
    if (absent(x) && !absent(x - 1)) start = x;
    if (!absent(x) && absent(x - 1) && start >= 0) joins.push([start, x]);
  }
  const steps = new Float64Array(width);
  for (const join of joins) {
    const jump = jumpAt(logs, join);
    for (let x = join[1]; x < width; x++) steps[x] += jump;
  }
  // Each gain has its own error, so their mean is the best level.
  const middle = mean(steps);
  // The median keeps a bad column out of the curve, and so in the flat.
  const continuous = runningMedian(
    logs.map((value, x) => value - steps[x] + middle),
    3,
  );
  return smoothCurve(continuous, Math.max(12, width / 80)).map(Math.exp);
}

/** The slit's illumination at the middle of each of a few stretches of the spectrum. */
function illumination(flat: Planes, lamp: Float64Array): Float64Array[] {
  const { width, height, data, mask } = flat;
  const bright = quantile(lamp, 0.95);
  const chunks = Array.from({ length: CHUNKS }, (_, chunk) => {
    const [start, end] = [chunk, chunk + 1].map((at) => Math.round((at * width) / CHUNKS));
    const columns = Array.from({ length: 41 }, (_, i) => start + Math.floor((i * (end - start)) / 41));
    const ratios = new Float64Array(columns.length);
    const levels = tabulate(height, (y) => {
      for (let i = 0; i < columns.length; i++)
        ratios[i] = mask[y * width + columns[i]] ? NaN : data[y * width + columns[i]] / lamp[columns[i]];
      return median(ratios) || 0;
    });
    return { levels, light: mean(lamp.subarray(start, end)) };
  });
  // Where the lamp is faint, scattered light and noise swamp it, so the nearest bright stretch speaks for it.
  const usable = [...chunks.keys()].filter((i) => chunks[i].light > Math.min(0.03 * bright, 2000));
  return chunks.map((_, i) => chunks[usable.toSorted((a, b) => Math.abs(a - i) - Math.abs(b - i))[0] ?? i].levels);
}

function isLit(levels: Float64Array, y: number): boolean {
  if (y < EDGE_ROWS || y >= levels.length - EDGE_ROWS) return false;
  let dark = 0;
  for (let row = y - EDGE_ROWS; row <= y + EDGE_ROWS; row++) dark += Number(levels[row] < 0.5);
  return dark < 2 && levels[y] > 0.5;
}

/** Part of a row, whose illumination is `level`, or NaN off the slit. */
function normalizeRun(
  flat: Planes,
  lamp: Float64Array,
  y: number,
  start: number,
  end: number,
  level: number,
  { data, variance, mask }: Planes,
): void {
  const lit = !Number.isNaN(level);
  for (let x = start, pixel = y * flat.width + start; x < end; x++, pixel++) {
    const ratio = flat.data[pixel] / lamp[x];
    const spread = flat.variance[pixel] / (lamp[x] * lamp[x]);
    const trust = PIXEL_RESPONSE ** 2 / (PIXEL_RESPONSE ** 2 + spread);
    const astray = !(Math.abs(ratio / level - 1) < 0.5);
    const flag = lit ? (trust > 0.5 && astray ? DQ.bad : 0) : DQ.unilluminated;
    const response = level + trust * (ratio - level);
    const responseVariance = trust * trust * spread;
    mask[pixel] |= flag;
    data[pixel] = mask[pixel] === 0 ? response : 1;
    variance[pixel] = lit ? responseVariance : 0;
  }
}

/** Divides a flat by its lamp's spectrum, leaving the pixels' response and the slit's illumination. */
export function normalizeSlitFlat(
  flat: Planes,
  amplifierJoins: readonly number[],
): { planes: Planes; rows: Range; lamp: Float64Array } {
  const { width, height } = flat;
  const rows = litRows(profile(flat, "y", undefined, mean, 64));
  const lamp = lampSpectrum(flat, rows, amplifierJoins);
  const slit = illumination(flat, lamp);
  const { data, variance } = emptyPlanes(width, height);
  const mask = asCalibrationMask(flat.mask);
  const result = { width, height, data, variance, mask };
  for (const [chunk, levels] of slit.entries()) {
    const [start, end] = [chunk, chunk + 1].map((at) => Math.round((at * width) / CHUNKS));
    for (let y = 0; y < height; y++)
      normalizeRun(flat, lamp, y, start, end, isLit(levels, y) ? levels[y] : NaN, result);
  }
  return { planes: result, rows, lamp };
}
