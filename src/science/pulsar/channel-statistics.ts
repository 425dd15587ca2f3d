import { allocate, floats } from "../../array/allocate.js";
import { fastLength, RealFft } from "../../kernels/radio/fft.js";
import { radio, reserveRows, rowAddress } from "../../kernels/radio/module.js";
import { clippedMoments, momentsOf } from "../../kernels/radio/moments.js";
import { TileReader } from "../../kernels/radio/tiles.js";
import { defineTask, runTasks } from "../../kernels/tasks.js";
import type { Recording } from "./recording.js";

/** What each channel does in each interval of time. Arrays have channel fastest. */
export interface ChannelStatistics {
  readonly intervals: number;
  readonly intervalSamples: number;
  /** How many samples the file has there. */
  readonly counts: Float32Array;
  readonly means: Float64Array;
  readonly sigmas: Float32Array;
  readonly clippedSigmas: Float32Array;
  /** The highest Fourier power, over the mean power. */
  readonly peakPowers: Float32Array;
}

const MIN_INTERVALS = 8;
const MIN_INTERVAL_SAMPLES = 128;
const MAX_INTERVAL_SAMPLES = 1 << 18;
const GROUP_FLOATS = 16 << 20;

interface Arguments {
  readonly recording: Recording;
  readonly statistics: ChannelStatistics;
  readonly groupChannels: number;
}

export const measureInterval = defineTask<Arguments, void>(import.meta.url, "measureInterval", (args, part) => {
  const { recording, statistics, groupChannels } = args;
  const { intervals, intervalSamples } = statistics;
  const channels = recording.frequenciesMHz.length;
  const interval = part % intervals;
  const first = groupChannels * Math.floor(part / intervals);
  const [from, to] = [interval * intervalSamples, (interval + 1) * intervalSamples];
  radio.reset();
  const fft = new RealFft(fastLength(intervalSamples));
  const rows = reserveRows(Math.min(groupChannels, channels - first), fft.length);
  // Samples are packed together, so that lost rows do not count as zeros.
  const counts = new Int32Array(rows.count);
  const isWanted = (channel: number): boolean => channel >= first && channel < first + rows.count;
  for (const segment of recording.segments) {
    if (segment.end <= from || segment.start >= to || !segment.channels.some(isWanted)) continue;
    const tile = new TileReader(segment);
    tile.read(from, to, intervalSamples, () => {
      const count = tile.end - tile.start;
      for (let own = 0; own < segment.channels.length; own++) {
        if (!isWanted(segment.channels[own])) continue;
        const row = segment.channels[own] - first;
        if (tile.add(own, tile.start, count, 1, 0, 0, rowAddress(rows, row, counts[row]))) counts[row] += count;
      }
    });
  }
  for (const [row, count] of counts.entries()) {
    if (count < 2) continue;
    const [address, cell] = [rowAddress(rows, row), interval * channels + first + row];
    const clipped = clippedMoments(address, count);
    const { mean, sigma } = momentsOf(address, count, clipped.mean);
    statistics.counts[cell] = count;
    statistics.means[cell] = mean;
    statistics.sigmas[cell] = sigma;
    statistics.clippedSigmas[cell] = clipped.sigma;
    if (!(sigma > 0)) continue;
    radio.call.rescale(address, count, mean, 0, 1 / (sigma * Math.sqrt(count)));
    fft.transform(address);
    radio.call.powers(address, fft.length / 2, address);
    statistics.peakPowers[cell] = radio.call.highest(address, fft.length / 2);
  }
});

/** Intervals are as near `intervalSeconds` as fills the recording, and shorter if there would be too few to compare. */
export function measureChannels(
  recording: Recording,
  intervalSeconds: number,
  onProgress?: (fraction: number) => void,
): ChannelStatistics {
  const { samples, sampleSeconds, frequenciesMHz } = recording;
  const wanted = Math.min(intervalSeconds / sampleSeconds, samples / MIN_INTERVALS, MAX_INTERVAL_SAMPLES);
  const intervalSamples = Math.ceil(
    samples / Math.max(1, Math.round(samples / Math.max(MIN_INTERVAL_SAMPLES, wanted))),
  );
  const intervals = Math.ceil(samples / intervalSamples);
  const cells = intervals * frequenciesMHz.length;
  const statistics: ChannelStatistics = {
    intervals,
    intervalSamples,
    counts: floats(cells),
    means: allocate<Float64Array>(Float64Array, cells),
    sigmas: floats(cells),
    clippedSigmas: floats(cells),
    peakPowers: floats(cells),
  };
  const groupChannels = Math.floor(GROUP_FLOATS / intervalSamples);
  const parts = intervals * Math.ceil(frequenciesMHz.length / groupChannels);
  runTasks(measureInterval, { recording, statistics, groupChannels }, parts, {
    onProgress: (done) => onProgress?.(done / parts),
  });
  return statistics;
}
