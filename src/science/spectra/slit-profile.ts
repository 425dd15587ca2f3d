import { DQ, type Planes } from "../../array/planes.js";
import { median, robustSigma, runningMedian } from "../../numerics/statistics.js";
import { tabulate } from "../../numerics/tabulate.js";

/** A sky-subtracted frame averaged in blocks of columns. */
export interface Blocks {
  readonly count: number;
  readonly height: number;
  readonly centres: number[];
  readonly levels: Float64Array[];
  readonly variances: Float64Array[];
}

const BLOCK_COUNT = 32;
const MIN_FWHM = 1.2;
const MAX_GAP = 3;
// A saturated core still shows where a star is.
const UNUSABLE = ~(DQ.saturated | DQ.nonLinear);

/** Bridges a few dead rows, which would otherwise hide an object that lies on them or cut it in two. */
function bridgeGaps(levels: Float64Array, variances: Float64Array): void {
  for (let y = 1, last = variances[0] < Infinity ? 0 : -Infinity; y < levels.length; y++) {
    if (!(variances[y] < Infinity)) continue;
    for (let at = last + 1; y - last <= MAX_GAP + 1 && at < y; at++) {
      levels[at] = levels[last] + ((at - last) / (y - last)) * (levels[y] - levels[last]);
      variances[at] = variances[last] + variances[y];
    }
    last = y;
  }
}

/** The weighted mean of some pixels and its variance, which is infinite if too few of them can be used. */
function averageRun({ data, variance, mask }: Planes, from: number, to: number, into: Float64Array): void {
  let weights = 0;
  let total = 0;
  let used = 0;
  for (let pixel = from; pixel < to; pixel++) {
    if (mask[pixel] & UNUSABLE) continue;
    const weight = 1 / variance[pixel];
    weights += weight;
    total += weight * data[pixel];
    used++;
  }
  const enough = used > 0.3 * (to - from);
  into[0] = enough ? total / weights : 0;
  into[1] = enough ? 1 / weights : Infinity;
}

export function toBlocks({ width, height, data, variance, mask }: Planes): Blocks {
  const image = { width, height, data, variance, mask };
  const count = Math.max(1, Math.min(BLOCK_COUNT, width >> 3));
  const blocks: Blocks = { count, height, centres: [], levels: [], variances: [] };
  const average = new Float64Array(2);
  for (let block = 0; block < count; block++) {
    const [start, end] = [block, block + 1].map((at) => Math.round((at * width) / count));
    const variances = new Float64Array(height);
    const levels = tabulate(height, (y) => {
      averageRun(image, y * width + start, y * width + end, average);
      variances[y] = average[1];
      return average[0];
    });
    bridgeGaps(levels, variances);
    blocks.centres.push((start + end - 1) / 2);
    blocks.levels.push(levels);
    blocks.variances.push(variances);
  }
  return blocks;
}

/** The mean of some blocks, each moved by its shift so that a curved trace adds up. */
export function collapse(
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

export interface Peak {
  readonly row: number;
  readonly fwhm: number;
  readonly signalToNoise: number;
  readonly reach: number;
  readonly onHost?: boolean;
}

/** Weighted by a Gaussian, since the highest pixel of a broad, faint object is mostly chance. */
function centroidOf(levels: Float64Array, start: number, fwhm: number): number {
  let row = start;
  for (let pass = 0; pass < 10; pass++) {
    let total = 0;
    let moment = 0;
    for (let y = Math.ceil(row - 1.5 * fwhm - 1); y <= row + 1.5 * fwhm + 1; y++) {
      const weighted = levels[y] * Math.exp(-2.77 * ((y - row) / Math.max(2, fwhm)) ** 2) || 0;
      total += weighted;
      moment += weighted * (y - row);
    }
    row = Math.max(start - fwhm / 2, Math.min(start + fwhm / 2, row + (moment / total || 0)));
  }
  return row;
}

export function findPeaks({ levels, errors }: ReturnType<typeof collapse>, threshold: number): Peak[] {
  const radius = Math.max(25, levels.length >> 3);
  const ground = median(levels);
  // Under a broad object the median rises, and would narrow it. The sky is already out, so it is held to the slit's scatter.
  const ceiling = ground + 3 * robustSigma(levels, ground);
  const floor = runningMedian(levels, radius).map((level) => Math.min(level, ceiling));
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
    const row = centroidOf(excess, y, fwhm);
    peaks.push({
      row,
      fwhm,
      signalToNoise: smooth[y] / noise,
      reach: Math.max(2 * fwhm, ...sides.map(({ reach }) => reach)),
    });
  }
  return peaks;
}
