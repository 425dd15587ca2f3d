import { floats } from "../../../array/allocate.js";
import { DQ, type Planes } from "../../../array/planes.js";
import { median } from "../../../numerics/statistics.js";
import { type Surface, surfaceAt } from "../../../numerics/surface.js";
import { tabulate } from "../../../numerics/tabulate.js";
import type { Seat } from "../../detector/chips.js";
import { seatTilt } from "../../spectra/seams.js";
import {
  type ArcHints,
  type ArcSolution,
  shiftedModel,
  solveArc,
  type WavelengthModel,
  wavelengthAt,
} from "../../spectra/wavelength/index.js";
import type { Columns } from "./cut.js";
import { rowRange, type SlitTraces, unitIn } from "./geometry.js";
import { fitLineShifts, followLines } from "./line-shifts.js";
import { meanOfRows, rowsOnGrid } from "./regrid.js";

/** One slit's wavelengths. Plain JSON; pixels are the mosaic's, from zero, with each chip in its true place. */
export interface SlitDispersion {
  /** Of the middle of the slit. */
  readonly model: WavelengthModel;
  /** By fibre, how far along its spectrum lies; null where no line was found. */
  readonly offsets: readonly (number | null)[];
  /** The rest of that shift, over `columns` and `rows`. */
  readonly surface: Surface;
  readonly columns: Columns;
  readonly rows: readonly number[];
  readonly fwhmPixels: number;
  /** The pixels between which the model is good to half a pixel. */
  readonly trusted: readonly number[];
}

type Shifts = Omit<SlitDispersion, "model" | "fwhmPixels" | "trusted">;

/** Each column's true place at a row, less its place in the mosaic. */
function seating(seats: readonly Seat[], end: number): (x: number, row: number) => number {
  if (seats.length === 0) return () => 0;
  const twoRows = seatTilt(new Float32Array(2 * end), seats, end);
  return (x, row) => twoRows[x] + row * (twoRows[end + x] - twoRows[x]);
}

/** For each pixel of the extracted spectra, `convert` of the pixel that has its wavelength at the middle of the slit. */
function mapPixels(
  shifts: Shifts,
  seats: readonly Seat[],
  [from, to]: Columns,
  convert: (pixel: number) => number,
): Float32Array {
  const { offsets, surface, columns, rows } = shifts;
  const seated = seating(seats, to);
  const places = floats(rows.length * (to - from));
  for (const [fibre, row] of rows.entries()) {
    const v = unitIn(rowRange(shifts), row);
    const own = [surface[0].map((_, i) => surface.reduce((total, terms, j) => total + (terms[i] ?? 0) * v ** j, 0))];
    const offset = offsets[fibre] ?? 0;
    for (let x = from, at = fibre * (to - from); x < to; x++)
      places[at++] = convert(x + seated(x, row) - offset - surfaceAt(own, unitIn(columns, x), 0));
  }
  return places;
}

/** Each pixel's wavelength, for spectra that were extracted over `columns` and lie `shift` pixels beyond the arc's. */
export function wavelengthMap(
  dispersion: SlitDispersion,
  seats: readonly Seat[],
  columns: Columns,
  shift: number = 0,
): Float32Array {
  // A table with a node at every pixel is exact to a millionth of one, and much quicker than the polynomial.
  const margin = 512;
  const first = columns[0] - margin;
  const table = tabulate(columns[1] + margin - first, (i) => wavelengthAt(dispersion.model, first + i - shift));
  return mapPixels(dispersion, seats, columns, (pixel) => {
    const at = Math.max(0, Math.min(table.length - 2, Math.floor(pixel - first)));
    return table[at] + (pixel - first - at) * (table[at + 1] - table[at]);
  });
}

export interface SolvedSlit {
  readonly dispersion: SlitDispersion;
  /** Of `flux`, which starts at the first clean column. */
  readonly solution: ArcSolution;
  readonly flux: Float64Array;
  /** Of the lines in single fibres, about the fit. */
  readonly scatterPixels: number;
}

/** The faintest lines of a whole slit's sum are in no list, so it is given the noise of this many fibres. */
const FIBRES_WORTH = 30;

/** Lines up the fibres of an extracted arc, and solves their sum. `throughputs` are 0 for fibres that are not used. */
export function solveSlit(
  arc: Planes,
  traces: SlitTraces,
  throughputs: readonly number[],
  seats: readonly Seat[],
  hints: ArcHints,
): SolvedSlit | undefined {
  const { columns, clean, rows } = traces;
  const live = [...rows.keys()].filter((fibre) => throughputs[fibre] > 0);
  const { sightings } = followLines(arc, live, [clean[0] - columns[0], clean[1] - columns[0]]);
  if (sightings.length < live.length) return undefined;
  const seated = seating(seats, columns[1]);
  const fitted = fitLineShifts(
    sightings.map(({ fibre, line, pixel, error }) => {
      const x = columns[0] + pixel;
      const [u, v] = [unitIn(columns, x), unitIn(rowRange(traces), rows[fibre])];
      return { fibre, line, error, u, v, pixel: x + seated(Math.round(x), rows[fibre]) };
    }),
  );
  const offsets = rows.map((_, fibre) => fitted.offsets.get(fibre) ?? null);
  const shifts = { offsets, surface: fitted.surface, columns, rows };
  const used = live.filter((fibre) => offsets[fibre] !== null);
  const grid = { start: clean[0], step: 1, count: clean[1] - clean[0] };
  const aligned = rowsOnGrid(arc, mapPixels(shifts, seats, columns, Number), used, grid);
  const levels = used.map((fibre) => throughputs[fibre]);
  const sum = meanOfRows(aligned, levels, DQ.saturated | DQ.nonLinear);
  const floor = median(sum.variance) * Math.max(0, used.length / FIBRES_WORTH - 1);
  const solution = solveArc({ ...sum, variance: sum.variance.map((own) => own + floor) }, hints);
  if (!solution) return undefined;
  const dispersion = {
    ...shifts,
    model: shiftedModel(solution.model, clean[0]),
    fwhmPixels: solution.fwhmPixels,
    trusted: solution.trusted.map((pixel) => pixel + clean[0]),
  };
  return { dispersion, solution, flux: sum.flux, scatterPixels: fitted.rmsPixels };
}
