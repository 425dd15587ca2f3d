import { dot, fitLinear } from "../../numerics/least-squares.js";
import { FWHM_PER_SIGMA } from "../../numerics/scalars.js";
import { robustSigma } from "../../numerics/statistics.js";
import type { Blocks, Peak } from "./slit-profile.js";

/** The Gaussian-weighted centre of an object in one block, and its error. */
function centreIn(
  blocks: Blocks,
  block: number,
  guess: number,
  fwhm: number,
): { row: number; error: number } | undefined {
  const sigma = Math.max(0.8, fwhm / FWHM_PER_SIGMA);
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
export function follow(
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

// The gain in the square of the signal-to-noise ratio that a lean, or a bend, must bring to be believed.
const WORTH_A_TERM = 8;

/**
 * For an object too faint to centre block by block: the lean and bend that gather the most of its light, beyond those of
 * `straight`. The path passes near the peak at block `start`.
 */
export function gather(
  blocks: Blocks,
  start: number,
  peak: Peak,
  straight: (x: number) => number,
): (x: number) => number {
  const { centres, height } = blocks;
  const half = (centres[centres.length - 1] - centres[0]) / 2 || 1;
  const unit = (x: number): number => (x - centres[0]) / half - 1;
  const sigma = Math.max(1, peak.fwhm / FWHM_PER_SIGMA);
  const kernel = Array.from({ length: 2 * Math.ceil(2.5 * sigma) + 1 }, (_, k) => k - Math.ceil(2.5 * sigma));
  const shape = kernel.map((step) => Math.exp(-0.5 * (step / sigma) ** 2));
  // Each block's signal-to-noise ratio at each row, limited so that one line or hit cannot steer the path.
  const scores = blocks.levels.map((levels, block) =>
    levels.map((_, y) => {
      let total = 0;
      let spread = 0;
      for (let k = 0; k < kernel.length; k++) {
        const variance = blocks.variances[block][y + kernel[k]];
        if (!(variance < Infinity)) continue;
        total += (shape[k] * levels[y + kernel[k]]) / variance;
        spread += (shape[k] * shape[k]) / variance;
      }
      return spread > 0 ? Math.min(0.4 * peak.signalToNoise + 2, total / Math.sqrt(spread)) : 0;
    }),
  );
  const base = centres.map((x) => peak.row + straight(x) - straight(centres[start]));
  const units = centres.map(unit);
  let best = { merit: -Infinity, shift: 0, lean: 0, bend: 0 };
  const step = sigma / 4;
  for (let lean = -32; lean <= 32; lean++) {
    for (let bend = -8; bend <= 8; bend++) {
      for (let offset = -6; offset <= 6; offset++) {
        const shift = offset - lean * units[start] - 2 * bend * units[start] ** 2;
        let total = 0;
        for (let block = 0; block < centres.length; block++) {
          const row = base[block] + step * (shift + units[block] * (lean + 2 * bend * units[block]));
          const y = Math.floor(row);
          if (y >= 0 && y < height - 1)
            total += scores[block][y] + (row - y) * (scores[block][y + 1] - scores[block][y]);
        }
        const merit =
          (total * Math.abs(total)) / centres.length - WORTH_A_TERM * (Number(lean !== 0) + Number(bend !== 0));
        if (merit > best.merit) best = { merit, shift, lean, bend };
      }
    }
  }
  const { shift, lean, bend } = best;
  return (x) =>
    peak.row + straight(x) - straight(centres[start]) + step * (shift + unit(x) * (lean + 2 * bend * unit(x)));
}
