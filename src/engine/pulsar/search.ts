import { readdirSync, statSync } from "node:fs";
import { join, posix } from "node:path";
import { InputError, userMessage } from "../../base/errors.js";
import { packageVersion } from "../../base/package.js";
import { setMemoryBudget } from "../../kernels/memory.js";
import { setThreadCount, startWorkers } from "../../kernels/pool.js";
import { searchPulsars as declared, type PulsarValues } from "../../steps/pulsar.js";
import { parseSettings, type Settings } from "../../steps/settings.js";
import { type CandidateGrade, withGrades } from "../corrections/candidate-grade.js";
import { CORRECTIONS_FILE, readCorrections } from "../corrections/file.js";
import { expandLists } from "../log/inputs.js";
import type { Progress } from "../run.js";
import type { Problem } from "../summary.js";
import { Store } from "../tasks/store.js";
import { type Beam, openBeams } from "./beams.js";
import { recordingFormat } from "./formats/detect.js";
import { type BeamCandidates, CANDIDATES_FILE, CANDIDATES_FORMAT } from "./results.js";
import { searchBeam } from "./search-beam.js";
import { readBeams } from "./stored.js";

export interface PulsarOptions {
  /** Files, folders, or `@list`. */
  readonly inputs: readonly string[];
  readonly output: string;
  /** The lowest and highest DM. By default they come from the file. */
  readonly dm?: readonly [number, number];
  /** Each as `parameter=value`. */
  readonly set?: readonly string[];
  /** These two hold for the whole process. */
  readonly threads?: number;
  readonly memoryBytes?: number;
  readonly onProgress?: (progress: Progress) => void;
}

export interface SearchedBeam {
  /** Relative to the output folder. It is "." when there is only one beam. */
  readonly folder: string;
  readonly candidates: BeamCandidates;
  readonly reused: boolean;
}

export interface PulsarResult {
  readonly beams: SearchedBeam[];
  readonly problems: Problem[];
}

const PROGRESS_STEPS = 1000;

export function pulsarValues(settings: Settings): PulsarValues {
  const own = settings[declared.name] ?? {};
  const defaults = Object.fromEntries(
    Object.entries(declared.parameters).map(([name, { default: value }]) => [name, value]),
  );
  const sifting = Math.max(0, Number(own.to_prepfold_sigma ?? defaults.to_prepfold_sigma) - 1);
  const values = { ...defaults, sifting_sigma_threshold: sifting, ...own } as PulsarValues;
  if (values.sifting_short_period >= values.sifting_long_period) {
    throw new InputError("sifting_short_period must be below sifting_long_period. Change one of them.");
  }
  return values;
}

export const beamFolder = (name: string): string => `products/${name}`;

/** The candidates of several beams in one list, at the top of the output folder. */
function writeJoined(store: Store, beams: readonly Omit<SearchedBeam, "reused">[]): void {
  const gather = <T extends { plot?: string; plotData?: string }>(listOf: (each: BeamCandidates) => T[]): T[] =>
    beams.flatMap(({ folder, candidates }) =>
      listOf(candidates).map((each) => ({
        ...each,
        beam: candidates.name,
        plot: each.plot && posix.join(folder, each.plot),
        plotData: each.plotData && posix.join(folder, each.plotData),
      })),
    );
  store.writeJson(join(store.folder, CANDIDATES_FILE), {
    format: CANDIDATES_FORMAT,
    version: packageVersion(),
    periodic: gather(({ periodic }) => periodic).sort((a, b) => b.sigma - a.sigma),
    pulses: gather(({ pulses }) => pulses).sort((a, b) => b.snr - a.snr),
    beams: beams.map(({ folder, candidates: { name, verdict } }) => ({ name, folder, verdict })),
  });
}

/** Puts the grades that were given by eye into a beam's candidates.json. */
function regrade(
  store: Store,
  folder: string,
  beam: BeamCandidates,
  grades: readonly CandidateGrade[],
): { candidates: BeamCandidates; problems: Problem[] } {
  const { graded, lost } = withGrades(beam, grades);
  if (JSON.stringify(graded) !== JSON.stringify(beam))
    store.writeJson(join(store.folder, folder, CANDIDATES_FILE), graded);
  const problems = lost.map(({ periodSeconds, timeSeconds, dm }): Problem => {
    const what = periodSeconds === undefined ? `a pulse at ${timeSeconds}` : `a period of ${periodSeconds}`;
    const message = `${CORRECTIONS_FILE} grades ${what} s at DM ${dm}, which this search did not find. Mend or delete it.`;
    return { severity: "warning", file: beam.header.files[0], message };
  });
  return { candidates: graded, problems };
}

/** Brings the grades in a locked store's candidate lists up to date, without searching. */
export function regradeBeams(store: Store): void {
  const grades = readCorrections(store.folder).candidates;
  const beams = readBeams(store.folder).map(({ folder, candidates }) => ({
    folder,
    ...regrade(store, folder, candidates, grades),
  }));
  if (beams.some(({ folder }) => folder !== ".")) writeJoined(store, beams);
}

/** Searches beams into a locked store. One that is refused is a problem, and does not stop the others. */
export async function searchBeams(
  beams: readonly Beam[],
  store: Store,
  settings: Settings,
  nested: boolean,
  onProgress?: (progress: Progress) => void,
  redo: readonly Beam[] = [],
): Promise<PulsarResult> {
  // A fault in it should not wait for the end of a long search.
  readCorrections(store.folder);
  const search = {
    values: pulsarValues(settings),
    lengthIsSet: "low_T_to_search" in (settings[declared.name] ?? {}),
    scratch: store.scratch,
  };
  const result: PulsarResult = { beams: [], problems: [] };
  for (const [index, beam] of beams.entries()) {
    const folder = nested ? beamFolder(beam.name) : ".";
    const tell = (fraction: number, activity: string): void =>
      onProgress?.({
        stage: "reducing",
        done: Math.round(PROGRESS_STEPS * (index + fraction)),
        total: PROGRESS_STEPS * beams.length,
        activity: `${beam.name}: ${activity}`,
      });
    try {
      const { result: found, reused } = await searchBeam(beam, join(store.folder, folder), {
        ...search,
        anew: redo.includes(beam),
        onProgress: tell,
      });
      const { candidates, problems } = regrade(store, folder, found, readCorrections(store.folder).candidates);
      result.beams.push({ folder, candidates, reused });
      result.problems.push(
        ...[...candidates.problems, ...problems].map((problem) => ({
          ...problem,
          product: posix.join(folder, CANDIDATES_FILE),
        })),
      );
    } catch (error) {
      const message = userMessage(error);
      if (!message) throw error;
      result.problems.push({ severity: "error", file: beam.recording.files[0], message });
    }
  }
  if (nested && result.beams.length > 0) writeJoined(store, result.beams);
  return result;
}

/** A file that is named is always tried, so that it is refused by name. Of a folder, only radio data are taken. */
function findRecordings(inputs: readonly string[]): string[] {
  const within = (folder: string): string[] =>
    readdirSync(folder, { recursive: true, encoding: "utf8" })
      .filter((name) => !/(^|[\\/])\./.test(name))
      .sort()
      .map((name) => join(folder, name))
      .filter((path) => statSync(path, { throwIfNoEntry: false })?.isFile() && recordingFormat(path));
  const files = expandLists(inputs).flatMap((path) => (statSync(path).isDirectory() ? within(path) : [path]));
  if (files.length === 0) {
    throw new InputError(`No pulsar data were found in ${inputs.join(", ")}. Name PSRFITS, .fil, .tim or .dat files.`);
  }
  return files;
}

/** Searches for pulsars and bursts. Throws an InputError if nothing can be searched. */
export async function searchPulsars(options: PulsarOptions): Promise<PulsarResult> {
  const settings = parseSettings(
    [...(options.set ?? []), ...(options.dm ? [`dm=${options.dm.join(":")}`] : [])],
    [declared],
  );
  if (options.threads !== undefined) setThreadCount(options.threads);
  if (options.memoryBytes !== undefined) setMemoryBudget(options.memoryBytes);
  startWorkers();
  const { beams, faults } = openBeams(findRecordings(options.inputs), pulsarValues(settings));
  const refuse = (problems: readonly Problem[]): InputError =>
    new InputError(problems.map(({ message }) => message).join("\n"));
  if (beams.length === 0) throw refuse(faults);
  const store = new Store(options.output);
  const unlock = store.lock();
  try {
    const result = await searchBeams(beams, store, settings, beams.length > 1, options.onProgress);
    const problems = [...faults, ...result.problems];
    if (result.beams.length === 0) throw refuse(problems);
    return { beams: result.beams, problems };
  } finally {
    unlock();
  }
}
