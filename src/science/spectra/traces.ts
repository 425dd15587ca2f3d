import { allocate } from "../../array/allocate.js";
import type { Planes } from "../../array/planes.js";
import { minBy } from "../../base/collections.js";
import { tabulate } from "../../numerics/tabulate.js";
import { follow, gather } from "./follow.js";
import { withGuests } from "./host.js";
import { type Blocks, collapse, findPeaks, type Peak, toBlocks } from "./slit-profile.js";

/** An object's path across the detector. */
export interface Trace {
  /** The zero-based row at each column. */
  readonly rows: Float64Array;
  readonly fwhm: number;
  /** Of the whole spectrum, summed along the dispersion. */
  readonly signalToNoise: number;
  /** How far to either side its light can be seen. */
  readonly reach: number;
  /** Of the measured centres about its path; NaN if it was too faint to give any. */
  readonly rmsPixels: number;
  /** Whether it lies on a much broader object. */
  readonly onHost?: boolean;
  /** Its place in the list of objects that were asked for. */
  readonly request?: number;
}

/** An object that the user points to: its zero-based row at the middle column. */
export interface Wanted {
  readonly row: number;
  readonly fwhm?: number;
}

export interface TraceSearch {
  /** The least signal-to-noise of an object, over the whole spectrum. */
  readonly threshold: number;
  readonly order: number;
  readonly rowOffsets?: Float64Array;
  /** Whether to look for objects that show only in emission lines. Cosmic rays must have been flagged. */
  readonly lines?: boolean;
  readonly wanted?: readonly Wanted[];
}

// Below this signal-to-noise ratio, too few blocks give a centre of their own.
const FAINT = 35;
const USUAL_FWHM = 4;
// One block is searched for each that the whole spectrum has, and what is left of a cosmic ray lies in one.
const LINE_THRESHOLD = 1.5;
const MIN_LINE_FWHM = 2;

/** The path of the clearest object, as a guide for the others. */
function findGuide(
  blocks: Blocks,
  straight: (x: number) => number,
  { threshold, order }: TraceSearch,
): (x: number) => number {
  const shifts = blocks.centres.map(straight);
  // A steep trace smears out in the whole frame's profile, so quarters of it are searched too.
  const parts = [
    [0, 4],
    [1, 2],
    [2, 3],
    [0, 1],
    [3, 4],
  ].map((ends) => ends.map((quarter) => Math.round((quarter * blocks.count) / 4)));
  const candidates = parts.flatMap(([from, to]) =>
    findPeaks(collapse(blocks, shifts, from, to), threshold).map((peak) => ({
      peak,
      block: Math.min(blocks.count - 1, (from + to) >> 1),
      whole: to - from === blocks.count,
    })),
  );
  const seeds = candidates.sort(
    (a, b) => b.peak.signalToNoise * (b.whole ? 0.5 : 1) - a.peak.signalToNoise * (a.whole ? 0.5 : 1),
  );
  // The clearest peak may be one emission line or a cosmic ray, which leads nowhere.
  for (const { block, peak, whole } of seeds.slice(0, 6)) {
    if (peak.signalToNoise * (whole ? 1 : 2) < FAINT) break;
    const { at, rms } = follow(blocks, block, { ...peak, row: peak.row + shifts[block] }, straight, order);
    if (!Number.isNaN(rms)) return at;
  }
  const faint = seeds.find(({ whole }) => whole) ?? seeds.at(0);
  if (!faint || order === 0) return straight;
  return gather(blocks, faint.block, { ...faint.peak, row: faint.peak.row + shifts[faint.block] }, straight);
}

function withLineEmitters(
  peaks: readonly Peak[],
  blocks: Blocks,
  shifts: readonly number[],
  threshold: number,
): Peak[] {
  const lines = shifts
    .flatMap((_, block) => findPeaks(collapse(blocks, shifts, block, block + 1), LINE_THRESHOLD * threshold))
    .filter(({ fwhm }) => fwhm > MIN_LINE_FWHM)
    .sort((a, b) => b.signalToNoise - a.signalToNoise);
  const all = [...peaks];
  for (const line of lines) if (all.every(({ row, reach }) => Math.abs(row - line.row) > reach)) all.push(line);
  return all;
}

/** The found objects, with each wanted one in place of the found one that it points at. */
function withWanted(peaks: readonly Peak[], wanted: readonly Wanted[]): (Peak & { request?: number })[] {
  const usual = minBy(peaks, ({ signalToNoise }) => -signalToNoise)?.fwhm ?? USUAL_FWHM;
  const others = new Set(peaks);
  const asked = wanted.map(({ row, fwhm }, request) => {
    const nearest = minBy(others, (peak) => Math.abs(peak.row - row));
    const found = nearest && Math.abs(nearest.row - row) < 0.6 * nearest.fwhm ? nearest : undefined;
    if (found) others.delete(found);
    const width = fwhm ?? found?.fwhm ?? usual;
    return { row, signalToNoise: 0, ...found, fwhm: width, reach: Math.max(2 * width, found?.reach ?? 0), request };
  });
  return [...others, ...asked];
}

/** Finds and traces the objects in a sky-subtracted frame, from low rows to high. Faint ones follow the brightest. */
export function findTraces(image: Planes, search: TraceSearch): Trace[] {
  const { threshold, order, rowOffsets, lines, wanted = [] } = search;
  const blocks = toBlocks(image);
  const guide = findGuide(blocks, (x) => -(rowOffsets?.[Math.round(x)] ?? 0), search);
  const middle = blocks.count >> 1;
  const shifts = blocks.centres.map((x) => guide(x) - guide(image.width >> 1));
  const profile = collapse(blocks, shifts);
  const plain = findPeaks(profile, threshold);
  const found = lines ? withGuests(plain, profile, threshold) : plain;
  const peaks = withWanted(lines ? withLineEmitters(found, blocks, shifts, threshold) : found, wanted);
  return peaks
    .sort((a, b) => a.row - b.row)
    .map(({ row, ...peak }) => {
      const start = { ...peak, row: row + shifts[middle] };
      const followed = follow(blocks, middle, start, guide, Math.min(order, 2));
      const beside = (x: number): number => row + guide(x) - guide(image.width >> 1);
      // A host's slope would pull a centre towards it.
      const at = peak.signalToNoise < FAINT || peak.onHost ? beside : followed.at;
      return { ...peak, rows: tabulate(image.width, (x) => at(x)), rmsPixels: followed.rms };
    });
}

/** 1 on every pixel within reach of a trace. */
export function coverTraces(traces: readonly Trace[], width: number, height: number, grow: number): Uint8Array {
  const covered = allocate<Uint8Array>(Uint8Array, width * height);
  for (const { rows, reach } of traces) {
    rows.forEach((row, x) => {
      const last = Math.min(height - 1, row + reach + grow);
      for (let y = Math.max(0, Math.ceil(row - reach - grow)); y <= last; y++) covered[y * width + x] = 1;
    });
  }
  return covered;
}
