import { DQ, emptyPlanes, type Planes } from "../../../array/planes.js";
import { STRIP, type StripFit, stripFitter } from "../../../kernels/fibres.js";
import { defineJob } from "../../../kernels/job.js";
import { runJob } from "../../../kernels/pool.js";
import { sum } from "../../../numerics/statistics.js";
import { BLIND } from "./cut.js";
import { type Flexure, placeFibres, type SlitTraces } from "./geometry.js";
import { ColumnFit, type Placing, tabulate } from "./profile.js";
import { type Rejection, Repair } from "./repair.js";
import { type ScatteredLight, scatteredLightAt } from "./scattered-light.js";

export interface Extraction {
  readonly traces: SlitTraces;
  readonly flexure: Flexure;
  readonly scattered: ScatteredLight;
  /** Pixels this many sigma above the profiles are cosmic rays; 0 keeps them all. */
  readonly sigmas: number;
}

const STRIPS_PER_PART = 9;
const LEAST_TOLERANCE = 0.025;
/** A fibre with less than this share of its weight left is flagged, and with less than the second is empty. */
const LEAST_WEIGHT = 0.5;
const EMPTY_WEIGHT = 0.02;
/** A pixel moves its own fibre's light, and each further fibre's several times less. */
const REPAIR_FIBRES = 10;

/**
 * The fibres move too little across a strip, which is narrower than any gap between chips, to need new profiles. So its
 * columns are fitted together with every pixel in use, and then repaired where pixels must be left out.
 */
class Extractor {
  readonly fit: ColumnFit;
  readonly squaredWeights: Float64Array;
  private readonly repair: Repair;
  private readonly table: Float64Array;
  private readonly fullWeight: Float64Array;
  /** Nearly the sum of the squares of a whole profile of unit width, which one that hangs off the detector lacks. */
  private readonly unitWeight: number;

  constructor(
    private readonly image: Planes,
    { rows, pitch, shape }: SlitTraces,
    rejection: Rejection,
    private readonly result: Planes,
  ) {
    this.fit = new ColumnFit(rows.length, image.height, pitch);
    this.repair = new Repair(this.fit, rejection);
    this.table = tabulate(shape);
    this.squaredWeights = new Float64Array(this.fit.profile.length);
    this.fullWeight = new Float64Array(rows.length);
    this.unitWeight = sum(this.table.map((value) => value * value)) / sum(this.table);
  }

  place(placing: Placing): void {
    const { fit } = this;
    fit.place(placing, this.table);
    fit.prepareWhole();
    for (let i = 0; i < fit.count; i++) {
      this.fullWeight[i] = this.unitWeight / placing.fwhms[i];
      fit.squaredWeights(i, this.squaredWeights);
    }
    fit.changed.fill(0);
  }

  /** Writes `count` columns of a strip's fit, from column `into` of the result on. */
  store({ light, lightVariance }: StripFit, count: number, into: number): void {
    const { width, data, variance, mask } = this.result;
    for (let i = 0; i < this.fit.count; i++) {
      const share = this.fit.weightOf(i) / this.fullWeight[i];
      for (let k = 0, to = i * width + into; k < count; k++, to++) {
        data[to] = share < EMPTY_WEIGHT ? 0 : light[i * STRIP + k];
        variance[to] = share < EMPTY_WEIGHT ? 0 : lightVariance[i * STRIP + k];
        mask[to] = share < LEAST_WEIGHT ? DQ.noData : 0;
      }
    }
  }

  /** Repairs one lane of a strip, which is column `x` of the image and `into` of the result, round its marked `rows`. */
  repairColumn(strip: StripFit, rows: readonly number[], lane: number, x: number, into: number): void {
    const { owner, count } = this.fit;
    const runs: number[] = [];
    for (const y of rows) {
      if (!((strip.marks[y] >> lane) & 1)) continue;
      const from = Math.max(0, owner[y] - REPAIR_FIBRES);
      const to = Math.min(count, owner[y] + REPAIR_FIBRES + 1);
      if (runs.length > 0 && from <= runs[runs.length - 1]) runs[runs.length - 1] = to;
      else runs.push(from, to);
    }
    for (let k = 0; k < runs.length; k += 2) {
      this.repair.run(strip, lane, this.image.mask, this.image.width, x, runs[k], runs[k + 1]);
      // The errors of the outermost fibres rest on those beyond, which are as some other column left them.
      const end = runs[k + 1] < count ? runs[k + 1] - 2 : count;
      for (let i = runs[k] > 0 ? runs[k] + 2 : 0; i < end; i++) this.storeRepaired(i, i * this.result.width + into);
    }
  }

  private storeRepaired(i: number, to: number): void {
    const { fit, repair, squaredWeights, result } = this;
    const { taps, first, changed } = fit;
    if (changed[i]) fit.squaredWeights(i, squaredWeights);
    changed[i] = 0;
    let spread = 0;
    for (let y = first[i], end = y + taps, at = i * taps; y < end; y++)
      spread += squaredWeights[at++] * repair.variance[y];
    const share = fit.weightOf(i) / this.fullWeight[i];
    result.data[to] = share < EMPTY_WEIGHT ? 0 : repair.light[i];
    result.variance[to] = share < EMPTY_WEIGHT ? 0 : spread;
    result.mask[to] = repair.flagsOf(i, share < LEAST_WEIGHT);
  }
}

function markedRows(marks: Uint16Array): number[] {
  const rows: number[] = [];
  for (let y = 0; y < marks.length; y++) if (marks[y] !== 0) rows.push(y);
  return rows;
}

export const extractStrips = defineJob<Extraction & { image: Planes; result: Planes }>(
  import.meta.url,
  "extractStrips",
  ({ image, result, traces, flexure, scattered, sigmas }, part) => {
    const tolerance = Math.max(LEAST_TOLERANCE, 1.3 * traces.misfit);
    const rejection = { tolerance, limit: sigmas > 0 ? sigmas ** 2 : Infinity };
    const extractor = new Extractor(image, traces, rejection, result);
    const { first, owner, profile, system, count: fibres, taps } = extractor.fit;
    const comb = { first, owner, profile, squaredWeights: extractor.squaredWeights, system: system.matrix };
    const begin = traces.columns[0] + part * STRIP * STRIPS_PER_PART;
    const end = Math.min(traces.columns[1], begin + STRIP * STRIPS_PER_PART);
    const fitStrip = stripFitter(image, [begin, end], fibres, taps, { ...rejection, blind: BLIND });
    const background = new Float64Array(image.height);
    for (let left = begin; left < end; left += STRIP) {
      const count = Math.min(STRIP, end - left);
      const into = left - traces.columns[0];
      const placing = placeFibres(traces, left + (count - 1) / 2, flexure);
      extractor.place(placing);
      scatteredLightAt(scattered, traces, left + (count - 1) / 2, placing.centres, background);
      const strip = fitStrip(left - begin, comb, background);
      extractor.store(strip, count, into);
      const rows = markedRows(strip.marks);
      for (let lane = 0; lane < count; lane++) extractor.repairColumn(strip, rows, lane, left + lane, into + lane);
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
