import { allocate } from "../../array/allocate.js";
import type { Planes } from "../../array/planes.js";
import { minBy } from "../../base/collections.js";
import { dot, fitLinear } from "../../numerics/least-squares.js";
import { median, robustSigma, runningMedian } from "../../numerics/statistics.js";

/** An object's path across the detector. */
export interface Trace {
  /** The zero-based row at each column. */
  readonly rows: Float64Array;
  readonly fwhm: number;
  /** Of the whole spectrum, summed along the dispersion. */
  readonly signalToNoise: number;
  /** How far to either side its light can be seen. */
  readonly reach: number;
  /** Of the measured centres about `rows`; NaN if it was too faint, and follows a brighter object. */
  readonly rmsPixels: number;
}

/** A sky-subtracted frame averaged in blocks of columns. */
interface Blocks {
  readonly count: number;
  readonly height: number;
  readonly centres: number[];
  readonly levels: Float64Array[];
  readonly variances: Float64Array[];
}

const BLOCK_COUNT = 32;
const MIN_FWHM = 1.2;

function toBlocks({ width, height, data, variance, mask }: Planes): Blocks {
  const count = Math.max(1, Math.min(BLOCK_COUNT, width >> 3));
  const blocks: Blocks = { count, height, centres: [], levels: [], variances: [] };
  for (let block = 0; block < count; block++) {
    const [start, end] = [block, block + 1].map((at) => Math.round((at * width) / count));
    const [levels, variances] = [new Float64Array(height), new Float64Array(height)];
    for (let y = 0; y < height; y++) {
      let weight = 0;
      let total = 0;
      let used = 0;
      for (let pixel = y * width + start, stop = y * width + end; pixel < stop; pixel++) {
        if (mask[pixel] !== 0) continue;
        weight += 1 / variance[pixel];
        total += data[pixel] / variance[pixel];
        used++;
      }
      levels[y] = used > 0.3 * (end - start) ? total / weight : 0;
      variances[y] = used > 0.3 * (end - start) ? 1 / weight : Infinity;
    }
    blocks.centres.push((start + end - 1) / 2);
    blocks.levels.push(levels);
    blocks.variances.push(variances);
  }
  return blocks;
}

/** The mean of some blocks, each moved by its shift so that a curved trace adds up. */
function collapse(
  blocks: Blocks,
  shifts: readonly number[],
  from: number = 0,
  to: number = blocks.count,
): { levels: Float64Array; errors: Float64Array } {
  const [levels, weights] = [new Float64Array(blocks.height), new Float64Array(blocks.height)];
  for (let block = from; block < to; block++) {
    const whole = Math.floor(shifts[block]);
    const part = shifts[block] - whole;
    // One weight for a whole block, so that the profile keeps its shape.
    const weight = 1 / median(blocks.variances[block]) || 0;
    for (let y = Math.max(0, -whole); y < Math.min(blocks.height, blocks.height - whole - 1); y++) {
      if (blocks.variances[block][y + whole] + blocks.variances[block][y + whole + 1] === Infinity) continue;
      levels[y] += weight * ((1 - part) * blocks.levels[block][y + whole] + part * blocks.levels[block][y + whole + 1]);
      weights[y] += weight;
    }
  }
  const full = Math.max(...weights);
  return {
    levels: levels.map((total, y) => (weights[y] > 0.4 * full ? total / weights[y] : NaN)),
    errors: weights.map((weight) => weight ** -0.5),
  };
}

interface Peak {
  readonly row: number;
  readonly fwhm: number;
  readonly signalToNoise: number;
  readonly reach: number;
}

function findPeaks({ levels, errors }: ReturnType<typeof collapse>, threshold: number): Peak[] {
  const floor = runningMedian(levels, Math.max(25, levels.length >> 3));
  const excess = levels.map((level, y) => level - floor[y]);
  const smooth = excess.map((_, y) => (excess[y - 1] + 2 * excess[y] + excess[y + 1]) / 4);
  // Imperfect flat-fielding can make the profile rougher than its errors say.
  const roughness = Math.max(
    0.61,
    robustSigma(
      smooth.map((value, y) => value / errors[y]),
      0,
    ) || 0,
  );
  const peaks: Peak[] = [];
  for (let y = 2; y < smooth.length - 2; y++) {
    const noise = roughness * errors[y];
    if (!(smooth[y] > threshold * noise && smooth[y] > smooth[y - 1] && smooth[y] >= smooth[y + 1])) continue;
    const sides = [-1, 1].map((step) => {
      let lowest = smooth[y];
      let at = y;
      let half = NaN;
      let reach = NaN;
      for (; smooth[at + step] <= smooth[y]; at += step) {
        lowest = Math.min(lowest, smooth[at + step]);
        if (Number.isNaN(half) && excess[at + step] < excess[y] / 2)
          half = Math.abs(at - y) + (excess[at] - excess[y] / 2) / (excess[at] - excess[at + step]);
        if (Number.isNaN(reach) && smooth[at + step] < noise) reach = Math.abs(at - y) + 1;
      }
      return { lowest, half, reach: reach || Math.abs(at - y) };
    });
    const prominence = smooth[y] - Math.max(sides[0].lowest, sides[1].lowest);
    const fwhm = 2 * median(sides.map(({ half }) => half));
    if (!(prominence > Math.max(threshold * noise, 0.15 * smooth[y])) || !(fwhm > MIN_FWHM)) continue;
    const row = y + (smooth[y + 1] - smooth[y - 1]) / (2 * (2 * smooth[y] - smooth[y - 1] - smooth[y + 1]));
    peaks.push({
      row,
      fwhm,
      signalToNoise: smooth[y] / noise,
      reach: Math.max(2 * fwhm, ...sides.map(({ reach }) => reach)),
    });
  }
  return peaks;
}

/** The Gaussian-weighted centre of an object in one block, and its error. */
function centreIn(
  blocks: Blocks,
  block: number,
  guess: number,
  fwhm: number,
): { row: number; error: number } | undefined {
  const sigma = Math.max(0.8, fwhm / 2.355);
  let row = guess;
  for (let pass = 0; pass < 12; pass++) {
    let total = 0;
    let moment = 0;
    let totalVariance = 0;
    let momentVariance = 0;
    for (let y = Math.ceil(row - 3.5 * sigma); y <= row + 3.5 * sigma; y++) {
      const weight = Math.exp(-0.5 * ((y - row) / sigma) ** 2);
      if (!(blocks.variances[block][y] < Infinity)) {
        if (weight > 0.2) return undefined;
        continue;
      }
      total += weight * blocks.levels[block][y];
      moment += weight * blocks.levels[block][y] * (y - row);
      totalVariance += weight * weight * blocks.variances[block][y];
      momentVariance += (weight * (y - row)) ** 2 * blocks.variances[block][y];
    }
    if (!(total > 3.5 * Math.sqrt(totalVariance))) return undefined;
    row += (1.6 * moment) / total;
    if (Math.abs(row - guess) > 1.5 * fwhm) return undefined;
    if (Math.abs(moment / total) < 2e-3 || pass === 11)
      return { row, error: Math.hypot((2 * Math.sqrt(momentVariance)) / total, 0.02) };
  }
  return undefined;
}

/** Follows an object both ways from one block. `guide` is the expected row at any column, less a constant. */
function follow(
  blocks: Blocks,
  start: number,
  peak: Peak,
  guide: (x: number) => number,
  order: number,
): { at: (x: number) => number; rms: number } {
  const points: { x: number; offset: number; error: number }[] = [];
  for (const step of [1, -1]) {
    let offset = peak.row - guide(blocks.centres[start]);
    for (let block = step > 0 ? start : start - 1; block >= 0 && block < blocks.count; block += step) {
      const x = blocks.centres[block];
      const found = centreIn(blocks, block, guide(x) + offset, peak.fwhm);
      if (!found) continue;
      points.push({ x, offset: found.row - guide(x), error: found.error });
      if (found.error < 0.15 * peak.fwhm) offset = found.row - guide(x);
    }
  }
  const [low, high] = [Math.min(...points.map(({ x }) => x)), Math.max(...points.map(({ x }) => x))];
  const span = blocks.centres[blocks.count - 1] - blocks.centres[0];
  let best = {
    at: (x: number): number => guide(x) + peak.row - guide(blocks.centres[start]),
    rms: NaN,
    score: Infinity,
  };
  for (let terms = 1; terms <= order + 1 && 3 * terms <= points.length; terms++) {
    // A curve is carried only a little way past where the object was seen.
    const powers = (x: number): number[] =>
      Array.from(
        { length: terms },
        (_, k) => ((Math.max(low - 0.1 * span, Math.min(high + 0.1 * span, x)) - (low + high) / 2) / span) ** k,
      );
    let weights = points.map(({ error }) => error ** -2);
    let coefficients: number[] = [];
    let misses: number[] = [];
    for (let pass = 0; pass < 3; pass++) {
      coefficients =
        fitLinear(
          points.map(({ x }) => powers(x)),
          points.map(({ offset }) => offset),
          weights,
        ) ?? coefficients;
      misses = points.map(({ x, offset }) => offset - dot(coefficients, powers(x)));
      const limit =
        3.5 *
        Math.max(
          1,
          robustSigma(
            misses.map((miss, i) => miss / points[i].error),
            0,
          ),
        );
      weights = points.map(({ error }, i) => (Math.abs(misses[i]) < limit * error ? error ** -2 : 0));
    }
    const score =
      misses.reduce((total, miss, i) => total + Math.log1p((miss / points[i].error) ** 2 / 4) * 5, 0) + 6 * terms;
    if (score < best.score)
      best = { at: (x) => guide(x) + dot(coefficients, powers(x)), rms: robustSigma(misses, 0), score };
  }
  return best;
}

/** Finds and traces the objects in a sky-subtracted frame, from low rows to high. Faint ones follow the brightest. */
export function findTraces(image: Planes, threshold: number, order: number): Trace[] {
  const blocks = toBlocks(image);
  const unshifted = blocks.centres.map(() => 0);
  // A steep trace smears out in the whole frame's profile, so quarters of it are searched too.
  const parts = [
    [0, 4],
    [1, 2],
    [2, 3],
    [0, 1],
    [3, 4],
  ].map((ends) => ends.map((quarter) => Math.round((quarter * blocks.count) / 4)));
  const candidates = parts.flatMap(([from, to]) =>
    findPeaks(collapse(blocks, unshifted, from, to), threshold).map((peak) => ({
      peak,
      block: (from + to) >> 1,
      whole: to - from === blocks.count,
    })),
  );
  const seed = minBy(candidates, ({ peak, whole }) => -peak.signalToNoise * (whole ? 0.5 : 1));
  if (!seed) return [];
  const guide = follow(blocks, Math.min(blocks.count - 1, seed.block), seed.peak, () => 0, order).at;
  const middle = blocks.count >> 1;
  const shifts = blocks.centres.map((x) => guide(x) - guide(blocks.centres[middle]));
  return findPeaks(collapse(blocks, shifts), threshold).map((peak) => {
    const { at, rms } = follow(blocks, middle, peak, guide, Math.min(order, 2));
    return {
      rows: Float64Array.from({ length: image.width }, (_, x) => at(x)),
      fwhm: peak.fwhm,
      signalToNoise: peak.signalToNoise,
      reach: peak.reach,
      rmsPixels: rms,
    };
  });
}

/** 1 on every pixel within reach of a trace. */
export function coverTraces(traces: readonly Trace[], width: number, height: number, grow: number): Uint8Array {
  const covered = allocate<Uint8Array>(Uint8Array, width * height);
  for (const { rows, reach } of traces) {
    for (let x = 0; x < width; x++) {
      for (
        let y = Math.max(0, Math.ceil(rows[x] - reach - grow));
        y <= Math.min(height - 1, rows[x] + reach + grow);
        y++
      )
        covered[y * width + x] = 1;
    }
  }
  return covered;
}
