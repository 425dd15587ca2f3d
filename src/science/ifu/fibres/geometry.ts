import { minBy } from "../../../base/collections.js";
import { type Surface, surfaceAt } from "../../../numerics/surface.js";
import type { Columns } from "./cut.js";
import type { Placing, Shape } from "./profile.js";

/** How one slit's fibres run along the mosaic of the chips. Plain JSON; pixels are zero-based. */
export interface SlitTraces {
  /** What is extracted, and the part of it that should hold this slit's light alone. */
  readonly columns: Columns;
  readonly clean: Columns;
  readonly pitch: number;
  readonly shape: Shape;
  /** Each fibre's row, where it was identified. */
  readonly rows: readonly number[];
  /** The index of the first fibre of each block. */
  readonly blockStarts: readonly number[];
  /** What to add to `rows`. Each chip adds its own part, since none lies quite where it should. */
  readonly bend: Surface;
  readonly chips: readonly { readonly columns: Columns; readonly bend: Surface }[];
  readonly fwhm: Surface;
  /** The scatter of the flat's pixels about the fitted profiles, beyond their noise, as a share of their level. */
  readonly misfit: number;
}

/** How a frame's fibres differ from the flat's: a shift in rows, its change along x and y, and a share of the width. */
export type Flexure = readonly [shift: number, byColumn: number, byRow: number, widening: number];
export const NO_FLEXURE: Flexure = [0, 0, 0, 0];

/** A place in a range, from -1 to 1. */
export function unitIn(range: readonly [number, number], place: number): number {
  return (2 * place - range[0] - range[1]) / (range[1] - range[0]);
}

export function rowRange({ rows }: Pick<SlitTraces, "rows">): [number, number] {
  return [rows[0], rows[rows.length - 1]];
}

/** A chip's own surface is centred on it, but keeps the slit's scale, so that a sliver of a chip cannot bend much. */
export function unitOnChip(slit: Columns, chip: Columns, x: number): number {
  return unitIn(slit, x) - unitIn(slit, (chip[0] + chip[1]) / 2);
}

export function placeFibres(traces: SlitTraces, x: number, flexure: Flexure = NO_FLEXURE): Placing {
  const { columns, rows, bend, chips, fwhm } = traces;
  const [shift, byColumn, byRow, widening] = flexure;
  const chip = minBy(chips, ({ columns: [from, to] }) => Math.max(from - x, x - to + 1)) ?? chips[0];
  const [u, range] = [unitIn(columns, x), rowRange(traces)];
  const fixed = (surface: Surface, at: number): Surface => [surface.map((row) => surfaceAt([row], at, 0))];
  const [whole, own, width] = [fixed(bend, u), fixed(chip.bend, unitOnChip(columns, chip.columns, x)), fixed(fwhm, u)];
  const [centres, fwhms] = [new Float64Array(rows.length), new Float64Array(rows.length)];
  for (let i = 0; i < rows.length; i++) {
    const v = unitIn(range, rows[i]);
    centres[i] = rows[i] + surfaceAt(whole, v, 0) + surfaceAt(own, v, 0) + shift + byColumn * u + byRow * v;
    fwhms[i] = Math.max(1, surfaceAt(width, v, 0) * (1 + widening));
  }
  return { centres, fwhms };
}
