// Pixels for the viewer. Only the window that is asked for is read, a band at a time, so any size of image will do.
import { DQ } from "../array/planes.js";
import { type Range, Section } from "../array/section.js";
import { InputError } from "../base/errors.js";
import type { Extension } from "../dataset/extension.js";
import { clippedSpread, quantile } from "../numerics/statistics.js";
import { type Levels, TILE } from "./protocol.js";

/** What to show of an extension. A cube's planes from `first` to before `end` are averaged. */
export interface Slice {
  readonly show: "data" | "error";
  readonly first: number;
  readonly end: number;
}

interface Window {
  readonly data: Float32Array;
  readonly mask?: ArrayLike<number>;
}

const EMPTY = DQ.noData | DQ.unilluminated;
const BAND_PIXELS = 1 << 18;
const SAMPLED_ROWS = 40;
const SAMPLES_PER_ROW = 500;

function readSection({ stored }: Extension, { show }: Slice, section: Section): Window {
  const plane = show === "error" ? stored.variance : stored.data;
  if (!plane) throw new InputError("It has no errors to show.");
  return { data: plane.floats(section), mask: stored.mask?.window(section).values as ArrayLike<number> | undefined };
}

/** The mean of a cube's planes. Its variance is that of the mean. A flag shows if a third of the planes have it. */
function meanOfPlanes(extension: Extension, slice: Slice, xs: Range, ys: Range): Window {
  const size = (xs[1] - xs[0]) * (ys[1] - ys[0]);
  const end = Math.min(slice.end, extension.shape[0]);
  const totals = new Float64Array(size);
  const [counts, flagged] = [new Uint32Array(size), new Uint32Array(size)];
  const bits = new Uint16Array(size);
  const step = Math.ceil((4 * BAND_PIXELS) / size);
  for (let z = slice.first; z < end; z += step) {
    const { data, mask } = readSection(extension, slice, new Section(xs, ys, [z, Math.min(end, z + step)]));
    for (let i = 0, pixel = 0; i < data.length; i++, pixel = pixel + 1 < size ? pixel + 1 : 0) {
      const own = mask ? mask[i] : 0;
      if (own & DQ.noData || !Number.isFinite(data[i])) continue;
      totals[pixel] += data[i];
      counts[pixel]++;
      if (own) flagged[pixel]++;
      bits[pixel] |= own;
    }
  }
  return {
    data: Float32Array.from(totals, (total, i) => total / counts[i] ** (slice.show === "error" ? 2 : 1)),
    mask: bits.map((own, i) => (counts[i] === 0 ? DQ.noData : 3 * flagged[i] >= counts[i] ? own : 0)),
  };
}

export function readWindow(extension: Extension, slice: Slice, xs: Range, ys: Range): Window {
  const { data, mask } =
    extension.shape.length === 3
      ? meanOfPlanes(extension, slice, xs, ys)
      : readSection(extension, slice, new Section(xs, ys));
  return { data: slice.show === "error" ? data.map(Math.sqrt) : data, mask };
}

/** Block means into `values` and flags into `bits`. A block is empty only if all of it is, and has any other flag. */
function binRows({ data, mask }: Window, width: number, factor: number, values: Float32Array, bits: Uint8Array): void {
  const columns = Math.ceil(width / factor);
  const totals = new Float64Array(columns);
  const counts = new Uint32Array(columns);
  const height = data.length / width;
  for (let y = 0; y < height; y++) {
    const row = Math.floor(y / factor) * columns;
    for (let column = 0, i = y * width, end = i + width; column < columns; column++) {
      let total = 0;
      let count = 0;
      let flags = 0;
      for (const stop = Math.min(end, i + factor); i < stop; i++) {
        const own = mask ? mask[i] : 0;
        const value = data[i];
        flags |= own;
        if ((own & DQ.noData) !== 0 || value - value !== 0) continue;
        total += value;
        count++;
      }
      totals[column] += total;
      counts[column] += count;
      bits[row + column] |= flags;
    }
    if ((y + 1) % factor !== 0 && y + 1 < height) continue;
    for (let column = 0; column < columns; column++) {
      values[row + column] = totals[column] / counts[column];
      if (counts[column] > 0) bits[row + column] &= ~DQ.noData;
    }
    totals.fill(0);
    counts.fill(0);
  }
}

/** A tile of the image binned by 2^level: float32 values row after row, then a byte of flags for each. */
export function readTile(
  extension: Extension,
  slice: Slice,
  level: number,
  column: number,
  row: number,
): Uint8Array<ArrayBuffer> {
  const [height, width] = extension.shape.slice(-2);
  const factor = 2 ** level;
  const span = (index: number, length: number): Range => [
    index * TILE * factor,
    Math.min(length, (index + 1) * TILE * factor),
  ];
  const [xs, ys] = [span(column, width), span(row, height)];
  if (xs[0] >= xs[1] || ys[0] >= ys[1]) throw new InputError("That tile lies outside the image.");
  const [columns, rows] = [xs, ys].map(([start, end]) => Math.ceil((end - start) / factor));
  const bytes = new Uint8Array(5 * columns * rows);
  const values = new Float32Array(bytes.buffer, 0, columns * rows);
  const bits = bytes.subarray(values.byteLength);
  const bandRows = factor * Math.ceil(BAND_PIXELS / (factor * (xs[1] - xs[0])));
  for (let y = ys[0]; y < ys[1]; y += bandRows) {
    const start = ((y - ys[0]) / factor) * columns;
    const band = readWindow(extension, slice, xs, [y, Math.min(ys[1], y + bandRows)]);
    binRows(band, xs[1] - xs[0], factor, values.subarray(start), bits.subarray(start));
  }
  return bytes;
}

/** From a sample of unbinned pixels, so that a stretch does not change with the zoom. */
export function measureLevels(extension: Extension, slice: Slice): Levels {
  const [height, width] = extension.shape.slice(-2);
  const isSmall = width * height <= BAND_PIXELS;
  const bands = isSmall
    ? [[0, height] as const]
    : Array.from({ length: SAMPLED_ROWS }, (_, i): Range => {
        const y = Math.floor(((i + 0.5) * height) / SAMPLED_ROWS);
        return [y, y + 1];
      });
  const samples: number[] = [];
  for (const ys of bands) {
    const { data, mask } = readWindow(extension, slice, [0, width], ys);
    const stride = Math.ceil(data.length / (SAMPLES_PER_ROW * (isSmall ? SAMPLED_ROWS : 1)));
    for (let i = 0; i < data.length; i += stride)
      if (Number.isFinite(data[i]) && !((mask?.[i] ?? 0) & EMPTY)) samples.push(data[i]);
  }
  if (samples.length === 0) return { median: 0, sigma: 1, range: [0, 0, 1, 1] };
  const [least, low, median, high, greatest] = [0, 0.005, 0.5, 0.995, 1].map((share) => quantile(samples, share));
  return { median, sigma: clippedSpread(samples).sigma || (high - low) / 6 || 1, range: [least, low, high, greatest] };
}
