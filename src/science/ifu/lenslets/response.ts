import { copyOf } from "../../../array/allocate.js";
import { DQ, emptyPlanes, type Planes } from "../../../array/planes.js";
import { fitLinear } from "../../../numerics/least-squares.js";
import { median, runningMedian } from "../../../numerics/statistics.js";
import { extractStrip } from "./extract.js";
import { rowOf, type Trace } from "./traces.js";

// Where the lamp is fainter than this share of its peak, the neighbouring traces' red light spoils it.
const FAINTEST = 0.2;
const LEAST_THROUGHPUT = 0.3;

/** The dome flat's mask, with the columns flagged where a trace dips far below its own run. */
export function withDeadColumns(dome: Planes, traces: readonly Trace[]): Uint16Array {
  const { width, height } = dome;
  const flags = copyOf(dome.mask);
  for (const trace of traces) {
    const { first, flux, variance, mask } = extractStrip(dome, trace, [
      Math.round(trace.x) - 230,
      Math.round(trace.x) + 230,
    ]);
    for (let k = 3; k < flux.length - 3; k++) {
      if (mask[k] || flux[k] > 0.6 * Math.min(flux[k - 3], flux[k + 3])) continue;
      if (Math.min(flux[k - 3], flux[k + 3]) - flux[k] < 6 * Math.sqrt(variance[k - 3])) continue;
      const row = Math.round(rowOf(trace, first + k));
      for (let y = Math.max(0, row - 4); y <= Math.min(height - 1, row + 4); y++)
        flags[y * width + first + k] |= DQ.bad;
    }
  }
  return flags;
}

/**
 * Each lenslet's throughput over the typical one's, from their spectra of the dome. Where the lamp is faint it keeps the
 * value at the end of the straight line through the rest.
 */
export function relativeResponse({ width, height, data, mask }: Planes): Planes {
  const valueAt = (row: number, z: number): number => (mask[row * width + z] ? NaN : data[row * width + z]);
  const lamp = Array.from({ length: width }, (_, z) =>
    median(Array.from({ length: height }, (_, row) => valueAt(row, z))),
  );
  const peak = Math.max(...lamp.filter(Number.isFinite));
  const bright = [...lamp.keys()].filter((z) => lamp[z] > FAINTEST * peak);
  const response = emptyPlanes(width, height);
  for (let row = 0; row < height; row++) {
    const known = bright.filter((z) => valueAt(row, z) > 0);
    const ratios = known.map((z) => valueAt(row, z) / lamp[z]);
    const line = fitLinear(
      known.map((z) => [1, z / width]),
      ratios,
      known.map((z) => lamp[z] ** 2),
    );
    if (!line || known.length < 0.4 * bright.length || median(ratios) < LEAST_THROUGHPUT) {
      response.mask.fill(DQ.bad, row * width, (row + 1) * width);
      continue;
    }
    for (let z = 0; z < width; z++)
      response.data[row * width + z] =
        line[0] + (line[1] * Math.max(known[0], Math.min(known[known.length - 1], z))) / width;
    // Flexure moves the traces over the pixels, so only what spans several of them carries over.
    const smooth = runningMedian(ratios, 2);
    for (const [k, z] of known.entries()) {
      const trust = Math.min(1, lamp[z] / (FAINTEST * peak) - 1);
      response.data[row * width + z] += trust * (smooth[k] - response.data[row * width + z]);
    }
  }
  return response;
}

/** Divides spectra by the response, in place. */
export function divideByResponse({ data, variance, mask }: Planes, response: Planes): void {
  for (let at = 0; at < data.length; at++) {
    const usable = !response.mask[at] && response.data[at] > 0;
    data[at] = usable ? data[at] / response.data[at] : 0;
    variance[at] = usable ? variance[at] / response.data[at] ** 2 : 0;
    if (!usable) mask[at] = DQ.bad;
  }
}
