// Named columns, from text or from a FITS table, as spectra.
import { groupBy } from "../base/collections.js";
import { InputError } from "../base/errors.js";
import { didYouMean } from "../base/suggest.js";
import type { Medium } from "../science/spectra/tools/spectrum.js";
import { columnKey } from "../text/csv.js";
import type { RawSpectrum } from "./raw-spectrum.js";

export interface NamedColumn {
  readonly name: string;
  readonly unit?: string;
  readonly values: Float64Array;
}

const ERROR = "(err|errs|error|errors|sig|sigma|unc|uncert|uncertainty|std|stddev|stdev|noise|rms|fehler|erreur)";
const FLUX = "(flux|fluxdensity|flam|flambda|fnu|f|counts|intensity|reflectance|spec|spectrum|fluss|flujo|signal|data)";

/** What a column can hold, and the names that it goes by. PypeIt's start with OPT_ or BOX_. */
const NAMES = {
  wavelength:
    /^(opt|obs|observed|rest|air|vac|vacuum)?(wavelengths?|wavelen|wave|wav|wvl|wl|lambda|lam|lbda|λ|spectralaxis|wellenlänge|longueurdonde|longituddeonda|angstroms?|frequency|freq|wavenumber)(air|vac|vacuum|obs)?$/,
  loglam: /^(loglam|log10wave|log10lambda)$/,
  flux: new RegExp(`^(opt|norm|normalized|normalised|rel|relative|obs|calibrated)?${FLUX}$`),
  sigma: new RegExp(`^(opt)?(${FLUX}?${ERROR}|(${ERROR}|e|d)${FLUX})$`),
  variance: new RegExp(`^(${FLUX}?(var|variance)|var${FLUX})$`),
  ivar: new RegExp(`^(opt)?${FLUX}?(ivar|invvar|inversevariance)$`),
  mask: /^(dq|qual|quality|flags?|andmask|bad)$/,
  good: /^(optmask|gpm|good)$/,
  sky: /^(sky|background|skyflux)$/,
  order: /^(order|echorder)$/,
  boxflux: /^boxflux$/,
  boxuncertainty: /^boxuncertainty$/,
} as const;

export type Role = keyof typeof NAMES;

export function roleOf(name: string): Role | undefined {
  const key = columnKey(name);
  return (Object.keys(NAMES) as Role[]).find((role) => NAMES[role].test(key));
}

/** The columns under the names that the user gave, in order. "-" skips one. */
export function renamed(columns: readonly NamedColumn[], names: readonly string[], path: string): NamedColumn[] {
  if (names.length > columns.length)
    throw new InputError(`${path}: --columns names ${names.length} columns, but it has ${columns.length}.`);
  return names.flatMap((name, i) => {
    if (name === "-") return [];
    if (roleOf(name)) return [{ ...columns[i], name }];
    throw new InputError(`--columns: "${name}" is not a kind of column.${didYouMean(name, Object.keys(NAMES))}`);
  });
}

export function holdsSpectrum(names: readonly string[]): boolean {
  const roles = names.map(roleOf);
  return roles.includes("flux") && (roles.includes("wavelength") || roles.includes("loglam"));
}

export function mediumIn(text: string): Medium | undefined {
  if (/vac/i.test(text)) return "vacuum";
  return /(?<![a-z])air(?![a-z])|awav/i.test(text) ? "air" : undefined;
}

/** Several may fit, as PypeIt's counts and its calibrated flux do. Then the flux and the errors must be of one kind. */
function withoutRivals(columns: readonly NamedColumn[]): readonly NamedColumn[] {
  const calibrated = columns.some(({ name }) => /flam|flux/i.test(name) && roleOf(name) === "flux");
  return calibrated ? columns.filter(({ name }) => !/counts/i.test(name)) : columns;
}

/** A spectrum for each order. */
export function fromColumns(
  all: readonly NamedColumn[],
  common: Pick<RawSpectrum, "header" | "medium" | "unit" | "wavelengthUnit" | "notes">,
): RawSpectrum[] {
  const columns = withoutRivals(all);
  const notes = [...(common.notes ?? [])];
  const find = (role: Role): NamedColumn | undefined => columns.find(({ name }) => roleOf(name) === role);
  const [log, flux, orders] = [find("loglam"), find("flux") as NamedColumn, find("order")];
  const axis = find("wavelength") ?? {
    name: "vacuum",
    unit: "Angstrom",
    values: (log as NamedColumn).values.map((value) => 10 ** value),
  };
  const fluxes = columns.filter(({ name }) => roleOf(name) === "flux");
  if (fluxes.length > 1) notes.push(`it has several columns of flux, and ${flux.name} was read. --columns chooses.`);
  const sigma = find("sigma");
  const uncertainty =
    sigma?.values ?? find("variance")?.values.map(Math.sqrt) ?? find("ivar")?.values.map((value) => value ** -0.5);
  let mask = find("mask")?.values ?? find("good")?.values.map((value) => Number(!value));
  // "Mask" means good in some files and bad in others; most pixels of a spectrum are good.
  const either = columns.find(({ name }) => columnKey(name) === "mask")?.values;
  if (!mask && either) {
    const setMeansGood = either.filter(Boolean).length > either.length / 2;
    mask = setMeansGood ? either.map((value) => Number(!value)) : either;
    notes.push(`in its mask, 0 was taken to mean ${setMeansGood ? "bad" : "good"}, since most pixels are then good.`);
  }
  const correlation = columns.filter(({ name }) => /^correlation\d+$/.test(columnKey(name)));
  const rows = [...axis.values.keys()];
  return (orders ? groupBy(rows, (row) => orders.values[row]) : [rows]).map((group) => {
    const pick = (values: Float64Array): Float64Array => Float64Array.from(group, (row) => values[row]);
    const optional = (values?: Float64Array): Float64Array | undefined => values && pick(values);
    return {
      ...common,
      notes,
      wavelength: pick(axis.values),
      wavelengthUnit: axis.unit ?? common.wavelengthUnit,
      medium: mediumIn(axis.name) ?? common.medium,
      flux: pick(flux.values),
      unit: flux.unit ?? common.unit,
      uncertainty: optional(uncertainty),
      uncertaintyUnit: sigma?.unit,
      correlation: correlation.map(({ values }) => pick(values)),
      mask: optional(mask),
      sky: optional(find("sky")?.values),
      boxFlux: optional(find("boxflux")?.values),
      boxUncertainty: optional(find("boxuncertainty")?.values),
      order: orders?.values[group[0]],
    };
  });
}
