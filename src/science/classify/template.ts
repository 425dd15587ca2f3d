import { type Coverage, continuumOf, EVEN_WEIGHTS, featureOf, splitBands } from "./features.js";

/** SNID's main types. It counts IIb under Ib. */
export const TRANSIENT_TYPES = ["Ia", "Ib", "Ic", "II", "NotSN"] as const;
export type TransientType = (typeof TRANSIENT_TYPES)[number];

export interface TemplateLabel {
  readonly name: string;
  readonly type: TransientType;
  /** As in the template's file: "Ia-norm", "IIP", "Gal". */
  readonly subtype: string;
  /** From maximum light; null where that is unknown or has no meaning. */
  readonly ageDays: number | null;
}

/** One epoch of a known object, at rest. */
export interface Template extends TemplateLabel, Coverage {
  /** Its broad features, and its narrow ones. */
  readonly bands: readonly Float64Array[];
}

export function prepareTemplate(label: TemplateLabel, flux: Float64Array, coverage: Coverage): Template {
  const features = continuumOf(flux, EVEN_WEIGHTS, coverage);
  for (let i = coverage.first; i < coverage.end; i++) features[i] = featureOf(flux[i], features[i]);
  return { ...label, ...coverage, bands: splitBands(features, EVEN_WEIGHTS, coverage) };
}

/** The epochs of known objects that a spectrum is compared with. Read it once, and use it for any number of spectra. */
export interface TemplateLibrary {
  readonly templates: readonly Template[];
  /** About files that were left out. */
  readonly notes: readonly string[];
}

export const featureAt = ({ bands }: Template, bin: number): number => bands[0][bin] + bands[1][bin];
