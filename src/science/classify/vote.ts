// One answer from many templates' peaks.
import { groupBy, minBy } from "../../base/collections.js";
import { type Peak, redshiftAt } from "./correlate.js";
import { GRID } from "./features.js";
import type { TransientType } from "./template.js";

/** Peaks this close, in ln(1 + z), give the same answer. */
const SAME_REDSHIFT = 0.02;
/** Broad lines trade speed against redshift. Peaks this close are the same lines, and widen the error. */
const SAME_LINES = 0.06;
const CANDIDATES = 40;
/** Supernovae differ by more than the likelihood knows, so averages listen to more templates than it would. */
const TEMPERING = 0.5;
/** From the spread of ejecta speeds, which the templates that agree do not show. */
const LEAST_REDSHIFT_ERROR = 0.003;
const LEAST_AGE_ERROR_DAYS = 3;

export interface Vote {
  readonly peak: Peak;
  /** Of the whole probability. */
  readonly share: number;
  /** The logarithm of its odds against the best peak. */
  readonly odds: number;
}

export interface Consensus {
  readonly type: TransientType;
  readonly subtype: string;
  /** That the type is right, and the lines are the right ones. */
  readonly probability: number;
  /** How much of that lies at this very redshift. */
  readonly focus: number;
  /** The best that agrees. */
  readonly peak: Peak;
  readonly redshift: number;
  readonly redshiftUncertainty: number;
  readonly age?: { readonly centre: number; readonly spread: number };
}

const total = (votes: readonly Vote[], of: (vote: Vote) => number): number =>
  votes.reduce((sum, vote) => sum + of(vote), 0);
const strength = (votes: readonly Vote[]): number => total(votes, ({ odds }) => Math.exp(odds));

function average(
  votes: readonly Vote[],
  of: (peak: Peak) => number,
  leastSpread: number,
): { centre: number; spread: number } {
  const weight = ({ odds }: Vote): number => Math.exp(TEMPERING * (odds - votes[0].odds));
  const mean = (value: (peak: Peak) => number): number =>
    total(votes, (vote) => weight(vote) * value(vote.peak)) / total(votes, weight);
  const centre = mean(of);
  return { centre, spread: Math.sqrt(mean((peak) => (of(peak) - centre) ** 2) + leastSpread ** 2) };
}

/** The likeliest type and redshift, from votes that are sorted best first. */
export function consensusOf(votes: readonly Vote[]): Consensus {
  const near = (centre: Peak, reach: number): Vote[] =>
    votes.filter(
      ({ peak }) => peak.template.type === centre.template.type && Math.abs(peak.lag - centre.lag) * GRID.step < reach,
    );
  const groups = votes.slice(0, CANDIDATES).map(({ peak }) => near(peak, SAME_REDSHIFT));
  const agreeing = minBy(groups, (group) => -strength(group)) as Vote[];
  const [{ peak }] = agreeing;
  const [likeliest] = minBy(
    groupBy(agreeing, (vote) => vote.peak.template.subtype),
    (group) => -strength(group),
  ) as Vote[];
  const redshift = average(agreeing, ({ lag }) => redshiftAt(lag), LEAST_REDSHIFT_ERROR);
  const related = near(peak, SAME_LINES);
  const wide =
    total(related, (vote) => Math.exp(vote.odds) * (redshiftAt(vote.peak.lag) - redshift.centre) ** 2) /
    strength(related);
  const dated = agreeing.filter((vote) => vote.peak.template.ageDays !== null);
  return {
    type: peak.template.type,
    subtype: likeliest.peak.template.subtype,
    probability: total(related, ({ share }) => share),
    focus: strength(agreeing) / strength(related),
    peak,
    redshift: redshift.centre,
    redshiftUncertainty: Math.max(redshift.spread, Math.sqrt(wide)),
    age: dated.length > 0 ? average(dated, ({ template }) => template.ageDays ?? 0, LEAST_AGE_ERROR_DAYS) : undefined,
  };
}
