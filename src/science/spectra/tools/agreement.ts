// Whether exposures on one grid agree as well as their errors say.
import { mean, robustSigma } from "../../../numerics/statistics.js";
import { fitLine } from "./line-fit.js";
import { excessScatter, withErrors } from "./noise.js";
import type { Spectrum } from "./spectrum.js";

/** The scatter between exposures over that which their errors predict, and how well that ratio is known. */
export function scatterRatio(spectra: readonly Spectrum[]): { ratio: number; uncertainty: number } {
  const differences: number[] = [];
  for (let k = 1; k < spectra.length; k++) {
    const [a, b] = [spectra[k - 1], spectra[k]].map(withErrors);
    for (let i = 0; i < a.flux.length; i++) {
      if (a.mask[i] === 0 && b.mask[i] === 0)
        differences.push((a.flux[i] - b.flux[i]) / Math.sqrt(a.uncertainty[i] ** 2 + b.uncertainty[i] ** 2));
    }
  }
  return { ratio: robustSigma(differences, 0), uncertainty: 1.5 / Math.sqrt(differences.length) };
}

/** The error of the exposures' mean gradient, in per cent per 100 nm, that slit losses add to the noise. 0 if none shows. */
export function colourError(spectra: readonly Spectrum[], stack: Spectrum): number {
  const pixels = [...stack.mask.keys()].filter((i) => spectra.every(({ mask }) => mask[i] === 0));
  if (pixels.length < 10) return 0;
  const middle = (stack.wavelength[pixels[0]] + stack.wavelength[pixels[pixels.length - 1]]) / 2;
  // With the same weights for all, the object's own shape cancels.
  const fits = spectra.map((each) => {
    const own = fitLine(withErrors(each), pixels, middle);
    return { ...own, gradient: fitLine({ ...withErrors(stack), flux: each.flux }, pixels, middle).gradient };
  });
  if (!fits.every(({ level, levelUncertainty }) => level > 5 * levelUncertainty)) return 0;
  const centre = mean(fits.map(({ gradient }) => gradient));
  const variance = fits.reduce((sum, { gradient }) => sum + (gradient - centre) ** 2, 0) / (fits.length - 1);
  const noise = mean(fits.map(({ gradientUncertainty }) => gradientUncertainty ** 2));
  const isReal = excessScatter(((fits.length - 1) * variance) / noise, fits.length - 1) > 1;
  return isReal ? Math.sqrt((variance - noise) / fits.length) : 0;
}
