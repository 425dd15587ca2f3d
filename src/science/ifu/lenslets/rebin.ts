import { DQ, emptyPlanes, type Planes } from "../../../array/planes.js";
import { polynomialAt } from "../../../numerics/polynomial.js";
import type { Strip } from "./extract.js";
import { type Dispersion, scaledLog } from "./prism.js";

/** The running total of a strip. A flagged column counts as the mean of the nearest good ones. */
function runningTotal({ flux, mask }: Strip): Float64Array {
  const totals = new Float64Array(flux.length + 1);
  for (let k = 0, before = -1, after = 0; k < flux.length; k++) {
    if (!mask[k]) before = k;
    while (after < flux.length && (after < k || mask[after])) after++;
    const left = before >= 0 ? before : after;
    const right = after < flux.length ? after : before;
    totals[k + 1] = totals[k] + ((flux[left] + flux[right]) / 2 || 0);
  }
  return totals;
}

/** Cubic, since straight lines would blur a sky line by a different amount in each lenslet. */
function totalAt(totals: Float64Array, place: number): number {
  const at = Math.floor(place);
  const t = place - at;
  const a = totals[at - 1];
  const b = totals[at];
  const c = totals[at + 1];
  const d = totals[at + 2];
  return b + t * (c - a / 3 - b / 2 - d / 6 + t * ((a + c) / 2 - b + t * ((d - a) / 6 + (b - c) / 2)));
}

/**
 * Strips on common wavelengths, a row each, with flux conserved. `edges` bound the pixels, and the light lies `shift`
 * columns further on than the arc's. The variance is that of independent pixels, so it is right for sums.
 */
export function rebinStrips(
  strips: readonly (Strip | undefined)[],
  dispersions: readonly (Dispersion | undefined)[],
  edges: readonly number[],
  shift: number,
): Planes {
  const planes = emptyPlanes(edges.length - 1, strips.length);
  const { width, data, variance, mask } = planes;
  const logs = Float64Array.from(edges, scaledLog);
  const places = new Float64Array(edges.length);
  strips.forEach((strip, row) => {
    const dispersion = dispersions[row];
    if (!strip || !dispersion) {
      mask.fill(DQ.bad, row * width, (row + 1) * width);
      return;
    }
    const totals = runningTotal(strip);
    for (let z = 0; z <= width; z++) places[z] = polynomialAt(dispersion, logs[z]) + shift - strip.first + 0.5;
    for (let z = 0, at = row * width; z < width; z++, at++) {
      const low = Math.min(places[z], places[z + 1]);
      const high = Math.max(places[z], places[z + 1]);
      if (low < 1 || high >= strip.flux.length - 1) {
        mask[at] = DQ.noData;
        continue;
      }
      data[at] = totalAt(totals, high) - totalAt(totals, low);
      for (let k = Math.floor(low); k < high; k++) {
        variance[at] += (Math.min(high, k + 1) - Math.max(low, k)) * strip.variance[k];
        mask[at] |= strip.mask[k];
      }
    }
  });
  return planes;
}

export function edgesOf(wavelength: Float64Array): number[] {
  const step = wavelength[1] - wavelength[0];
  return Array.from({ length: wavelength.length + 1 }, (_, z) => wavelength[0] + (z - 0.5) * step);
}
