import { minBy } from "../../../base/collections.js";
import { FWHM_PER_SIGMA } from "../../../numerics/scalars.js";
import { quantile, runningMedian, sum } from "../../../numerics/statistics.js";
import { LIGHT_SPEED_KM } from "../../../units/symbols.js";
import { dispersionAt, pixelAt, type WavelengthModel } from "./model.js";
import { combineOffsets, type Offset, type Shift } from "./shift.js";
import { cleanSignal, type LineSpectrum, type Signal } from "./signal.js";
import { telluricOffsets } from "./telluric-shift.js";

/** Hydrogen, then the helium of hot subdwarfs and DB and DO white dwarfs. Hε is left out for Ca II H. */
const STELLAR_ANGSTROM = [6562.8, 4861.33, 4340.47, 4101.74, 3889.05, 4471.5, 4685.7, 5411.52, 5875.66];
const BALMER_LINES = 5;
/** The spread of standard stars' radial velocities, with the Earth's motion, as a share of the speed of light. */
const STELLAR_MOTION = 50 / LIGHT_SPEED_KM;
const LEAST_SIGMAS = 4.5;

interface Dip extends Offset {
  readonly line: number;
  readonly sigmas: number;
}

/** The log of the flux, without cosmic rays. It is NaN where the star is too faint. */
function logarithmic(raw: Signal): Signal {
  const typical = runningMedian(raw.flux, 3);
  const flux = raw.flux.map((value, x) =>
    value - typical[x] > 5 * Math.sqrt(raw.variance[x]) + 0.1 * typical[x] ? typical[x] : value,
  );
  // Fringes, flat-field errors and weak lines keep any real spectrum from being smoother than a per cent.
  const variance = raw.variance.map((value, x) => value / flux[x] ** 2 + 0.01 ** 2);
  return { ...raw, flux: flux.map((value, x) => (variance[x] < 0.25 ? Math.log(value) : NaN)), variance };
}

/** Minima of the flux near `expected`, through a filter that is blind to the continuum's level and slope. */
function dipsNear(signal: Signal, expected: number, sigma: number, reach: number): Omit<Dip, "line">[] {
  const { flux, variance, missing } = signal;
  const radius = Math.ceil(3.5 * sigma);
  const z = Array.from({ length: 2 * radius + 1 }, (_, i) => (i - radius) / sigma);
  const bell = z.map((value) => Math.exp(-0.5 * value ** 2));
  const balance = sum(bell.map((weight, i) => weight * z[i] ** 2)) / sum(bell);
  const kernel = bell.map((weight, i) => weight * (z[i] ** 2 - balance));
  const surroundings = reach + 60 + 6 * sigma;
  const first = Math.max(radius, Math.round(expected - surroundings));
  const noises = new Float64Array(
    Math.max(0, Math.floor(Math.min(flux.length - 1 - radius, expected + surroundings)) - first + 1) || 0,
  );
  const depths = noises.map((_, at) => {
    let depth = 0;
    let noise = 0;
    let lost = 0;
    for (let i = 0, pixel = first + at - radius; i < kernel.length; i++, pixel++) {
      lost += missing[pixel];
      depth += kernel[i] * flux[pixel];
      noise += kernel[i] * kernel[i] * variance[pixel];
    }
    noises[at] = Math.sqrt(noise);
    return lost > 0.5 * sigma ? NaN : depth;
  });
  // A cool star, or a badly subtracted sky, has dips everywhere. A quarter of a Gaussian lies within 0.319 sigma.
  const roughness = quantile(depths.map(Math.abs), 0.25) / 0.319;
  return [...depths].flatMap((depth, i) => {
    const sigmas = depth / Math.max(noises[i], roughness);
    if (Math.abs(first + i - expected) > reach) return [];
    if (!(depth > depths[i - 1] && depth >= depths[i + 1] && sigmas > LEAST_SIGMAS)) return [];
    const curvature = 2 * depth - depths[i - 1] - depths[i + 1];
    const pixels = first + i + (depths[i + 1] - depths[i - 1]) / (2 * curvature) - expected;
    return [{ pixels, sigmas, error: Math.hypot((1.6 * noises[i]) / sigma / curvature, 0.04 * sigma) }];
  });
}

/** The offsets of a hot star's lines, if the strongest dips near at least two of them agree. */
function stellarOffsets(raw: Signal, model: WavelengthModel, fwhmPixels: number, reach: number): Offset[] {
  const signal = logarithmic(raw);
  const places = STELLAR_ANGSTROM.map((angstrom) => pixelAt(model, angstrom));
  const narrowest = Math.max(1.2, fwhmPixels / FWHM_PER_SIGMA);
  const size = Math.abs(dispersionAt(model, signal.flux.length / 2));
  // A white dwarf's lines are tens of Å wide, but their cores give the better position if they show.
  const sigmas = [1, 2, 4, 8, 16].map((times) => times * narrowest).filter((sigma, i) => i === 0 || sigma * size < 22);
  const agreements = sigmas.flatMap((sigma) => {
    const dips = places.flatMap((place, line) => {
      const deepest = minBy(dipsNear(signal, place, sigma, reach), (dip) => -dip.sigmas);
      return deepest ? [{ ...deepest, line }] : [];
    });
    return dips.flatMap((anchor) => {
      const near = (dip: Dip): boolean =>
        Math.abs(dip.pixels - anchor.pixels) < 1 + 3 * Math.hypot(dip.error, anchor.error);
      const group = dips.filter(near);
      const hydrogen = (list: Dip[]): number => list.filter(({ line }) => line < BALMER_LINES).length;
      const strongest = Math.max(...dips.map((dip) => dip.sigmas));
      const convincing = group.length >= 3 || (group.length === 2 && hydrogen(group) === 2 && hydrogen(dips) === 2);
      const leads = group.some((dip) => dip.sigmas === strongest) && 2 * hydrogen(group) >= hydrogen(dips);
      return convincing && leads ? [group] : [];
    });
  });
  return minBy(agreements, (group) => combineOffsets(group).errorPixels) ?? [];
}

/**
 * The shift of a star's spectrum, from the air's oxygen bands or, failing those and with `balmer`, from a hot star's
 * own lines. Those move with the star, which the error allows for. Undefined if neither shows clearly.
 */
export function absorptionShift(
  star: LineSpectrum,
  model: WavelengthModel,
  fwhmPixels: number,
  { balmer = false }: { readonly balmer?: boolean } = {},
): Shift | undefined {
  const signal = cleanSignal(star);
  // A star may lie anywhere across a slit several times as wide as the arc's.
  const reach = Math.max(20, 5 * fwhmPixels);
  const telluric = telluricOffsets(signal, model, fwhmPixels, reach);
  if (telluric.length > 0) return combineOffsets(telluric);
  const stellar = balmer ? stellarOffsets(signal, model, fwhmPixels, reach) : [];
  if (stellar.length === 0) return undefined;
  const shift = combineOffsets(stellar);
  const motionPixels =
    (STELLAR_MOTION * STELLAR_ANGSTROM[1]) / dispersionAt(model, pixelAt(model, STELLAR_ANGSTROM[1]));
  return { ...shift, errorPixels: Math.hypot(shift.errorPixels, motionPixels) };
}
