// Each template's best redshift, from its correlation with the spectrum at every lag.
import { vertexOffset } from "../../numerics/scalars.js";
import { BandFitter } from "./band-fit.js";
import { GRID } from "./features.js";
import type { Observed } from "./observed.js";
import { depthPrior, redshiftPrior } from "./priors.js";
import type { Template } from "./template.js";

/** The least overlap, in ln(wavelength). */
export const LEAST_LAP = 0.3;

export const redshiftAt = (lag: number): number => Math.expm1(lag * GRID.step);
const lagAt = (redshift: number): number => Math.log1p(redshift) / GRID.step;

/** A template at one redshift. */
export interface Peak {
  readonly template: Template;
  /** In bins of the grid. */
  readonly lag: number;
  /** The depth of the spectrum's broad features beside the template's. */
  readonly depth: number;
  /** The share of the spectrum's broad features that the template and any host lines explain. */
  readonly explained: number;
  /** Log likelihood, with the priors on redshift and depth. */
  readonly score: number;
}

export class Correlator {
  private readonly lags: number[];
  private readonly broad: BandFitter;
  private readonly narrow: BandFitter;

  constructor(
    private readonly observed: Observed,
    private readonly redshifts: readonly [number, number],
  ) {
    const [low, high] = [Math.floor(lagAt(redshifts[0])), Math.ceil(lagAt(redshifts[1]))];
    this.lags = Array.from({ length: high - low + 1 }, (_, i) => low + i);
    [this.broad, this.narrow] = observed.bands.map((band, index) => new BandFitter(band, index, this.lags));
  }

  /** The score of "none of the templates". */
  chanceScore(): number {
    return Math.max(...this.lags.map((_, at) => this.broad.chanceAt(at) + this.narrow.chanceAt(at)));
  }

  private peakAt(template: Template, at: number, prior: (redshift: number) => number): Peak | undefined {
    const lag = this.lags[at];
    const from = Math.max(template.first, this.observed.first - lag);
    const to = Math.min(template.end, this.observed.end - lag);
    if (!((to - from) * GRID.step >= LEAST_LAP)) return undefined;
    const { depth, explained, likelihood } = this.broad.fit(template.bands[0], from, to, at);
    if (!(depth > 0)) return undefined;
    const narrow = this.narrow.fit(template.bands[1], from, to, at);
    const score = likelihood + narrow.likelihood + prior(redshiftAt(lag)) + depthPrior(depth);
    return { template, lag, depth, explained, score };
  }

  /** At the top of the parabola through the best lag and its neighbours. */
  bestPeak(template: Template): Peak | undefined {
    const prior = redshiftPrior(template);
    this.broad.correlate(template.bands[0], template, this.observed);
    this.narrow.correlate(template.bands[1], template, this.observed);
    let best: Peak | undefined;
    for (let at = 0; at < this.lags.length; at++) {
      const peak = this.peakAt(template, at, prior);
      if (peak && peak.score > (best?.score ?? -Infinity)) best = peak;
    }
    if (!best) return undefined;
    const at = best.lag - this.lags[0];
    const [before, after] = [at - 1, at + 1].map((i) => this.peakAt(template, i, prior)?.score ?? NaN);
    const bend = before - 2 * best.score + after;
    const offset = bend < 0 ? vertexOffset(before, best.score, after) : 0;
    return {
      ...best,
      lag: Math.max(lagAt(this.redshifts[0]), Math.min(lagAt(this.redshifts[1]), best.lag + offset)),
      score: best.score + (offset === 0 ? 0 : (offset * (after - before)) / 4),
    };
  }
}
