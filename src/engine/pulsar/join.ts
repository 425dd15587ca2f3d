// Files of one observation become one recording: later stretches of time, other parts of the band, or other DMs.
import type { Segment } from "../../kernels/radio/tiles.js";
import type { Recording } from "../../science/pulsar/recording.js";

// A longer gap than this share of the two files makes them two observations.
const LONGEST_GAP = 0.05;

function samplesAfter(first: Recording, second: Recording): number {
  return Math.round(((second.startMjd - first.startMjd) * 86_400) / first.sampleSeconds);
}

function isAlike(a: Recording, b: Recording): boolean {
  const same = (["format", "source", "telescope", "beam", "barycentred"] as const).every((key) => a[key] === b[key]);
  const apart = Math.hypot(
    (a.position?.raDegrees ?? 0) - (b.position?.raDegrees ?? 0),
    (a.position?.decDegrees ?? 0) - (b.position?.decDegrees ?? 0),
  );
  return same && apart < 0.003 && Math.abs(a.sampleSeconds / b.sampleSeconds - 1) < 1e-9;
}

function moved(segment: Segment, samples: number, channelOf: (channel: number) => number): Segment {
  return {
    ...segment,
    rowStarts: segment.rowStarts.map((start) => start + samples),
    start: segment.start + samples,
    end: segment.end + samples,
    channels: segment.channels.map((channel) => (channel < 0 ? -1 : channelOf(channel))),
  };
}

/** `later` appended to `earlier`, if it carries on from it. */
export function joinInTime(earlier: Recording, later: Recording): Recording | undefined {
  const gap = samplesAfter(earlier, later) - earlier.samples;
  const sameBand = earlier.frequenciesMHz.join() === later.frequenciesMHz.join() && earlier.segments.length > 0;
  if (!sameBand || !isAlike(earlier, later) || gap < -2 || gap > LONGEST_GAP * (earlier.samples + later.samples))
    return undefined;
  // A start time that is out by a sample or two was rounded.
  const start = earlier.samples + (gap > 2 ? gap : 0);
  return {
    ...earlier,
    files: [...earlier.files, ...later.files],
    samples: start + later.samples,
    segments: [...earlier.segments, ...later.segments.map((segment) => moved(segment, start, Number))],
  };
}

/** Two parts of a band that were recorded together. Where they overlap, each gives up its outer half, where it is weak. */
export function joinBands(upper: Recording, lower: Recording): Recording | undefined {
  const [high, low] = [upper.frequenciesMHz, lower.frequenciesMHz];
  const width = upper.channelWidthMHz;
  const overlap = Math.round((low[0] + width - high[high.length - 1]) / width);
  const neighbours = overlap < Math.min(high.length, low.length) / 2 && -overlap < high.length;
  const together = samplesAfter(upper, lower) === 0 && Math.abs(lower.channelWidthMHz / width - 1) < 1e-3;
  if (!neighbours || !together || upper.segments.length === 0 || lower.segments.length === 0 || !isAlike(upper, lower))
    return undefined;
  // The upper band drops an even number, as PALFA's merged files do.
  const kept = high.length - Math.max(0, 2 * Math.floor(overlap / 4));
  const dropped = Math.max(0, overlap - (high.length - kept));
  return {
    ...lower,
    files: [...upper.files, ...lower.files],
    samples: Math.max(upper.samples, lower.samples),
    frequenciesMHz: Float64Array.from([...high.subarray(0, kept), ...low.subarray(dropped)]),
    segments: [
      ...upper.segments.map((segment) => moved(segment, 0, (channel) => (channel < kept ? channel : -1))),
      ...lower.segments.map((segment) =>
        moved(segment, 0, (channel) => (channel < dropped ? -1 : kept + channel - dropped)),
      ),
    ],
  };
}

/** Series of one observation at different DMs. */
export function joinDms(first: Recording, second: Recording): Recording | undefined {
  const series = [...first.series, ...second.series].sort((a, b) => a.dm - b.dm);
  const distinct =
    first.series.length > 0 && second.series.length > 0 && series.every(({ dm }, i) => dm !== series[i + 1]?.dm);
  const together = first.samples === second.samples && Math.abs(first.startMjd - second.startMjd) * 86_400 < 1;
  return distinct && together && isAlike(first, second)
    ? { ...first, files: [...first.files, ...second.files], series }
    : undefined;
}
