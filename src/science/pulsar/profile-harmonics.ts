import { mean, sum } from "../../numerics/statistics.js";

const MAX_HARMONICS = 96;

/** The Fourier harmonics of a set of profiles, in which any shift is exact. */
export class Harmonics {
  readonly count: number;
  private readonly rows: Float64Array[];

  constructor(profiles: readonly Float64Array[]) {
    const bins = profiles[0].length;
    const [cosines, sines] = [Math.cos, Math.sin].map((wave) =>
      profiles[0].map((_, i) => wave((2 * Math.PI * i) / bins)),
    );
    this.count = Math.min(MAX_HARMONICS, Math.max(1, (bins - 1) >> 1));
    this.rows = profiles.map((profile) => {
      const row = new Float64Array(2 * this.count);
      for (let h = 0; h < this.count; h++) {
        for (let bin = 0; bin < bins; bin++) {
          row[2 * h] += profile[bin] * cosines[((h + 1) * bin) % bins];
          row[2 * h + 1] -= profile[bin] * sines[((h + 1) * bin) % bins];
        }
      }
      return row;
    });
  }

  /** Each profile, moved earlier by so many turns. */
  shifted(turns: readonly number[], count: number): Float64Array[] {
    return this.rows.map((row, i) => {
      const [stepRe, stepIm] = [Math.cos(2 * Math.PI * turns[i]), Math.sin(2 * Math.PI * turns[i])];
      const moved = new Float64Array(2 * count);
      for (let at = 0, re = stepRe, im = stepIm; at < 2 * count; at += 2) {
        moved[at] = row[at] * re - row[at + 1] * im;
        moved[at + 1] = row[at] * im + row[at + 1] * re;
        const next = re * stepRe - im * stepIm;
        im = re * stepIm + im * stepRe;
        re = next;
      }
      return moved;
    });
  }

  /** The weighted power of the shifted profiles' sum. */
  power(turns: readonly number[], weights: readonly number[]): number {
    const total = addRows(this.shifted(turns, weights.length));
    return sum(weights.map((weight, h) => weight * (total[2 * h] ** 2 + total[2 * h + 1] ** 2)));
  }

  /** One over the noise power of each harmonic of the sum, from the profiles' scatter, as far as there is signal. */
  weights(turns: readonly number[]): number[] {
    const rows = this.shifted(turns, this.count);
    const total = addRows(rows);
    const scatter = addRows(rows.map((row) => row.map((value, i) => (value - total[i] / rows.length) ** 2)));
    const noise = Array.from({ length: this.count }, (_, h) => scatter[2 * h] + scatter[2 * h + 1]);
    const weights = noise.map((_, h) => (1 - 1 / rows.length) / mean(noise.slice(Math.max(0, h - 1), h + 2)) || 0);
    // The H test of de Jager, Raubenheimer and Swanepoel (1989, A&A 221, 180) says how many to keep.
    let score = 0;
    const scores = weights.map((weight, h) => (score += weight * (total[2 * h] ** 2 + total[2 * h + 1] ** 2) - 2));
    return weights.slice(0, 1 + Math.max(0, scores.indexOf(Math.max(...scores))));
  }

  /**
   * The error of a parameter that shifts each profile by its `lever`. It comes from how hard the profiles pull each way
   * at the best fit, so it includes pulse jitter and red noise.
   */
  error(turns: readonly number[], levers: readonly number[], weights: readonly number[], fitted: number): number {
    const rows = this.shifted(turns, weights.length);
    const total = addRows(rows);
    const pulls = rows
      .map((row) =>
        sum(
          weights.map(
            (w, h) => 4 * Math.PI * (h + 1) * w * (row[2 * h] * total[2 * h + 1] - row[2 * h + 1] * total[2 * h]),
          ),
        ),
      )
      .map((pull, i) => ({ pull, lever: levers[i] }))
      .filter(({ pull }) => pull !== 0);
    const centre = mean(pulls.map(({ lever }) => lever));
    const leverage = sum(pulls.map(({ lever }) => (lever - centre) ** 2));
    // Two degrees of freedom more allow for Student's tails, so that misses over errors scatter by 1.
    const variance = sum(pulls.map(({ pull }) => pull * pull)) / Math.max(0.5, pulls.length - fitted - 3);
    const step = 0.01 / weights.length / (Math.max(...levers) - Math.min(...levers));
    const [before, here, after] = [-step, 0, step].map((offset) =>
      this.power(
        turns.map((turn, i) => turn + offset * levers[i]),
        weights,
      ),
    );
    return (Math.sqrt(variance * leverage) * step ** 2) / Math.abs(2 * here - before - after);
  }
}

export function addRows(rows: readonly Float64Array[]): Float64Array {
  const total = new Float64Array(rows[0].length);
  for (const row of rows) for (let i = 0; i < total.length; i++) total[i] += row[i];
  return total;
}
