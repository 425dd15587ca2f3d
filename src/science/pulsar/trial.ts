import { memoryBudget } from "../../kernels/memory.js";
import { MAX_PLANE_BYTES } from "../../kernels/radio/acceleration.js";
import { defineTask, runTasks } from "../../kernels/tasks.js";
import { type BoxcarEvent, findBoxcarEvents } from "./boxcars.js";
import type { Clock } from "./clock.js";
import type { Series } from "./dedisperse.js";
import { type Detection, type FourierSearch, findPeriodicities } from "./periodicity.js";
import { makeSpectrum, type Zap } from "./spectrum.js";

/** What is done to every series. */
export interface TrialSearch {
  /** Before downsampling. */
  readonly sampleSeconds: number;
  readonly clock: Clock;
  readonly zaps: readonly Zap[];
  readonly fourier: readonly FourierSearch[];
  readonly pulses?: { readonly threshold: number; readonly widestSeconds: number; readonly most: number };
}

/** What one DM gave. */
export interface Trial {
  readonly dm: number;
  readonly downsample: number;
  /** For each Fourier search. */
  readonly detections: Detection[][];
  /** In time order, and in the recording's samples. */
  readonly events: BoxcarEvent[];
  /** How many of the weakest events there was no room for. */
  readonly eventsDropped: number;
}

export const searchTrial = defineTask<{ series: readonly Series[]; search: TrialSearch }, Trial>(
  import.meta.url,
  "searchTrial",
  ({ series, search: { sampleSeconds, clock, zaps, fourier, pulses } }, index) => {
    const { dm, downsample, values } = series[index];
    const seconds = sampleSeconds * downsample;
    const all = pulses
      ? findBoxcarEvents(series[index], { threshold: pulses.threshold, widestSamples: pulses.widestSeconds / seconds })
      : [];
    const events = all
      .slice(0, pulses?.most)
      .map((event) => ({ ...event, start: event.start * downsample, width: event.width * downsample }))
      .sort((a, b) => a.start - b.start);
    const spectrum = fourier.length > 0 ? makeSpectrum(values, seconds, clock, zaps) : undefined;
    const detections = spectrum ? fourier.map((search) => findPeriodicities(spectrum, search)) : [];
    return { dm, downsample, detections, events, eventsDropped: all.length - events.length };
  },
);

/** Searches each series, on as many threads as there is memory for. */
export function searchTrials(
  series: readonly Series[],
  search: TrialSearch,
  onProgress?: (done: number) => void,
): Trial[] {
  const { length } = series[0].values;
  const planes = search.fourier.reduce((bytes, { zmax }) => bytes + Math.min(MAX_PLANE_BYTES, length * (zmax + 1)), 0);
  const lanes = memoryBudget() / 2 / (planes + 12 * length + (64 << 20));
  return runTasks(searchTrial, { series, search }, series.length, { lanes, onProgress });
}
