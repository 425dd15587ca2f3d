// A grade finds its candidate by what was measured, so that it outlives a search with other settings.
import { minBy } from "../../base/collections.js";
import { InputError } from "../../base/errors.js";
import { didYouMean } from "../../base/suggest.js";
import {
  type BeamCandidates,
  GRADES,
  type Grade,
  type PeriodicCandidate,
  type PulseCandidate,
} from "../pulsar/results.js";

/** It has either a period or a pulse's time. */
export interface CandidateGrade {
  readonly beam: string;
  readonly periodSeconds?: number;
  readonly timeSeconds?: number;
  readonly dm: number;
  readonly grade: Grade;
  readonly by?: string;
}

export type Candidate = PeriodicCandidate | PulseCandidate;

const KEYS = ["beam", "period_seconds", "time_seconds", "dm", "grade", "by"];

export function gradeFrom(entry: unknown, index: number): CandidateGrade {
  const fail: (problem: string) => never = (problem) => {
    throw new InputError(`candidate ${index + 1} ${problem}`);
  };
  const fields: Record<string, unknown> = { ...(entry as object) };
  const stray = Object.keys(fields).find((key) => !KEYS.includes(key));
  if (stray) fail(`has "${stray}".${didYouMean(stray, KEYS)} It may have ${KEYS.join(", ")}.`);
  const { beam, period_seconds: periodSeconds, time_seconds: timeSeconds, dm, by } = fields;
  const grade = GRADES.find((each) => each === String(fields.grade).toLowerCase());
  if (!grade) fail(`needs a grade, one of ${GRADES.join(", ")}.`);
  const isOne = (periodSeconds === undefined) !== (timeSeconds === undefined);
  if (typeof beam !== "string" || !isOne || ![dm, periodSeconds ?? timeSeconds].every(Number.isFinite))
    fail("needs a beam, a dm, and either period_seconds or time_seconds.");
  return { beam, periodSeconds, timeSeconds, dm, grade, by: by ? String(by) : undefined } as CandidateGrade;
}

export function gradeToToml({ beam, periodSeconds, timeSeconds, dm, grade, by }: CandidateGrade): object {
  return { beam, period_seconds: periodSeconds, time_seconds: timeSeconds, dm, grade, by };
}

export function candidatesOf({ periodic, pulses, rejected }: BeamCandidates): Candidate[] {
  return [...periodic, ...pulses, ...rejected.periodic, ...rejected.pulses];
}

/** The nearest candidate within a Fourier bin, or within the pulse's width, at about the same DM. */
export function candidateFor(grade: CandidateGrade, beam: BeamCandidates): Candidate | undefined {
  if (grade.beam !== beam.name) return undefined;
  const distance = (candidate: Candidate): number => {
    const along =
      "periodSeconds" in candidate
        ? (1 / candidate.periodSeconds - 1 / (grade.periodSeconds ?? NaN)) * beam.header.seconds
        : (candidate.timeSeconds - (grade.timeSeconds ?? NaN)) / candidate.widthSeconds;
    return Math.max(Math.abs(along), Math.abs(candidate.dm - grade.dm) / Math.max(2, 0.1 * grade.dm));
  };
  return minBy(
    candidatesOf(beam).filter((candidate) => distance(candidate) < 1),
    distance,
  );
}

/** The beam with just these grades on its candidates, and those of its grades that found none. */
export function withGrades(
  beam: BeamCandidates,
  grades: readonly CandidateGrade[],
): { graded: BeamCandidates; lost: CandidateGrade[] } {
  const own = grades.filter((grade) => grade.beam === beam.name);
  const found = own.map((grade) => candidateFor(grade, beam));
  const regrade = <T extends Candidate>(candidate: T): T => {
    const given = own[found.lastIndexOf(candidate)];
    return { ...candidate, grade: given?.grade, gradedBy: given?.by };
  };
  const both = ({ periodic, pulses }: BeamCandidates["rejected"]): BeamCandidates["rejected"] => ({
    periodic: periodic.map(regrade),
    pulses: pulses.map(regrade),
  });
  const graded = JSON.parse(JSON.stringify({ ...beam, ...both(beam), rejected: both(beam.rejected) }));
  return { graded, lost: own.filter((_, i) => !found[i]) };
}
