import { copyValues, typeOf, unfilled, unfilledFloats } from "../array/allocate.js";
import { defineJob } from "./job.js";
import { bandRows, runJob } from "./pool.js";
import { Kernel } from "./wasm.js";

const kernel = new Kernel<"binRow" | "sumTerms" | "paintRow">("sky");

export interface SkyBinning {
  readonly width: number;
  readonly height: number;
  /** The data, its variance, one electron's variance, the places in wavelength, the guess, the flags and the pixels to skip. */
  readonly planes: readonly [...Float32Array[], Uint16Array, Uint8Array];
  /** Where the first bin starts, and how many there are in a pixel and in all. */
  readonly start: number;
  readonly perPixel: number;
  readonly bins: number;
  /** How many blocks of rows are binned apart. */
  readonly blocks: number;
  /** A pixel counts if it is within this share of the guess, plus so many sigma. */
  readonly looseness: number;
  readonly sigmas: number;
}

export const binSkyBlock = defineJob<SkyBinning & { sums: Float64Array }>(
  import.meta.url,
  "binSkyBlock",
  (args, block) => {
    const { width, height, planes, start, perPixel, bins, blocks, looseness, sigmas } = args;
    const [first, end] = [block, block + 1].map((at) => Math.floor((at * height) / blocks));
    kernel.reset();
    const sums = kernel.reserve(32 * bins);
    const most = Math.min(end - first, bandRows(width));
    const bands = planes.map((plane) => kernel.reserve(most * width * plane.BYTES_PER_ELEMENT));
    kernel.view(Float64Array, sums, 4 * bins).fill(0);
    for (let top = first; top < end; top += most) {
      const count = Math.min(most, end - top);
      for (const [i, plane] of planes.entries())
        copyValues(kernel.view(typeOf(plane), bands[i], count * width), 0, plane, top * width, count * width);
      for (let y = 0; y < count; y++) {
        const rows = bands.map((band, i) => band + y * width * planes[i].BYTES_PER_ELEMENT);
        kernel.call.binRow(...rows, width, top + y, start, perPixel, looseness, sigmas * sigmas, sums, bins);
      }
    }
    kernel.fetch(sums, args.sums, 4 * bins * block, 4 * bins);
  },
);

/** For each block of rows and bin of wavelength: the sums of weight, and of weight times place, row and value. */
export function binSky(binning: SkyBinning): Float64Array {
  const sums = unfilled<Float64Array>(Float64Array, 4 * binning.blocks * binning.bins);
  runJob(binSkyBlock, { ...binning, sums }, binning.blocks);
  return sums;
}

// Four coefficients' weights between two knots, by powers of the way along.
const BASES = {
  spline: Float32Array.of(1, 4, 1, 0, -3, 0, 3, 0, 3, -6, 3, 0, -1, 3, -3, 1).map((sixths) => sixths / 6),
  line: Float32Array.of(1, 0, 0, 0, -1, 1, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0),
};

/** Curves on even knots, with three more coefficients than intervals, that sum as a polynomial along the slit. */
export interface SkyCurves {
  readonly kind: keyof typeof BASES;
  readonly start: number;
  readonly spacing: number;
  readonly terms: number;
  /** Term after term. */
  readonly coefficients: Float32Array;
}

interface Painting {
  readonly curves: SkyCurves;
  readonly tilt: Float32Array;
  readonly across: Float64Array;
  readonly image: Float32Array;
}

export const paintSkyBand = defineJob<Painting>(
  import.meta.url,
  "paintSkyBand",
  ({ curves, tilt, across, image }, part) => {
    const { kind, start, spacing, terms, coefficients } = curves;
    const [width, knots] = [tilt.length / across.length, coefficients.length / terms];
    const first = part * bandRows(width);
    const rows = Math.min(bandRows(width), across.length - first);
    kernel.reset();
    const band = kernel.place(tilt, first * width, rows * width);
    const [all, basis, curve] = [kernel.place(coefficients), kernel.place(BASES[kind]), kernel.reserve(4 * knots)];
    for (let y = 0, row = band; y < rows; y++, row += 4 * width) {
      kernel.call.sumTerms(all, knots, terms, across[first + y], curve);
      kernel.call.paintRow(row, width, start, 1 / spacing, curve, knots - 3, basis, row);
    }
    kernel.fetch(band, image, first * width, rows * width);
  },
);

/** The curves at each pixel's place in `tilt`. `across` has each row's place along the slit. */
export function paintSky(curves: SkyCurves, tilt: Float32Array, across: Float64Array): Float32Array {
  const image = unfilledFloats(tilt.length);
  runJob(
    paintSkyBand,
    { curves, tilt, across, image },
    Math.ceil(across.length / bandRows(tilt.length / across.length)),
  );
  return image;
}
