import { interpolate } from "../../../numerics/interpolate.js";
import { fitSmoothCurve, type Measurement, type SmoothCurve, type SmoothingGrid } from "../../../numerics/smoother.js";
import { mean, median, robustSigma } from "../../../numerics/statistics.js";
import type { ExtinctionCurve } from "../../../sky/extinction.js";
import { type Band, measureBands, type StandardExposure } from "./bands.js";
import { lineMismatches } from "./identity.js";
import { MAGNITUDES_PER_LOG } from "./table.js";

/** An instrument's response above the atmosphere. It says nothing beyond its first and last wavelengths. */
export interface Sensitivity {
  readonly wavelength: Float64Array;
  /** Electrons/s/Å for 1 erg/s/cm2/Å. */
  readonly response: Float64Array;
  /** One sigma, as a fraction, without the accuracy of the table as a whole or any loss at the slit. */
  readonly uncertainty: Float64Array;
  /** Magnitudes per airmass, as taken out of the standard. A target must be corrected with the same. */
  readonly extinction: Float64Array;
}

/** How one exposure compares with the curve. */
export interface ExposureFit {
  readonly exposure: StandardExposure;
  /** Why it has no part in the curve. */
  readonly refusal?: "no bands" | "wrong lines";
  /** How many magnitudes fainter it is than the brightest exposures. */
  readonly greyShift: number;
  /** In magnitudes about the curve, after the grey shift. */
  readonly scatter: number;
  /** How many magnitudes deeper its Balmer lines are than the table's; undefined if none could be compared. */
  readonly lineMismatch?: number;
  readonly linesCompared: number;
  /** After the grey shift. A residual is ln(band / curve). */
  readonly bands: readonly (Band & { readonly used: boolean; readonly residual: number })[];
}

export interface SensitivityFit {
  readonly sensitivity: Sensitivity;
  readonly exposures: readonly ExposureFit[];
}

/** Magnitudes of mismatch in the lines beyond which the star is surely not the table's. */
export const WRONG_STAR_MAGNITUDES = 0.25;
const FEWEST_BANDS = 4;
const MOST_NODES = 800;
const OUTLIER_SIGMA = 4;
const TELLURIC_ERROR = 0.03;
// Exposures this near the brightest differ by the errors of their tables, not by cloud.
const CLEAR_LOG = 0.04;

interface Point extends Measurement {
  readonly band: Band;
}

const curveAt = ({ x, y }: SmoothCurve, angstrom: number): number => interpolate(x, y, angstrom);

/** The curve as a band would see it, which differs from its value at the centre where it bends. */
function curveOver(curve: SmoothCurve, { range: [from, to] }: Band): number {
  return Math.log(mean([0.1, 0.3, 0.5, 0.7, 0.9].map((part) => Math.exp(curveAt(curve, from + part * (to - from))))));
}

/** A lone band far from level neighbours. Left in, it would pass for an edge and loosen the curve. */
function isSpike(points: readonly Point[], i: number): boolean {
  if (i < 2 || i > points.length - 3) return false;
  const [a, b, c, d, e] = points.slice(i - 2, i + 3);
  const [left, right] = [
    c.y - b.y - ((b.y - a.y) * (c.x - b.x)) / (b.x - a.x),
    c.y - d.y - ((d.y - e.y) * (d.x - c.x)) / (e.x - d.x),
  ];
  const between = c.y - b.y - ((d.y - b.y) * (c.x - b.x)) / (d.x - b.x);
  const limit = OUTLIER_SIGMA * Math.hypot(c.sigma, b.sigma / 2, d.sigma / 2);
  return Math.abs(between) > limit && left / between > 0.6 && right / between > 0.6;
}

/**
 * Telluric bands count only beyond the last clean one, where nothing else could. The curve then takes in their mean
 * absorption, and the telluric correction the rest.
 */
function pointsOf(bands: readonly Band[], repeats: number): Point[] {
  const clean = bands.filter(({ kind }) => kind === "clean");
  const [first, last] = [clean.at(0)?.centre ?? Infinity, clean.at(-1)?.centre ?? Infinity];
  const points = bands
    .filter(({ kind, centre }) => kind === "clean" || (kind === "telluric" && (centre < first || centre > last)))
    .map((band) => ({
      band,
      x: band.centre,
      y: band.logResponse,
      // Repeated exposures of a star share its table's errors.
      sigma: Math.hypot(
        band.noise,
        Math.sqrt(repeats) * Math.hypot(band.tableError, band.kind === "clean" ? 0 : TELLURIC_ERROR),
      ),
    }));
  return points.filter((_, i) => !isSpike(points, i));
}

/** Spans the points, and any masked line just beyond them, so that a line at the very end is bridged. */
function gridFor(points: readonly Point[], bands: readonly Band[]): SmoothingGrid {
  const width = median(points.map(({ band }) => band.range[1] - band.range[0]));
  const edges = points.flatMap(({ band }) => band.range);
  const [first, last] = [Math.min(...edges) - 2.1 * width, Math.max(...edges) + 2.1 * width];
  const lines = bands.filter(({ kind, range }) => kind === "line" && range[0] > first && range[1] < last);
  edges.push(...lines.flatMap(({ range }) => range));
  const [from, to] = [Math.min(...edges), Math.max(...edges)];
  return { from, to, nodes: Math.min(MOST_NODES, Math.ceil((3 * (to - from)) / width) + 1), reach: 2 * width };
}

function fitPoints(all: readonly Point[], bands: readonly Band[]): { curve: SmoothCurve; used: Set<Band> } {
  const first = fitSmoothCurve(all, gridFor(all, bands));
  const sound = all.filter(({ y, sigma, band }) => Math.abs(y - curveOver(first, band)) < OUTLIER_SIGMA * sigma);
  const kept = sound.length >= Math.max(FEWEST_BANDS, 0.7 * all.length) ? sound : all;
  const atCentres = kept.map((point) => ({
    ...point,
    y: point.y + curveAt(first, point.x) - curveOver(first, point.band),
  }));
  return { curve: fitSmoothCurve(atCentres, gridFor(kept, bands)), used: new Set(kept.map(({ band }) => band)) };
}

function offsetFrom(curve: SmoothCurve, points: readonly Point[]): number {
  const inside = points.filter(({ x }) => x >= curve.x[0] && x <= curve.x[curve.x.length - 1]);
  return inside.length > 0 ? median(inside.map(({ y, band }) => y - curveOver(curve, band))) : 0;
}

/** Each exposure's level, in logarithms, below the clearest: cloud and a narrow slit only ever take light away. */
function greyLevels(groups: readonly (readonly Point[])[]): number[] {
  if (groups.length === 1) return [0];
  const longest = groups.reduce((best, group) => (group.length > best.length ? group : best));
  const { curve } = fitPoints(
    longest,
    longest.map(({ band }) => band),
  );
  const levels = groups.map((group) => offsetFrom(curve, group));
  const clear = mean(levels.filter((level) => level > Math.max(...levels) - CLEAR_LOG));
  return levels.map((level) => level - clear);
}

/**
 * One response curve from one or more exposures of standards with the same set-up. For an echelle, call it for each
 * order. Undefined if no exposure has enough light where its table has points.
 */
export function fitSensitivity(
  exposures: readonly StandardExposure[],
  extinction: ExtinctionCurve,
): SensitivityFit | undefined {
  const measured = exposures.map((exposure) => {
    const bands = measureBands(exposure, extinction);
    const mismatches = lineMismatches(exposure, extinction);
    const repeats = exposures.filter(({ table }) => table.name === exposure.table.name).length;
    const lineMismatch = mismatches.length > 0 ? median(mismatches) : undefined;
    return { exposure, bands, points: pointsOf(bands, repeats), lineMismatch, linesCompared: mismatches.length };
  });
  const lit = measured.filter(({ points }) => points.length >= FEWEST_BANDS);
  if (lit.length === 0) return undefined;
  const credible = lit.filter(({ lineMismatch = 0 }) => Math.abs(lineMismatch) < WRONG_STAR_MAGNITUDES);
  const chosen = credible.length > 0 ? credible : lit;
  const levels = greyLevels(chosen.map(({ points }) => points));
  const { curve, used } = fitPoints(
    chosen.flatMap(({ points }, i) => points.map((point) => ({ ...point, y: point.y - levels[i] }))),
    chosen.flatMap(({ bands }) => bands),
  );
  const fitted = [...used].sort((a, b) => a.centre - b.centre);
  const [centres, shared] = [fitted.map(({ centre }) => centre), fitted.map(({ sharedError }) => sharedError)];
  return {
    sensitivity: {
      wavelength: curve.x,
      response: curve.y.map(Math.exp),
      uncertainty: curve.sigma.map((sigma, i) => Math.hypot(sigma, interpolate(centres, shared, curve.x[i]))),
      extinction: curve.x.map((angstrom) => extinction.at(angstrom)),
    },
    exposures: measured.map((each): ExposureFit => {
      const { exposure, points, lineMismatch, linesCompared } = each;
      const level = levels[chosen.indexOf(each)] ?? offsetFrom(curve, points);
      const bands = each.bands.map((band) => ({
        ...band,
        logResponse: band.logResponse - level,
        used: used.has(band),
        residual: band.logResponse - level - curveOver(curve, band),
      }));
      const residuals = bands.filter(({ kind }) => kind === "clean").map(({ residual }) => residual);
      return {
        ...{ exposure, lineMismatch, linesCompared, bands },
        refusal: chosen.includes(each) ? undefined : lit.includes(each) ? "wrong lines" : "no bands",
        greyShift: -MAGNITUDES_PER_LOG * level,
        scatter: MAGNITUDES_PER_LOG * robustSigma(residuals, 0),
      };
    }),
  };
}
