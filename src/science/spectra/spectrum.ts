import { DQ } from "../../array/planes.js";
import { median, runningMedian, sum } from "../../numerics/statistics.js";

/** An extracted spectrum on native pixels. Wavelengths are in air, in the observer's frame, and rise. */
export interface ExtractedSpectrum {
  readonly wavelength: Float64Array;
  readonly flux: Float64Array;
  readonly uncertainty: Float64Array;
  readonly mask: Uint16Array;
  readonly sky: Float64Array;
  readonly boxFlux: Float64Array;
  readonly boxUncertainty: Float64Array;
}

/** The width of each pixel in wavelength. */
export function pixelWidths(wavelength: Float64Array): Float64Array {
  const last = wavelength.length - 1;
  return wavelength.map(
    (_, i) =>
      (wavelength[Math.min(last, i + 1)] - wavelength[Math.max(0, i - 1)]) /
      (Math.min(last, i + 1) - Math.max(0, i - 1)),
  );
}

function lanczos3(distance: number): number {
  const angle = Math.PI * distance;
  return (3 * Math.sin(angle) * Math.sin(angle / 3)) / (angle * angle);
}

/** The spectrum at other wavelengths, about as far apart. The errors are interpolated as they are, so sums keep theirs. */
function onGrid(spectrum: ExtractedSpectrum, grid: Float64Array): ExtractedSpectrum {
  const { wavelength } = spectrum;
  let below = 0;
  const places = Array.from(grid, (angstrom) => {
    while (below < wavelength.length - 2 && wavelength[below + 1] <= angstrom) below++;
    return { at: below, part: (angstrom - wavelength[below]) / (wavelength[below + 1] - wavelength[below]) };
  });
  // A straight line would blunt narrow lines and smooth the noise, so it serves only beside flagged pixels.
  const taps = places.map(({ at, part }): [pixel: number, weight: number][] => {
    if (part < 0.02 || part > 0.98) return [[part < 0.02 ? at : at + 1, 1]];
    const near = [-2, -1, 0, 1, 2, 3];
    if (near.some((step) => spectrum.mask[at + step] !== 0))
      return [
        [at, 1 - part],
        [at + 1, part],
      ];
    const weights = near.map((step) => lanczos3(step - part));
    return near.map((step, i) => [at + step, weights[i] / sum(weights)]);
  });
  const blend = (values: Float64Array): Float64Array =>
    Float64Array.from(taps, (own) => own.reduce((total, [pixel, weight]) => total + weight * values[pixel], 0));
  const mask = Uint16Array.from(places, ({ at, part }) =>
    part < -0.5 || part > 1.5
      ? DQ.noData
      : (part <= 0.98 ? spectrum.mask[at] : 0) | (part >= 0.02 ? spectrum.mask[at + 1] : 0),
  );
  const { flux, uncertainty, sky, boxFlux, boxUncertainty } = spectrum;
  return {
    wavelength: grid,
    mask,
    flux: blend(flux),
    uncertainty: blend(uncertainty),
    sky: blend(sky),
    boxFlux: blend(boxFlux),
    boxUncertainty: blend(boxUncertainty),
  };
}

/** How bright `spectrum` is beside `reference`, or `expected` if they are too faint to tell. */
function relativeLevel(spectrum: ExtractedSpectrum, reference: ExtractedSpectrum, expected: number): number {
  let [own, theirs, variance] = [0, 0, 0];
  for (const [i, flux] of spectrum.flux.entries()) {
    if (spectrum.mask[i] || reference.mask[i]) continue;
    own += flux;
    theirs += reference.flux[i];
    variance += spectrum.uncertainty[i] ** 2 + (expected * reference.uncertainty[i]) ** 2;
  }
  return own > 20 * Math.sqrt(variance) && theirs > 0 ? own / theirs : expected;
}

/** The weighted mean of exposures of one object, on the first one's pixels and at its level. */
export function combineExposures(
  spectra: readonly ExtractedSpectrum[],
  exposures: readonly number[],
): { spectrum: ExtractedSpectrum; levels: number[] } {
  const [first] = spectra;
  if (spectra.length === 1) return { spectrum: first, levels: [1] };
  const all = spectra.map((spectrum) => (spectrum === first ? first : onGrid(spectrum, first.wavelength)));
  const levels = all.map((spectrum, i) => relativeLevel(spectrum, first, exposures[i] / exposures[0] || 1));
  // A pixel's own error follows its noise, and as a weight would favour low values.
  const weights = all.map(({ uncertainty }, i) =>
    runningMedian(uncertainty, 7).map((error) => (levels[i] / error) ** 2),
  );
  const blank = (): Float64Array => new Float64Array(first.flux.length);
  const result = {
    wavelength: first.wavelength,
    flux: blank(),
    uncertainty: blank(),
    sky: blank(),
    boxFlux: blank(),
    boxUncertainty: blank(),
    mask: new Uint16Array(first.flux.length),
  };
  for (let x = 0; x < first.flux.length; x++) {
    const good = [...all.keys()].filter((i) => !all[i].mask[x] && weights[i][x] > 0);
    const middle = median(good.map((i) => all[i].flux[x] / levels[i]));
    const kept = good.filter(
      (i) =>
        good.length < 3 ||
        all[i].flux[x] / levels[i] - middle < (5 * all[i].uncertainty[x]) / levels[i] + 0.15 * Math.abs(middle),
    );
    const used = kept.length > 0 ? kept : [0];
    const total = used.reduce((so, i) => so + weights[i][x], 0);
    const shareOf = (i: number): number => (used.length === 1 ? 1 : weights[i][x] / total) / levels[i];
    for (const name of ["flux", "sky", "boxFlux"] as const)
      result[name][x] = used.reduce((so, i) => so + shareOf(i) * all[i][name][x], 0);
    for (const name of ["uncertainty", "boxUncertainty"] as const)
      result[name][x] = Math.hypot(...used.map((i) => shareOf(i) * all[i][name][x]));
    result.mask[x] = kept.length > 0 ? 0 : first.mask[x] || DQ.noData;
  }
  return { spectrum: result, levels };
}
