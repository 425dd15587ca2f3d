import { NdArray } from "../../array/ndarray.js";
import type { TruthPlanes } from "../truth.js";
import { blurredIntegral, type Light } from "./light.js";
import { recorded, type Scene, type SlitOptics } from "./slit.js";

/**
 * For each object, along `length` pixels of its trace: WAVELENGTH, the ELECTRONS that an even detector would record, and
 * FLUX above the air, in erg/s/cm2/Å. `middle` is where the middle of the slit lies across the dispersion.
 */
export function trueSpectra(
  optics: SlitOptics,
  { objects = [], seconds, flexure = 0 }: Scene,
  aboveAir: readonly Light[],
  length: number,
  middle: number,
): TruthPlanes {
  const rows = objects.map(({ light, slit }, i) => {
    const acrossAt = (along: number): number => middle + slit - optics.slitAt(along, middle);
    const at = (along: number, side: number): number => optics.wavelengthAt(along + side - flexure, acrossAt(along));
    const inPixel = (below: (angstrom: number) => number, along: number): number =>
      Math.abs(below(at(along, 0.5)) - below(at(along, -0.5)));
    const caught = recorded(optics, light, seconds);
    const sent = blurredIntegral(aboveAir[i], optics.range, optics.fwhmAngstrom);
    const row = (valueAt: (along: number) => number): NdArray =>
      new NdArray(
        Float64Array.from({ length }, (_, along) => valueAt(along)),
        [length],
      );
    return {
      WAVELENGTH: row((along) => at(along, 0)),
      ELECTRONS: row((along) => inPixel(caught, along)),
      FLUX: row((along) => inPixel(sent, along) / inPixel((angstrom) => angstrom, along)),
    };
  });
  const names = ["WAVELENGTH", "ELECTRONS", "FLUX"] as const;
  return Object.fromEntries(names.map((name) => [name, rows.map((row) => row[name])]));
}
