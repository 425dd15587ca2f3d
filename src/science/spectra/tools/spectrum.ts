import { Header } from "../../../array/header.js";
import { DQ } from "../../../array/planes.js";
import { InputError } from "../../../base/errors.js";
import { counted, significant } from "../../../base/format.js";
import { spectralConverter } from "../../../units/spectral.js";
import { Unit } from "../../../units/unit.js";

export type Medium = "air" | "vacuum" | "unknown";
/** From and to, in Angstrom. */
export type WavelengthRange = readonly [number, number];

/** A one-dimensional spectrum. No tool changes one: each returns a new one, which may share its arrays. */
export interface Spectrum {
  /** For messages: usually the file's path. */
  readonly name: string;
  /** In Angstrom, strictly rising. */
  readonly wavelength: Float64Array;
  readonly medium: Medium;
  readonly flux: Float64Array;
  /** Of the flux, in FITS's syntax; "1" for a pure number, and absent when unknown. */
  readonly unit?: string;
  /** One sigma. */
  readonly uncertainty?: Float64Array;
  /** `correlation[k][i]` is that between the errors of pixels i and i + k + 1. Resampling makes it. */
  readonly correlation?: readonly Float64Array[];
  /** DQ bits. Where it is 0, the flux is finite and any uncertainty is above 0. */
  readonly mask: Uint16Array;
  readonly sky?: Float64Array;
  /** A second, plain extraction of the same light. */
  readonly boxFlux?: Float64Array;
  readonly boxUncertainty?: Float64Array;
  /** Of an echelle. */
  readonly order?: number;
  readonly header: Header;
  /** What was assumed or looks doubtful so far, for the user to read. */
  readonly notes: readonly string[];
}

const PLANES = ["flux", "uncertainty", "sky", "boxFlux", "boxUncertainty"] as const;
type Plane = (typeof PLANES)[number];

export interface NewSpectrum extends Partial<Record<Plane | "mask", ArrayLike<number>>> {
  /** In any order. */
  readonly wavelength: ArrayLike<number>;
  readonly flux: ArrayLike<number>;
  /** A length, frequency, energy or wavenumber. Angstrom unless given. */
  readonly wavelengthUnit?: string;
  readonly correlation?: readonly ArrayLike<number>[];
  readonly medium?: Medium;
  readonly unit?: string;
  readonly name?: string;
  readonly order?: number;
  readonly header?: Header;
  readonly notes?: readonly string[];
}

export function fault({ name }: { readonly name: string }, message: string): InputError {
  return new InputError(`${name}: ${message}`);
}

/** Each plane that the source has, changed. */
export function mapPlanes<T>(
  source: Partial<Record<Plane, T>>,
  change: (values: T, plane: Plane) => Float64Array,
): Pick<Spectrum, Plane> {
  const entries = PLANES.map((plane) => [
    plane,
    source[plane] === undefined ? undefined : change(source[plane], plane),
  ]);
  return Object.fromEntries(entries);
}

/** The mask, with every pixel flagged that has no usable value. */
export function soundMask({ flux, uncertainty, mask }: Pick<Spectrum, "flux" | "uncertainty" | "mask">): Uint16Array {
  const usable = (i: number): boolean =>
    Number.isFinite(flux[i]) && (!uncertainty || (uncertainty[i] > 0 && uncertainty[i] < Infinity));
  return mask.map((bits, i) => bits || (usable(i) ? 0 : DQ.noData));
}

function risingOrder(angstrom: Float64Array, note: (text: string) => void): number[] {
  const placed = [...angstrom.keys()].filter((i) => angstrom[i] > 0 && angstrom[i] < Infinity);
  if (placed.length < angstrom.length)
    note(`${counted(angstrom.length - placed.length, "point")} without a wavelength were left out.`);
  const sorted = placed.toSorted((a, b) => angstrom[a] - angstrom[b]);
  const distinct = sorted.filter((i, k) => k === 0 || angstrom[i] > angstrom[sorted[k - 1]]);
  if (distinct.length < sorted.length) {
    note(`${counted(sorted.length - distinct.length, "point")} that repeat an earlier wavelength were left out.`);
  } else if (sorted.some((i, k) => i !== placed[k]) && sorted.some((i, k) => i !== placed[placed.length - 1 - k])) {
    note("the wavelengths neither rise nor fall throughout, so the points were sorted.");
  }
  return distinct;
}

/** A spectrum from plain arrays, which are copied, put in rising Angstrom, and flagged where they hold no value. */
export function createSpectrum(input: NewSpectrum): Spectrum {
  const { name = "spectrum", wavelengthUnit = "Angstrom", order } = input;
  const { length } = input.wavelength;
  for (const plane of [...PLANES, "mask"] as const) {
    const count = input[plane]?.length ?? length;
    if (count !== length) throw fault({ name }, `it has ${length} wavelengths, but its ${plane} has ${count} values.`);
  }
  const notes = [...(input.notes ?? [])];
  const note = (text: string): void => void notes.push(`${name}: ${text}`);
  const angstrom = Float64Array.from(input.wavelength, spectralConverter(wavelengthUnit, "Angstrom"));
  const kept = risingOrder(angstrom, note);
  if (kept.length < 2) throw fault({ name }, `it has ${counted(kept.length, "point")}, and a spectrum needs two.`);
  const pick = (values: ArrayLike<number>): Float64Array => Float64Array.from(kept, (i) => values[i]);
  let planes = mapPlanes(input, pick);
  if (planes.uncertainty && !planes.uncertainty.some((sigma) => sigma > 0)) {
    note("none of its errors is above 0, so it was read as having none.");
    planes = { ...planes, uncertainty: undefined };
  }
  // Bits that do not fit still mean "not good".
  const mask = Uint16Array.from(pick(input.mask ?? new Uint8Array(length)), (bits) =>
    bits === 0 ? 0 : bits & 0x7fff || DQ.bad,
  );
  const inOrder = kept.every((i, k) => i === k);
  return {
    name,
    wavelength: pick(angstrom),
    medium: Unit.parse(wavelengthUnit).isConvertibleTo("m") ? (input.medium ?? "unknown") : "vacuum",
    ...planes,
    unit: input.unit === undefined ? undefined : Unit.fromHeader(input.unit).toString(),
    correlation: inOrder && planes.uncertainty && input.correlation?.length ? input.correlation.map(pick) : undefined,
    mask: soundMask({ ...planes, mask }),
    order,
    header: input.header?.copy() ?? new Header(),
    notes,
  };
}

/** The spectrum with a line of history, further cards, and further notes. */
export function recorded(
  spectrum: Spectrum,
  history: string,
  cards: Record<string, string | number | boolean | undefined> = {},
  notes: readonly string[] = [],
): Spectrum {
  const header = spectrum.header.copy();
  for (const [keyword, value] of Object.entries(cards)) {
    if (value === undefined) header.delete(keyword);
    else header.set(keyword, value);
  }
  header.set("HISTORY", `nightmill: ${history}`);
  return { ...spectrum, header, mask: soundMask(spectrum), notes: [...new Set([...spectrum.notes, ...notes])] };
}

/** The worst of the pipeline's verdicts on these spectra, which one made from them inherits. */
export function worstVerdictOf(spectra: readonly Spectrum[]): string | undefined {
  return ["bad", "doubtful", "good"].find((verdict) =>
    spectra.some(({ header }) => header.text("VERDICT") === verdict),
  );
}

export function scaled(spectrum: Spectrum, factor: (pixel: number) => number): Spectrum {
  const factors = spectrum.wavelength.map((_, i) => factor(i));
  return { ...spectrum, ...mapPlanes(spectrum, (values) => values.map((value, i) => value * factors[i])) };
}

export function sliced(spectrum: Spectrum, start: number, end?: number): Spectrum {
  const cut = (values: Float64Array): Float64Array => values.slice(start, end);
  const { wavelength, mask, correlation } = spectrum;
  return {
    ...spectrum,
    ...mapPlanes(spectrum, cut),
    wavelength: cut(wavelength),
    mask: mask.slice(start, end),
    correlation: correlation?.map(cut),
  };
}

/** The plain extraction as a spectrum of its own; undefined if there is none. */
export function boxOf(spectrum: Spectrum): Spectrum | undefined {
  const { boxFlux: flux, boxUncertainty: uncertainty, mask } = spectrum;
  if (!flux) return undefined;
  const planes = { flux, uncertainty, boxFlux: undefined, boxUncertainty: undefined };
  return { ...spectrum, ...planes, mask: soundMask({ flux, uncertainty, mask }) };
}

export function goodPixels({ mask }: Spectrum): number[] {
  return [...mask.keys()].filter((i) => mask[i] === 0);
}

/** The wavelengths of the first and last good pixels. */
export function goodRange(spectrum: Spectrum): WavelengthRange {
  const [first, last] = [spectrum.mask.indexOf(0), spectrum.mask.lastIndexOf(0)];
  if (last <= first) throw fault(spectrum, "it has under two good pixels. Look at its flags and its errors.");
  return [spectrum.wavelength[first], spectrum.wavelength[last]];
}

export function describeRange([from, to]: WavelengthRange): string {
  return `${significant(from, 6)} to ${significant(to, 6)} Angstrom`;
}

export function isWithin(angstrom: number, ranges: readonly WavelengthRange[]): boolean {
  return ranges.some(([a, b]) => angstrom >= Math.min(a, b) && angstrom <= Math.max(a, b));
}

/** The place of the first value that is not below `wanted`. */
export function firstFrom(rising: Float64Array, wanted: number): number {
  let low = 0;
  let high = rising.length;
  while (low < high) {
    const middle = (low + high) >> 1;
    if (rising[middle] < wanted) low = middle + 1;
    else high = middle;
  }
  return low;
}
