import { floats } from "../../../array/allocate.js";
import { DQ, type Planes } from "../../../array/planes.js";
import { polynomialAt } from "../../../numerics/polynomial.js";
import { median } from "../../../numerics/statistics.js";
import type { Surface } from "../../../numerics/surface.js";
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
  const twoRows = seats.length > 0 ? seatTilt(new Float32Array(2 * end), seats, end) : new Float32Array(2 * end);
  return (x, row) => twoRows[x] + row * (twoRows[end + x] - twoRows[x]);
}

// A table with a node at every pixel is exact to a millionth of one, and much quicker than a polynomial.
const TABLE_MARGIN = 512;

/** For each pixel of the extracted spectra, `convert` of the pixel that has its wavelength at the middle of the slit. */
function mapPixels(
  shifts: Shifts,
  seats: readonly Seat[],
  [from, to]: Columns,
  convert: (pixel: number) => number,
): Float32Array {
  const { offsets, surface, columns, rows } = shifts;
  const first = from - TABLE_MARGIN;
  const table = tabulate(to + TABLE_MARGIN - first, (i) => convert(first + i));
  const seated = seating(seats, to);
  const units = tabulate(to, (x) => unitIn(columns, x));
  const places = floats(rows.length * (to - from));
  rows.forEach((row, fibre) => {
    const v = unitIn(rowRange(shifts), row);
    const own = tabulate(surface[0].length, (i) =>
      polynomialAt(
        surface.map((terms) => terms[i] ?? 0),
        v,
      ),
    );
    const start = first + (offsets[fibre] ?? 0);
    for (let x = from, at = fibre * (to - from); x < to; x++) {
      const place = x - start + seated(x, row) - polynomialAt(own, units[x]);
      const node = Math.max(0, Math.min(table.length - 2, place | 0));
      places[at++] = table[node] + (place - node) * (table[node + 1] - table[node]);
    }
  });
  return places;
}

/** Each pixel's wavelength, for spectra that were extracted over `columns` and lie `shift` pixels beyond the arc's. */
export function wavelengthMap(
  dispersion: SlitDispersion,
  seats: readonly Seat[],
  columns: Columns,
  shift: number = 0,
): Float32Array {
  return mapPixels(dispersion, seats, columns, (pixel) => wavelengthAt(dispersion.model, pixel - shift));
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
