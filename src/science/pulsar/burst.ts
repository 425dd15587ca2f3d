import { radio, rowAddress, sumShiftedRows } from "../../kernels/radio/module.js";
import { clippedMoments } from "../../kernels/radio/moments.js";
import { defineTask } from "../../kernels/tasks.js";
import { mean, sum } from "../../numerics/statistics.js";
import type { BoxcarEvent } from "./boxcars.js";
import { binned, type Picture, pictureOf } from "./picture.js";
import { delayPerDm, sweepPerDm } from "./recording.js";
import { blanksFor, type Spike } from "./spikes.js";
import { arrangeSubbands, type CleanData, formSubbands, shiftsFor } from "./subbands.js";

export interface BurstRequest extends BoxcarEvent {
  readonly dm: number;
  /** The lowest DM of its pass, which decided the spikes that were blanked. */
  readonly blankedForDm: number;
}

/** A pulse measured again in the filterbank, finely. Times are in the recording's samples. */
export interface Burst {
  readonly start: number;
  readonly width: number;
  readonly dm: number;
  readonly snr: number;
  /** With no dedispersion, at the moment when it is brightest. */
  readonly zeroDmSnr: number;
  readonly bandSnrs: number[];
  /** Dedispersed, round the pulse. A column is `columnSamples` long. */
  readonly waterfall: Picture;
  readonly columnSamples: number;
  readonly profile: number[];
  readonly dmCurve: { readonly dm: number[]; readonly snr: number[] };
}

interface Arguments extends Omit<CleanData, "blanks"> {
  readonly spikes: readonly Spike[];
  readonly requests: readonly BurstRequest[];
}

const FINE_SUBBANDS = 512;
const SHOWN_SUBBANDS = 64;
const SHOWN_COLUMNS = 80;
const DM_STEPS = 48;
const SAMPLES_PER_WIDTH = 12;
// The baseline is the level within so many widths, and so many samples more, on each side.
const BASELINE_WIDTHS = 14;
const BASELINE_SAMPLES = 40;

interface Boxcar {
  readonly start: number;
  readonly width: number;
  /** Its sum, over the root of its width. */
  readonly height: number;
}

/** The best boxcar of a row whose middle lies between two samples. The rest of the row gives the baseline. */
function bestBoxcar(address: number, length: number, from: number, to: number, widths: readonly number[]): Boxcar {
  const level = clippedMoments(address, length).mean;
  const values = radio.floats(address, length);
  let best = { start: 0, width: 1, height: -Infinity };
  for (const width of widths) {
    const [first, last] = [Math.max(0, Math.floor(from - width / 2)), Math.min(length - width, to - width / 2)];
    let total = sum(values.subarray(first, first + width)) - width * level;
    for (let start = first; start <= last; total += values[start + width] - values[start], start++) {
      if (total / Math.sqrt(width) > best.height) best = { start, width, height: total / Math.sqrt(width) };
    }
  }
  return best;
}

/** The best boxcar of the band summed with no delays, near one moment. */
function undispersed(data: CleanData, sample: number, reach: number, width: number, step: number): Boxcar {
  const margin = Math.ceil(reach / step) + BASELINE_WIDTHS * width + BASELINE_SAMPLES;
  radio.reset();
  const bands = arrangeSubbands(data.recording, 1, 0, "width");
  const { address, length } = formSubbands(data, bands, Math.round(sample / step) - margin, 2 * margin, step);
  return bestBoxcar(address, length, margin - reach / step, margin + reach / step, [width]);
}

export const measureBurst = defineTask<Arguments, Burst>(import.meta.url, "measureBurst", (args, index) => {
  const { recording, mask } = args;
  const request = args.requests[index];
  const data = { recording, mask, blanks: blanksFor(args.spikes, request.blankedForDm) };
  const step = Math.max(1, Math.floor(request.width / SAMPLES_PER_WIDTH));
  const nominal = Math.round(request.width / step);
  const widths = Array.from({ length: 2 * nominal }, (_, i) => i + 1).filter(
    (width) => width >= Math.floor(nominal / 4),
  );
  // Trial DMs change the sweep by up to this many steps, either way.
  const reach = 3 * nominal + 4;
  const dmPerStep = (step * recording.sampleSeconds) / sweepPerDm(recording);
  const dms = Array.from(
    { length: 2 * DM_STEPS + 1 },
    (_, i) => request.dm + (i / DM_STEPS - 1) * reach * dmPerStep,
  ).filter((dm) => dm >= 0);
  const half = BASELINE_WIDTHS * nominal + BASELINE_SAMPLES;
  const first = Math.round((request.start + request.width / 2) / step) - half;
  const margin = reach + 2;
  radio.reset();
  const bands = arrangeSubbands(recording, FINE_SUBBANDS, request.dm, "width");
  const rows = formSubbands(data, bands, first - margin, 2 * (half + margin), step);
  const shifts = dms.map((dm) => shiftsFor(bands, dm, step).map((shift) => shift + margin));
  const sums = sumShiftedRows(rows, shifts, 2 * half);
  const boxcars = dms.map((dm, i) => {
    const moved = (request.dm - dm) / dmPerStep;
    const [from, to] = [half + Math.min(0, moved) - nominal, half + Math.max(0, moved) + nominal];
    return bestBoxcar(rowAddress(sums, i), sums.length, from, to, widths);
  });
  // The search measured the noise over far more time than is read here.
  const unitNoise = request.noise / Math.sqrt(request.width / step);
  const snrs = boxcars.map(({ height }) => height / unitNoise);
  // Farther off, the curve may be that of a brighter neighbour.
  const near = snrs.map((snr, i) => (Math.abs(dms[i] - request.dm) <= (nominal + 1) * dmPerStep ? snr : -Infinity));
  const best = near.indexOf(Math.max(...near));
  const { start, width } = boxcars[best];

  const channels = Array.from(shifts[best], (shift, band) => {
    const row = Float64Array.from(radio.floats(rowAddress(rows, band, shift), 2 * half));
    const level = mean(row.filter((_, i) => i < start - width || i >= start + 2 * width));
    return row.map((value) => value - level);
  });
  const shown = binned(channels, SHOWN_SUBBANDS);
  const live = shown.filter((row) => row.some((value) => value !== 0)).length;
  const bandSnrs = shown.map((row) => (sum(row.subarray(start, start + width)) * Math.sqrt(live / width)) / unitNoise);
  const column = Math.max(1, Math.round(width / 3));
  const left = Math.round(start + width / 2) - (column * SHOWN_COLUMNS) / 2;
  const columns = binned(channels, snrs[best] < 20 ? SHOWN_SUBBANDS / 4 : SHOWN_SUBBANDS).map((row) =>
    new Float64Array(SHOWN_COLUMNS).map((_, i) =>
      sum(row.subarray(Math.max(0, left + i * column), Math.max(0, left + (i + 1) * column))),
    ),
  );

  const brightest = bandSnrs.indexOf(Math.max(...bandSnrs));
  const [early, late] = [brightest, brightest + 1].map((edge) => {
    const channel = Math.min(bands.delays.length - 1, Math.floor((edge * bands.delays.length) / shown.length));
    return (dms[best] * delayPerDm(recording, channel)) / recording.sampleSeconds;
  });
  const arrival = step * (first + start + width / 2) + (early + late) / 2;
  return {
    start: step * (first + start),
    width: step * width,
    dm: dms[best],
    snr: snrs[best],
    zeroDmSnr: undispersed(data, arrival, (late - early) / 2 + step * width, width, step).height / unitNoise,
    bandSnrs,
    waterfall: pictureOf(columns),
    columnSamples: column * step,
    profile: Array.from(binned(columns, 1)[0], (value) => value / unitNoise / Math.sqrt(column)),
    dmCurve: { dm: dms, snr: snrs },
  };
});
