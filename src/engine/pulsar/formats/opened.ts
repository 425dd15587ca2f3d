import { InputError } from "../../../base/errors.js";
import { type Segment, spectrumBytes } from "../../../kernels/radio/tiles.js";
import type { Recording } from "../../../science/pulsar/recording.js";
import type { Finding } from "../../../steps/step.js";

export interface Opened {
  readonly recording: Recording;
  readonly findings: Finding[];
}

export type Polarisations = "auto" | "first" | "sum";

export function refusal(path: string, cause: string, remedy: string): InputError {
  return new InputError(`${path}: ${cause}. ${remedy}.`);
}

export function positive(path: string, keyword: string, value: number | undefined, whole: boolean = false): number {
  if (value !== undefined && value > 0 && (whole ? Number.isSafeInteger(value) : Number.isFinite(value))) return value;
  throw refusal(path, `its ${keyword} is ${value ?? "missing"}`, "Mend the header, or copy the file again");
}

/** A file's channels in falling order, and where each of its own goes. */
export function orderChannels(
  path: string,
  stored: Float64Array,
): { frequenciesMHz: Float64Array; channels: Int32Array } {
  const rising = stored[0] < stored[stored.length - 1];
  const frequenciesMHz = rising ? stored.toReversed() : stored;
  if (!frequenciesMHz.every((mhz, i) => mhz > 0 && mhz < 1e7 && (i === 0 || mhz < frequenciesMHz[i - 1]))) {
    const cause = `its channel frequencies, from ${stored[0]} to ${stored.at(-1)} MHz, are not positive and in order`;
    throw refusal(path, cause, "Mend the header");
  }
  return { frequenciesMHz, channels: Int32Array.from(stored, (_, i) => (rising ? stored.length - 1 - i : i)) };
}

/** The layout of a file that is a header and then nothing but samples. */
export function plainSegment(
  path: string,
  offset: number,
  samples: number,
  rest: Pick<Segment, "bits" | "signed" | "products" | "summed" | "channels">,
): Segment {
  const rows = { firstRowOffset: offset, rowBytes: 0, samplesOffset: 0, rowSamples: samples, rowStarts: [0] };
  return { path, ...rows, start: 0, end: samples, bigEndian: false, highBitsFirst: false, zeroOffset: 0, ...rest };
}

export function checkWholeBytes(segment: Segment): void {
  if (Number.isInteger(spectrumBytes(segment))) return;
  const cause = `spectra of ${segment.channels.length} channels at ${segment.bits} bits do not fill whole bytes, which is not supported`;
  throw refusal(segment.path, cause, "Convert it to 8 bits");
}
