import { existsSync } from "node:fs";
import { basename } from "node:path";
import { unique } from "../base/collections.js";
import { InputError } from "../base/errors.js";
import { hashFile } from "../base/files.js";
import type { Instrument } from "../dataset/instrument.js";
import { loadInstrument } from "../instruments/index.js";
import { setMemoryBudget } from "../kernels/memory.js";
import { setThreadCount, startWorkers, withRecycling } from "../kernels/pool.js";
import { SETTABLE, STEPS } from "../steps/index.js";
import { parseSettings, type Settings } from "../steps/settings.js";
import { type Finding, info, warning } from "../steps/step.js";
import { nearMisses } from "./caldb/near-misses.js";
import { CalibrationService } from "./caldb/service.js";
import { fallbackTasks, storeMasters } from "./caldb/tasks.js";
import { correctionsHash, readCorrections } from "./corrections/file.js";
import { NightCorrections } from "./corrections/night.js";
import { findInputs, type Inputs } from "./log/inputs.js";
import { Memo } from "./log/memo.js";
import { type Night, readNight } from "./log/night.js";
import { findDetectors } from "./log/stated-detector.js";
import { EXPLANATIONS_FILE, explainFrames } from "./plan/explain.js";
import { makePlan, type ProductKind, type Task } from "./plan/plan.js";
import { type Summary, summarize } from "./summary.js";
import { Executor, type Setbacks, type TaskOutcome } from "./tasks/execute.js";
import { FolderLog } from "./tasks/folder-log.js";
import { clearLeftoversBut } from "./tasks/leftovers.js";
import { clearProgress, postingProgress, recordRun } from "./tasks/run-record.js";
import { Store } from "./tasks/store.js";
import { absentTargets, selectTasks } from "./tasks/task-settings.js";

export interface Progress {
  readonly stage: "reading" | "reducing";
  readonly done: number;
  readonly total: number;
  readonly activity: string;
}

export interface TaskReport {
  readonly kind: ProductKind;
  readonly path: string;
  readonly recipe: string;
  readonly state: TaskOutcome["state"];
  readonly inputs: string[];
  readonly calibrations: string[];
}

export interface RunOptions {
  /** Folders, files, or `@list`. */
  readonly inputs: readonly string[];
  readonly output: string;
  /** Each as `[step:]parameter[@target]=value`. */
  readonly set?: readonly string[];
  /** A name, or a TOML file or module. By default each frame's instrument is recognised from its header. */
  readonly instrument?: string;
  /** A log to follow in place of the output folder's own. */
  readonly log?: string;
  /** Targets to reduce, with the calibrations that they need. By default, everything. */
  readonly only?: readonly string[];
  /** Targets or products to make anew, even if they are up to date. */
  readonly redo?: readonly string[];
  /** A calibration database to fall back on and to store masters in, or false for none. By default, those of the dragonsrc. */
  readonly caldb?: string | false;
  /** A dragonsrc to read in place of the usual one. */
  readonly config?: string;
  /** Plan, and write nothing. */
  readonly dryRun?: boolean;
  /** Where tasks run: "local" (in this process), "slurm", "pbs", or a module that exports a queue. */
  readonly queue?: string;
  /** Further arguments for the queue's submit command. */
  readonly queueOptions?: readonly string[];
  /** These two hold for the whole process. */
  readonly threads?: number;
  readonly memoryBytes?: number;
  readonly onProgress?: (progress: Progress) => void;
  readonly onTask?: (task: TaskReport) => void;
}

export interface RunResult {
  readonly summary: Summary;
  /** Those that were asked for, and the calibrations that they needed. */
  readonly tasks: TaskReport[];
}

/** What the command line and a watch know beyond a run's public options. */
export interface Pass {
  /** The files to take, in place of all that `options.inputs` hold. */
  readonly inputs?: Inputs;
  /** What is known against those files. */
  readonly findings?: readonly Finding[];
  /** True while the night is arriving. A target may then be absent, and drafts are not kept. */
  readonly provisional?: boolean;
  /** True when no more frames are awaited. */
  readonly isLast?: boolean;
  /** What earlier passes with the same instrument measured, and what they failed at with the same settings. */
  readonly memo?: Memo;
  readonly setbacks?: Setbacks;
  /** Called when all is written, while the folder is still held. */
  readonly afterwards?: (store: Store) => Promise<void>;
}

/** A planned night. What a `Dispatch` leaves unsettled is made in this process. */
export interface Work {
  readonly executor: Executor;
  readonly store: Store;
  readonly files: readonly string[];
  readonly tasks: readonly Task[];
  readonly wanted: readonly Task[];
}
export type Dispatch = (work: Work) => Promise<void>;

function reportOf({ kind, path, recipe, frames }: Task, { state, chosen }: TaskOutcome): TaskReport {
  const calibrations = unique(
    [...chosen.values()].flatMap((masters) => Object.values(masters).map((master) => master.path)),
  );
  return { kind, path, recipe: recipe.name, state, inputs: frames.map(({ file }) => file), calibrations };
}

export async function chosenInstrument({
  instrument,
}: Pick<RunOptions, "instrument">): Promise<Instrument | undefined> {
  const loaded = instrument === undefined ? undefined : await loadInstrument(instrument);
  try {
    parseSettings(
      Object.entries(loaded?.defaults ?? {}).map(([name, value]) => `${name}=${value}`),
      STEPS,
    );
  } catch (error) {
    throw error instanceof InputError ? new InputError(`${instrument}, under defaults: ${error.message}`) : error;
  }
  return loaded;
}

/** Reads a night and judges its frames, without reducing them. Edits in an existing `log` are kept. */
export async function logNight(
  options: Pick<RunOptions, "inputs" | "instrument" | "log" | "onProgress">,
): Promise<Night> {
  return readNight({
    inputs: findInputs(options.inputs),
    instrument: await chosenInstrument(options),
    memo: new Memo(),
    log: options.log === undefined ? undefined : { path: options.log },
    onProgress: (done, total, file) =>
      options.onProgress?.({ stage: "reading", done, total, activity: basename(file) }),
  });
}

/** Moves away products that the night no longer calls for, so that nothing stale lies among the results. */
function retireStale(store: Store, outcomes: Map<Task, TaskOutcome>): Finding[] {
  const failed = [...outcomes].filter(([, { state }]) => state === "failed").map(([{ path }]) => path);
  clearLeftoversBut(store, failed);
  const current = [...outcomes].filter(([, { state }]) => state !== "failed").map(([{ path }]) => path);
  return [...store.retireAllBut(current)].map(([path, moved]) =>
    info(`${path} is no longer part of this night, and was moved to ${moved}.`),
  );
}

async function reduce(
  options: RunOptions,
  inputs: Inputs,
  store: Store,
  settings: Settings,
  calibrations: CalibrationService,
  pass: Pass,
  instrument?: Instrument,
  dispatch?: Dispatch,
): Promise<RunResult> {
  const { onProgress, dryRun, only = [], redo = [] } = options;
  const byEye = readCorrections(store.folder);
  const memo = pass.memo ?? new Memo(store.statePath("measurements.json"));
  const log = new FolderLog(store, options.log);
  const night = await readNight({
    inputs,
    output: store.folder,
    instrument,
    memo,
    log: log.source,
    onProgress: (done, total, file) => onProgress?.({ stage: "reading", done, total, activity: basename(file) }),
  });
  const stored = fallbackTasks(calibrations, night.frames, store.folder);
  const plan = makePlan(night.frames, findDetectors(night.frames, memo, settings), stored);
  const absent = absentTargets(settings, plan.tasks, [...only, ...redo]);
  if (absent.length > 0 && !store.provisional) throw new InputError(absent[0]);
  const wanted = selectTasks(plan.tasks, only);
  const corrections = new NightCorrections(
    byEye,
    night.frames.map(({ file }) => file),
  );
  if (!dryRun) {
    memo.save();
    if (!log.write(night)) return reduce(options, inputs, store, settings, calibrations, pass, instrument, dispatch);
  }

  const tasks: TaskReport[] = [];
  const total = plan.tasks.reduce((count, { frames }) => count + frames.length + 1, 0);
  let [done, asked] = [0, true];
  const executor = new Executor(plan, {
    settings,
    corrections,
    redo: redo.length > 0 ? selectTasks(plan.tasks, redo) : [],
    store,
    setbacks: pass.setbacks,
    instrumentHash:
      options.instrument && existsSync(options.instrument) && /\.\w+$/.test(options.instrument)
        ? hashFile(options.instrument)
        : undefined,
    onProgress: (task, activity, frames) =>
      onProgress?.({ stage: "reducing", done: done + frames, total, activity: `${basename(task.path)}: ${activity}` }),
    onOutcome(task, outcome) {
      if (!task.stored) done += task.frames.length + 1;
      if (!asked) return;
      tasks.push(reportOf(task, outcome));
      options.onTask?.(tasks[tasks.length - 1]);
    },
  });
  await dispatch?.({ executor, store, files: inputs.files, tasks: [...stored, ...plan.tasks], wanted });
  for (const task of wanted) await executor.settle(task, !dryRun);
  asked = false;
  for (const task of plan.tasks) await executor.settle(task, false);

  const retired = dryRun ? [] : retireStale(store, executor.outcomes);
  const ofDatabase = [
    ...nearMisses(plan.tasks, executor.outcomes, settings),
    ...(dryRun ? [] : storeMasters(calibrations, executor.outcomes, store.folder)),
    ...calibrations.notes,
  ];
  plan.tasks.unshift(...stored.filter((task) => executor.outcomes.has(task)));
  const awaited = absent.map((message) => (pass.isLast ? warning : info)(message));
  const findings = [
    ...night.problems,
    ...log.findings,
    ...(pass.findings ?? []),
    ...awaited,
    ...ofDatabase,
    ...retired,
    ...corrections.problems(executor.outcomes, settings, store.provisional && !pass.isLast),
  ];
  const summary = summarize(night.frames, plan, executor.outcomes, findings);
  if (!dryRun) {
    store.writeJson(store.statePath(EXPLANATIONS_FILE), explainFrames(night.frames, summary, plan, executor.outcomes));
    store.writeSummary(summary);
  }
  return { summary, tasks };
}

/** Reduces a night into `output`, redoing only what is out of date. Throws an InputError if nothing can start. */
export function runNight(options: RunOptions): Promise<RunResult> {
  return runPass(options, {});
}

export async function runPass(options: RunOptions, pass: Pass): Promise<RunResult> {
  const { queue = "local", dryRun } = options;
  if (queue === "local" || dryRun) return runNightWith(options, undefined, pass);
  return runNightWith(options, await (await import("./queues/spread.js")).spreadOver(queue, options), pass);
}

export async function runNightWith(given: RunOptions, dispatch?: Dispatch, pass: Pass = {}): Promise<RunResult> {
  const store = new Store(given.output, { provisional: pass.provisional });
  const options = given.dryRun ? given : { ...given, onProgress: postingProgress(store, given.onProgress) };
  const settings = parseSettings(options.set ?? [], SETTABLE);
  const instrument = await chosenInstrument(options);
  const calibrations = new CalibrationService({ config: options.config, database: options.caldb });
  if (options.threads !== undefined) setThreadCount(options.threads);
  if (options.memoryBytes !== undefined) setMemoryBudget(options.memoryBytes);
  startWorkers();
  // A mistyped input should not leave an output folder behind.
  const inputs = pass.inputs ?? findInputs(options.inputs, options.output, true);
  const unlock = options.dryRun ? undefined : store.lock();
  try {
    const corrections = correctionsHash(store.folder);
    // When only beams are wanted the frames get a dry run, which must send nothing to a queue.
    const frames = (own: RunOptions) =>
      reduce(
        own,
        inputs,
        store,
        settings,
        calibrations,
        pass,
        instrument,
        own.dryRun && !options.dryRun ? undefined : dispatch,
      );
    const { recordings = [], files } = inputs;
    const radio = recordings.length > 0 ? await import("./pulsar/night.js") : undefined;
    const result = radio
      ? await radio.withBeams(recordings, options, store, settings, files.length > 0 ? frames : undefined)
      : await withRecycling(() => frames(options));
    if (options.dryRun) return result;
    recordRun(store, options, corrections);
    await pass.afterwards?.(store);
    return result;
  } finally {
    if (unlock) clearProgress(store);
    unlock?.();
  }
}
