import { floats } from "../../../array/allocate.js";
import { DQ, type Planes } from "../../../array/planes.js";
import { groupBy, minBy } from "../../../base/collections.js";
import { fitColumns } from "../../../numerics/least-squares.js";
import { polynomialAt } from "../../../numerics/polynomial.js";
import { clamp } from "../../../numerics/scalars.js";
import { mean, median, robustSigma } from "../../../numerics/statistics.js";
import { leading, patternOf } from "./pattern.js";
import { findLines, type Peak } from "./peaks.js";
import { centreLine } from "./signal.js";

/** How far a line lies from its place on the reference row. Plain JSON. */
export interface Tilt {
  readonly format: 1;
  readonly referenceRow: number;
  /** v is (row - referenceRow) / rowScale, and u runs from -1 to 1 along the `width` pixels of a row. */
  readonly rowScale: number;
  readonly width: number;
  /** The offset at a pixel is the sum of coefficients[j][i] * v^(j + 1) * u^i. */
  readonly coefficients: readonly (readonly number[])[];
  /** Of single measurements of the lines about the fit. */
  readonly rmsPixels: number;
  readonly lineCount: number;
}

const MOST_LINES = 40;
const MOST_BANDS = 41;
const UNUSABLE = ~(DQ.saturated | DQ.nonLinear);

/** The mean of a band of rows over some columns, which are flagged where over half the rows are. */
function bandSpectrum(arc: Planes, row: number, halfRows: number, from: number, to: number) {
  const flux = new Float64Array(to - from);
  const variance = new Float64Array(to - from);
  const mask = new Uint16Array(to - from);
  const last = (row + halfRows) * arc.width;
  flux.forEach((_, i) => {
    const x = from + i;
    let count = 0;
    let bits = 0;
    let total = 0;
    let totalVariance = 0;
    for (let pixel = (row - halfRows) * arc.width + x; pixel <= last + x; pixel += arc.width) {
      if (arc.mask[pixel] & UNUSABLE || !Number.isFinite(arc.data[pixel])) continue;
      bits |= arc.mask[pixel];
      total += arc.data[pixel];
      totalVariance += arc.variance[pixel];
      count++;
    }
    flux[i] = total / (count || 1);
    variance[i] = totalVariance / (count * count || 1);
    mask[i] = count <= halfRows ? DQ.bad : bits;
  });
  return { flux, variance, mask };
}

interface Sighting {
  readonly line: number;
  readonly row: number;
  readonly x: number;
  readonly error: number;
}

function sight(arc: Planes, row: number, halfRows: number, near: number, { fwhmPixels }: Peak) {
  const radius = Math.ceil(2.3 * fwhmPixels) + 2;
  const from = Math.max(0, Math.round(near) - radius);
  const to = Math.min(arc.width, Math.round(near) + radius + 1);
  if (near < fwhmPixels || near > arc.width - 1 - fwhmPixels) return undefined;
  const { flux, variance, mask } = bandSpectrum(arc, row, halfRows, from, to);
  const usable = (x: number): boolean => !(mask[x] & DQ.bad);
  if (mask.some((_, x) => !usable(x) && Math.abs(from + x - near) < fwhmPixels + 1)) return undefined;
  const floor = Math.min(...flux.filter((_, x) => usable(x)));
  const centre = centreLine(
    flux.map((value, x) => (usable(x) ? value - floor : 0)),
    near - from,
    fwhmPixels,
  );
  if (!centre) return undefined;
  const noise = variance.reduce((total, value, x) => total + value * centre.weightAt(x) ** 2, 0);
  return { x: from + centre.pixel, error: Math.sqrt(noise) / centre.sharpness, sharpness: centre.sharpness };
}

/** Follows all lines together from the reference row to one end of the slit, across bridges and dead rows. */
function followLines(arc: Planes, peaks: readonly Peak[], rows: readonly number[], halfRows: number): Sighting[] {
  const sightings: Sighting[] = [];
  const tracks = peaks.map((peak) => ({ x: peak.pixel, sharpness: 0 }));
  let slope = 0;
  for (const [band, row] of rows.entries()) {
    const step = row - (rows[band - 1] ?? row);
    const surprises: number[] = [];
    for (const [line, track] of tracks.entries()) {
      track.x += slope * step;
      const seen = sight(arc, row, halfRows, track.x, peaks[line]);
      if (!seen || seen.error > 0.15 * peaks[line].fwhmPixels) continue;
      track.sharpness ||= seen.sharpness;
      if (seen.sharpness < 0.3 * track.sharpness || seen.sharpness > 3 * track.sharpness) continue;
      surprises.push(seen.x - track.x);
      track.x = seen.x;
      sightings.push({ line, row, x: seen.x, error: seen.error });
    }
    if (step !== 0 && surprises.length > peaks.length / 3) slope += (0.6 * median(surprises)) / step;
  }
  return sightings;
}

interface Surface {
  readonly coefficients: number[][];
  readonly residuals: Float64Array;
  readonly cost: number;
}

interface Points {
  readonly lines: Int32Array;
  readonly u: Float64Array;
  readonly v: Float64Array;
  readonly x: Float64Array;
}

/** Each line's own position is free, so it is taken out by subtracting the line's means. */
function lessLineMeans(values: Float64Array, lines: Int32Array, weights: Float64Array): Float64Array {
  const totals = new Float64Array(MOST_LINES);
  const norms = new Float64Array(MOST_LINES).fill(1e-30);
  lines.forEach((line, k) => {
    totals[line] += weights[k] * values[k];
    norms[line] += weights[k];
  });
  return values.map((value, k) => value - totals[lines[k]] / norms[lines[k]]);
}

function fitSurface({ lines, u, v, x }: Points, weights: Float64Array, orders: number[]): Surface | undefined {
  const columns: Float64Array[] = [];
  for (let j = 0, across = v; j < orders.length; j++, across = across.map((value, k) => value * v[k])) {
    for (let i = 0, term = across; i <= orders[j]; i++, term = term.map((value, k) => value * u[k]))
      columns.push(lessLineMeans(term, lines, weights));
  }
  const offsets = lessLineMeans(x, lines, weights);
  const solution = fitColumns(columns, offsets, weights);
  if (!solution) return undefined;
  const residuals = columns.reduce(
    (left, column, i) => left.map((value, k) => value - solution[i] * column[k]),
    offsets,
  );
  const misfit = residuals.reduce((total, residual, k) => total + weights[k] * residual ** 2, 0);
  const cost = x.length * Math.log(misfit) + 2 * solution.length * Math.log(x.length);
  return { coefficients: orders.map((order) => solution.splice(0, order + 1)), residuals, cost };
}

/** The order in u of the tilt, the curvature and so on. The simplest that the lines call for is used. */
const SURFACES = [[0], [0, 0], [1, 1], [2, 1, 0], [2, 2, 1, 0], [3, 3, 1, 1]];

/** The tilt and curvature of lines, in an arc whose dispersion runs along x. Undefined if they cannot be followed. */
export function measureTilt(
  arc: Planes,
  [firstRow, endRow]: readonly [number, number],
  referenceRow: number,
): Tilt | undefined {
  const spacing = Math.max(endRow - firstRow > 30 ? 3 : 1, Math.ceil((endRow - firstRow) / MOST_BANDS));
  const room = Math.min(referenceRow - firstRow, endRow - 1 - referenceRow);
  if (room < 0) return undefined;
  const halfRows = Math.min(5, (spacing - 1) >> 1, room);
  const found = findLines(bandSpectrum(arc, referenceRow, Math.min(halfRows + 2, room), 0, arc.width));
  const clear = found.peaks.filter(({ signalToNoise }) => signalToNoise > 10);
  const { peaks } = leading(patternOf({ ...found, peaks: clear }), MOST_LINES);
  const glimpses = [-1, 1].flatMap((direction) => {
    // The first steps are short, because the tilt is not yet known.
    const rows = [referenceRow];
    for (let step = Math.min(3, spacing); ; step = Math.min(2 * step, spacing)) {
      const row = rows[rows.length - 1] + direction * step;
      if (row - halfRows < firstRow || row + halfRows >= endRow) return followLines(arc, peaks, rows, halfRows);
      rows.push(row);
    }
  });
  // What shows in only a few bands is a cosmic ray or a hot pixel.
  const persistent = groupBy(glimpses, ({ line }) => line).filter(({ length }) => length >= 5);
  const sightings = persistent.flat();
  const seenRows = sightings.map(({ row }) => row);
  const litBands = groupBy(sightings, ({ row }) => row).filter(({ length }) => length >= persistent.length / 4);
  if (litBands.length < Math.max(3, (0.45 * (endRow - firstRow)) / spacing)) return undefined;

  const rowScale = Math.max(referenceRow - firstRow, endRow - referenceRow);
  const points = {
    lines: Int32Array.from(sightings, ({ line }) => line),
    x: Float64Array.from(sightings, ({ x }) => x),
    u: Float64Array.from(sightings, ({ x }) => (2 * x) / (arc.width - 1) - 1),
    v: Float64Array.from(sightings, ({ row }) => (row - referenceRow) / rowScale),
  };
  const lineCount = persistent.length;
  const span = Math.max(...points.u) - Math.min(...points.u);
  const allowed = SURFACES.filter(
    ([order, ...rest]) =>
      (order === 0 || (lineCount >= 3 * order && span > 0.45 * order)) && new Set(seenRows).size > 3 * rest.length + 1,
  );
  const errors = Float64Array.from(sightings, ({ error }) => Math.hypot(error, 0.01 * found.fwhmPixels));
  let weights = errors.map((error) => error ** -2);
  let surface: Surface | undefined;
  for (const choices of [allowed.slice(0, 4).slice(-1), allowed.slice(0, 4).slice(-1), allowed.slice(-1), allowed]) {
    const fits = choices.flatMap((orders) => fitSurface(points, weights, orders) ?? []);
    surface = minBy(fits, ({ cost }) => cost) ?? surface;
    if (!surface) return undefined;
    const deviations = surface.residuals.map((residual, k) => residual / errors[k]);
    const limit = 4 * Math.max(0.5, robustSigma(deviations, 0));
    weights = errors.map((error, k) => (Math.abs(deviations[k]) < limit ? error ** -2 : 0));
  }
  if (!surface) return undefined;
  const rmsPixels = Math.sqrt(
    mean(surface.residuals.filter((_, k) => weights[k] > 0).map((residual) => residual ** 2)),
  );
  if (!(rmsPixels < 0.25 * found.fwhmPixels)) return undefined;
  return {
    format: 1,
    referenceRow,
    rowScale,
    width: arc.width,
    coefficients: surface.coefficients,
    rmsPixels,
    lineCount,
  };
}

function straighten(row: Float32Array, perPixel: number, c0: number, c1: number, c2: number, c3: number): void {
  for (let x = 0; x < row.length; x++) {
    const u = x * perPixel - 1;
    row[x] = x - (c0 + u * (c1 + u * (c2 + u * c3)));
  }
}

/** For each pixel, the x on the reference row that has the same wavelength. */
export function tiltMap(tilt: Tilt, width: number, height: number): Float32Array {
  const map = floats(width * height);
  const perPixel = 2 / (tilt.width - 1);
  for (let y = 0; y < height; y++) {
    // Rows far beyond the slit are dark, and need only stay finite.
    const v = clamp((y - tilt.referenceRow) / tilt.rowScale, -1.2, 1.2);
    const term = (power: number): number =>
      v *
      polynomialAt(
        tilt.coefficients.map((row) => row[power] ?? 0),
        v,
      );
    straighten(map.subarray(y * width, (y + 1) * width), perPixel, term(0), term(1), term(2), term(3));
  }
  return map;
}
