import { copyOf } from "../../array/allocate.js";
import { DQ, emptyPlanes, type Planes } from "../../array/planes.js";
import { type Affine, applyAffine, distance, type Point } from "../../numerics/affine.js";
import { PointIndex } from "../../numerics/point-index.js";
import { median } from "../../numerics/statistics.js";
import { tabulate } from "../../numerics/tabulate.js";
import type { SkyPosition } from "../../sky/angles.js";
import { pixelBounds } from "../spectra/tools/resample.js";

/** Spectra of small patches of sky, on one grid of wavelengths: fibres, lenslets, rows of slices, or a cube's pixels. */
export interface Spaxels {
  /** A row for each spaxel, holding the light that falls on the whole of it. */
  readonly planes: Planes;
  /** In Å, rising. */
  readonly wavelength: Float64Array;
  /** The spaxels' centres, in arcseconds along the instrument's own axes. */
  readonly places: readonly Point[];
  /** The corners of one spaxel, about its centre. */
  readonly outline: readonly Point[];
  /** From places to arcseconds east and north of `pointing`. */
  readonly toSky: Affine;
  readonly pointing?: SkyPosition;
  /** True when flagged values were interpolated along the spectrum, which suits spaxels as wide as a star. */
  readonly filled?: boolean;
}

/** How far a star's image at a wavelength lies from its nominal place, along the instrument's axes. */
export type Drift = (angstrom: number) => Point;
export const NO_DRIFT: Drift = () => ({ x: 0, y: 0 });

/** A lenslet whose neighbours lie `pitch` away, one of them `degrees` anticlockwise from x. */
export function hexagon(pitch: number, degrees: number): Point[] {
  return [0, 1, 2, 3, 4, 5].map((corner) => {
    const angle = ((degrees + 30 + 60 * corner) * Math.PI) / 180;
    return { x: (pitch * Math.cos(angle)) / Math.sqrt(3), y: (pitch * Math.sin(angle)) / Math.sqrt(3) };
  });
}

export function rectangle(width: number, height: number): Point[] {
  return [
    [-1, -1],
    [1, -1],
    [1, 1],
    [-1, 1],
  ].map(([x, y]) => ({ x: (x * width) / 2, y: (y * height) / 2 }));
}

export function areaOf(outline: readonly Point[]): number {
  let twice = 0;
  for (const [i, { x, y }] of outline.entries()) {
    const next = outline[(i + 1) % outline.length];
    twice += x * next.y - next.x * y;
  }
  return Math.abs(twice) / 2;
}

/** The distance across a spaxel, from corner to corner. */
export function diameterOf(outline: readonly Point[]): number {
  return 2 * Math.max(...outline.map(({ x, y }) => Math.hypot(x, y)));
}

/** The same spaxels, with their places and outline in other coordinates. */
export function moved(spaxels: Spaxels, map: Affine): Pick<Spaxels, "places" | "outline"> {
  const turn: Affine = [0, map[1], map[2], 0, map[4], map[5]];
  return {
    places: spaxels.places.map((place) => applyAffine(map, place)),
    outline: spaxels.outline.map((corner) => applyAffine(turn, corner)),
  };
}

/** Each spaxel's adjoining ones. */
export function neighboursOf({ places, outline }: Spaxels): number[][] {
  const reach = 1.02 * diameterOf(outline);
  const index = new PointIndex(
    places.map(({ x, y }, i) => ({ x, y, i })),
    reach,
  );
  return places.map((place, i) =>
    index
      .near(place)
      .map((other) => other.i)
      .filter((other) => other !== i),
  );
}

/** The values of one of the planes, at one wavelength, in those of the `rows` that have no flag there. */
export function unflaggedColumn(
  { width, mask }: Planes,
  plane: Float32Array,
  rows: readonly number[],
  z: number,
): Float64Array {
  const values = new Float64Array(rows.length);
  let count = 0;
  for (let i = 0; i < rows.length; i++)
    if (mask[rows[i] * width + z] === 0) values[count++] = plane[rows[i] * width + z];
  return values.subarray(0, count);
}

const NEAR_WAVELENGTHS = 8;

/** How far a spaxel stands above the mean of those neighbours that are good at `z`, at the wavelengths around it. */
function usualExcess(
  { width, data, mask }: Planes,
  row: number,
  others: readonly number[],
  weights: readonly number[],
  z: number,
): number {
  const excesses: number[] = [];
  for (let near = Math.max(0, z - NEAR_WAVELENGTHS); near <= Math.min(width - 1, z + NEAR_WAVELENGTHS); near++) {
    if (mask[row * width + near] !== 0) continue;
    let weight = 0;
    let total = 0;
    for (let k = 0; k < others.length; k++) {
      const other = others[k];
      if (mask[other * width + z] !== 0) continue;
      weight += weights[k];
      total += mask[other * width + near] === 0 ? weights[k] * data[other * width + near] : NaN;
    }
    if (Number.isFinite(total)) excesses.push(data[row * width + near] - total / weight);
  }
  return excesses.length > 3 ? median(excesses) : 0;
}

/**
 * Gives each flagged value the mean of its good neighbours, so that a dead fibre leaves no hole in a source. A short hole
 * also gets what its spaxel has over them nearby, or a cosmic ray on a star's core would leave an absorption line. It keeps
 * a flag, which is "no data" only where too few neighbours could speak for it.
 */
export function withHolesFilled(spaxels: Spaxels): Spaxels {
  if (spaxels.filled) return spaxels;
  const { planes } = spaxels;
  const { width } = planes;
  const [data, variance, mask] = [copyOf(planes.data), copyOf(planes.variance), copyOf(planes.mask)];
  neighboursOf(spaxels).forEach((others, row) => {
    const weights = others.map((other) => distance(spaxels.places[other], spaxels.places[row]) ** -4);
    const whole = weights.reduce((total, weight) => total + weight, 0);
    for (let z = 0, at = row * width; z < width; z++, at++) {
      if (mask[at] === 0) continue;
      let weight = 0;
      let total = 0;
      let spread = 0;
      for (let k = 0; k < others.length; k++) {
        const from = others[k] * width + z;
        if (planes.mask[from] !== 0) continue;
        weight += weights[k];
        total += weights[k] * planes.data[from];
        spread += weights[k] * planes.variance[from];
      }
      const known = weight > 0.3 * whole;
      data[at] = known ? total / weight + usualExcess(planes, row, others, weights, z) : 0;
      variance[at] = known ? spread / weight : 0;
      mask[at] = known ? mask[at] & ~(DQ.noData | DQ.unilluminated) || DQ.bad : mask[at] | DQ.noData;
    }
  });
  return { ...spaxels, planes: { ...planes, data, variance, mask } };
}

/** The mean over a range of wavelengths, as spaxels with one wavelength. Very noisy wavelengths are left out. */
export function collapsed(
  spaxels: Spaxels,
  [blue, red]: readonly [number, number] = [0, Infinity],
  robust: boolean = true,
): Spaxels {
  const { width, height, data, variance, mask } = spaxels.planes;
  const step = Math.ceil(height / 32);
  const sample = new Float64Array(Math.ceil(height / step));
  const noiseAt = (z: number): number => {
    for (let i = 0, at = z; i < sample.length; i++, at += step * width) sample[i] = mask[at] ? NaN : variance[at];
    return median(sample);
  };
  const inRange = [...spaxels.wavelength.keys()].filter(
    (z) => spaxels.wavelength[z] >= blue && spaxels.wavelength[z] <= red,
  );
  const noises = robust ? inRange.map(noiseAt) : [];
  const limit = 9 * median(noises);
  const used = Int32Array.from(inRange.filter((_, i) => !(noises[i] > limit)));
  const planes = emptyPlanes(1, height);
  const counts = tabulate(height, (row) => {
    let total = 0;
    let spread = 0;
    let count = 0;
    for (let k = 0; k < used.length; k++) {
      const at = row * width + used[k];
      if (mask[at] & DQ.noData) continue;
      total += data[at];
      spread += variance[at];
      count++;
    }
    planes.data[row] = total / count || 0;
    planes.variance[row] = spread / count ** 2 || 0;
    return count;
  });
  const most = counts.reduce((a, b) => Math.max(a, b), 1);
  for (let row = 0; row < height; row++) if (counts[row] < 0.5 * most) planes.mask[row] = DQ.noData;
  return { ...spaxels, planes, wavelength: Float64Array.of(median(Array.from(used, (z) => spaxels.wavelength[z]))) };
}

/**
 * Spectra on other wavelengths, conserving flux. `perPixel` says that they are amounts, and not densities per Å. The
 * variance is that of independent pixels, so it is right for sums.
 */
export function onWavelengths(spaxels: Spaxels, wavelength: Float64Array, perPixel: boolean): Spaxels {
  const [from, to] = [pixelBounds(spaxels.wavelength), pixelBounds(wavelength)];
  const same = (value: number, z: number): boolean =>
    Math.abs(value - spaxels.wavelength[z]) < 1e-3 * (to.high[z] - to.low[z]);
  if (wavelength.length === spaxels.wavelength.length && wavelength.every(same)) return spaxels;
  const { width, height, data, variance, mask } = spaxels.planes;
  const planes = emptyPlanes(wavelength.length, height);
  for (let z = 0, first = 0; z < wavelength.length; z++) {
    while (first < width && from.high[first] <= to.low[z]) first++;
    let covered = 0;
    for (let old = first; old < width && from.low[old] < to.high[z]; old++) {
      const overlap = Math.min(from.high[old], to.high[z]) - Math.max(from.low[old], to.low[z]);
      const share = overlap / (from.high[old] - from.low[old]);
      const scale = perPixel ? 1 : (from.high[old] - from.low[old]) / (to.high[z] - to.low[z]);
      covered += overlap;
      for (let row = 0; row < height; row++) {
        planes.data[row * planes.width + z] += share * scale * data[row * width + old];
        planes.variance[row * planes.width + z] += share * scale * scale * variance[row * width + old];
        if (share > 0.02) planes.mask[row * planes.width + z] |= mask[row * width + old];
      }
    }
    for (let row = 0; covered < 0.98 * (to.high[z] - to.low[z]) && row < height; row++)
      planes.mask[row * planes.width + z] |= DQ.noData;
  }
  return { ...spaxels, planes, wavelength };
}
