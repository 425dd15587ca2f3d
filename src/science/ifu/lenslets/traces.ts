import type { Planes } from "../../../array/planes.js";
import type { Point } from "../../../numerics/affine.js";
import { fitLinear } from "../../../numerics/least-squares.js";
import { median, quantile } from "../../../numerics/statistics.js";
import { fitSurface, surfaceAt } from "../../../numerics/surface.js";
import { centreLine } from "../../spectra/wavelength/index.js";
import { evenPriors, fitLattice, type Lattice } from "./lattice.js";

/** One lenslet's spectrum on the detector. It runs along x, and (x, y) is the middle of its bright part in the dome flat. */
export interface Trace extends Point {
  readonly i: number;
  readonly j: number;
  readonly slope: number;
  readonly curvature: number;
  /** Of its profile, in pixels. */
  readonly sigma: number;
  readonly live: boolean;
}

export function rowOf({ x, y, slope, curvature }: Trace, column: number): number {
  return y + (column - x) * (slope + (column - x) * curvature);
}

/** A place on the detector, scaled to run from -1 to 1, for polynomials over it. */
export function fieldOf(
  { width, height }: Pick<Planes, "width" | "height">,
  { x, y }: Point,
): { u: number; v: number } {
  return { u: (2 * x) / width - 1, v: (2 * y) / height - 1 };
}

/** A quantity of each trace, as a smooth function over the detector. Values that are not finite are left out. */
export function overField(
  size: Pick<Planes, "width" | "height">,
  places: readonly Point[],
  values: ArrayLike<number>,
  degree: number,
): (place: Point) => number {
  const level = median(values);
  const error =
    quantile(
      Array.from(values, (value) => Math.abs(value - level)),
      0.68,
    ) / 10 || 1e-9;
  const points = places.flatMap((place, k) =>
    Number.isFinite(values[k]) ? [{ ...fieldOf(size, place), value: values[k] - level, error }] : [],
  );
  const { surface } = fitSurface(points, evenPriors(degree, 100 * error));
  return (place) => {
    const { u, v } = fieldOf(size, place);
    return level + surfaceAt(surface, u, v);
  };
}

const BIN = 8;
const USUAL_FWHM = 2.5;
// Fainter than this share of its peak, a trace is pulled aside by its neighbours' wings.
const FAINTEST = 0.1;
const LONGEST_PIXELS = 400;

interface Station extends Point {
  readonly height: number;
  readonly sigma: number;
}

interface Ridge extends Point {
  readonly stations: readonly Station[];
  readonly peak: number;
}

/** The medians of runs of pixels, column by column, which hold no cosmic ray or bad column. */
function binnedColumns({ width, height, data }: Planes): Float32Array[] {
  const run = new Float64Array(BIN - 3);
  return Array.from({ length: Math.floor(width / BIN) }, (_, bin) => {
    const column = new Float32Array(height);
    for (let y = 0; y < height; y++) {
      for (let k = 0; k < run.length; k++) run[k] = data[y * width + bin * BIN + 1 + k];
      column[y] = median(run);
    }
    return column;
  });
}

/** How far a row stands above the gaps beside it. It hardly depends on where in the pixel the ridge lies. */
function contrastAt(column: Float32Array, y: number): number {
  return column[y - 1] + column[y] + column[y + 1] - 1.5 * (column[y - 3] + column[y + 3]);
}

function stationAt(column: Float32Array, bin: number, near: number): Station | undefined {
  const y = near > 5 && near < column.length - 6 ? centreLine(column, near, USUAL_FWHM)?.pixel : undefined;
  if (y === undefined || Math.abs(y - near) > 1) return undefined;
  const row = Math.round(y);
  const floor = Math.min(column[row - 3], column[row + 3]);
  let height = 0;
  for (let k = -2; k <= 2; k++) height += column[row + k] - floor;
  const [below, here, above] = [-1, 0, 1].map((k) => Math.log(column[row + k] - floor));
  return { x: bin * BIN + 3, y, height, sigma: (2 * here - below - above) ** -0.5 };
}

/** Follows a ridge both ways from its brightest part. Undefined unless it fades to half on both sides. */
function follow(
  columns: readonly Float32Array[],
  bin: number,
  row: number,
  claim: (at: Station) => void,
): Ridge | undefined {
  const top = stationAt(columns[bin], bin, row);
  if (!top) return undefined;
  const sides = [-1, 1].map((way) => {
    const stations = [top];
    for (let at = bin + way, least = top.height; columns[at]; at += way) {
      const next = stationAt(columns[at], at, stations[stations.length - 1].y);
      // Where the light rises again, the next trace in the row has begun.
      if (!next || next.height < FAINTEST * top.height || next.height > least + 0.25 * top.height) break;
      least = Math.min(least, next.height);
      stations.push(next);
    }
    return stations;
  });
  const stations = [...sides[0].toReversed(), ...sides[1].slice(1)];
  for (const station of stations) claim(station);
  const [left, right] = sides.map((side) => {
    const k = side.findLastIndex(({ height }) => height > top.height / 2);
    const [inner, outer] = [side[k], side.at(k + 1)];
    return outer
      ? inner.x + ((outer.x - inner.x) * (inner.height - top.height / 2)) / (inner.height - outer.height)
      : NaN;
  });
  if (!(right - left > 3 * BIN && right - left < LONGEST_PIXELS)) return undefined;
  return { x: (left + right) / 2, y: top.y, stations, peak: top.height };
}

function findRidges(dome: Planes): Ridge[] {
  const columns = binnedColumns(dome);
  const crests: { bin: number; row: number; contrast: number }[] = [];
  for (const [bin, column] of columns.entries()) {
    for (let row = 6; row < dome.height - 6; row++) {
      if (!(column[row] > column[row - 1] && column[row] >= column[row + 1])) continue;
      const contrast = contrastAt(column, row);
      if (contrast > 12 * Math.sqrt(dome.variance[row * dome.width + bin * BIN])) crests.push({ bin, row, contrast });
    }
  }
  crests.sort((a, b) => b.contrast - a.contrast);
  const least = 0.2 * (crests[Math.floor(0.1 * crests.length)]?.contrast ?? 0);
  const claimed = new Uint8Array(columns.length * dome.height);
  const claim = ({ x, y }: Station): void => {
    const at = Math.floor(x / BIN) * dome.height + Math.round(y);
    claimed.fill(1, at - 2, at + 3);
  };
  return crests.flatMap(({ bin, row, contrast }) =>
    contrast < least || claimed[bin * dome.height + row] ? [] : (follow(columns, bin, row, claim) ?? []),
  );
}

/** The ridge's row at its middle, and further powers of the distance from there, after a known shape is taken off. */
function pathOf({ x, stations }: Ridge, terms: number, slope: number, curvature: number): number[] {
  const powers = stations.map((station) => Array.from({ length: terms }, (_, k) => (station.x - x) ** k));
  const rows = stations.map((station) => station.y - (station.x - x) * (slope + (station.x - x) * curvature));
  return (
    fitLinear(
      powers,
      rows,
      stations.map(({ height }) => height),
    ) ?? []
  );
}

/** Finds every lenslet's trace in a dome flat, and its place on the grid. A trace's shape is smoothed over its fellows'. */
export function findTraces(dome: Planes): { traces: Trace[]; lattice: Omit<Lattice<unknown>, "nodes"> } {
  const ridges = findRidges(dome);
  const { nodes, ...lattice } = fitLattice(ridges);
  const members = nodes.flatMap(({ member }) => member ?? []);
  const smooth = (degree: number, of: (ridge: Ridge) => number): ((place: Point) => number) =>
    overField(dome, members, members.map(of), degree);
  const curvatureAt = smooth(1, (ridge) => pathOf(ridge, 3, 0, 0)[2]);
  const slopeAt = smooth(3, (ridge) => pathOf(ridge, 2, 0, curvatureAt(ridge))[1]);
  const sigmaAt = smooth(3, ({ stations, peak }) =>
    median(stations.map(({ height, sigma }) => (height > peak / 2 ? sigma : NaN))),
  );
  const traces = nodes.map(({ i, j, member, ...place }): Trace => {
    const [slope, curvature] = [slopeAt(place), curvatureAt(place)];
    const y = member ? pathOf(member, 1, slope, curvature)[0] : place.y;
    return { i, j, x: place.x, y, slope, curvature, sigma: sigmaAt(place), live: !!member };
  });
  return { traces, lattice };
}
