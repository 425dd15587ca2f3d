import { floats } from "../../../array/allocate.js";
import { DQ, emptyPlanes, type Planes } from "../../../array/planes.js";
import { defineJob } from "../../../kernels/job.js";
import { runJob } from "../../../kernels/pool.js";
import { rectify } from "../../../kernels/rectify.js";
import { median } from "../../../numerics/statistics.js";
import { tabulate } from "../../../numerics/tabulate.js";
import { pixelAt, type WavelengthModel, wavelengthAt } from "../../spectra/wavelength/index.js";
import { rowAt, type Slice, sliceOf } from "./layout.js";

/** One slice of a stack, with the wavelength of each of its pixels. */
export interface SliceOptics extends Slice {
  readonly width: number;
  readonly height: number;
  readonly model: WavelengthModel;
  /** For each pixel, the x at which `model` gives its wavelength. */
  readonly tilt: Float32Array;
}

// Tilted lines run this far past the ends of a row.
const MARGIN = 16;

/** The wavelengths that every row of every slice has. */
export function commonRange(optics: readonly Pick<SliceOptics, "model" | "width">[]): [blue: number, red: number] {
  const ranges = optics.map(({ model, width }) =>
    [MARGIN / 2, width - 1 - MARGIN / 2].map((x) => wavelengthAt(model, x)),
  );
  return [Math.max(...ranges.map((ends) => Math.min(...ends))), Math.min(...ranges.map((ends) => Math.max(...ends)))];
}

/** For each pixel of the stack, the x at which `reference` has its wavelength. */
export function commonTilt(optics: readonly SliceOptics[], reference: WavelengthModel): Float32Array {
  const map = floats(optics.length * optics[0].tilt.length);
  for (const [i, { model, tilt, width }] of optics.entries()) {
    const table = tabulate(width / MARGIN + 4, (node) => pixelAt(reference, wavelengthAt(model, (node - 1) * MARGIN)));
    for (let at = 0, to = i * tilt.length; at < tilt.length; at++, to++) {
      const place = tilt[at] / MARGIN + 1;
      const node = Math.max(0, Math.min(table.length - 2, place | 0));
      map[to] = table[node] + (place - node) * (table[node + 1] - table[node]);
    }
  }
  return map;
}

export interface TypicalSpectrum {
  readonly flux: Float64Array;
  readonly variance: Float64Array;
  readonly mask: Uint16Array;
}

/** The median of some rows, on the pixels to which `tilt` maps them. Stars and cosmic rays drop out of it. */
export function typicalSpectrum(planes: Planes, tilt: Float32Array, rows: readonly number[]): TypicalSpectrum {
  const { width } = planes;
  const edges = tabulate(width + 1, (x) => x - 0.5);
  const [chosen, places] = [emptyPlanes(width, rows.length), new Float32Array(width * rows.length)];
  for (const [i, y] of rows.entries()) {
    const row = sliceOf(planes, 1, y);
    for (const plane of ["data", "variance", "mask"] as const) chosen[plane].set(row[plane], i * width);
    places.set(tilt.subarray(y * width, (y + 1) * width), i * width);
  }
  const { data, variance, mask } = rectify(chosen, places, edges);
  const spectrum = { flux: new Float64Array(width), variance: new Float64Array(width), mask: new Uint16Array(width) };
  const values = new Float64Array(rows.length);
  for (let x = 0; x < width; x++) {
    let count = 0;
    let spread = 0;
    let saturated = 0;
    for (let pixel = x; pixel < data.length; pixel += width) {
      if (mask[pixel] & ~DQ.saturated) continue;
      values[count++] = data[pixel];
      spread += 1 / variance[pixel];
      if (mask[pixel] !== 0) saturated++;
    }
    spectrum.flux[x] = count > 0 ? median(values.subarray(0, count)) : 0;
    spectrum.variance[x] = count > 0 ? Math.PI / 2 / spread : 0;
    spectrum.mask[x] = count < rows.length / 3 ? DQ.bad : saturated > count / 4 ? DQ.saturated : 0;
  }
  return spectrum;
}

/** The rows of a cut that lie within `share` of the slice's length, about its middle. */
export function innerRows({ middle }: Slice, length: number, share: number): number[] {
  const half = Math.floor((share * length) / 2);
  return Array.from({ length: 2 * half + 1 }, (_, i) => Math.round(middle[0]) - half + i);
}

interface Resampling {
  readonly stack: Planes;
  readonly optics: readonly SliceOptics[];
  readonly wavelength: Float64Array;
  readonly result: Planes;
}

export const resampleSlice = defineJob<Resampling>(
  import.meta.url,
  "resampleSlice",
  ({ stack, optics, wavelength, result }, i) => {
    const { model, tilt, centre, width, height } = optics[i];
    const [depth, count] = [wavelength.length, result.height / optics.length];
    const step = (wavelength[depth - 1] - wavelength[0]) / (depth - 1);
    const edges = tabulate(depth + 1, (z) => pixelAt(model, wavelength[0] + (z - 0.5) * step));
    const { data, variance, mask } = rectify(sliceOf(stack, height, i), tilt, edges);
    const bottom = wavelength.map((_, z) => rowAt(centre, edges[z], width) - (count - 1) / 2);
    for (let spaxel = 0, to = i * count * depth; spaxel < count; spaxel++) {
      for (let z = 0; z < depth; z++, to++) {
        const row = Math.floor(bottom[z] + spaxel);
        const upper = bottom[z] + spaxel - row;
        const from = row * depth + z;
        const bits = row < 0 || row + 1 >= height ? DQ.noData : mask[from] | mask[from + depth];
        if (bits & (DQ.noData | DQ.unilluminated)) {
          result.mask[to] = DQ.noData;
          continue;
        }
        result.data[to] = (1 - upper) * data[from] + upper * data[from + depth];
        result.variance[to] = (1 - upper) * variance[from] + upper * variance[from + depth];
        result.mask[to] = (upper < 0.9 ? mask[from] : 0) | (upper > 0.1 ? mask[from + depth] : 0);
      }
    }
  },
);

/**
 * A row for each spaxel, slice after slice: `count` rows about each slice's centre, on evenly spaced wavelengths. Flux is
 * conserved, and the variance is that of independent pixels, so it is right for sums.
 */
export function resampleSlices(
  stack: Planes,
  optics: readonly SliceOptics[],
  wavelength: Float64Array,
  count: number,
): Planes {
  const result = emptyPlanes(wavelength.length, count * optics.length);
  runJob(resampleSlice, { stack, optics, wavelength, result }, optics.length);
  return result;
}
