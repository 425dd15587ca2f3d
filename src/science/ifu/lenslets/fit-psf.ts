import { distance, type Point } from "../../../numerics/affine.js";
import { fitColumns } from "../../../numerics/least-squares.js";
import { sum } from "../../../numerics/statistics.js";
import { areaOf, type Spaxels } from "../spaxels.js";
import { flattenerFor, overlap, type Psf, sharesOf } from "./psf.js";
import { bandImage } from "./sky.js";

export interface PsfOptions {
  /** What the header leads one to expect. The data overrule it. */
  readonly refraction?: Point;
  readonly backgroundDegree: number;
  /** Other sources, whose surroundings are left out, each with its brightness over the target's. */
  readonly avoid: readonly (Point & { readonly share: number })[];
}

export interface PsfFit {
  readonly psf: Psf;
  /** The spaxels that were fitted. */
  readonly rows: readonly number[];
  readonly signalToNoise: number;
  /** The residuals beyond their noise, over the star's own light. */
  readonly misfit: number;
}

const BAND_EDGES = [4000, 4500, 5000, 5500, 6100, 6800, 7500, 8200, 9000];
const USUAL_FWHM = 2;
// Turbulence makes the seeing go as wavelength to the -0.2, and gives wings like those of a Moffat index near 3.
const USUAL = { chromatic: -0.2, beta: 3 };
// Nearer 1, the wings would hold any amount of light.
const LEAST_BETA = 1.6;

const psfOf = ([x, y, rx, ry, logFwhm, chromatic, along, across, logWings]: readonly number[]): Psf => ({
  ...{ x, y, refraction: { x: rx, y: ry }, fwhm: Math.exp(logFwhm), chromatic },
  ...{ stretch: [along, across], beta: LEAST_BETA + Math.exp(logWings) },
});

function priorsFor({ x, y }: Point, refraction: Point | undefined): { means: number[]; sigmas: number[] } {
  const slack = refraction ? Math.max(0.15, Math.hypot(refraction.x, refraction.y)) : 1;
  return {
    means: [
      x,
      y,
      refraction?.x ?? 0,
      refraction?.y ?? 0,
      Math.log(USUAL_FWHM),
      USUAL.chromatic,
      0,
      0,
      Math.log(USUAL.beta - LEAST_BETA),
    ],
    sigmas: [0.5, 0.5, slack, slack, 0.4, 0.1, 0.15, 0.15, 0.35],
  };
}

function regionOf({ places }: Spaxels, psf: Psf, avoid: PsfOptions["avoid"]): number[] {
  const radius = Math.max(5, 3 * psf.fwhm);
  const others = avoid
    .filter((other) => distance(other, psf) > 2 * psf.fwhm)
    // Out to where its wings have fallen to half a per cent of the target's peak, but clear of the target's core.
    .map((other) => ({
      ...other,
      reach: Math.min(2 * psf.fwhm * other.share ** 0.2, distance(other, psf) - psf.fwhm),
    }));
  return [...places.keys()].filter(
    (row) => distance(places[row], psf) < radius && others.every((other) => distance(places[row], other) > other.reach),
  );
}

interface Band {
  readonly rows: readonly number[];
  readonly variances: readonly number[];
  /** One error for all its spaxels, so that a bright star and a faint one weigh the profile alike. */
  readonly error: number;
  fit(psf: Psf): { model: Float64Array; misses: Float64Array };
}

function bandOf(
  spaxels: Spaxels,
  image: ReturnType<typeof bandImage>,
  angstrom: number,
  rows: number[],
  start: Psf,
  degree: number,
): Band {
  const [places, area] = [rows.map((row) => spaxels.places[row]), areaOf(spaxels.outline)];
  const flatten = flattenerFor(places, start, degree);
  const values = flatten(Float64Array.from(rows, (row) => image.values[row]));
  const variances = rows.map((row) => image.variances[row]);
  const weights = sharesOf(start, angstrom, places, area);
  return {
    ...{ rows, variances, error: Math.sqrt(overlap(weights, Float64Array.from(variances)) / sum(weights)) },
    fit(psf) {
      const shape = flatten(sharesOf(psf, angstrom, places, area));
      const flux = overlap(shape, values) / overlap(shape, shape);
      return { model: shape.map((value) => flux * value), misses: values.map((value, k) => value - flux * shape[k]) };
    },
  };
}

/** Gauss-Newton steps, shortened until they help. */
function minimise(residualsOf: (values: readonly number[]) => Float64Array, start: readonly number[]): number[] {
  let [values, residuals] = [[...start], residualsOf(start)];
  for (let round = 0; round < 15; round++) {
    const slopes = values.map((value, k) =>
      residualsOf(values.with(k, value + 1e-4)).map((nudged, n) => (residuals[n] - nudged) / 1e-4),
    );
    const step = fitColumns(slopes, residuals, new Float64Array(residuals.length).fill(1));
    if (!step) break;
    const cost = overlap(residuals, residuals);
    const longest = Math.min(1, 0.5 / Math.max(...step.map(Math.abs)));
    const trialAt = (share: number): number[] => values.map((value, k) => value + share * longest * step[k]);
    const helps = (share: number): boolean => {
      const tried = residualsOf(trialAt(share));
      if (!(overlap(tried, tried) < cost)) return false;
      [values, residuals] = [trialAt(share), tried];
      return true;
    };
    if (![1, 0.3, 0.1].some(helps)) break;
    if (Math.max(...step.map(Math.abs)) < 2e-3) break;
  }
  return values;
}

/** Fits a star near `start` in eight bands at once, each with its own flux and background. Undefined off the field. */
export function fitPsf(
  spaxels: Spaxels,
  start: Point,
  { refraction, backgroundDegree, avoid }: PsfOptions,
): PsfFit | undefined {
  const images = BAND_EDGES.slice(1).map((red, k) => ({
    angstrom: (BAND_EDGES[k] + red) / 2,
    image: bandImage(spaxels, [BAND_EDGES[k], red]),
  }));
  const { means, sigmas } = priorsFor(start, refraction);
  let [values, rows, bands]: [number[], number[], Band[]] = [means, [], []];
  for (let pass = 0; pass < 3; pass++) {
    const psf = psfOf(values);
    rows = regionOf(spaxels, psf, avoid);
    bands = images.flatMap(({ angstrom, image }) => {
      const good = rows.filter((row) => Number.isFinite(image.values[row]));
      if (good.length < 30) return [];
      const band = bandOf(spaxels, image, angstrom, good, psf, backgroundDegree);
      if (pass === 0) return [band];
      const { model, misses } = band.fit(psf);
      const slack = 0.1 * Math.max(...model);
      const sound = good.filter((_, k) => Math.abs(misses[k]) < 5 * Math.sqrt(band.variances[k]) + slack);
      return [sound.length < good.length ? bandOf(spaxels, image, angstrom, sound, psf, backgroundDegree) : band];
    });
    if (bands.length < 3) return undefined;
    const used = bands;
    values = minimise((trial) => {
      const all = new Float64Array(trial.length + sum(used.map((band) => band.rows.length)));
      all.set(trial.map((value, k) => (value - means[k]) / sigmas[k]));
      let at = trial.length;
      for (const band of used) {
        all.set(
          band.fit(psfOf(trial)).misses.map((miss) => miss / band.error),
          at,
        );
        at += band.rows.length;
      }
      return all;
    }, values);
  }
  const psf = psfOf(values);
  const fits = bands.map((band) => ({ ...band, ...band.fit(psf) }));
  const light = sum(fits.map(({ model }) => overlap(model, model)));
  const [left, noise] = [
    sum(fits.map(({ misses }) => overlap(misses, misses))),
    sum(fits.flatMap(({ variances }) => variances)),
  ];
  return {
    psf,
    rows,
    signalToNoise: Math.sqrt(sum(fits.map(({ model, error }) => overlap(model, model) / error ** 2))),
    misfit: Math.sqrt(Math.max(0, left - 1.3 * noise) / light),
  };
}
