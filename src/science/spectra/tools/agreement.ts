// Whether exposures on one grid agree as well as their errors say.
import { significant } from "../../../base/format.js";
import { mean, quantile, robustSigma, runningMedian } from "../../../numerics/statistics.js";
import { fitLine } from "./line-fit.js";
import { excessScatter, withErrors } from "./noise.js";
import { goodPixels, type Spectrum } from "./spectrum.js";

/** Correlated noise and the error of the scaling reach a few times the variance that plain noise predicts. */
const CLEAR_EXCESS = 10;
/** Fewer cannot tell noise from a difference of continuum. */
const LEAST_PIXELS = 50;

/** Differences over more pixels than this count as differences of continuum, not as noise. */
const smoothingRadius = ({ flux }: Spectrum): number => Math.max(10, Math.min(50, flux.length >> 4));

/** The pixel-to-pixel scatter between exposures over that which their errors predict, and how well that ratio is known. */
function scatterRatio(spectra: readonly Spectrum[]): { ratio: number; uncertainty: number } {
  const differences = spectra.slice(1).flatMap((each, k) => {
    const [a, b] = [spectra[k], each].map(withErrors);
    const gaps = a.flux.map((value, i) => (a.mask[i] || b.mask[i] ? NaN : value - b.flux[i]));
    const smooth = runningMedian(gaps, smoothingRadius(a));
    return [...gaps.map((gap, i) => (gap - smooth[i]) / Math.sqrt(a.uncertainty[i] ** 2 + b.uncertainty[i] ** 2))];
  });
  return {
    ratio: robustSigma(differences, 0),
    uncertainty: 1.5 / Math.sqrt(differences.filter(Number.isFinite).length),
  };
}

/** At each pixel, the variance among the exposures' continua beyond their noise. Undefined unless it is plain to see. */
function continuumVariance(spectra: readonly Spectrum[]): Float64Array | undefined {
  const radius = smoothingRadius(spectra[0]);
  const across = (of: (each: Spectrum, k: number, i: number) => number): Float64Array =>
    spectra[0].flux.map((_, i) => {
      let sum = 0;
      let count = 0;
      for (let k = 0; k < spectra.length; k++) {
        if (spectra[k].mask[i]) continue;
        sum += of(spectra[k], k, i);
        count++;
      }
      return count > 1 ? sum / count : NaN;
    });
  const centre = across(({ flux }, _, i) => flux[i]);
  const offsets = spectra.map(({ flux, mask }) =>
    runningMedian(
      flux.map((value, i) => (mask[i] ? NaN : value - centre[i])),
      radius,
    ),
  );
  const variance = across((_, k, i) => (offsets[k][i] ** 2 * spectra.length) / (spectra.length - 1));
  const noise = across(({ uncertainty }, _, i) => ((uncertainty?.[i] ?? 0) ** 2 * Math.PI) / (4 * radius + 2));
  if (
    !(
      quantile(
        variance.map((value, i) => value / noise[i]),
        0.75,
      ) > CLEAR_EXCESS
    )
  )
    return undefined;
  return variance.map((value, i) => Math.max(0, value - noise[i]) || 0);
}

/** The exposures with errors that explain how they differ, where theirs are estimates or are clearly too small. */
export function withTrueErrors(spectra: readonly Spectrum[], estimated: boolean, notes: string[]): Spectrum[] {
  if (goodPixels(spectra[0]).length < LEAST_PIXELS) return [...spectra];
  const changed = (list: readonly Spectrum[], change: (sigma: number, pixel: number) => number): Spectrum[] =>
    list.map((each) => ({
      ...each,
      uncertainty: each.uncertainty?.map(change),
      boxUncertainty: each.boxUncertainty?.map(change),
    }));
  const { ratio, uncertainty } = scatterRatio(spectra);
  const isOff = Math.abs(ratio - 1) > 3 * uncertainty && (ratio > 1.05 || (estimated && ratio > 0));
  if (isOff)
    notes.push(
      `The spectra scatter ${significant(ratio, 3)} times as much as their errors say, so the errors were scaled by that.`,
    );
  const rescaled = isOff ? changed(spectra, (sigma) => sigma * ratio) : [...spectra];
  const extra = continuumVariance(rescaled);
  if (!extra) return rescaled;
  notes.push("The spectra's continua differ by more than their noise, and the stack's errors include that.");
  return changed(rescaled, (sigma, i) => Math.sqrt(sigma * sigma + extra[i]));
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
