// SIGPROC files: a filterbank, or with one channel a time series.
import { writeAtomically } from "../../base/files.js";
import { type RadioSky, simulateSpectra } from "./sky.js";

export type SigprocCards = Record<string, number | string>;

const INTEGER_KEYS = /^(nchans|nbits|nifs|nsamples|ibeam|barycentric|data_type|\w+_id)$/;
const BLOCK_SAMPLES = 4096;
/** Levels to one standard deviation of the noise, by bits. */
const LEVELS_PER_SIGMA: Record<number, number> = { 1: 1, 2: 1, 4: 2.5, 8: 8, 16: 200 };

function packed(value: number | string, key: string = ""): Buffer {
  const bytes = Buffer.alloc(typeof value === "number" && !INTEGER_KEYS.test(key) ? 8 : 4);
  if (bytes.length === 8) bytes.writeDoubleLE(Number(value));
  else bytes.writeInt32LE(typeof value === "string" ? value.length : value);
  return typeof value === "string" ? Buffer.concat([bytes, Buffer.from(value, "latin1")]) : bytes;
}

export function sigprocHeader(cards: SigprocCards): Buffer {
  const body = Object.entries(cards).flatMap(([key, value]) => [packed(key), packed(value, key)]);
  return Buffer.concat([packed("HEADER_START"), ...body, packed("HEADER_END")]);
}

function quantised(block: Float32Array, bits: number): Uint8Array {
  if (bits === 32) return new Uint8Array(block.map((value) => 1000 + 30 * value).buffer);
  const [top, middle, scale] = [2 ** bits - 1, 2 ** (bits - 1), LEVELS_PER_SIGMA[bits]];
  const levels = new Uint16Array(block.length);
  for (let i = 0; i < levels.length; i++) levels[i] = Math.max(0, Math.min(top, middle + scale * block[i]));
  if (bits === 16) return new Uint8Array(levels.buffer);
  const bytes = new Uint8Array(Math.ceil((levels.length * bits) / 8));
  for (let i = 0; i < levels.length; i++) bytes[(i * bits) >> 3] |= levels[i] << ((i * bits) & 7);
  return bytes;
}

/** `cards` are added to the header. `spoil` may change each block of spectra before it is quantised. */
export function writeSigproc(
  path: string,
  sky: RadioSky,
  options: { bits?: number; cards?: SigprocCards; spoil?: (block: Float32Array, firstSample: number) => void } = {},
): string {
  const { bits = 8, cards, spoil } = options;
  const { frequenciesMHz, sampleSeconds } = sky;
  const nchans = frequenciesMHz.length;
  function* pieces(): Generator<Uint8Array> {
    const band = { nchans, fch1: frequenciesMHz[0], foff: frequenciesMHz[1] - frequenciesMHz[0] || 0 };
    yield sigprocHeader({
      data_type: nchans > 1 ? 1 : 2,
      ...band,
      nbits: bits,
      nifs: 1,
      tstart: 60_000,
      tsamp: sampleSeconds,
      ...cards,
    });
    let first = 0;
    for (const block of simulateSpectra(sky, BLOCK_SAMPLES)) {
      spoil?.(block, first);
      first += BLOCK_SAMPLES;
      yield quantised(block, bits);
    }
  }
  writeAtomically(path, pieces());
  return path;
}
