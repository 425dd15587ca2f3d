// Spectra that lie on one grid, made into one.
import { DQ } from "../../../array/planes.js";
import { bootstrapMedian, MEDIAN_PENALTY } from "./bootstrap.js";
import { errorsOfSum } from "./noise.js";
import { boxOf, type Spectrum, soundMask } from "./spectrum.js";

export type StackMethod = "median" | "mean" | "sum";

const WEIGHT_POWER = { sum: 0, median: -1, mean: -2 } as const;

/** A pixel of a sum needs every spectrum; one of an average needs any. Where it fails, flagged values are used and stay flagged. */
export function combineOnGrid(spectra: readonly Spectrum[], method: StackMethod, seed: number = 1): Spectrum {
  const [first] = spectra;
  const { length } = first.flux;
  const terms = spectra.map((spectrum) => ({ spectrum, weights: new Float64Array(length) }));
  const flux = new Float64Array(length);
  const mask = new Uint16Array(length);
  const middle = method === "median" ? bootstrapMedian(seed) : undefined;
  for (let i = 0; i < length; i++) {
    const sigmaOf = ({ spectrum }: (typeof terms)[number]): number => spectrum.uncertainty?.[i] ?? 1;
    let used = terms.filter(({ spectrum }) => spectrum.mask[i] === 0);
    if (used.length < (method === "sum" ? terms.length : 1)) {
      mask[i] = spectra.reduce((bits, spectrum) => bits | spectrum.mask[i], 0) || DQ.noData;
      used = terms.filter((term) => method === "sum" || (Number.isFinite(term.spectrum.flux[i]) && sigmaOf(term) > 0));
    }
    const shares = used.map((term) => sigmaOf(term) ** WEIGHT_POWER[method]);
    const total = method === "sum" ? 1 : shares.reduce((sum, share) => sum + share, 0);
    const penalty = middle && used.length > 2 ? MEDIAN_PENALTY : 1;
    for (const [k, term] of used.entries()) term.weights[i] = (penalty * shares[k]) / total;
    const values = used.map(({ spectrum }) => spectrum.flux[i]);
    if (used.length === 0) flux[i] = NaN;
    else
      flux[i] =
        middle?.(values, used.map(sigmaOf)) ?? values.reduce((sum, value, k) => sum + (value * shares[k]) / total, 0);
  }
  const boxes = spectra.flatMap((spectrum) => boxOf(spectrum) ?? []);
  const box = boxes.length === spectra.length ? combineOnGrid(boxes, method, seed) : undefined;
  const errors = errorsOfSum(terms);
  return {
    ...first,
    ...errors,
    flux,
    mask: soundMask({ flux, mask, ...errors }),
    sky: undefined,
    boxFlux: box?.flux,
    boxUncertainty: box?.uncertainty,
    notes: [...new Set(spectra.flatMap(({ notes }) => notes))],
  };
}
