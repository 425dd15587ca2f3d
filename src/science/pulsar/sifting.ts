import { sum } from "../../numerics/statistics.js";
import { explainedBy } from "./harmonics.js";
import type { Detection } from "./periodicity.js";
import { sigmaOfPower } from "./significance.js";
import type { Trial } from "./trial.js";

export interface SiftingRules {
  readonly seconds: number;
  readonly sigma: number;
  readonly coherentPower: number;
  readonly harmonicPower: number;
  readonly toleranceBins: number;
  readonly shortestSeconds: number;
  readonly longestSeconds: number;
  /** 1 where the trials are too few, or too far apart, to ask for more. */
  readonly leastHits: number;
}

/** A detection, with where it was made. */
export interface Hit extends Detection {
  readonly dm: number;
  readonly trial: number;
  /** Which Fourier search, and its rank there. */
  readonly search: number;
  readonly rank: number;
  /** For one trial, as the PALFA pipeline's thresholds are. */
  readonly siftingSigma: number;
  readonly snr: number;
}

/** A signal at its best DM. */
export interface Candidate extends Hit {
  /** The best at each DM where it was seen, in DM order. */
  readonly hits: Hit[];
}

export interface Sifted {
  /** Strongest first. */
  readonly candidates: Candidate[];
  /** How many detections there were, and how many distinct signals went for each reason. */
  readonly counts: Record<"detections" | "outOfRange" | "weak" | "tooFewHits" | "harmonics", number>;
}

function hitsOf(trials: readonly Trial[], search: number): Hit[] {
  return trials.flatMap(({ dm, detections }, trial) =>
    detections[search].map((detection, rank) => {
      const { powers } = detection.summed;
      const snr = sum(powers.map((power) => Math.sqrt(Math.max(0, power - 1))));
      return { ...detection, dm, trial, search, rank, snr, siftingSigma: sigmaOfPower(sum(powers), powers.length) };
    }),
  );
}

function isStrong({ summed: { powers }, siftingSigma, coherentPower }: Hit, rules: SiftingRules): boolean {
  const significant = siftingSigma >= rules.sigma || (powers.length === 1 && coherentPower >= rules.coherentPower);
  return significant && Math.max(...powers) >= rules.harmonicPower;
}

/** Joins the hits at one frequency. */
function mergeDuplicates(hits: Hit[], tolerance: number): Candidate[] {
  const bySlot = new Map<number, Candidate[]>();
  const candidates: Candidate[] = [];
  const seen = new Map<Candidate, Set<number>>();
  for (const hit of hits.sort((a, b) => b.sigma - a.sigma)) {
    const slot = Math.floor(hit.r / tolerance);
    const near = [slot - 1, slot, slot + 1].flatMap((each) => bySlot.get(each) ?? []);
    const same = near.filter(({ r }) => Math.abs(r - hit.r) <= tolerance).sort((a, b) => b.sigma - a.sigma)[0];
    if (!same) {
      const candidate = { ...hit, hits: [hit] };
      candidates.push(candidate);
      bySlot.set(slot, [...(bySlot.get(slot) ?? []), candidate]);
      seen.set(candidate, new Set([hit.trial]));
    } else if (!seen.get(same)?.has(hit.trial)) {
      seen.get(same)?.add(hit.trial);
      same.hits.push(hit);
    }
  }
  for (const { hits: own } of candidates) own.sort((a, b) => a.trial - b.trial);
  return candidates;
}

function hasEnoughHits({ hits }: Candidate, least: number): boolean {
  return least <= 1 || (hits.length >= least && hits.some(({ trial }, i) => hits[i + 1]?.trial === trial + 1));
}

/** Sifts each Fourier search apart, then joins them and removes harmonics. Trials must be in DM order. */
export function sift(trials: readonly Trial[], rules: SiftingRules): Sifted {
  const counts = { detections: 0, outOfRange: 0, weak: 0, tooFewHits: 0, harmonics: 0 };
  const keeping = <T>(items: T[], reason: keyof typeof counts, keep: (item: T) => boolean): T[] => {
    const kept = items.filter(keep);
    counts[reason] += items.length - kept.length;
    return kept;
  };
  const joined = (trials[0]?.detections ?? []).flatMap((_, search) => {
    const hits = hitsOf(trials, search);
    counts.detections += hits.length;
    const merged = mergeDuplicates(
      keeping(hits, "weak", (hit) => isStrong(hit, rules)),
      rules.toleranceBins,
    );
    return keeping(merged, "tooFewHits", (candidate) => hasEnoughHits(candidate, rules.leastHits));
  });
  const distinct: Candidate[] = [];
  for (const candidate of joined.sort((a, b) => b.sigma - a.sigma)) {
    if (explainedBy(candidate.summed, distinct, rules.toleranceBins)) counts.harmonics++;
    else distinct.push(candidate);
  }
  const inRange = ({ r }: Candidate): boolean =>
    rules.seconds / r >= rules.shortestSeconds && rules.seconds / r <= rules.longestSeconds;
  return { candidates: keeping(distinct, "outOfRange", inRange), counts };
}
