import { InputError } from "../../base/errors.js";
import { readFully, withOpenFile } from "../../base/files.js";
import { radio } from "./module.js";

/** Big-endian floats in each row, before or after its samples. */
export interface RowColumn {
  readonly offset: number;
  readonly count: number;
  readonly bytes: number;
}

export interface Encoding {
  /** 32 bits are a float. */
  readonly bits: number;
  readonly signed: boolean;
  readonly bigEndian: boolean;
  /** Where the earlier of the samples that share a byte lies. */
  readonly highBitsFirst: boolean;
}

/** How one file stores spectra: in rows, with channel fastest, then product, then time. */
export interface Segment extends Encoding {
  readonly path: string;
  readonly firstRowOffset: number;
  readonly rowBytes: number;
  readonly samplesOffset: number;
  readonly rowSamples: number;
  /** Each row's first sample, counted in the whole recording. */
  readonly rowStarts: readonly number[];
  /** The recording's samples that this file gives. */
  readonly start: number;
  readonly end: number;
  readonly products: number;
  /** How many of the first products add up to the total intensity. */
  readonly summed: number;
  readonly zeroOffset: number;
  readonly weights?: RowColumn;
  readonly scales?: RowColumn;
  readonly offsets?: RowColumn;
  /** The recording's channel for each of the file's, or -1. */
  readonly channels: Int32Array;
}

const TILE_BYTES = 1 << 20;
const MIN_TILE_SAMPLES = 512;
const MAX_TILE_SAMPLES = 4096;
const COLUMN_GROUP = 64;

export const spectrumBytes = ({ channels, products, bits }: Segment): number => (channels.length * products * bits) / 8;

export function readExactly(descriptor: number, path: string, target: Uint8Array, position: number): void {
  if (readFully(descriptor, target, position) < target.length) {
    throw new InputError(`${path}: it changed on disk while in use. Run again once it is whole.`);
  }
}

export function readRowColumn(descriptor: number, path: string, row: number, column: RowColumn): Float64Array {
  const bytes = Buffer.allocUnsafe(column.count * column.bytes);
  readExactly(descriptor, path, bytes, row + column.offset);
  const view = new DataView(bytes.buffer, bytes.byteOffset);
  const values = new Float64Array(column.count);
  for (let i = 0; i < values.length; i++)
    values[i] = column.bytes === 8 ? view.getFloat64(8 * i) : view.getFloat32(4 * i);
  return values;
}

/** Streams a file's spectra through the module's memory, a short tile of time after another. */
export class TileReader {
  /** The recording's samples in the current tile. */
  start = 0;
  end = 0;
  readonly capacity: number;
  private readonly width: number;
  private readonly columnStep: number;
  private readonly spectra: number;
  private readonly columns: number;
  private readonly transposed: Uint8Array;
  private weights?: Float64Array;
  private scales?: Float64Array;
  private offsets?: Float64Array;

  constructor(readonly segment: Segment) {
    this.width = spectrumBytes(segment);
    const fitting = 64 * Math.floor(TILE_BYTES / this.width / 64);
    this.capacity = Math.max(MIN_TILE_SAMPLES, Math.min(MAX_TILE_SAMPLES, fitting));
    this.columnStep = 64 * ((this.capacity / 64 + 1) | 1);
    this.spectra = radio.reserve(this.width * this.capacity);
    this.columns = radio.reserve((this.width + 16) * this.columnStep);
    this.transposed = new Uint8Array(Math.ceil(this.width / COLUMN_GROUP));
  }

  /** Calls `use` with each tile that the file has between two samples loaded. No tile spans a multiple of `period`. */
  read(from: number, to: number, period: number, use: () => void): void {
    const { segment } = this;
    const { path, rowStarts, rowSamples } = segment;
    const [first, last] = [Math.max(from, segment.start), Math.min(to, segment.end)];
    if (last <= first) return;
    withOpenFile(path, (descriptor) => {
      for (let row = 0; row < rowStarts.length && rowStarts[row] < last; row++) {
        const rowEnd = Math.min(last, rowStarts[row] + rowSamples);
        if (rowEnd <= first) continue;
        const position = segment.firstRowOffset + row * segment.rowBytes;
        [this.weights, this.scales, this.offsets] = [segment.weights, segment.scales, segment.offsets].map(
          (column) => column && readRowColumn(descriptor, path, position, column),
        );
        for (this.start = Math.max(first, rowStarts[row]); this.start < rowEnd; this.start = this.end) {
          this.end = Math.min(rowEnd, this.start + this.capacity, period * (Math.floor(this.start / period) + 1));
          const target = radio.view<Uint8Array>(Uint8Array, this.spectra, (this.end - this.start) * this.width);
          const skipped = (this.start - rowStarts[row]) * this.width;
          readExactly(descriptor, path, target, position + segment.samplesOffset + skipped);
          this.transposed.fill(0);
          use();
        }
      }
    });
  }

  /** The address of one byte of every spectrum in the tile. */
  private column(byte: number): number {
    const group = Math.floor(byte / COLUMN_GROUP);
    if (!this.transposed[group]) {
      const first = group * COLUMN_GROUP;
      const [count, rows] = [Math.min(COLUMN_GROUP, this.width - first), this.end - this.start];
      const to = this.columns + first * this.columnStep;
      radio.call.transposeBytes(this.spectra + first, this.width, count, rows, to, this.columnStep);
      this.transposed[group] = 1;
    }
    return this.columns + byte * this.columnStep;
  }

  /**
   * Adds gain x intensity + offset + i x slope, for `count` samples of one of the file's channels from the sample
   * `from` on, to the floats at `target`. Adds nothing, and returns false, if the file gives the channel no weight.
   */
  add(
    channel: number,
    from: number,
    count: number,
    gain: number,
    offset: number,
    slope: number,
    target: number,
  ): boolean {
    const { bits, signed, bigEndian, highBitsFirst, summed, zeroOffset, channels } = this.segment;
    const { scales, offsets } = this;
    const weight = gain * (this.weights?.[channel] ?? 1);
    const bias = signed && bits < 32 ? 2 ** (bits - 1) : 0;
    let level = offset;
    for (let product = 0, i = channel; product < summed; product++, i += channels.length) {
      const scale = scales ? scales[i % scales.length] : 1;
      level += weight * ((offsets ? offsets[i % offsets.length] : 0) - (zeroOffset + bias) * scale);
    }
    if (weight === 0 || !Number.isFinite(level)) return false;
    const { addBytes, addFloats } = radio.call;
    for (let product = 0, i = channel; product < summed; product++, i += channels.length) {
      const scale = weight * (scales ? scales[i % scales.length] : 1);
      const at = this.column((i * bits) >> 3) + from - this.start;
      const [base, tilt] = product === 0 ? [level, slope] : [0, 0];
      if (bits <= 8) {
        const shift = highBitsFirst ? 8 - bits - ((i * bits) & 7) : (i * bits) & 7;
        addBytes(at, count, shift, (1 << bits) - 1, bias, scale, base, tilt, target);
        continue;
      }
      const step = bigEndian ? -this.columnStep : this.columnStep;
      const lowest = bigEndian ? at + (bits / 8 - 1) * this.columnStep : at;
      if (bits === 32) addFloats(lowest, count, step, scale, base, tilt, target);
      else {
        addBytes(lowest + step, count, 0, 255, bias >> 8, 256 * scale, base, tilt, target);
        addBytes(lowest, count, 0, 255, 0, scale, 0, 0, target);
      }
    }
    return true;
  }
}
