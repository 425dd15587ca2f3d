import { InputError } from "../../base/errors.js";
import { percent, rounded } from "../../base/format.js";
import { isPerPixel } from "../spectra/tools/convert.js";
import { withoutSwampedEnds } from "../spectra/tools/noise.js";
import type { Spectrum } from "../spectra/tools/spectrum.js";
import { Correlator, LEAST_LAP, type Peak, redshiftAt } from "./correlate.js";
import { binWavelength, GRID } from "./features.js";
import { type Observed, observe } from "./observed.js";
import { templatePriors } from "./priors.js";
import { tonryDavis } from "./rlap.js";
import {
  featureAt,
  type TemplateLabel,
  type TemplateLibrary,
  TRANSIENT_TYPES,
  type TransientType,
} from "./template.js";
import { type Consensus, consensusOf, type Vote } from "./vote.js";

/** Set on supernovae that were left out of the library in turn: see bench/suites/classify.js. */
const LEAST_PROBABILITY = 0.9;
const LEAST_FOCUS = 0.5;
const LISTED_MATCHES = 20;

export interface ClassifyOptions {
  /** From -0.01 to 1.2 unless given. */
  readonly redshiftRange?: readonly [number, number];
  /** The host's, where it is known. It narrows the range to 0.01 either side, the spread of ejecta speeds. */
  readonly redshift?: number;
  /** The least probability at which a type is named. 0.9 unless given. */
  readonly leastProbability?: number;
}

export interface TemplateMatch extends TemplateLabel {
  readonly redshift: number;
  readonly rlap: number;
  /** The overlap, in ln(wavelength). */
  readonly lap: number;
  /** The share of the spectrum's broad features that the template and any host lines explain. */
  readonly explained: number;
}

/** With no match, everything from `type` to `rlap` is null. */
export interface Classification {
  readonly verdict: "match" | "no match";
  readonly type: TransientType | null;
  readonly subtype: string | null;
  readonly redshift: number | null;
  readonly redshiftUncertainty: number | null;
  readonly ageDays: number | null;
  readonly ageUncertaintyDays: number | null;
  /** The name of the best template that agrees with the answer. */
  readonly template: string | null;
  readonly rlap: number | null;
  /** That of the likeliest type and redshift together, whether or not it was enough. */
  readonly probability: number;
  /** By type, at any redshift. "none" is the chance that no template is of the spectrum's kind. */
  readonly probabilities: Readonly<Record<TransientType | "none", number>>;
  readonly reason: string;
  /** The best templates, best first, also when there is no match. */
  readonly matches: readonly TemplateMatch[];
  /** The spectrum and the best template without their continua, for a plot. NaN where one has no data. */
  readonly curves: { readonly wavelength: number[]; readonly spectrum: number[]; readonly template: number[] };
  readonly notes: readonly string[];
}

const UNNAMED = {
  verdict: "no match",
  type: null,
  subtype: null,
  redshift: null,
  redshiftUncertainty: null,
  ageDays: null,
  ageUncertaintyDays: null,
  template: null,
  rlap: null,
} as const;

function rangeOf({ redshift, redshiftRange = [-0.01, 1.2] }: ClassifyOptions): readonly [number, number] {
  const range = redshift === undefined ? redshiftRange : ([redshift - 0.01, redshift + 0.01] as const);
  if (range[0] > -0.2 && range[0] < range[1] && range[1] <= 3) return range;
  throw new InputError(
    `Redshifts from ${range[0]} to ${range[1]} cannot be searched. They must rise, and lie between -0.2 and 3.`,
  );
}

function matchOf(observed: Observed, peak: Peak): TemplateMatch {
  const { name, type, subtype, ageDays } = peak.template;
  const { r, lap } = tonryDavis(observed, peak);
  const figures = {
    redshift: rounded(redshiftAt(peak.lag), 4),
    rlap: rounded(r * lap, 1),
    lap: rounded(lap, 2),
    explained: rounded(peak.explained, 2),
  };
  return { name, type, subtype, ageDays, ...figures };
}

function curvesOf(observed: Observed, { template, lag, depth }: Peak): Classification["curves"] {
  const bins = Array.from({ length: observed.end - observed.first }, (_, i) => observed.first + i);
  const moved = (bin: number): number => {
    const below = Math.floor(bin - lag);
    if (below < template.first || below + 1 >= template.end) return NaN;
    const [left, right] = [below, below + 1].map((at) => featureAt(template, at));
    return depth * (left + (bin - lag - below) * (right - left));
  };
  return {
    wavelength: bins.map(binWavelength),
    spectrum: bins.map((bin) => (observed.bands[0].weights[bin] > 0 ? observed.features[bin] : NaN)),
    template: bins.map(moved),
  };
}

function byType(votes: readonly Vote[], none: number): Classification["probabilities"] {
  const total = (type: TransientType): number =>
    votes.reduce((sum, { peak, share }) => sum + (peak.template.type === type ? share : 0), 0);
  const entries = [...TRANSIENT_TYPES.map((type) => [type, rounded(total(type), 3)]), ["none", rounded(none, 3)]];
  return Object.fromEntries(entries);
}

function doubtOf(best: Consensus, probabilities: Classification["probabilities"]): string {
  const guess = `The likeliest answer, ${best.type} at z = ${best.redshift.toFixed(3)}, has ${percent(rounded(best.probability * best.focus, 2))}.`;
  const others = 1 - probabilities.none - probabilities[best.type];
  const elsewhere = probabilities[best.type] - best.probability * best.focus;
  if (probabilities.none >= Math.max(others, elsewhere)) return "No template fits clearly better than chance would.";
  return others >= elsewhere
    ? `Several types fit about as well. ${guess}`
    : `Several redshifts fit about as well. ${guess}`;
}

/** The type, redshift and age of a supernova, by cross-correlation with templates; or no match, if the evidence is weak. */
export function classifySpectrum(
  spectrum: Spectrum,
  library: TemplateLibrary,
  options: ClassifyOptions = {},
): Classification {
  const { leastProbability = LEAST_PROBABILITY } = options;
  const range = rangeOf(options);
  const notes = [...spectrum.notes, ...library.notes];
  if (isPerPixel(spectrum))
    notes.push(`${spectrum.name}: it is in counts, so the instrument's response may pass for features.`);
  const nothing = (reason: string): Classification => ({
    ...UNNAMED,
    probability: 0,
    probabilities: byType([], 1),
    reason,
    matches: [],
    curves: { wavelength: [], spectrum: [], template: [] },
    notes,
  });
  const observed = observe(withoutSwampedEnds(spectrum));
  if (!observed || (observed.end - observed.first) * GRID.step < LEAST_LAP)
    return nothing("Too little of the spectrum lies between 2500 and 10000 Angstrom: it must span a factor of 1.35.");
  const correlator = new Correlator(observed, range);
  const priors = templatePriors(library.templates);
  const peaks = library.templates
    .flatMap((template, i) => {
      const peak = correlator.bestPeak(template);
      return peak ? [{ ...peak, score: peak.score + priors[i] }] : [];
    })
    .filter(({ score }) => Number.isFinite(score))
    .sort((a, b) => b.score - a.score);
  if (peaks.length === 0) return nothing("The spectrum has no features in common with any template.");

  const chance = correlator.chanceScore();
  const top = Math.max(chance, peaks[0].score);
  const total = peaks.reduce((sum, { score }) => sum + Math.exp(score - top), Math.exp(chance - top));
  const votes = peaks.map((peak) => ({
    peak,
    share: Math.exp(peak.score - top) / total,
    odds: peak.score - peaks[0].score,
  }));
  const best = consensusOf(votes);
  const probabilities = byType(votes, Math.exp(chance - top) / total);
  const evidence = {
    probability: rounded(best.probability, 3),
    probabilities,
    matches: peaks.slice(0, LISTED_MATCHES).map((peak) => matchOf(observed, peak)),
    curves: curvesOf(observed, best.peak),
    notes,
  };
  if (!(best.probability >= leastProbability && best.focus >= LEAST_FOCUS))
    return { ...UNNAMED, reason: doubtOf(best, probabilities), ...evidence };
  // A galaxy's spectrum is no evidence against a faint supernova in it, so it is not called NotSN.
  if (best.subtype === "Gal") {
    const reason = `Only a galaxy at z = ${best.redshift.toFixed(3)} shows. Any supernova in it is too faint to classify.`;
    return { ...UNNAMED, reason, ...evidence };
  }
  const { name, rlap, explained } = matchOf(observed, best.peak);
  return {
    verdict: "match",
    type: best.type,
    subtype: best.subtype,
    redshift: rounded(best.redshift, 4),
    redshiftUncertainty: rounded(best.redshiftUncertainty, 4),
    ageDays: best.age ? rounded(best.age.centre, 1) : null,
    ageUncertaintyDays: best.age ? rounded(best.age.spread, 1) : null,
    template: name,
    rlap,
    reason: `${name} explains ${percent(explained)} of its broad features, and no other type comes near.`,
    ...evidence,
  };
}

/** The result as the cards that end an SED Machine ascii spectrum. No match is the type NONE. */
export function classificationCards(result: Classification): Record<string, string | number> {
  const { type, subtype, probabilities } = result;
  if (!type) return { SNIDMATCHTYPE: "NONE" };
  const [, main, kind = "-"] = /^([^-]*)(?:-(.*))?$/.exec(subtype ?? type) ?? [];
  const cards = {
    SNIDMATCHTYPE: main,
    SNIDMATCHSUBTYPE: kind,
    SNIDMATCHRLAP: result.rlap,
    SNIDMATCHREDSHIFT: result.redshift,
    SNIDMATCHAGE: result.ageDays,
    SNIDMATCHTEMPLATE: result.template,
    SNIDZMED: result.redshift,
    SNIDZMEDERR: result.redshiftUncertainty,
    SNIDAGEMED: result.ageDays,
    SNIDAGEMEDERR: result.ageUncertaintyDays,
    ...Object.fromEntries(
      TRANSIENT_TYPES.map((each) => [`SNIDFRAC_${each.toUpperCase()}`, rounded(probabilities[each], 2)]),
    ),
  };
  return Object.fromEntries(
    Object.entries(cards).flatMap(([keyword, value]) => (value === null ? [] : [[keyword, value]])),
  );
}
