import { floats } from "../../../array/allocate.js";
import { withOpenFile } from "../../../base/files.js";
import { readExactly, type Segment } from "../../../kernels/radio/tiles.js";
import type { Series } from "../../../science/pulsar/dedisperse.js";
import type { StoredSeries } from "../../../science/pulsar/recording.js";

const PIECE_SAMPLES = 1 << 20;
const LEAST_PADDING = 128;

function decode(bytes: Uint8Array, { bits, signed }: Segment): ArrayLike<number> {
  if (bits === 32) return new Float32Array(bytes.buffer);
  if (bits === 16) return signed ? new Int16Array(bytes.buffer) : new Uint16Array(bytes.buffer);
  if (bits === 8) return signed ? new Int8Array(bytes.buffer) : bytes;
  return new Uint8Array((8 * bytes.length) / bits).map(
    (_, i) => (bytes[(i * bits) >> 3] >> ((i * bits) & 7)) & ((1 << bits) - 1),
  );
}

/** Padding and dropouts are constant, and would pull the noise estimate down. */
function markConstantRuns(values: Float32Array): void {
  for (let start = 0, end = 1; start < values.length; start = end++) {
    while (values[end] === values[start]) end++;
    if (end - start >= LEAST_PADDING || !Number.isFinite(values[start])) values.fill(NaN, start, end);
  }
}

export function readSeries({ dm, segment, stretches }: StoredSeries, downsample: number): Series {
  const values = floats(Math.floor(segment.end / downsample));
  const samples = values.length * downsample;
  withOpenFile(segment.path, (descriptor) => {
    for (let first = 0; first < samples; first += PIECE_SAMPLES) {
      const count = Math.min(PIECE_SAMPLES, samples - first);
      const bytes = new Uint8Array(Math.ceil((count * segment.bits) / 8));
      readExactly(descriptor, segment.path, bytes, segment.firstRowOffset + (first * segment.bits) / 8);
      const piece = decode(bytes, segment);
      if (downsample === 1 && piece.length === count) values.set(piece, first);
      else for (let i = 0; i < count; i++) values[Math.floor((first + i) / downsample)] += piece[i];
    }
  });
  markConstantRuns(values);
  let padding = 0;
  for (const [first, last] of stretches ? [...stretches, [samples, samples]] : []) {
    values.fill(NaN, Math.floor(padding / downsample), Math.ceil(first / downsample));
    padding = last + 1;
  }
  return { dm, downsample, values };
}
