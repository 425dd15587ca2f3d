// The radio data that `nightmill run` finds among a night's files.
import { existsSync, readdirSync, rmSync } from "node:fs";
import { posix } from "node:path";
import { InputError } from "../../base/errors.js";
import { packageVersion } from "../../base/package.js";
import { durationOf } from "../../science/pulsar/recording.js";
import { isoFromMjd } from "../../sky/time.js";
import type { Settings } from "../../steps/settings.js";
import { type Finding, info } from "../../steps/step.js";
import type { RunOptions, RunResult, TaskReport } from "../run.js";
import type { FrameSummary, ProductSummary, Summary } from "../summary.js";
import type { Store } from "../tasks/store.js";
import { type Beam, openBeams } from "./beams.js";
import { CANDIDATES_FILE } from "./results.js";
import { beamFolder, pulsarValues, type SearchedBeam, searchBeams } from "./search.js";
import { readCandidates } from "./stored.js";

const pathOf = (name: string): string => posix.join(beamFolder(name), CANDIDATES_FILE);

function framesOf({ recording }: Beam, used: boolean): FrameSummary[] {
  const { files, format, source, startMjd, frequenciesMHz } = recording;
  return files.map((file) => ({
    file,
    type: "science",
    used,
    reason: `it is radio data, in the ${format.toUpperCase()} format`,
    object: source,
    setup: `${frequenciesMHz.length} channels below ${Math.round(frequenciesMHz[0])} MHz`,
    exposure: durationOf(recording),
    date: startMjd > 0 && startMjd < 1e5 ? isoFromMjd(startMjd).slice(0, 19) : undefined,
  }));
}

function productOf({ candidates: { name, header, verdict, periodic, pulses } }: SearchedBeam): ProductSummary {
  const qa = {
    periodicCandidates: periodic.length,
    bestSigma: periodic[0]?.sigma,
    pulseCandidates: pulses.length,
    bestPulseSnr: pulses[0]?.snr,
  };
  return {
    kind: "candidates",
    path: pathOf(name),
    object: header.source || name,
    inputs: [...header.files],
    calibrations: [],
    verdict,
    qa,
  };
}

/** A beam changes its name when an earlier part of it arrives, and the search of the later part alone is then stale. */
function retireStaleBeams(store: Store, beams: readonly Beam[]): Finding[] {
  const root = posix.join(store.folder, beamFolder(""));
  const present = beams.flatMap(({ recording }) => recording.files);
  return (existsSync(root) ? readdirSync(root) : []).flatMap((name) => {
    const earlier = beams.some((beam) => beam.name === name) ? undefined : readCandidates(posix.join(root, name));
    if (!earlier) return [];
    if (store.provisional && earlier.header.files.every((file) => present.includes(file))) {
      rmSync(posix.join(root, name), { recursive: true });
      return [];
    }
    const moved = store.supersede(beamFolder(name));
    return [info(`${beamFolder(name)} is no longer part of this night, and was moved to ${moved}.`)];
  });
}

/** Reduces the night's frames, if there are any, then searches its beams and adds them to the result. */
export async function withBeams(
  files: readonly string[],
  options: RunOptions,
  store: Store,
  settings: Settings,
  reduceFrames?: (options: RunOptions) => Promise<RunResult>,
): Promise<RunResult> {
  const { beams, faults } = openBeams(files, pulsarValues(settings));
  const { only = [], redo = [] } = options;
  const isNamed = ({ name, recording }: Beam, target: string): boolean =>
    [name, recording.source].some((own) => own.toLowerCase() === target.toLowerCase());
  const wanted = beams.filter((beam) => only.length === 0 || only.some((target) => isNamed(beam, target)));
  const anew = beams.filter((beam) => redo.some((target) => isNamed(beam, target)));
  const [others, othersAnew] = [only, redo].map((targets) =>
    targets.filter((target) => !beams.some((beam) => isNamed(beam, target))),
  );
  const [unknown] = [...others, ...othersAnew];
  if (unknown !== undefined && !reduceFrames && !store.provisional) {
    throw new InputError(
      `There is no target ${unknown}. This night has: ${beams.map(({ name }) => name).join(", ") || "none"}.`,
    );
  }
  const empty: Summary = {
    format: 1,
    version: packageVersion(),
    frames: [],
    products: [],
    problems: [],
    detectors: [],
  };
  const framesAreWanted = only.length === 0 || others.length > 0;
  const night = (await reduceFrames?.({
    ...options,
    only: others,
    redo: othersAnew,
    dryRun: options.dryRun || !framesAreWanted,
  })) ?? {
    summary: empty,
    tasks: [],
  };
  const searched = options.dryRun
    ? { beams: [], problems: [] }
    : await searchBeams(wanted, store, settings, true, options.onProgress, anew);
  const retired = options.dryRun || faults.length > 0 ? [] : retireStaleBeams(store, beams);
  const problems = [...faults, ...searched.problems, ...retired];
  if (!reduceFrames && problems.length > 0 && searched.beams.length === 0 && (beams.length === 0 || !options.dryRun)) {
    throw new InputError(problems.map(({ message }) => message).join("\n"));
  }
  const doneFor = ({ name }: Beam): SearchedBeam | undefined =>
    searched.beams.find(({ candidates }) => candidates.name === name);
  const tasks = wanted.map((beam): TaskReport => {
    const done = doneFor(beam);
    const state = done ? (done.reused ? "reused" : "made") : options.dryRun ? "pending" : "failed";
    return {
      kind: "candidates",
      path: pathOf(beam.name),
      recipe: "searchPulsars",
      state,
      inputs: [...beam.recording.files],
      calibrations: [],
    };
  });
  for (const task of tasks) options.onTask?.(task);
  const unread = faults.map(
    ({ file = "", message }): FrameSummary => ({
      file,
      type: "other",
      used: false,
      reason: message,
      object: "",
      setup: "",
    }),
  );
  const summary: Summary = {
    ...night.summary,
    frames: [...night.summary.frames, ...beams.flatMap((beam) => framesOf(beam, !!doneFor(beam))), ...unread],
    products: [...night.summary.products, ...searched.beams.map(productOf)],
    problems: [...problems, ...night.summary.problems],
  };
  if (!options.dryRun) store.writeSummary(summary);
  return { summary: JSON.parse(JSON.stringify(summary)), tasks: [...night.tasks, ...tasks] };
}
