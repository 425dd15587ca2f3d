import { SPECTRUM_MARGIN_BINS } from "../../kernels/radio/acceleration.js";
import { fastLength, RealFft } from "../../kernels/radio/fft.js";
import { radio, reserveZeros } from "../../kernels/radio/module.js";
import { momentsOf, sortedSample } from "../../kernels/radio/moments.js";
import { type Clock, copyEvenly } from "./clock.js";

/** Fourier amplitudes in the module's memory, scaled so that the noise power is 1 at every frequency. */
export interface Spectrum {
  readonly address: number;
  readonly bins: number;
  /** With the padding, so that bin k is at k / seconds. */
  readonly seconds: number;
  /** The share of that time which is data. */
  readonly filled: number;
}

/** Frequencies as the telescope sees them. */
export interface Zap {
  readonly lowHz: number;
  readonly highHz: number;
}

const MIN_BLOCK = 6;
const MAX_BLOCK = 2048;
const WELL_MEASURED_BINS = 1000;
const CLIP = 5;
// The mean of an exponential variate that is cut at CLIP times its mean.
const CLIPPED_MEAN = 1 - CLIP / Math.expm1(CLIP);

interface Block {
  readonly centre: number;
  readonly size: number;
  readonly level: number;
}

function noiseLevel(address: number, size: number): number {
  const sample = sortedSample(address, size);
  let level = sample[sample.length >> 1] / Math.LN2;
  for (let pass = 0; pass < 3; pass++) level = momentsOf(address, size, 0, CLIP * level).mean / CLIPPED_MEAN;
  return level;
}

/**
 * A level that comes from few bins is itself noisy, and wherever it came out low, noise would pass for signal. So where
 * a block agrees with the many bins above it, theirs is used, and where it does not, its own errs on the high side.
 */
function steadied(blocks: readonly Block[], index: number): number {
  const { size, level } = blocks[index];
  let bins = 0;
  let total = 0;
  for (let i = index; i < blocks.length && bins < WELL_MEASURED_BINS; i++) {
    bins += blocks[i].size;
    total += blocks[i].size * blocks[i].level;
  }
  const [wide, error] = [total / bins, 1.1 / Math.sqrt(size)];
  const agrees = level < wide * (1 + 2 * error) && level > wide * Math.exp(-5 * error);
  return agrees ? Math.max(wide, level * (1 - error / 2)) : level * (1 + error);
}

/** Removes red noise: divides by the noise level, measured in blocks that grow with frequency. */
function whiten(address: number, bins: number, powers: number): void {
  radio.call.powers(address, bins, powers);
  const blocks: Block[] = [];
  for (let start = 1; start < bins; ) {
    const usual = Math.max(MIN_BLOCK, Math.min(MAX_BLOCK, Math.round(start / 3)));
    const size = start + 1.5 * usual > bins ? bins - start : usual;
    blocks.push({ centre: start + (size >> 1), size, level: noiseLevel(powers + 4 * start, size) });
    start += size;
  }
  const gains = blocks.map((_, i) => 1 / Math.sqrt(steadied(blocks, i))).map((gain) => (gain < Infinity ? gain : 0));
  const knots = [0, ...blocks.map(({ centre }) => centre), bins];
  const values = [0, ...gains, gains[gains.length - 1]];
  for (let i = 0; i + 1 < knots.length; i++) {
    const count = knots[i + 1] - knots[i];
    radio.call.scaleComplex(address + 8 * knots[i], count, values[i], (values[i + 1] - values[i]) / count);
  }
}

/** Takes out the line through the means of the two ends, so that the padding follows with no step. */
function levelEnds(address: number, length: number): void {
  const centre = sortedSample(address, length)[0] ?? 0;
  const whole = momentsOf(address, length, centre);
  const end = Math.ceil(length / 16);
  const [first, last] = [0, length - end].map((start) => momentsOf(address + 4 * start, end, whole.mean).mean);
  const slope = (last - first) / (length - end) || 0;
  const start = Number.isNaN(first + last) ? whole.mean : first - (slope * end) / 2;
  // The scale keeps powers within single precision, whatever the file's units.
  radio.call.rescale(address, length, start, slope, whole.sigma > 0 ? 1 / whole.sigma : 0);
  radio.call.zeroGaps(address, length);
}

export function amplitudesOf({ address, bins }: Spectrum): Float32Array {
  return radio.floats(address, 2 * bins);
}

/** Resets the module. Every zap silences at least one bin. */
export function makeSpectrum(
  values: Float32Array,
  sampleSeconds: number,
  clock: Clock,
  zaps: readonly Zap[],
): Spectrum {
  radio.reset();
  const fft = new RealFft(fastLength(values.length));
  const address = reserveZeros(fft.length + 4 * SPECTRUM_MARGIN_BINS) + 8 * SPECTRUM_MARGIN_BINS;
  copyEvenly(values, radio.floats(address, values.length), clock, sampleSeconds);
  levelEnds(address, values.length);
  fft.transform(address);
  const spectrum = {
    address,
    bins: fft.length / 2,
    seconds: fft.length * sampleSeconds,
    filled: values.length / fft.length,
  };
  whiten(address, spectrum.bins, fft.spare);
  const amplitudes = amplitudesOf(spectrum);
  for (const { lowHz, highHz } of zaps) {
    const [low, high] = [lowHz, highHz].map((hz) => Math.max(0, Math.round(hz * spectrum.seconds)));
    amplitudes.fill(0, 2 * low, 2 * high + 2);
  }
  return spectrum;
}
