import { positivePart } from "../../numerics/scalars.js";
import type { SkyModel } from "./sky.js";
import type { Slit } from "./slit.js";

/** The rows to extract, as distances from the trace. */
export type Window = readonly [below: number, above: number];

/** The pixels of a window round a trace, column after column, so that the many passes over them read memory in order. */
export class Cutout {
  /** Column x has the places from `starts[x]` up to `starts[x + 1]`. */
  readonly starts: Int32Array;
  readonly pixel: Int32Array;
  readonly distance: Float64Array;
  /** How much of the pixel lies in the window. */
  readonly share: Float64Array;
  /** The data less the sky. */
  readonly light: Float64Array;
  readonly sky: Float32Array;
  readonly variance: Float32Array;
  readonly perElectron: Float32Array;
  readonly mask: Uint16Array;
  /** For each column, the mean variance of the sky's model. */
  readonly skyVariance: Float64Array;

  constructor(
    slit: Slit,
    sky: SkyModel,
    rows: Float64Array,
    readonly window: Window,
  ) {
    const size = slit.width * (Math.ceil(window[0] + window[1]) + 3);
    this.starts = new Int32Array(slit.width + 1);
    this.pixel = new Int32Array(size);
    this.distance = new Float64Array(size);
    this.share = new Float64Array(size);
    this.light = new Float64Array(size);
    this.sky = new Float32Array(size);
    this.variance = new Float32Array(size);
    this.perElectron = new Float32Array(size);
    this.mask = new Uint16Array(size);
    this.skyVariance = new Float64Array(slit.width);
    for (let x = 0; x < slit.width; x++) this.gather(slit, sky, x, rows[x]);
  }

  private gather(slit: Slit, { image, leverage }: SkyModel, x: number, row: number): void {
    const below = this.window[0];
    const above = this.window[1];
    const last = Math.min(slit.height - 1, row + above + 0.5);
    let at = this.starts[x];
    let skyVariance = 0;
    for (let y = Math.max(0, Math.ceil(row - below - 0.5)); y <= last; y++, at++) {
      const pixel = y * slit.width + x;
      const distance = y - row;
      this.pixel[at] = pixel;
      this.distance[at] = distance;
      this.share[at] = Math.max(0, Math.min(1, distance + below + 0.5, above + 0.5 - distance));
      this.light[at] = slit.data[pixel] - image[pixel];
      this.sky[at] = image[pixel];
      this.variance[at] = slit.variance[pixel];
      this.perElectron[at] = slit.perElectron[pixel];
      this.mask[at] = slit.mask[pixel];
      skyVariance += (slit.variance[pixel] + slit.perElectron[pixel] * positivePart(image[pixel])) * leverage[y];
    }
    this.skyVariance[x] = skyVariance / Math.max(1, at - this.starts[x]);
    this.starts[x + 1] = at;
  }

  /** A pixel's variance if the object puts `signal` in it. */
  varianceAt(at: number, signal: number): number {
    return this.variance[at] + this.perElectron[at] * positivePart(this.sky[at] + signal);
  }

  /** The sum over a column, which owes nothing to a profile; NaN if it has a flagged pixel. */
  plainSum(x: number): number {
    let total = 0;
    for (let at = this.starts[x]; at < this.starts[x + 1]; at++) {
      if (this.mask[at] !== 0) return NaN;
      total += this.share[at] * this.light[at];
    }
    return total;
  }
}
