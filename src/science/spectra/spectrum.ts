import { DQ } from "../../array/planes.js";
import { median, runningMedian } from "../../numerics/statistics.js";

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

const TAPS = 6;

/** Sets the weights of the six pixels from `at - 2` on, for a place `part` of the way from `at` to the next. */
function setTaps(taps: Float64Array, first: number, mask: Uint16Array, at: number, part: number): void {
  if (part < 0.02 || part > 0.98) {
    taps[first + (part < 0.02 ? 2 : 3)] = 1;
    return;
  }
  let clean = at >= 2 && at + 3 < mask.length;
  for (let k = 0; clean && k < TAPS; k++) clean = mask[at - 2 + k] === 0;
  // A straight line would blunt narrow lines and smooth the noise, so it serves only beside flagged pixels.
  if (!clean) {
    taps[first + 2] = 1 - part;
    taps[first + 3] = part;
    return;
  }
  let total = 0;
  for (let k = 0; k < TAPS; k++) {
    taps[first + k] = lanczos3(k - 2 - part);
    total += taps[first + k];
  }
  for (let k = 0; k < TAPS; k++) taps[first + k] /= total;
}

/** The spectrum at other wavelengths, about as far apart. The errors are interpolated as they are, so sums keep theirs. */
function onGrid(spectrum: ExtractedSpectrum, grid: Float64Array): ExtractedSpectrum {
  const { wavelength } = spectrum;
  const belows = new Int32Array(grid.length);
  const taps = new Float64Array(TAPS * grid.length);
  const mask = new Uint16Array(grid.length);
  let at = 0;
  grid.forEach((angstrom, x) => {
    while (at < wavelength.length - 2 && wavelength[at + 1] <= angstrom) at++;
    const part = (angstrom - wavelength[at]) / (wavelength[at + 1] - wavelength[at]);
    const bits = (part <= 0.98 ? spectrum.mask[at] : 0) | (part >= 0.02 ? spectrum.mask[at + 1] : 0);
    mask[x] = part < -0.5 || part > 1.5 ? DQ.noData : bits;
    belows[x] = at;
    setTaps(taps, TAPS * x, spectrum.mask, at, part);
  });
  const blend = (values: Float64Array): Float64Array =>
    grid.map((_, x) => {
      let total = 0;
      for (let k = 0; k < TAPS; k++)
        if (taps[TAPS * x + k] !== 0) total += taps[TAPS * x + k] * values[belows[x] - 2 + k];
      return total;
    });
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
  let own = 0;
  let theirs = 0;
  let variance = 0;
  for (let i = 0; i < spectrum.flux.length; i++) {
    if (spectrum.mask[i] || reference.mask[i]) continue;
    own += spectrum.flux[i];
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
  const { length } = first.flux;
  const shares = all.map(() => new Float64Array(length));
  const good = new Float64Array(all.length);
  const mask = first.mask.map((bits, x) => {
    let count = 0;
    for (let i = 0; i < all.length; i++) {
      const usable = !all[i].mask[x] && weights[i][x] > 0;
      good[i] = usable ? all[i].flux[x] / levels[i] : NaN;
      shares[i][x] = usable ? weights[i][x] : 0;
      count += Number(usable);
    }
    const middle = count < 3 ? NaN : median(good);
    let total = 0;
    for (let i = 0; i < all.length; i++) {
      const allowed = (5 * all[i].uncertainty[x]) / levels[i] + 0.15 * Math.abs(middle);
      if (count >= 3 && !(good[i] - middle < allowed)) shares[i][x] = 0;
      total += shares[i][x];
    }
    for (let i = 0; i < all.length; i++) {
      const share = total === 0 ? Number(i === 0) : shares[i][x] === total ? 1 : shares[i][x] / total;
      shares[i][x] = share / levels[i];
    }
    return total > 0 ? 0 : bits || DQ.noData;
  });
  const added = (
    name: "flux" | "sky" | "boxFlux" | "uncertainty" | "boxUncertainty",
    squared = false,
  ): Float64Array => {
    const parts = all.map((spectrum) => spectrum[name]);
    return first.flux.map((_, x) => {
      let total = 0;
      for (let i = 0; i < parts.length; i++) {
        const part = shares[i][x] === 0 ? 0 : shares[i][x] * parts[i][x];
        total += squared ? part * part : part;
      }
      return squared ? Math.sqrt(total) : total;
    });
  };
  const spectrum = {
    wavelength: first.wavelength,
    flux: added("flux"),
    uncertainty: added("uncertainty", true),
    sky: added("sky"),
    boxFlux: added("boxFlux"),
    boxUncertainty: added("boxUncertainty", true),
    mask,
  };
  return { spectrum, levels };
}
