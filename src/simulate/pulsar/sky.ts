// Radio noise with dispersed pulses in it. Every channel has noise of variance 1.
import { Random } from "../random.js";

interface Source {
  readonly dm: number;
  /** What a perfect matched filter would reach, before quantisation. */
  readonly snr: number;
}

export interface SimulatedPulsar extends Source {
  /** As the telescope sees it, at the middle of the observation. */
  readonly periodSeconds: number;
  /** Full width at half maximum, in turns. */
  readonly duty: number;
  /** Turns gained over the observation, as frequency derivative x length squared. */
  readonly z?: number;
}

export interface SimulatedBurst extends Source {
  /** Of its peak in the highest channel. */
  readonly timeSeconds: number;
  /** Full width at half maximum. */
  readonly widthSeconds: number;
  /** The part of the band that it covers, in MHz. By default, all. */
  readonly band?: readonly [low: number, high: number];
}

/** Interference, with no dispersion: a sine wave, or with no `hz` extra noise. */
export interface Transmitter {
  readonly band: readonly [low: number, high: number];
  readonly amplitude: number;
  readonly hz?: number;
  readonly seconds?: readonly [from: number, to: number];
}

export interface RadioSky {
  readonly seed: number;
  readonly frequenciesMHz: readonly number[];
  readonly sampleSeconds: number;
  readonly samples: number;
  readonly pulsars?: readonly SimulatedPulsar[];
  readonly bursts?: readonly SimulatedBurst[];
  readonly transmitters?: readonly Transmitter[];
}

const SECONDS_MHZ2_PER_DM = 4149.377593360996;
const FWHM_PER_SIGMA = 2.354820045;
const NOISE_POOL = 1 << 20;

/** A train of Gaussian pulses in every channel. Times and widths are in samples. */
interface Train {
  readonly delays: number[];
  readonly sigmas: number[];
  readonly heights: number[];
  /** The peaks between two times. */
  peaks(from: number, to: number): number[];
}

function trainOf(sky: RadioSky, source: SimulatedPulsar | SimulatedBurst): Train {
  const { frequenciesMHz, sampleSeconds, samples } = sky;
  const top = Math.max(...frequenciesMHz);
  const spacing = Math.abs(frequenciesMHz[1] - frequenciesMHz[0]) || 0;
  const delay = (mhz: number): number =>
    (SECONDS_MHZ2_PER_DM * source.dm * (1 / mhz ** 2 - 1 / top ** 2)) / sampleSeconds;
  const periodic = "periodSeconds" in source;
  const intrinsic =
    (periodic ? source.duty * source.periodSeconds : source.widthSeconds) / FWHM_PER_SIGMA / sampleSeconds;
  // A channel's own sweep and the sample's length each widen a pulse.
  const sigmas = frequenciesMHz.map((mhz) =>
    Math.sqrt(intrinsic ** 2 + ((delay(mhz - spacing / 2) - delay(mhz + spacing / 2)) ** 2 + 1) / 12),
  );
  const [low, high] = (!periodic && source.band) || [0, Infinity];
  const lit = frequenciesMHz.map((mhz) => Number(mhz >= low && mhz <= high));
  const turns = periodic ? (samples * sampleSeconds) / source.periodSeconds : 1;
  // For unit fluence. A pulsar's mean level cannot be detected.
  const energy = sigmas.reduce(
    (sum, sigma, i) => sum + lit[i] * turns * (1 / (2 * sigma * Math.sqrt(Math.PI)) - (periodic ? turns / samples : 0)),
    0,
  );
  const heights = sigmas.map(
    (sigma, i) => (lit[i] * source.snr) / Math.sqrt(energy) / (sigma * Math.sqrt(2 * Math.PI)),
  );
  const delays = frequenciesMHz.map(delay);
  if (!periodic) return { delays, sigmas, heights, peaks: () => [source.timeSeconds / sampleSeconds] };
  const { z = 0 } = source;
  const turnAt = (sample: number): number => turns * (sample / samples - 0.5) + (z / 2) * (sample / samples - 0.5) ** 2;
  const peaks = (from: number, to: number): number[] =>
    Array.from({ length: Math.floor(turnAt(to)) - Math.ceil(turnAt(from)) + 1 }, (_, i) => {
      const turn = Math.ceil(turnAt(from)) + i;
      return samples * (0.5 + (2 * turn) / (turns + Math.sqrt(turns ** 2 + 2 * z * turn)));
    });
  return { delays, sigmas, heights, peaks };
}

function addTrain(block: Float32Array, first: number, { delays, sigmas, heights, peaks }: Train): void {
  const channels = delays.length;
  const count = block.length / channels;
  for (let channel = 0; channel < channels; channel++) {
    const sigma = sigmas[channel];
    const origin = first + 0.5 - delays[channel];
    for (const peak of peaks(origin - 4 * sigma, origin + count + 4 * sigma)) {
      const last = Math.min(count - 1, Math.floor(peak - origin + 4 * sigma));
      for (let i = Math.max(0, Math.ceil(peak - origin - 4 * sigma)); i <= last; i++) {
        block[i * channels + channel] += heights[channel] * Math.exp(-0.5 * ((origin + i - peak) / sigma) ** 2);
      }
    }
  }
}

/** The spectra, `blockSamples` at a time, with channel fastest. Each block overwrites the one before. */
export function* simulateSpectra(sky: RadioSky, blockSamples: number): Generator<Float32Array> {
  const { frequenciesMHz, sampleSeconds, samples, pulsars = [], bursts = [], transmitters = [] } = sky;
  const channels = frequenciesMHz.length;
  const random = new Random(sky.seed);
  // Drawing every deviate would take minutes for a whole beam, so its spectra are cut from one pool at random.
  const pool =
    channels * samples > 4 * NOISE_POOL && channels >= 16
      ? new Float32Array(NOISE_POOL).map(() => random.normal())
      : undefined;
  const trains = [...pulsars, ...bursts].map((source) => trainOf(sky, source));
  const room = new Float32Array(channels * blockSamples);
  for (let first = 0; first < samples; first += blockSamples) {
    const count = Math.min(blockSamples, samples - first);
    const block = room.subarray(0, count * channels);
    for (let i = 0; pool && i < count; i++) {
      const start = Math.floor(random.uniform(0, NOISE_POOL - channels));
      block.set(pool.subarray(start, start + channels), i * channels);
    }
    for (let i = 0; !pool && i < block.length; i++) block[i] = random.normal();
    for (const train of trains) addTrain(block, first, train);
    for (const { band, amplitude, hz, seconds: [from, to] = [0, Infinity] } of transmitters) {
      const hit = frequenciesMHz.flatMap((mhz, channel) => (mhz >= band[0] && mhz <= band[1] ? [channel] : []));
      for (let i = 0; i < count; i++) {
        const time = (first + i + 0.5) * sampleSeconds;
        if (time < from || time >= to) continue;
        const wave = hz === undefined ? undefined : Math.cos(2 * Math.PI * hz * time);
        for (const channel of hit) block[i * channels + channel] += amplitude * (wave ?? 1 + random.normal());
      }
    }
    yield block;
  }
}
