import { floats } from "../../array/allocate.js";
import { memoryBudget } from "../../kernels/memory.js";
import { radio, rowAddress, sumShiftedRows } from "../../kernels/radio/module.js";
import { defineTask, runTasks } from "../../kernels/tasks.js";
import type { Pass } from "./plan.js";
import { delayPerDm } from "./recording.js";
import { arrangeSubbands, type CleanData, formSubbands, type Subbands, shiftsFor, stretchLength } from "./subbands.js";

/** The band summed at one DM. NaN marks a gap. */
export interface Series {
  readonly dm: number;
  readonly downsample: number;
  readonly values: Float32Array;
  /** The share of the band that has data, in equal blocks of time. By default, all of it. */
  readonly coverage?: Float32Array;
}

const MAX_WORKSPACE_BYTES = 1.3e9;
const COVERAGE_BLOCKS = 2048;
const COVERAGE_GROUPS = 32;
// Rounding a sub-band to this share of its noise adds under a thousandth to its variance.
const ROUNDING = 0.1;

interface Arguments {
  readonly data: CleanData;
  readonly bands: Subbands;
  readonly stretch: number;
  readonly series: readonly Series[];
}

export const dedisperseStretch = defineTask<Arguments, void>(import.meta.url, "dedisperseStretch", (args, part) => {
  const { data, bands, stretch, series } = args;
  const [{ downsample, values }] = series;
  const first = part * stretch;
  const length = Math.min(stretch, values.length - first);
  const shifts = series.map(({ dm }) => shiftsFor(bands, dm, downsample));
  const least = Math.min(...shifts.map((list) => Math.min(...list)));
  const most = Math.max(...shifts.map((list) => Math.max(...list)));
  radio.reset();
  const rows = formSubbands(data, bands, first + least, length + most - least, downsample);
  const sums = sumShiftedRows(
    rows,
    shifts.map((list) => list.map((shift) => shift - least)),
    length,
    series.length > 4 ? ROUNDING * Math.sqrt((downsample * bands.delays.length) / bands.count) : undefined,
  );
  for (const [i, each] of series.entries()) each.values.set(radio.floats(rowAddress(sums, i), length), first);
});

/** Sums a filterbank at trial DMs, in two stages: channels into sub-bands, and those into series. */
export class Dedisperser {
  private workspace: Float32Array = floats(0);
  /** The good channels in each group of channels, by interval. */
  private readonly live: Float32Array[];

  constructor(private readonly data: Omit<CleanData, "blanks">) {
    const { flags, intervals, weights } = data.mask;
    const groups = Math.min(COVERAGE_GROUPS, weights.length);
    this.live = Array.from({ length: groups }, () => new Float32Array(intervals));
    for (let cell = 0; cell < flags.length; cell++) {
      const group = Math.floor(((cell % weights.length) * groups) / weights.length);
      if (!flags[cell]) this.live[group][Math.floor(cell / weights.length)]++;
    }
  }

  private coverage(dm: number, samples: number): Float32Array {
    const { recording, mask } = this.data;
    const blocks = new Float32Array(Math.min(COVERAGE_BLOCKS, Math.ceil(recording.samples / 16)));
    // Each change in a group's good channels is entered where it reaches the series, and then they are added up.
    for (const [group, live] of this.live.entries()) {
      const channel = Math.floor(((group + 0.5) * mask.weights.length) / this.live.length);
      const delay = (dm * delayPerDm(recording, channel)) / recording.sampleSeconds;
      for (let interval = 0; interval <= live.length; interval++) {
        const sample = Math.min(recording.samples, interval * mask.intervalSamples) - delay;
        const block = Math.max(0, Math.round((sample * blocks.length) / samples));
        if (block < blocks.length) blocks[block] += (live[interval] ?? 0) - (live[interval - 1] ?? 0);
      }
    }
    for (let block = 1; block < blocks.length; block++) blocks[block] += blocks[block - 1];
    const best = blocks.reduce((most, count) => Math.max(most, count), 1);
    return blocks.map((count) => count / best);
  }

  /** The series of a pass, as many at a time as memory allows. Each batch overwrites the one before. */
  *batches(pass: Omit<Pass, "step">, subbands: number, blanks: CleanData["blanks"]): Generator<Series[]> {
    const { dms, downsample } = pass;
    const length = Math.floor(this.data.recording.samples / downsample);
    const room = Math.max(1, Math.floor(Math.min(MAX_WORKSPACE_BYTES, memoryBudget() / 2) / (4 * length)));
    const size = Math.ceil(dms.length / Math.ceil(dms.length / room));
    if (this.workspace.length < size * length) this.workspace = floats(Math.min(room, Math.max(size, 76)) * length);
    const bands = arrangeSubbands(this.data.recording, subbands, pass.subbandDm, "sweep");
    const stretch = stretchLength(bands, downsample);
    for (let first = 0; first < dms.length; first += size) {
      const series = dms.slice(first, first + size).map((dm, i) => ({
        dm,
        downsample,
        values: this.workspace.subarray(i * length, (i + 1) * length),
      }));
      const data = { ...this.data, blanks };
      runTasks(dedisperseStretch, { data, bands, stretch, series }, Math.ceil(length / stretch));
      yield series.map((each) => ({ ...each, coverage: this.coverage(each.dm, length * downsample) }));
    }
  }
}
