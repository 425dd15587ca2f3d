import { type Rows, radio, reserveRows, rowAddress } from "../../kernels/radio/module.js";
import { clippedMoments } from "../../kernels/radio/moments.js";
import { defineTask } from "../../kernels/tasks.js";
import { type Clock, residualAt } from "./clock.js";
import type { Series } from "./dedisperse.js";
import { type Cube, type Folded, fitFold } from "./fold-fit.js";
import { durationOf, type Recording } from "./recording.js";
import { blanksFor, type Spike } from "./spikes.js";
import { arrangeSubbands, type CleanData, formSubbands, stretchLength } from "./subbands.js";

/** A signal to fold. `r` is the number of turns in the recording, and `z` its drift. */
export interface FoldRequest {
  readonly r: number;
  readonly z: number;
  readonly dm: number;
  /** Fold this, and not the filterbank. */
  readonly series?: Series;
}

export interface FoldArguments {
  readonly recording: Recording;
  readonly clock: Clock;
  readonly mask?: CleanData["mask"];
  readonly spikes: readonly Spike[];
  readonly subbands: number;
  readonly requests: readonly FoldRequest[];
}

/** The longest period, and the bins and parts for it, as the PALFA pipeline plots. */
const SHAPES = [
  [0.002, 24, 50],
  [0.05, 50, 40],
  [0.5, 100, 30],
  [Infinity, 200, 30],
];
const STEADY_SECONDS = 0.5;
// The fit uses finer bins than the plots, since a pulse that is narrower than a bin cannot be placed within it.
const MAX_BINS = 400;
// With fewer samples, the cells of a fold differ enough in their counts to add noise.
const SAMPLES_PER_CELL = 6;
const SAMPLES_PER_BIN = 2;
const SERIES_STRETCH = 1 << 18;

class Folder {
  private readonly sums: Float64Array;
  private readonly counts: Float64Array;

  constructor(
    private readonly shape: Omit<Cube, "values">,
    private readonly request: FoldRequest,
    private readonly args: FoldArguments,
    private readonly downsample: number,
  ) {
    this.counts = new Float64Array(shape.parts * shape.bins);
    this.sums = new Float64Array(shape.dmTurns.length * this.counts.length);
  }

  add(rows: Rows, first: number): void {
    const { parts, bins } = this.shape;
    const { recording, clock } = this.args;
    const { r, z } = this.request;
    const seconds = durationOf(recording);
    const step = this.downsample / recording.samples;
    const cells = new Uint32Array(rows.length);
    let late = 0;
    for (let i = 0; i < cells.length; i++) {
      const share = (first + i + 0.5) * step;
      if ((i & 1023) === 0) late = residualAt(clock, share * seconds) / seconds;
      const time = share + late - 0.5;
      const turns = time * (r + (z * time) / 2);
      const bin = Math.min(bins - 1, Math.floor((turns - Math.floor(turns)) * bins));
      cells[i] = Math.min(parts - 1, Math.floor(share * parts)) * bins + bin;
      this.counts[cells[i]]++;
    }
    const table = radio.place(cells);
    const folded = reserveRows(rows.count, this.counts.length);
    for (let row = 0; row < rows.count; row++) {
      radio.call.fold(rowAddress(rows, row), table, rows.length, rowAddress(folded, row));
      const sums = radio.floats(rowAddress(folded, row), folded.length);
      for (let cell = 0; cell < sums.length; cell++) this.sums[row * sums.length + cell] += sums[cell];
    }
  }

  get cube(): Cube {
    const { counts } = this;
    return { ...this.shape, values: this.sums.map((sum, i) => sum / (counts[i % counts.length] || 1)) };
  }
}

function shapeFor(
  turns: number,
  periodSeconds: number,
  sampleSeconds: number,
): Pick<Cube, "bins" | "shownBins" | "parts"> {
  const [, usual, mostParts] = SHAPES.find(([longest]) => periodSeconds < longest) ?? SHAPES[0];
  // Two bins to a sample keep what a coarsely sampled pulse has, as its samples fall at every phase.
  const most = Math.max(4, Math.min(MAX_BINS, Math.floor((2 * periodSeconds) / sampleSeconds)));
  const shownBins = Math.min(usual, most);
  const parts = Math.max(4, Math.min(mostParts, Math.floor(turns)));
  const filled = (turns * periodSeconds) / sampleSeconds / parts / SAMPLES_PER_CELL;
  return { shownBins, bins: shownBins * Math.max(1, Math.floor(Math.min(most, filled) / shownBins)), parts };
}

function foldSeries(request: FoldRequest, { values, downsample }: Series, args: FoldArguments): Cube {
  const shape = shapeFor(request.r, durationOf(args.recording) / request.r, downsample * args.recording.sampleSeconds);
  const folder = new Folder({ ...shape, dmTurns: [0] }, request, args, downsample);
  let level: number | undefined;
  for (let first = 0; first < values.length; first += SERIES_STRETCH) {
    const stretch = values.subarray(first, first + SERIES_STRETCH);
    radio.reset();
    const rows = reserveRows(1, stretch.length);
    radio.floats(rows.address, rows.length).set(stretch);
    level ||= clippedMoments(rows.address, rows.length).mean;
    radio.call.rescale(rows.address, rows.length, level, 0, 1);
    radio.call.zeroGaps(rows.address, rows.length);
    folder.add(rows, first);
  }
  return folder.cube;
}

function foldFilterbank(request: FoldRequest, mask: CleanData["mask"], args: FoldArguments): Cube {
  const { recording } = args;
  const period = durationOf(recording) / request.r;
  const shape = shapeFor(request.r, period, recording.sampleSeconds);
  const perBin = period / recording.sampleSeconds / shape.bins;
  const perCell = recording.samples / shape.parts / shape.bins;
  const downsample = Math.max(1, Math.floor(Math.min(perBin / SAMPLES_PER_BIN, perCell / SAMPLES_PER_CELL)));
  const bands = arrangeSubbands(recording, args.subbands, request.dm, "width");
  const turnsPerSample = recording.sampleSeconds / period;
  const dmTurns = Array.from(bands.perDm, (delay) => delay * turnsPerSample);
  const leftTurns = dmTurns.map((turns, band) => request.dm * turns - bands.applied[band] * turnsPerSample);
  const folder = new Folder({ ...shape, dmTurns, leftTurns }, request, args, downsample);
  const data = { recording, mask, blanks: blanksFor(args.spikes, request.dm) };
  const [length, stretch] = [Math.floor(recording.samples / downsample), stretchLength(bands, downsample)];
  for (let first = 0; first < length; first += stretch) {
    radio.reset();
    folder.add(formSubbands(data, bands, first, Math.min(stretch, length - first), downsample), first);
  }
  return folder.cube;
}

/** Folds one signal, and refines its period, period derivative and DM. */
export const foldSignal = defineTask<FoldArguments, Folded>(import.meta.url, "foldSignal", (args, index) => {
  const request = args.requests[index];
  const { series } = request;
  let cube: Cube;
  if (series) cube = foldSeries(request, series, args);
  else if (args.mask) cube = foldFilterbank(request, args.mask, args);
  else throw new RangeError("A fold needs a series or a masked filterbank.");
  const drifting = request.z !== 0 || durationOf(args.recording) / request.r < STEADY_SECONDS;
  return fitFold(cube, request, drifting);
});
