import { DQ, type Planes } from "../../../array/planes.js";
import { groupBy, minBy } from "../../../base/collections.js";
import { clamp, positivePart } from "../../../numerics/scalars.js";
import { median, robustSigma } from "../../../numerics/statistics.js";
import { fitSurface, type Surface, surfaceAt } from "../../../numerics/surface.js";
import { centreLine, findLines } from "../../spectra/wavelength/index.js";

// A fibre's spectrum is the slit's, moved by the fibre's own place on the slit and bent smoothly by the optics.

/** An arc line in one fibre. */
export interface Sighting {
  readonly fibre: number;
  readonly line: number;
  readonly pixel: number;
  readonly error: number;
}

const MOST_LINES = 40;
const LEAST_LINES = 3;
/** Blocks may be staggered along the dispersion by this many line widths. */
const SEARCH_FWHMS = 4;

function rowOf({ width, data, variance, mask }: Planes, row: number, [from, to]: readonly [number, number]) {
  const [start, end] = [row * width + from, row * width + to];
  return { flux: data.subarray(start, end), variance: variance.subarray(start, end), mask: mask.subarray(start, end) };
}

function centre(
  row: ReturnType<typeof rowOf>,
  near: number,
  fwhm: number,
): { pixel: number; error: number } | undefined {
  const reach = Math.ceil(2 * fwhm);
  const first = Math.round(near) - reach;
  if (first < 0 || first + 2 * reach >= row.flux.length) return undefined;
  for (let x = first + (reach >> 1) - 1; x <= first + 2 * reach - (reach >> 1) + 1; x++)
    if (row.mask[x] & ~(DQ.saturated | DQ.nonLinear)) return undefined;
  const floor = Math.min(row.flux[first], row.flux[first + 2 * reach]);
  const own = row.flux.slice(first, first + 2 * reach + 1).map((value) => value - floor);
  const found = centreLine(own, near - first, fwhm);
  if (!found) return undefined;
  let noise = 0;
  for (let i = 0; i < own.length; i++) noise += found.weightAt(i) ** 2 * row.variance[first + i];
  const error = Math.sqrt(noise) / found.sharpness;
  // Pixels differ in sensitivity, and an arc is not flattened.
  return error < 0.1 * fwhm ? { pixel: first + found.pixel, error: Math.hypot(error, 0.02) } : undefined;
}

/** The shift, in whole pixels, that puts the most light on the expected places. */
function bestLag(flux: Float32Array, expected: readonly number[], reach: number): number {
  const scores = new Float64Array(2 * reach + 1);
  for (const pixel of expected) {
    const first = Math.round(pixel) - reach;
    for (let x = Math.max(0, first); x < Math.min(flux.length, first + scores.length); x++)
      scores[x - first] += Math.sqrt(positivePart(flux[x])) || 0;
  }
  return scores.indexOf(Math.max(...scores)) - reach;
}

/** Follows the lines that lie within `columns` from a bright fibre in the middle of the slit out to its ends. */
export function followLines(
  arc: Planes,
  fibres: readonly number[],
  columns: readonly [number, number],
): { sightings: Sighting[]; fwhmPixels: number } {
  const middle = fibres.length >> 1;
  const tried = fibres
    .slice(Math.max(0, middle - 2), middle + 3)
    .map((fibre) => ({ fibre, ...findLines(rowOf(arc, fibre, columns)) }));
  const start = minBy(tried, ({ peaks }) => -peaks.length);
  if (!start || start.peaks.length < LEAST_LINES) return { sightings: [], fwhmPixels: NaN };
  const { fwhmPixels } = start;
  const peaks = start.peaks.toSorted((a, b) => a.errorPixels - b.errorPixels).slice(0, MOST_LINES);
  const reach = Math.ceil(SEARCH_FWHMS * fwhmPixels);
  const sightings: Sighting[] = [];
  for (const side of [fibres.filter((i) => i < start.fibre).reverse(), fibres.filter((i) => i >= start.fibre)]) {
    let expected = peaks.map(({ pixel }) => pixel);
    for (const fibre of side) {
      const row = rowOf(arc, fibre, columns);
      const lag = bestLag(row.flux, expected, reach);
      const found = expected.map((pixel) => centre(row, pixel + lag, fwhmPixels));
      const moves = found.map((own, line) => (own?.pixel ?? NaN) - expected[line]);
      const move = median(moves);
      const agree = moves.map((own) => Math.abs(own - move) < 0.3 * fwhmPixels);
      if (agree.filter(Boolean).length < Math.max(LEAST_LINES, 0.2 * peaks.length)) continue;
      for (const [line, own] of found.entries())
        if (own && agree[line]) sightings.push({ fibre, line, pixel: columns[0] + own.pixel, error: own.error });
      expected = expected.map((pixel, line) => pixel + move + (0.2 * clamp(moves[line] - move, -0.5, 0.5) || 0));
    }
  }
  return { sightings, fwhmPixels };
}

/** Beyond a shift, the spectrum stretches by some pixels from the middle of the slit to its ends. */
const BENDING: Surface = [
  [1, 1, 0.3, 0.1],
  [30, 5, 1, 0.3],
  [30, 10, 2, 0.5],
  [3, 1, 0.3],
  [3, 1, 0.3],
];

function robustMean(points: readonly { value: number; error: number }[]): number {
  let level = median(points.map(({ value }) => value));
  for (let pass = 0; pass < 2; pass++) {
    let total = 0;
    let weights = 0;
    for (const { value, error } of points) {
      const weight = 1 / (error * error + (value - level) ** 2 / 9);
      total += weight * value;
      weights += weight;
    }
    level = total / weights;
  }
  return level;
}

/** Fits pixel = the line's place + the fibre's offset + a surface in `u` along the spectrum and `v` along the slit. */
export function fitLineShifts(sightings: readonly (Sighting & { u: number; v: number })[]): {
  offsets: Map<number, number>;
  surface: Surface;
  rmsPixels: number;
} {
  const [byLine, byFibre] = [groupBy(sightings, ({ line }) => line), groupBy(sightings, ({ fibre }) => fibre)];
  const [places, offsets] = [new Map<number, number>(), new Map<number, number>()];
  // Every line was followed from the same fibre, in the middle.
  for (const seen of byLine) places.set(seen[0].line, minBy(seen, ({ v }) => Math.abs(v))?.pixel ?? NaN);
  let surface: Surface = [[0]];
  const missOf = ({ pixel, line, fibre, u, v }: (typeof sightings)[number]): number =>
    pixel - (places.get(line) ?? 0) - (offsets.get(fibre) ?? 0) - surfaceAt(surface, u, v);
  const update = (groups: typeof byLine, key: "line" | "fibre", values: Map<number, number>): void => {
    for (const seen of groups) {
      const change = robustMean(seen.map((each) => ({ value: missOf(each), error: each.error })));
      values.set(seen[0][key], (values.get(seen[0][key]) ?? 0) + change);
    }
  };
  for (let round = 0; round < 5; round++) {
    update(byFibre, "fibre", offsets);
    if (round > 0) update(byLine, "line", places);
    const points = sightings.map((each) => {
      const { u, v, error } = each;
      return { u, v, error, value: missOf(each) + surfaceAt(surface, u, v) };
    });
    surface = fitSurface(points, BENDING, 2).surface;
  }
  update(byFibre, "fibre", offsets);
  const usual = median(sightings.map(({ error }) => error));
  return { offsets, surface, rmsPixels: robustSigma(sightings.filter(({ error }) => error <= usual).map(missOf), 0) };
}
