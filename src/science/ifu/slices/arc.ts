import type { Planes } from "../../../array/planes.js";
import { rounded } from "../../../base/format.js";
import { defineTask, runTasks } from "../../../kernels/tasks.js";
import { median } from "../../../numerics/statistics.js";
import {
  type ArcHints,
  type ArcSolution,
  dispersionAt,
  findLines,
  type LineList,
  lampList,
  measureTilt,
  pixelAt,
  readLineFile,
  refineSolution,
  solveArc,
  type Tilt,
  tiltMap,
  type WavelengthModel,
  wavelengthAt,
} from "../../spectra/wavelength/index.js";
import { type SliceLayout, sliceOf } from "./layout.js";
import { innerRows, type TypicalSpectrum, typicalSpectrum } from "./optics.js";

export interface SolvedSlice {
  readonly number: number;
  readonly solution: ArcSolution;
  /** Its reference row is a row of the cut. */
  readonly tilt: Tilt;
  readonly spectrum: TypicalSpectrum;
}

// Shares of the detector's width, and of the dispersion, by which a solution may differ from the grating's nominal one.
const MOST_SHIFT = 0.07;
const MOST_STRETCH = 0.06;
// The spectra of neighbouring slices lie up to this share of the width apart.
const NEIGHBOUR_SHIFT = 0.004;
const MOST_KINK_PIXELS = 0.7;

/** Solves one slice with no neighbour's help. Text says why that failed. */
export function solveFirstSlice(spectrum: TypicalSpectrum, hints: ArcHints): ArcSolution | string {
  const solution = solveArc(spectrum, hints);
  if (!solution) return "its lines match no lamp";
  const { centreAngstrom, dispersionAngstrom } = hints;
  if (!centreAngstrom || !dispersionAngstrom) return solution;
  const { length } = spectrum.flux;
  const [centre, dispersion] = [wavelengthAt, dispersionAt].map((at) => Math.abs(at(solution.model, length / 2)));
  const nominal = Math.abs(dispersionAngstrom);
  if (
    Math.abs(centre - centreAngstrom) < MOST_SHIFT * length * nominal &&
    Math.abs(dispersion / nominal - 1) < MOST_STRETCH
  )
    return solution;
  return `its lines give ${rounded(centre, 0)} Å and ${rounded(dispersion, 3)} Å per pixel, but its grating should give ${centreAngstrom} and ${nominal}`;
}

/** How far, in pixels, one model departs from another that is moved and stretched to fit it. */
function kinkBetween(model: WavelengthModel, { model: other, covered }: ArcSolution): number {
  const pixels = Array.from({ length: 9 }, (_, i) => covered[0] + (0.05 + (0.9 * i) / 8) * (covered[1] - covered[0]));
  const shifts = pixels.map((x) => pixelAt(model, wavelengthAt(other, x)) - x);
  return Math.max(...shifts.map((shift, i) => Math.abs(shift - shifts[0] - (i / 8) * (shifts[8] - shifts[0]))));
}

export const measureSlice = defineTask<{ arc: Planes; layout: SliceLayout }, Omit<SolvedSlice, "solution"> | undefined>(
  import.meta.url,
  "measureSlice",
  ({ arc, layout: { width, height, length, slices } }, i) => {
    const slice = slices[i];
    const planes = sliceOf(arc, height, i);
    const rows = innerRows(slice, length, 0.86);
    const tilt = measureTilt(planes, [rows[0], rows[rows.length - 1] + 1], Math.round(slice.middle[0]));
    if (!tilt) return undefined;
    const spectrum = typicalSpectrum(planes, tiltMap(tilt, width, height), innerRows(slice, length, 0.5));
    return { number: slice.number, tilt, spectrum };
  },
);

/** Solves the middle slice, and each other from its neighbour. A slice that fails is left out. Text says why all did. */
export function solveSlices(arc: Planes, layout: SliceLayout, hints: ArcHints): SolvedSlice[] | string {
  const { width } = layout;
  const measured = runTasks(measureSlice, { arc, layout }, layout.slices.length).flatMap((each) => each ?? []);
  if (measured.length === 0) return "it shows no lines that can be followed along the slices";
  const middle = measured.length >> 1;
  const first = solveFirstSlice(measured[middle].spectrum, hints);
  if (typeof first === "string") return first;
  const list: LineList = first.lamps.length > 0 ? lampList(first.lamps) : readLineFile(hints.lineFile ?? "").list;
  const solved: SolvedSlice[] = [{ ...measured[middle], solution: first }];
  for (const side of [measured.slice(0, middle).reverse(), measured.slice(middle + 1)]) {
    let [last] = solved;
    for (const slice of side) {
      const apart = Math.abs(slice.number - last.number);
      const solution = refineSolution(findLines(slice.spectrum), list, last.solution.model, {
        shiftPixels: NEIGHBOUR_SHIFT * width * apart,
        distortionPixels: 1.5 * apart,
      });
      if (!solution || solution.verdict === "bad") continue;
      if (kinkBetween(solution.model, last.solution) > MOST_KINK_PIXELS * apart) continue;
      last = { ...slice, solution };
      solved.push(last);
    }
  }
  return solved.sort((a, b) => a.number - b.number);
}

/** The typical wavelengths of the slices' outermost lines. */
export function coveredRange(solved: readonly SolvedSlice[]): [number, number] {
  const ends = solved.map(({ solution: { model, covered } }) => covered.map((x) => wavelengthAt(model, x)));
  return [median(ends.map((pair) => Math.min(...pair))), median(ends.map((pair) => Math.max(...pair)))];
}
