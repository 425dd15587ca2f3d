import { DQ, emptyPlanes, type Planes } from "../../../array/planes.js";
import { defineJob } from "../../../kernels/job.js";
import { runJob } from "../../../kernels/pool.js";
import { BLIND } from "./cut.js";
import { type Flexure, placeFibres, type SlitTraces } from "./geometry.js";
import { ColumnFit, type Placing, tabulate } from "./profile.js";
import { type ScatteredLight, scatteredLightAt } from "./scattered-light.js";

export interface Extraction {
  readonly traces: SlitTraces;
  readonly flexure: Flexure;
  readonly scattered: ScatteredLight;
  /** Pixels this many sigma above the profiles are cosmic rays; 0 keeps them all. */
  readonly sigmas: number;
}

/** The fibres move too little across this many columns to need new profiles. It is less than any gap between chips. */
const STRIP = 16;
const STRIPS_PER_PART = 8;
const MAX_REJECTIONS = 12;
const LEAST_TOLERANCE = 0.025;
const CLIPPED = DQ.saturated | DQ.nonLinear;
/** A fibre with less than this share of its weight left is flagged. */
const LEAST_WEIGHT = 0.5;

class Extractor {
  private readonly fit: ColumnFit;
  private readonly table: Float64Array;
  private readonly squaredWeights: Float64Array;
  private readonly fullWeight: Float64Array;
  private readonly flags: Uint16Array;
  private readonly hits: Uint8Array;
  private readonly scores: Float64Array;

  constructor(
    height: number,
    private readonly settings: Extraction,
  ) {
    const { rows, pitch, shape } = settings.traces;
    this.fit = new ColumnFit(rows.length, height, pitch);
    this.table = tabulate(shape);
    this.squaredWeights = new Float64Array(this.fit.profile.length);
    this.fullWeight = new Float64Array(rows.length);
    this.flags = new Uint16Array(rows.length);
    this.hits = new Uint8Array(rows.length);
    this.scores = new Float64Array(height);
  }

  place(placing: Placing): void {
    this.fit.place(placing, this.table);
    // Nearly the sum of a whole profile's squares, which one that hangs off the detector does not have.
    let squares = 0;
    let area = 0;
    for (const value of this.table) {
      squares += value * value;
      area += value;
    }
    for (let i = 0; i < this.fullWeight.length; i++) this.fullWeight[i] = squares / (area * placing.fwhms[i]);
  }

  /** Leaves out the pixel that stands furthest above the fit, wherever one does. Returns whether there was any. */
  private reject(values: Float64Array, variance: Float32Array, light: Float64Array): boolean {
    const { model, usable, owner, height, taps } = this.fit;
    const { scores } = this;
    const limit = this.settings.sigmas ** 2;
    const tolerance = Math.max(LEAST_TOLERANCE, 1.3 * this.settings.traces.misfit);
    const suspects: number[] = [];
    for (let y = 1; y < height - 1; y++) {
      const excess = values[y] - model[y];
      if (excess <= 0 || model[y] === 0 || excess * excess < limit * (variance[y] - excess) || usable[y] === 0)
        continue;
      // The hit's own shot noise is no part of the test, and the profile is trusted only so far.
      const noise = Math.max(variance[y] - excess, 0.1 * variance[y]);
      const slack = tolerance * (Math.max(model[y - 1], model[y], model[y + 1]) + 0.03 * light[owner[y]]);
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

  /** `values` have lost their scattered light. The result goes in column `x` of `into`. */
  column(values: Float64Array, variance: Float32Array, mask: Uint16Array, into: Planes, x: number): void {
    const { fit, flags, hits, squaredWeights } = this;
    const { usable, owner, first, taps, count, changed } = fit;
    flags.fill(0);
    hits.fill(0);
    for (let y = 0; y < fit.height; y++) {
      const good = mask[y] & BLIND ? 0 : 1;
      if (usable[y] !== good) fit.setUsable(y, good);
      if (mask[y] !== 0) flags[owner[y]] |= mask[y];
    }
    let light = fit.solve(values);
    for (
      let pass = 0;
      this.settings.sigmas > 0 && pass < MAX_REJECTIONS && this.reject(values, variance, light);
      pass++
    )
      light = fit.solve(values);
    for (let i = 0, to = x; i < count; i++, to += into.width) {
      if (changed[i]) fit.squaredWeights(i, squaredWeights);
      let spread = 0;
      for (let y = first[i], end = y + taps, at = i * taps; y < end; y++) spread += squaredWeights[at++] * variance[y];
      const lost = fit.weightOf(i) < LEAST_WEIGHT * this.fullWeight[i];
      // A track that runs across a fibre can pass for its light, so one that took several rows is not believed.
      const crossed = i > 0 && i + 1 < count && hits[i - 1] > 0 && hits[i + 1] > 0;
      const struck = hits[i] > 1 || crossed || (lost && hits[i] > 0) ? DQ.cosmicRay : 0;
      const bits = (flags[i] & CLIPPED) | struck | (lost && !struck ? flags[i] & BLIND || DQ.noData : 0);
      const empty = fit.weightOf(i) < 0.02 * this.fullWeight[i];
      into.data[to] = empty ? 0 : light[i];
      into.variance[to] = empty ? 0 : spread;
      into.mask[to] = bits;
    }
    changed.fill(0);
  }
}

export const extractStrips = defineJob<Extraction & { image: Planes; result: Planes }>(
  import.meta.url,
  "extractStrips",
  (args, part) => {
    const { image, result, traces, flexure, scattered } = args;
    const { width, height, data, variance, mask } = image;
    const extractor = new Extractor(height, args);
    const background = new Float64Array(height);
    const values = new Float64Array(STRIP * height);
    const variances = new Float32Array(STRIP * height);
    const masks = new Uint16Array(STRIP * height);
    const begin = traces.columns[0] + part * STRIP * STRIPS_PER_PART;
    for (let left = begin; left < Math.min(traces.columns[1], begin + STRIP * STRIPS_PER_PART); left += STRIP) {
      const count = Math.min(STRIP, traces.columns[1] - left);
      const placing = placeFibres(traces, left + (count - 1) / 2, flexure);
      extractor.place(placing);
      scatteredLightAt(scattered, traces, left + (count - 1) / 2, placing.centres, background);
      for (let y = 0; y < height; y++) {
        for (let k = 0, from = y * width + left, to = y; k < count; k++, from++, to += height) {
          const blind = mask[from] & BLIND;
          values[to] = blind ? 0 : data[from] - background[y];
          variances[to] = blind ? 0 : variance[from];
          masks[to] = mask[from];
        }
      }
      for (let k = 0; k < count; k++) {
        const [from, to] = [k * height, (k + 1) * height];
        const x = left + k - traces.columns[0];
        extractor.column(values.subarray(from, to), variances.subarray(from, to), masks.subarray(from, to), result, x);
      }
    }
  },
);

/** A row for each fibre, on the detector's own columns. */
export function extractSlit(image: Planes, extraction: Extraction): Planes {
  const { columns, rows } = extraction.traces;
  const result = emptyPlanes(columns[1] - columns[0], rows.length);
  runJob(extractStrips, { ...extraction, image, result }, Math.ceil(result.width / (STRIP * STRIPS_PER_PART)));
  return result;
}
