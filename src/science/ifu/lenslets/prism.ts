import type { Planes } from "../../../array/planes.js";
import { unique } from "../../../base/collections.js";
import { InputError } from "../../../base/errors.js";
import { fitLinear } from "../../../numerics/least-squares.js";
import { polynomialAt } from "../../../numerics/polynomial.js";
import { FWHM_PER_SIGMA } from "../../../numerics/scalars.js";
import { median, robustSigma } from "../../../numerics/statistics.js";
import { tabulate } from "../../../numerics/tabulate.js";
import { centreLine, lampList } from "../../spectra/wavelength/index.js";
import { extractStrip, type Span, type Strip } from "./extract.js";
import { overField, type Trace } from "./traces.js";

/** A trace's column, as a polynomial in the logarithm of wavelength, in which a prism is nearly linear. Lowest power first. */
export type Dispersion = readonly number[];
export const DISPERSION_TERMS = 6;

export const scaledLog = (angstrom: number): number => Math.log(angstrom / 6000) / 0.45;

export function columnOf(dispersion: Dispersion, angstrom: number): number {
  return polynomialAt(dispersion, scaledLog(angstrom));
}

export function spanOf(dispersion: Dispersion, blue: number = 3600, red: number = 10_200): Span {
  const ends = [columnOf(dispersion, blue), columnOf(dispersion, red)];
  return [Math.floor(Math.min(...ends)), Math.ceil(Math.max(...ends))];
}

/** Pixels from the blue end: a cubic through the lines that pysedm lists for the SED Machine. Only a first guess. */
const NOMINAL: Dispersion = [140.82, 106.54, -12.3, 3.47];
const FWHM_PIXELS = 2.6;

/** The lines and blends that stand alone at this resolution, and how many pixels their unknown mixtures may move them. */
const FEATURES = [
  ...[4046.6, 4358.3, 5460.8].map((angstrom) => ({ lamp: "Hg", angstrom, error: 0.03 })),
  ...[3652, 5780].map((angstrom) => ({ lamp: "Hg", angstrom, error: 0.08 })),
  ...[4678.1, 4799.9, 5085.8, 6438.5].map((angstrom) => ({ lamp: "Cd", angstrom, error: 0.03 })),
  // The line at 9163 Å is not listed: its neighbour draws it aside by most of a pixel.
  { lamp: "Xe", angstrom: 7642, error: 0.3 },
  { lamp: "Xe", angstrom: 8250, error: 0.1 },
  { lamp: "Xe", angstrom: 8819.4, error: 0.08 },
].sort((a, b) => a.angstrom - b.angstrom);
/** Every one of these must show, since a few peaks of any lamp will fall on the pattern by chance. */
const BRIGHTEST = [4358.3, 4799.9, 5085.8, 5460.8, 5780, 6438.5, 8250, 8819.4];

export interface PrismLine {
  readonly lamp: string;
  readonly angstrom: number;
  /** From the fit, in the mean over the lenslets. */
  readonly missPixels: number;
}

export interface PrismSolution {
  /** Undefined for a trace in which the lines were not found. */
  readonly dispersions: (Dispersion | undefined)[];
  readonly lines: PrismLine[];
  /** Of single lines in single lenslets. */
  readonly rmsPixels: number;
  readonly fwhmPixels: number;
}

const REACH = 260;

/** The line's height over the continuum, in sigmas and compressed, so that one bright line cannot outvote the rest. */
function prominenceOf({ flux, variance, mask }: Strip): Float32Array {
  return flux.map((value, k) => {
    const floor = Math.min(flux[k - 3], flux[k + 3]);
    return mask[k] || !(value > floor)
      ? 0
      : Math.log1p((value - floor) / (3 * Math.sqrt(variance[k]) + Math.abs(floor)));
  });
}

/** The place of 6000 Å and the scale of the nominal dispersion that put most lines on peaks. */
function matchComb(prominence: ArrayLike<number>, [from, to]: Span, scales: readonly number[]): [number, number] {
  const teeth = FEATURES.map(({ angstrom }) => columnOf(NOMINAL, angstrom) - NOMINAL[0]);
  let [best, most]: [[number, number], number] = [[from, scales[0]], -1];
  for (const scale of scales) {
    for (let place = from; place <= to; place++) {
      let score = 0;
      for (let k = 0; k < teeth.length; k++) score += prominence[Math.round(place + scale * teeth[k])] || 0;
      if (score > most) [best, most] = [[place, scale], score];
    }
  }
  return best;
}

const stepsAbout = (middle: number, count: number): number[] =>
  Array.from({ length: 2 * count + 1 }, (_, k) => middle * (1 + 0.008 * (k - count)));

/** Each feature's column near where `expected` puts it; NaN where it does not show. */
function centresIn({ first, flux, variance, mask }: Strip, expected: readonly number[]): number[] {
  return expected.map((column) => {
    const pixel = centreLine(flux, column - first, FWHM_PIXELS)?.pixel ?? NaN;
    const at = Math.round(pixel);
    const height = flux[at] - Math.min(flux[at - 3], flux[at + 3]);
    const clean = at >= 3 && !mask.subarray(at - 3, at + 4).some((bits) => bits);
    return clean && height > 6 * Math.sqrt(variance[at]) ? first + pixel : NaN;
  });
}

/** The wavelength at which each feature's listed lines balance, when blurred and centred as the arc's are. */
function blendedWavelengths(scale: number, fwhmPixels: number): number[] {
  const pixelOf = (angstrom: number): number => Math.abs(scale) * columnOf(NOMINAL, angstrom) + 40;
  return FEATURES.map(({ lamp, angstrom }) => {
    const near = lampList([lamp]).lines.filter((line) => Math.abs(line.angstrom / angstrom - 1) < 0.05);
    const blurred = tabulate(400, (x) =>
      near.reduce(
        (total, line) => total + line.strength * 0.5 ** (((2 * (x - pixelOf(line.angstrom))) / fwhmPixels) ** 2),
        0,
      ),
    );
    const centre = centreLine(blurred, pixelOf(angstrom), FWHM_PIXELS)?.pixel ?? pixelOf(angstrom);
    return angstrom + (centre - pixelOf(angstrom)) / (pixelOf(angstrom + 0.5) - pixelOf(angstrom - 0.5));
  });
}

/** The width of a lone line, from the curvature of its logarithm. */
function widthAt({ first, flux }: Strip, column: number): number {
  const at = Math.round(column - first);
  const floor = Math.min(flux[at - 4], flux[at + 4]);
  const [below, here, above] = [-1, 0, 1].map((k) => Math.log(flux[at + k] - floor));
  return FWHM_PER_SIGMA / Math.sqrt(2 * here - below - above);
}

function fitDispersion(
  angstroms: readonly number[],
  columns: readonly number[],
  errors: readonly number[],
): Dispersion {
  const terms = Array.from({ length: DISPERSION_TERMS }, (_, power) => power);
  // The two highest terms are held near zero, in case few lines are seen.
  const priors = terms.slice(-2).map((held) => terms.map((power) => Number(power === held)));
  const rows = [...angstroms.map((angstrom) => terms.map((power) => scaledLog(angstrom) ** power)), ...priors];
  return fitLinear(rows, [...columns, 0, 0], [...errors.map((error) => error ** -2), 0.1, 0.5]) ?? [];
}

/**
 * Wavelengths for every trace, from the sum of the Hg, Cd and Xe lamps. A prism blends their lines into a dozen features,
 * too few to fix each trace's curve, so only its zero point is its own: the rest varies smoothly over the detector.
 */
export function solvePrism(arc: Planes, traces: readonly Trace[]): PrismSolution {
  const live = traces.filter((trace) => trace.live);
  const strips = live.map((trace) =>
    extractStrip(arc, trace, [Math.round(trace.x) - REACH, Math.round(trace.x) + REACH]),
  );
  const prominences = strips.map(prominenceOf);
  const sample = prominences.filter((_, k) => k % Math.ceil(live.length / 40) === 0);
  const rough = sample.map((each) =>
    matchComb(each, [REACH - 100, REACH + 100], [...stepsAbout(-1, 18), ...stepsAbout(1, 18)]),
  );
  const [place, scale] = [0, 1].map((k) => median(rough.map((match) => match[k])));
  const matches = prominences.map((each) =>
    matchComb(each, [Math.round(place) - 12, place + 12], stepsAbout(scale, 7)),
  );
  const scaleAt = overField(
    arc,
    live,
    matches.map((match) => match[1]),
    2,
  );
  const guesses = live.map((trace, k) =>
    FEATURES.map(
      ({ angstrom }) => strips[k].first + matches[k][0] + scaleAt(trace) * (columnOf(NOMINAL, angstrom) - NOMINAL[0]),
    ),
  );

  let [expected, centres, seen]: [number[][], number[][], number[]] = [guesses, [], []];
  for (let pass = 0; pass < 2; pass++) {
    const found = strips.map((strip, k) => centresIn(strip, expected[k]));
    const zeroOf = (own: readonly number[], model: readonly number[]): number =>
      median(own.map((column, f) => (FEATURES[f].error < 0.1 ? column - model[f] : NaN)));
    const zeros = found.map((own, k) => expected[k][FEATURES.length >> 1] + zeroOf(own, expected[k]));
    seen = [...FEATURES.keys()].filter((f) => found.filter((own) => own[f] >= 0).length > 0.4 * live.length);
    const offsets = FEATURES.map((_, f) =>
      seen.includes(f)
        ? overField(
            arc,
            live,
            found.map((own, k) => own[f] - zeros[k]),
            3,
          )
        : undefined,
    );
    expected = live.map((trace, k) => {
      const model = offsets.map((at, f) => at?.(trace) ?? guesses[k][f] - guesses[k][FEATURES.length >> 1]);
      const zero = zeroOf(
        found[k].map((column, f) => (seen.includes(f) ? column : NaN)),
        model,
      );
      return model.map((offset) => offset + zero);
    });
    centres = found;
  }
  const lacking = unique(
    FEATURES.filter(({ angstrom }, f) => BRIGHTEST.includes(angstrom) && !seen.includes(f)).map(({ lamp }) => lamp),
  );
  if (lacking.length > 0)
    throw new InputError(
      `the lines of ${lacking.join(", ")} were not found where the prism puts them. A night needs unsaturated arcs of all of Hg, Cd and Xe, taken with the dome flat's set-up.`,
    );

  const green = FEATURES.findIndex(({ angstrom }) => angstrom > 5400);
  const fwhmPixels = median(strips.map((strip, k) => widthAt(strip, expected[k][green]))) || FWHM_PIXELS;
  const angstroms = blendedWavelengths(scale, fwhmPixels);
  const of = (values: readonly number[]): number[] => seen.map((f) => values[f]);
  const errors = seen.map((f) => FEATURES[f].error);
  const solved = new Map(
    live.flatMap((trace, k) => {
      const agreeing = seen.filter((f) => Math.abs(centres[k][f] - expected[k][f]) < 0.4).length;
      return agreeing >= 4 ? [[trace, fitDispersion(of(angstroms), of(expected[k]), errors)] as const] : [];
    }),
  );
  const misses = seen.map((f) =>
    live.map((trace, k) => centres[k][f] - columnOf(solved.get(trace) ?? [NaN], angstroms[f])),
  );
  return {
    dispersions: traces.map((trace) => solved.get(trace)),
    lines: seen.map((f, n) => ({ lamp: FEATURES[f].lamp, angstrom: angstroms[f], missPixels: median(misses[n]) })),
    rmsPixels: robustSigma(misses.flat(), 0),
    fwhmPixels,
  };
}
