import { DQ } from "../../../array/planes.js";
import { STRIP, type StripFit } from "../../../kernels/fibres.js";
import { BLIND } from "./cut.js";
import { type ColumnFit, STIFFNESS } from "./profile.js";

export interface Rejection {
  /** The share by which a pixel may miss the profiles, and the squared sigmas beyond that which make it a cosmic ray. */
  readonly tolerance: number;
  readonly limit: number;
}

const MAX_REJECTIONS = 12;

/**
 * Fits some fibres of one column again, without their flagged pixels and cosmic rays. It fits what the strip's fit left
 * over, so the fibres beyond them stay as they were.
 */
export class Repair {
  /** By fibre. */
  readonly light: Float64Array;
  readonly flags: Uint16Array;
  readonly hits: Uint8Array;
  /** By row. */
  readonly variance: Float64Array;
  private readonly earlier: Float64Array;
  private readonly left: Float64Array;
  private readonly scores: Float64Array;
  private readonly start: Float64Array;

  constructor(
    private readonly fit: ColumnFit,
    private readonly rejection: Rejection,
  ) {
    this.light = new Float64Array(fit.count);
    this.start = new Float64Array(fit.count);
    this.flags = new Uint16Array(fit.count);
    this.hits = new Uint8Array(fit.count);
    this.variance = new Float64Array(fit.height);
    this.earlier = new Float64Array(fit.height);
    this.left = new Float64Array(fit.height);
    this.scores = new Float64Array(fit.height);
  }

  /** The column is `lane` of the strip, and its flags are every `width`th of `mask` from `x` on. */
  run(strip: StripFit, lane: number, mask: Uint16Array, width: number, x: number, from: number, to: number): void {
    const { fit, flags, start } = this;
    const { usable, owner } = fit;
    const [low, high] = fit.rowsOf(from, to);
    flags.fill(0, from, to);
    this.hits.fill(0, Math.max(0, from - 1), to + 1);
    for (let i = from; i < to; i++) start[i] = strip.light[i * STRIP + lane];
    for (let y = low; y < high; y++) {
      const bits = (strip.marks[y] >> lane) & 1 ? mask[y * width + x] : 0;
      const good = bits & BLIND ? 0 : 1;
      if (usable[y] !== good) fit.setUsable(y, good);
      flags[owner[y]] |= bits;
      this.earlier[y] = strip.model[y * STRIP + lane];
      this.left[y] = strip.values[y * STRIP + lane] - this.earlier[y];
      this.variance[y] = strip.variances[y * STRIP + lane];
    }
    let pass = 0;
    do this.solve(from, to);
    while (pass++ < MAX_REJECTIONS && this.reject(low, high, from, to));
  }

  private solve(from: number, to: number): void {
    const { fit, light, start } = this;
    const right = fit.project(this.left, from, to);
    for (let i = from; i < to; i++) right[i] -= STIFFNESS * start[i];
    const change = fit.unmix(from, to);
    for (let i = from; i < to; i++) light[i] = start[i] + change[i];
  }

  /** Leaves out the pixel that stands furthest above the fit, wherever one does. Returns whether there was any. */
  private reject(low: number, high: number, from: number, to: number): boolean {
    const { model, usable, owner, taps } = this.fit;
    const { scores, left, earlier, variance, light } = this;
    const { limit, tolerance } = this.rejection;
    const suspects: number[] = [];
    for (let y = low + 1; y < high - 1; y++) {
      const excess = left[y] - model[y];
      if (!(excess * Math.abs(excess) > limit * Math.max(0, variance[y] - excess))) continue;
      const expected = earlier[y] + model[y];
      if (expected === 0 || usable[y] === 0 || owner[y] < from || owner[y] >= to) continue;
      // The hit's own shot noise is no part of the test, and the profile is trusted only so far.
      const noise = Math.max(variance[y] - excess, 0.1 * variance[y]);
      const peak = Math.max(earlier[y - 1] + model[y - 1], expected, earlier[y + 1] + model[y + 1]);
      const slack = tolerance * (peak + 0.03 * light[owner[y]]);
      scores[y] = (excess * excess) / (noise + slack * slack);
      if (scores[y] > limit) suspects.push(y);
    }
    // A hit bends the fit for some rows around, so only the worst pixel there is surely struck.
    const reach = Math.floor(0.75 * taps);
    for (const [i, y] of suspects.entries()) {
      const near = suspects.slice(Math.max(0, i - reach), i + reach);
      if (near.some((other) => Math.abs(other - y) < reach && scores[other] > scores[y])) continue;
      this.fit.setUsable(y, 0);
      if (this.fit.isInCore(y)) this.hits[owner[y]]++;
    }
    return suspects.length > 0;
  }

  /** A fibre's flags. `lost` says that too little of its weight is left. */
  flagsOf(i: number, lost: boolean): number {
    const { hits, flags } = this;
    // A track that runs across a fibre can pass for its light, so one that took several rows is not believed.
    const crossed = i > 0 && i + 1 < hits.length && hits[i - 1] > 0 && hits[i + 1] > 0;
    const struck = hits[i] > 1 || crossed || (lost && hits[i] > 0) ? DQ.cosmicRay : 0;
    return (flags[i] & (DQ.saturated | DQ.nonLinear)) | struck | (lost && !struck ? flags[i] & BLIND || DQ.noData : 0);
  }
}
