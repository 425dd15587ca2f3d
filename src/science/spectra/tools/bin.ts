import { InputError } from "../../../base/errors.js";
import { mean } from "../../../numerics/statistics.js";
import { bootstrapMedian, MEDIAN_PENALTY } from "./bootstrap.js";
import { isPerPixel } from "./convert.js";
import { steadyErrors, withErrors } from "./noise.js";
import { evenGrid, mixed, mixtureOf, pixelBounds, resampleSpectrum, typicalStep } from "./resample.js";
import { fault, recorded, type Spectrum } from "./spectrum.js";

export interface BinOptions {
  /** So many pixels make one. The bins are laid out from the middle, and pixels left over at the ends are dropped. */
  readonly factor?: number;
  /** Instead of `factor`: bins of this width. */
  readonly widthAngstrom?: number;
  /** "mean" (the default) conserves flux, and sums counts. "median" is the bootstrap median, which resists spikes. */
  readonly method?: "mean" | "median";
  readonly seed?: number;
}

function byFactor(given: Spectrum, factor: number, robust: boolean, seed: number): Spectrum {
  const spectrum = robust ? withErrors(given) : given;
  const { wavelength, mask } = spectrum;
  const count = Math.floor(wavelength.length / factor);
  if (count < 2)
    throw fault(spectrum, `its ${wavelength.length} pixels make under two bins of ${factor}. Choose a smaller factor.`);
  const offset = (wavelength.length - count * factor) >> 1;
  const { low, high } = pixelBounds(wavelength);
  const total = isPerPixel(spectrum) ? factor : 1;
  const errors = robust && spectrum.uncertainty ? steadyErrors(spectrum.uncertainty, mask) : undefined;
  const shareOf = (i: number): number => (errors ? 1 / errors[i] || 1 : total > 1 ? 1 : high[i] - low[i]);
  const rows = Array.from({ length: count }, (_, bin) => {
    const pixels = Array.from({ length: factor }, (_, k) => offset + bin * factor + k);
    const isMostlyGood = pixels.filter((i) => mask[i] === 0).length >= factor / 2;
    return { pixels, ...mixtureOf(spectrum, pixels[0], pixels.map(shareOf), total, isMostlyGood ? 0 : Infinity) };
  });
  // A bin stands where its weight is, so that flagged pixels do not bias a slope.
  const centres = Float64Array.from(rows, ({ pixels, weights }) =>
    weights.length > 0
      ? pixels.reduce((sum, i, k) => sum + weights[k] * wavelength[i], 0) / total
      : mean(pixels.map((i) => wavelength[i])),
  );
  const binned = mixed(spectrum, centres, rows);
  if (!errors) return binned;
  const middle = bootstrapMedian(seed);
  const used = rows.map(({ pixels }) => pixels.filter((i) => mask[i] === 0));
  const medians = (values?: Float64Array, means?: Float64Array): Float64Array | undefined =>
    values &&
    means?.map((fallback, bin) => {
      const pixels = used[bin].filter((i) => Number.isFinite(values[i]));
      return pixels.length > 0
        ? total *
            middle(
              pixels.map((i) => values[i]),
              pixels.map((i) => errors[i]),
            )
        : fallback;
    });
  const widened = (sigmas?: Float64Array): Float64Array | undefined =>
    sigmas?.map((sigma, bin) => sigma * (used[bin].length > 2 ? MEDIAN_PENALTY : 1));
  return {
    ...binned,
    flux: medians(spectrum.flux, binned.flux) as Float64Array,
    uncertainty: widened(binned.uncertainty),
    boxFlux: medians(spectrum.boxFlux, binned.boxFlux),
    boxUncertainty: widened(binned.boxUncertainty),
  };
}

/** The spectrum in fewer, wider pixels. */
export function binSpectrum(
  spectrum: Spectrum,
  { factor, widthAngstrom, method = "mean", seed = 1 }: BinOptions,
): Spectrum {
  if ((factor === undefined) === (widthAngstrom === undefined))
    throw new InputError("Give either a factor or a width for the bins.");
  if (method !== "mean" && method !== "median")
    throw new InputError(`There is no method "${method}". They are mean and median.`);
  if (factor !== undefined) {
    if (!Number.isInteger(factor) || factor < 1)
      throw new InputError(`A factor of ${factor} is not a whole number of pixels.`);
    return recorded(byFactor(spectrum, factor, method === "median", seed), `${method} over bins of ${factor} pixels`);
  }
  if (method === "median") throw new InputError("A median needs whole pixels. Give a factor, not a width.");
  const width = widthAngstrom as number;
  if (!(width >= typicalStep(spectrum.wavelength)))
    throw fault(spectrum, `bins of ${width} Angstrom are narrower than its pixels. Choose wider ones.`);
  const { low, high } = pixelBounds(spectrum.wavelength);
  const edges = Float64Array.of(low[0] + width / 2, high[high.length - 1] - width / 2);
  return resampleSpectrum(spectrum, evenGrid({ ...spectrum, wavelength: edges }, false, width));
}
