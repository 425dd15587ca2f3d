import { minBy } from "../../../base/collections.js";
import { dot, fitLinear } from "../../../numerics/least-squares.js";
import { clamp, FWHM_PER_SIGMA } from "../../../numerics/scalars.js";
import { tabulate } from "../../../numerics/tabulate.js";
import { dispersionAt, pixelAt, type WavelengthModel, wavelengthAt } from "./model.js";
import { OXYGEN_BANDS, type OxygenBand, opticalDepths } from "./oxygen-bands.js";
import type { Offset } from "./shift.js";
import { convolve, gaussianKernel, type Signal } from "./signal.js";

const SAMPLES_PER_WIDTH = 8;

/** The share of light that a band takes, by fractional pixel, at a resolution. */
function absorption(band: OxygenBand, model: WavelengthModel): (fwhmPixels: number) => (pixel: number) => number {
  const [first, last] = band.angstroms.map((angstrom) => pixelAt(model, angstrom)).sort((a, b) => a - b);
  const finePixels = 0.04 / Math.abs(dispersionAt(model, first));
  const fine = tabulate((last - first) / finePixels, (i) => wavelengthAt(model, first + i * finePixels));
  const taken = opticalDepths(band, fine).map((depth) => 1 - Math.exp(-1.2 * depth));
  return (fwhmPixels) => {
    const step = Math.max(finePixels, fwhmPixels / SAMPLES_PER_WIDTH);
    const start = first - 2 * fwhmPixels;
    const binned = new Float64Array(Math.ceil((last - first + 4 * fwhmPixels) / step) + 2);
    for (let i = 0; i < taken.length; i++) {
      const place = (first + i * finePixels - start) / step;
      binned[Math.floor(place)] += ((1 - (place % 1)) * taken[i] * finePixels) / step;
      binned[Math.floor(place) + 1] += ((place % 1) * taken[i] * finePixels) / step;
    }
    const smooth = convolve(binned, gaussianKernel(fwhmPixels / FWHM_PER_SIGMA / step));
    return (pixel) => {
      const place = clamp((pixel - start) / step, 0, smooth.length - 1.001);
      return smooth[Math.floor(place)] * (1 - (place % 1)) + smooth[Math.floor(place) + 1] * (place % 1);
    };
  };
}

function bandOffset(
  signal: Signal,
  model: WavelengthModel,
  fwhm: number,
  reach: number,
  band: OxygenBand,
): Offset | undefined {
  const [first, last] = band.angstroms.map((angstrom) => pixelAt(model, angstrom)).sort((a, b) => a - b);
  const { flux, variance, missing, clipped } = signal;
  if (first < 0 || last >= flux.length) return undefined;
  const margin = reach + 2 * fwhm;
  const pixels = [...flux.keys()].filter((x) => x > first - margin && x < last + margin && !missing[x] && !clipped[x]);
  if (pixels.length < 0.7 * (last - first + 2 * margin)) return undefined;
  const values = pixels.map((x) => flux[x]);
  const smooth = pixels.map((x) => [0, 1, 2].map((power) => ((x - first) / (last - first + margin)) ** power));
  const misfitOf = (terms: number[][]): { misfit: number; coefficients: number[] } => {
    const coefficients = fitLinear(terms, values);
    if (!coefficients) return { misfit: Infinity, coefficients: [] };
    return {
      misfit: terms.reduce((total, row, i) => total + (values[i] - dot(row, coefficients)) ** 2, 0),
      coefficients,
    };
  };
  const atResolution = absorption(band, model);
  const trial = (taken: (pixel: number) => number, shift: number) => {
    const { misfit, coefficients } = misfitOf(pixels.map((x, i) => [-taken(x - shift), ...smooth[i]]));
    const depth = coefficients[0] / coefficients[1];
    return {
      taken,
      shift,
      level: coefficients[0],
      misfit: depth > 0.35 && depth < 2.5 && coefficients[0] > 0 ? misfit : Infinity,
    };
  };
  const bestOf = (takens: ((pixel: number) => number)[], centre: number, step: number, steps: number) =>
    takens
      .flatMap((taken) => Array.from({ length: 2 * steps + 1 }, (_, i) => trial(taken, centre + (i - steps) * step)))
      .reduce((a, b) => (b.misfit < a.misfit ? b : a));
  const rough = bestOf([atResolution(1.3 * fwhm)], 0, fwhm / 3, Math.ceil((3 * reach) / fwhm));
  // A star that does not fill the slit has a resolution of its own.
  const widths = [0.5, 0.7, 1, 1.4, 2, 2.8].map((share) => atResolution(Math.max(1.2, share * fwhm)));
  const closer = bestOf(widths, rough.shift, fwhm / 8, 3);
  const best = bestOf([closer.taken], closer.shift, fwhm / 80, 8);
  const plain = misfitOf(smooth).misfit;
  const noise = Math.max(best.misfit, pixels.reduce((total, x) => total + variance[x], 0) / 4) / (pixels.length - 5);
  if (!(best.misfit < 0.4 * plain && plain - best.misfit > 60 * noise) || Math.abs(best.shift) > reach)
    return undefined;
  const slopes = pixels.map((x) => best.level * (best.taken(x - best.shift + 0.5) - best.taken(x - best.shift - 0.5)));
  return { pixels: best.shift, error: Math.hypot(Math.sqrt(noise / dot(slopes, slopes)), 0.04 * fwhm) };
}

/** The offsets of the oxygen bands that a spectrum clearly shows. If they disagree, the stronger is believed. */
export function telluricOffsets(signal: Signal, model: WavelengthModel, fwhmPixels: number, reach: number): Offset[] {
  const offsets = OXYGEN_BANDS.flatMap((band) => bandOffset(signal, model, fwhmPixels, reach, band) ?? []);
  const surest = minBy(offsets, ({ error }) => error)?.pixels ?? 0;
  return offsets.filter(({ pixels }) => Math.abs(pixels - surest) < fwhmPixels);
}
