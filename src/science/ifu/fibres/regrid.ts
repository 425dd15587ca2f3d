import { DQ, emptyPlanes, type Planes } from "../../../array/planes.js";

export interface Grid {
  readonly start: number;
  /** Positive. */
  readonly step: number;
  readonly count: number;
}

/**
 * Interpolates rows of densities on to one even grid. `places` gives each pixel's place, rising or falling along a row.
 * Cubic interpolation keeps a line's width whatever its phase. The variance is that of independent pixels, so it is
 * right for sums.
 */
export function rowsOnGrid(spectra: Planes, places: Float32Array, rows: readonly number[], grid: Grid): Planes {
  const { width, data, variance, mask } = spectra;
  const result = emptyPlanes(grid.count, rows.length);
  for (const [index, row] of rows.entries()) {
    const way = places[row * width + width - 1] > places[row * width] ? 1 : -1;
    const begin = row * width + (way > 0 ? 0 : width - 1);
    for (let z = 0, k = 0, to = index * grid.count; z < grid.count; z++, to++) {
      const place = grid.start + z * grid.step;
      while (k < width - 2 && places[begin + (k + 1) * way] <= place) k++;
      const a = begin + k * way;
      const b = a + way;
      const size = places[b] - places[a];
      const t = (place - places[a]) / size;
      if (!(t >= 0 && t <= 1)) {
        result.mask[to] = DQ.noData;
        continue;
      }
      const bits = mask[a] | mask[b];
      let value = data[a] + t * (data[b] - data[a]);
      if (k > 0 && k < width - 2 && (bits | mask[a - way] | mask[b + way]) === 0) {
        const bendA = data[a - way] - 2 * data[a] + data[b];
        const bendB = data[a] - 2 * data[b] + data[b + way];
        value -= (t * (1 - t) * ((2 - t) * bendA + (1 + t) * bendB)) / 6;
      }
      result.data[to] = value;
      result.variance[to] = ((variance[a] + t * (variance[b] - variance[a])) * size) / grid.step;
      result.mask[to] = bits;
    }
  }
  return result;
}

/** The sum of the rows' unflagged pixels over the sum of their `levels`. Flags in `tolerated` are passed on instead. */
export function meanOfRows(
  { width, height, data, variance, mask }: Planes,
  levels?: readonly number[],
  tolerated: number = 0,
): { flux: Float64Array; variance: Float64Array; mask: Uint16Array } {
  const [flux, spread, weights, flagged] = [0, 1, 2, 3].map(() => new Float64Array(width));
  let whole = 0;
  for (let row = 0; row < height; row++) {
    const level = levels?.[row] ?? 1;
    whole += level;
    for (let z = 0, at = row * width; z < width; z++, at++) {
      if (mask[at] & ~tolerated) continue;
      flux[z] += data[at];
      spread[z] += variance[at];
      weights[z] += level;
      if (mask[at] !== 0) flagged[z] += level;
    }
  }
  return {
    flux: flux.map((total, z) => total / weights[z] || 0),
    variance: spread.map((total, z) => total / weights[z] ** 2 || 0),
    mask: Uint16Array.from(weights, (weight, z) =>
      weight < 0.25 * whole ? DQ.noData : flagged[z] > 0.2 * weight ? tolerated : 0,
    ),
  };
}
