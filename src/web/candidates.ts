// Pulsar candidates, and their grades.
import { lstatSync, readFileSync } from "node:fs";
import { join, posix } from "node:path";
import { InputError } from "../base/errors.js";
import { candidateFor, candidatesOf, withGrades } from "../engine/corrections/candidate-grade.js";
import { readCorrections, writeCorrections } from "../engine/corrections/file.js";
import { type Grade, isSignificant } from "../engine/pulsar/results.js";
import { readBeams } from "../engine/pulsar/stored.js";
import { type NightFolder, notFound } from "./night.js";
import type { Candidate } from "./protocol.js";

const OWN_PLOT = /^(products\/[^/\\]+\/)?plots\/[\w-]+\.svg$/;

/** The accepted ones first, and of those the least like noise. */
export function listCandidates({ store }: NightFolder): Candidate[] {
  const grades = readCorrections(store.folder).candidates;
  const all = readBeams(store.folder).flatMap(({ candidates: beam }) =>
    candidatesOf(withGrades(beam, grades).graded).map((each, index): Candidate => {
      const { dm, falseAlarms, reason, note, grade, gradedBy } = each;
      const measured =
        "periodSeconds" in each
          ? { kind: "periodic" as const, seconds: each.periodSeconds, strength: each.sigma }
          : { kind: "pulse" as const, seconds: each.timeSeconds, strength: each.snr };
      const judged = { significant: isSignificant(each), rejected: reason, note, grade, gradedBy };
      return { beam: beam.name, index, ...measured, dm, falseAlarms, hasPlot: !!each.plot, ...judged };
    }),
  );
  return all.sort(
    (a, b) =>
      Number(!!a.rejected) - Number(!!b.rejected) ||
      Number(b.significant) - Number(a.significant) ||
      a.falseAlarms - b.falseAlarms ||
      b.strength - a.strength,
  );
}

function find({ store }: NightFolder, name: string, index: number) {
  const beam = readBeams(store.folder).find(({ candidates }) => candidates.name === name);
  const candidate = beam && candidatesOf(beam.candidates)[index];
  if (!beam || !candidate) throw notFound(`That candidate of ${name}`);
  return { ...beam, candidate };
}

export function candidatePlot(night: NightFolder, beam: string, index: number): string {
  const { folder, candidate } = find(night, beam, index);
  const name = posix.join(folder, candidate.plot ?? "");
  const path = join(night.store.folder, name);
  if (!OWN_PLOT.test(name) || !lstatSync(path, { throwIfNoEntry: false })?.isFile()) throw notFound("That plot");
  return readFileSync(path, "utf8");
}

export interface Grading extends Pick<Candidate, "beam" | "index" | "seconds"> {
  /** Null takes the grade back. */
  readonly grade: Grade | null;
  readonly by: string;
}

export function gradeCandidate(night: NightFolder, { beam, index, seconds, grade, by }: Grading): void {
  const { candidates, candidate } = find(night, beam, index);
  const place =
    "periodSeconds" in candidate ? { periodSeconds: candidate.periodSeconds } : { timeSeconds: candidate.timeSeconds };
  if (Object.values(place)[0] !== seconds)
    throw new InputError(`${beam} has been searched again. Look at the new list.`);
  const corrections = readCorrections(night.store.folder);
  const others = corrections.candidates.filter((each) => candidateFor(each, candidates) !== candidate);
  const own = grade ? [{ beam, ...place, dm: candidate.dm, grade, by: by || undefined }] : [];
  writeCorrections(night.store.folder, { ...corrections, candidates: [...others, ...own] });
}
