import type { Planes } from "../../../array/planes.js";
import { minBy } from "../../../base/collections.js";
import { InputError } from "../../../base/errors.js";
import type { Fibre } from "../../../dataset/fibre-bundle.js";
import { interpolate } from "../../../numerics/interpolate.js";
import { clamp } from "../../../numerics/scalars.js";
import { median, robustSigma } from "../../../numerics/statistics.js";
import { fitSurface, type Surface, type SurfacePoint, surfaceAt } from "../../../numerics/surface.js";
import { adjust, tryNudges } from "./adjust.js";
import { identifyFibres } from "./blocks.js";
import { BLIND, type Columns, type Cut, cutAcross, windowsIn } from "./cut.js";
import { placeFibres, rowRange, type SlitTraces, unitIn, unitOnChip } from "./geometry.js";
import { ColumnFit, type Placing, type Shape, tabulate } from "./profile.js";
import { withoutScatteredLight } from "./scattered-light.js";

// Neighbouring fibres blend, so none can be centred alone: the whole comb of profiles is fitted to each cut.

export interface TraceOptions extends Pick<SlitTraces, "columns" | "clean"> {
  readonly chips: readonly Columns[];
  readonly startColumn: number;
  readonly threshold: number;
  readonly order: number;
  /** Begins each refusal. */
  readonly where: string;
}

const CUTS = 32;
const CUT_COLUMNS = 32;
const NUDGES = [0.03, 0.03];
const LOST_ERROR = 0.15;

/** Each block's shift and FWHM in one cut. */
interface Station {
  readonly x: number;
  readonly shifts: number[];
  readonly fwhms: number[];
  readonly errors: number[];
}

class Comb {
  readonly fit: ColumnFit;
  readonly middles: number[];
  shape: Shape = { squareness: 2.2, skirt: 0.05 };
  table = tabulate(this.shape);

  constructor(
    public rows: number[],
    readonly blockStarts: readonly number[],
    readonly pitch: number,
    height: number,
  ) {
    this.fit = new ColumnFit(rows.length, height, pitch);
    this.middles = blockStarts.map((start, b) => (rows[start] + rows[this.lastOf(b)]) / 2);
  }

  private lastOf(block: number): number {
    return (this.blockStarts[block + 1] ?? this.rows.length) - 1;
  }

  placing({ shifts, fwhms }: Station, shift: number = 0, widening: number = 0): Placing {
    const at = (values: number[], row: number): number =>
      values.length > 1 ? interpolate(this.middles, values, row) : values[0];
    return {
      centres: new Float64Array(this.rows.map((row) => row + at(shifts, row) + shift)),
      fwhms: new Float64Array(this.rows.map((row) => at(fwhms, row) + widening)),
    };
  }

  /** Moves and widens each block towards the cut. */
  follow(raw: Cut, from: Station): Station {
    const { centres } = this.placing(from);
    const cut = withoutScatteredLight(raw, this, centres);
    const trial = tryNudges([0, 0], NUDGES, ([shift, widening]) =>
      this.fit.residuals(cut, this.placing(from, shift, widening), this.table),
    );
    const found = this.blockStarts.map((start, b) => {
      const ends = [centres[start] - this.pitch, centres[this.lastOf(b)] + this.pitch];
      const [low, high] = ends.map((row) => clamp(Math.round(row), 0, this.fit.height));
      return adjust(trial, NUDGES, [1, 0.3], [low, high]);
    });
    const step = (b: number, k: number): number => {
      const own = found[b];
      return own && own.error < 2 * LOST_ERROR ? clamp(own.steps[k], -0.8, 0.8) : 0;
    };
    return {
      x: cut.x,
      shifts: from.shifts.map((shift, b) => shift + step(b, 0)),
      fwhms: from.fwhms.map((fwhm, b) => clamp(fwhm + step(b, 1), 0.3 * this.pitch, 1.2 * this.pitch)),
      errors: found.map((own) => own?.error ?? Infinity),
    };
  }

  /** Fits the shape that all the fibres share. The ends of blocks and the lost fibres are what show its skirt. */
  reshape(cut: Cut, station: Station): Station {
    const nudges = [0.03, 0.03, 0.005];
    const trial = tryNudges([0, this.shape.squareness, this.shape.skirt], nudges, ([widening, squareness, skirt]) =>
      this.fit.residuals(cut, this.placing(station, 0, widening), tabulate({ squareness, skirt })),
    );
    const [widening, squarer, wider] = adjust(trial, nudges, [0.3, 0.3, 0.05])?.steps ?? [0, 0, 0];
    this.shape = {
      squareness: clamp(this.shape.squareness + squarer, 1.5, 4),
      skirt: clamp(this.shape.skirt + wider, 0, 0.4),
    };
    this.table = tabulate(this.shape);
    return { ...station, fwhms: station.fwhms.map((fwhm) => fwhm + clamp(widening, -0.3, 0.3)) };
  }

  /** Moves each fibre by itself. A faint one hardly moves. */
  recentre(cut: Cut, station: Station): void {
    const { fit } = this;
    const left = fit.residuals(cut, this.placing(station), this.table);
    const light = fit.solve(cut.levels);
    const least = 0.02 * median(light) ** 2;
    this.rows = this.rows.map((row, i) => {
      let pull = 0;
      let stiffness = 0;
      for (let k = 1, at = i * fit.taps + 1; k < fit.taps - 1; k++, at++) {
        const slope = (fit.profile[at - 1] - fit.profile[at + 1]) / 2;
        pull += slope * left[fit.first[i] + k];
        stiffness += slope * slope;
      }
      const weighted = light[i] ** 2 > least ? (light[i] * pull) / ((light[i] ** 2 + least) * stiffness) : 0;
      return row + (clamp(0.6 * weighted, -0.25, 0.25) || 0);
    });
  }
}

/** From the first cut outwards, each starting from where the last two point. */
function followAll(comb: Comb, cuts: readonly Cut[], start: Station): Station[] {
  const stations = [start];
  for (const side of [cuts.filter(({ x }) => x < start.x).reverse(), cuts.filter(({ x }) => x > start.x)]) {
    const trail = [start];
    for (const cut of side) {
      const [older, last] = [trail[Math.max(0, trail.length - 5)], trail[trail.length - 1]];
      const ahead = trail.length > 2 ? (cut.x - last.x) / (last.x - older.x) : 0;
      let station = { ...last, shifts: last.shifts.map((shift, b) => shift + ahead * (shift - older.shifts[b])) };
      for (let pass = 0, moved = Infinity; pass < 5 && moved > 0.05; pass++) {
        const next = comb.follow(cut, station);
        moved = Math.max(...next.shifts.map((shift, b) => Math.abs(shift - station.shifts[b])));
        station = next;
      }
      stations.push(station);
      if (median(station.errors.map((error) => Math.min(error, 1))) < LOST_ERROR) trail.push(station);
    }
  }
  return stations;
}

function priorsOf(size: number, alongX: number, alongY: number): Surface {
  return Array.from({ length: alongY + 1 }, (_, j) =>
    Array.from({ length: alongX + 1 }, (_, i) => size * 0.5 ** (i + j)),
  );
}

/** How far single pixels stray from the profiles, which is mostly their own sensitivity. */
function measureMisfit(image: Planes, traces: SlitTraces, comb: Comb, [from, to]: Columns): number {
  const shares: number[] = [];
  const noises: number[] = [];
  for (let x = from; x < to; x += 8) {
    const placing = placeFibres(traces, x);
    const cut = withoutScatteredLight(cutAcross(image, [x, x + 1], "mean"), traces, placing.centres);
    const left = comb.fit.residuals(cut, placing, comb.table);
    const usual = median(comb.fit.model);
    for (const [y, level] of comb.fit.model.entries()) {
      if (level < usual || image.mask[y * image.width + x] & BLIND) continue;
      shares.push(left[y] / level);
      noises.push(image.variance[y * image.width + x] / level ** 2);
    }
  }
  // The fit itself takes up about a third of the variance of a bright pixel.
  return Math.sqrt(Math.max(0, 1.5 * robustSigma(shares, 0) ** 2 - median(noises))) || 0;
}

export function traceSlit(
  flat: Planes,
  blocks: readonly (readonly Fibre[])[],
  { columns, clean, chips, startColumn, threshold, order, where }: TraceOptions,
): { traces: SlitTraces; ambiguous: string[]; rmsPixels: number } {
  const windows = windowsIn(clean, chips, CUTS, CUT_COLUMNS);
  const cuts = windows.map((window) => cutAcross(flat, window, "median"));
  const first = minBy(cuts, ({ x }) => Math.abs(x - startColumn));
  if (!first) throw new InputError(`${where} lies outside the columns that were read. Use full frames.`);
  const { pitch, rows, ambiguous } = identifyFibres(
    first,
    blocks,
    threshold,
    `${where}, at column ${Math.round(first.x) + 1},`,
  );
  const blockStarts = blocks.map((_, b) => blocks.slice(0, b).flat().length);
  const comb = new Comb(rows, blockStarts, pitch, flat.height);
  let start: Station = { x: first.x, shifts: blocks.map(() => 0), fwhms: blocks.map(() => 0.7 * pitch), errors: [] };
  const cleared = withoutScatteredLight(first, comb, comb.placing(start).centres);
  for (let round = 0; round < 8; round++) {
    start = comb.follow(first, start);
    comb.recentre(cleared, start);
    if (round % 2) start = comb.reshape(cleared, start);
  }

  const range = rowRange(comb);
  const points = followAll(comb, cuts, comb.follow(first, start)).flatMap(({ x, shifts, fwhms, errors }) =>
    comb.middles.flatMap((row, b) => {
      const point = { x, u: unitIn(columns, x), v: unitIn(range, row), value: shifts[b], fwhm: fwhms[b] };
      return errors[b] < LOST_ERROR ? [{ ...point, error: Math.hypot(errors[b], 0.01) }] : [];
    }),
  );
  if (points.length < 3 * blocks.length)
    throw new InputError(`${where} is too faint for its fibres to be followed. Use a brighter flat.`);
  const alongY = Math.min(3, blocks.length - 1);
  const bend = fitSurface(points, priorsOf(40, order, alongY)).surface;
  const misses: number[] = [];
  const ownBends = chips.map((chip) => {
    const left = points
      .filter(({ x }) => x >= chip[0] && x < chip[1])
      .map(({ x, u, v, value, error }): SurfacePoint => {
        return { u: unitOnChip(columns, chip, x), v, value: value - surfaceAt(bend, u, v), error };
      });
    const { surface } = fitSurface(left, priorsOf(2, order, alongY));
    misses.push(...left.map(({ u, v, value }) => value - surfaceAt(surface, u, v)));
    return { columns: chip, bend: surface };
  });
  const widths = points.map((point) => ({ ...point, value: point.fwhm, error: 3 * point.error }));
  const fwhm = fitSurface(widths, priorsOf(8, 3, alongY)).surface;
  const traces = {
    columns,
    clean,
    pitch,
    shape: comb.shape,
    rows: comb.rows,
    blockStarts,
    bend,
    chips: ownBends,
    fwhm,
  };
  const misfit = measureMisfit(flat, { ...traces, misfit: 0 }, comb, windows[cuts.indexOf(first)]);
  const rmsPixels = Math.sqrt(misses.reduce((total, miss) => total + miss * miss, 0) / misses.length);
  return { traces: { ...traces, misfit }, ambiguous, rmsPixels };
}
