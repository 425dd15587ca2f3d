import { DQ, emptyPlanes, type Planes } from "../../../array/planes.js";
import { defineJob } from "../../../kernels/job.js";
import { runJob } from "../../../kernels/pool.js";
import { type Spline, SplineFitter, splineAt } from "../../../numerics/spline.js";
import { median } from "../../../numerics/statistics.js";
import type { Columns } from "./cut.js";

/** Each fibre's light in an extracted flat, over that of the slit's usual fibre; 0 if it is mostly flagged. */
export function fibreLevels(
  { width, height, data, mask }: Planes,
  [from, to]: Columns,
): { levels: number[]; usual: number } {
  const columns = Array.from({ length: 64 }, (_, i) => Math.floor(from + ((i + 0.5) * (to - from)) / 64));
  const valueAt = (row: number, x: number): number =>
    mask[row * width + x] & ~DQ.saturated ? NaN : data[row * width + x];
  const rows = [...Array(height).keys()];
  const lamp = columns.map((x) => median(rows.map((row) => valueAt(row, x))));
  const usual = median(lamp);
  const levels = rows.map((row) => {
    const shares = columns.map((x, i) => (lamp[i] >= usual / 2 ? valueAt(row, x) / lamp[i] : NaN));
    return shares.filter(Number.isFinite).length > 12 ? Math.max(0, median(shares)) : 0;
  });
  return { levels, usual };
}

/** An extracted flat and each of its pixels' wavelength. */
export interface LampSlit {
  readonly flat: Planes;
  readonly wavelengths: Float32Array;
  readonly live: readonly number[];
  readonly band: readonly [number, number];
  /** The chip's quantum efficiency over the reference chip's. */
  efficiencyAt(x: number, angstrom: number): number;
}

function widthAt(wavelengths: Float32Array, pixel: number, x: number): number {
  return Math.abs(x > 0 ? wavelengths[pixel] - wavelengths[pixel - 1] : wavelengths[pixel + 1] - wavelengths[pixel]);
}

/** Knots lie at whole multiples of this, so that flats at different central wavelengths give one curve. */
const KNOT_ANGSTROM = 400;
/** A filter's edges are left out of the curve, so that the flat divides them out. */
const EDGE_ANGSTROM = 100;
const SAMPLE_EVERY = 64;

/** The logarithm of the usual fibre's electrons per Å, far smoother than anything that the flat should remove. */
export function fitLampCurve(slit: LampSlit, [blue, red]: readonly [number, number]): Spline {
  const { flat, wavelengths, live, band, efficiencyAt } = slit;
  const [low, high] = [Math.max(band[0], blue + EDGE_ANGSTROM), Math.min(band[1], red - EDGE_ANGSTROM)];
  const fitter = new SplineFitter(KNOT_ANGSTROM * Math.floor(blue / KNOT_ANGSTROM), red, KNOT_ANGSTROM);
  for (const row of live) {
    for (
      let x = row % SAMPLE_EVERY, pixel = row * flat.width + x;
      x < flat.width;
      x += SAMPLE_EVERY, pixel += SAMPLE_EVERY
    ) {
      const [angstrom, level] = [wavelengths[pixel], flat.data[pixel]];
      const clear = flat.mask[pixel] === 0 && level > 5 * Math.sqrt(flat.variance[pixel]);
      if (clear && angstrom > low && angstrom < high)
        fitter.add(angstrom, Math.log(level / (widthAt(wavelengths, pixel, x) * efficiencyAt(x, angstrom))), 1);
    }
  }
  return fitter.solve(1e-2);
}

const LEAST_SIGNAL_TO_NOISE = 4;
/** A pixel of the flat that is this far below its neighbours lies on a bad column. */
const LEAST_SHARE = 0.6;

function isDip(data: Float32Array, pixel: number): boolean {
  if (data[pixel] > LEAST_SHARE * data[pixel - 4] && data[pixel] > LEAST_SHARE * data[pixel + 4]) return false;
  return data[pixel] < LEAST_SHARE * median(data.subarray(pixel - 4, pixel + 5));
}

interface Flattening extends Pick<LampSlit, "flat" | "wavelengths" | "live"> {
  readonly spectra: Planes;
  readonly lamp: Spline;
  readonly step: number;
  readonly floor: number;
  readonly result: Planes;
}

export const flattenFibre = defineJob<Flattening>(import.meta.url, "flattenFibre", (args, index) => {
  const { spectra, flat, wavelengths, lamp, step, floor, result } = args;
  const { width } = spectra;
  const first = args.live[index] * width;
  let next = step * Math.exp(splineAt(lamp, wavelengths[first]));
  let level = 0;
  let slope = 0;
  for (let x = 0, pixel = first; x < width; x++, pixel++, level += slope) {
    if ((x & 15) === 0) {
      const ahead = Math.min(16, width - 1 - x);
      level = next;
      next = step * Math.exp(splineAt(lamp, wavelengths[pixel + ahead]));
      slope = (next - level) / (ahead || 1);
    }
    const inverse = 1 / flat.data[pixel];
    const doubt = flat.variance[pixel] * inverse * inverse;
    let bits = spectra.mask[pixel] | (flat.mask[pixel] & DQ.noData) | (flat.mask[pixel] & ~DQ.noData ? DQ.bad : 0);
    if (!(inverse > 0 && doubt * LEAST_SIGNAL_TO_NOISE * LEAST_SIGNAL_TO_NOISE < 1)) {
      result.mask[pixel] = bits || DQ.unilluminated;
      continue;
    }
    if (x >= 4 && x < width - 4 && isDip(flat.data, pixel)) bits |= DQ.bad;
    const factor = level * inverse;
    const value = factor * spectra.data[pixel];
    result.data[pixel] = value;
    result.variance[pixel] = factor * factor * spectra.variance[pixel] + value * value * (doubt + floor * floor);
    result.mask[pixel] = bits;
  }
});

/**
 * Divides spectra by the flat and multiplies them by the lamp's smooth curve. That leaves the electrons which the usual
 * fibre would have in `step` Å, with the fibres, the chips, the pixels and the fringes divided out. `floor` is the share
 * of the light that is uncertain because the frame lay on other pixels than the flat.
 */
export function flatten(
  spectra: Planes,
  { flat, wavelengths, live }: LampSlit,
  lamp: Spline,
  step: number,
  floor: number,
): Planes {
  const { width, height } = spectra;
  const result = emptyPlanes(width, height);
  result.mask.fill(DQ.bad);
  runJob(flattenFibre, { spectra, flat, wavelengths, live, lamp, step, floor, result }, live.length);
  return result;
}
