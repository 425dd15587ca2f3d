import { DQ } from "../../../array/planes.js";
import { counted } from "../../../base/format.js";
import { describeRange, fault, isWithin, recorded, type Spectrum, type WavelengthRange } from "./spectrum.js";

export interface FlagOptions {
  /** Ranges to flag as bad. Where they meet `good`, they win. */
  readonly bad?: readonly WavelengthRange[];
  /** Ranges to clear of all flags. A pixel with no value or no error stays flagged. */
  readonly good?: readonly WavelengthRange[];
}

/** A range that misses the spectrum was most likely given in the wrong unit. */
export function checkRanges(spectra: readonly Spectrum[], ranges: readonly WavelengthRange[]): void {
  const missed = ranges.find(
    (range) => !spectra.some(({ wavelength }) => wavelength.some((at) => isWithin(at, [range]))),
  );
  if (!missed) return;
  const ends = spectra.flatMap(({ wavelength }) => [wavelength[0], wavelength[wavelength.length - 1]]);
  const span = describeRange([Math.min(...ends), Math.max(...ends)]);
  throw fault(spectra[0], `it has no pixel from ${describeRange(missed)}. It runs from ${span}.`);
}

/** As `flagSpectrum`, for one of several orders, which a range may miss. */
export function withFlags(spectrum: Spectrum, { bad = [], good = [] }: FlagOptions): Spectrum {
  const { wavelength } = spectrum;
  const mask = spectrum.mask.map(
    (bits, i) => (isWithin(wavelength[i], good) ? 0 : bits) | (isWithin(wavelength[i], bad) ? DQ.bad : 0),
  );
  const history = [
    ...good.map((range) => `unflagged ${describeRange(range)}`),
    ...bad.map((range) => `flagged ${describeRange(range)}`),
  ];
  const result = recorded({ ...spectrum, mask }, history.join("; "));
  const stuck = result.mask.filter((bits, i) => bits !== mask[i]).length;
  const note = `${spectrum.name}: ${counted(stuck, "pixel")} without a value or an error could not be unflagged.`;
  return stuck > 0 ? { ...result, notes: [...result.notes, note] } : result;
}

/** The spectrum with ranges of wavelength flagged as bad, or cleared of flags. No value changes. */
export function flagSpectrum(spectrum: Spectrum, options: FlagOptions): Spectrum {
  checkRanges([spectrum], [...(options.bad ?? []), ...(options.good ?? [])]);
  return withFlags(spectrum, options);
}
