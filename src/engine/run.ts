import { existsSync, readFileSync } from "node:fs";
import { basename, join } from "node:path";
import { unique } from "../base/collections.js";
import { InputError } from "../base/errors.js";
import { hashFile, isSameFile } from "../base/files.js";
import { didYouMean } from "../base/suggest.js";
import type { Instrument } from "../dataset/instrument.js";
import { loadInstrument } from "../instruments/index.js";
import { setMemoryBudget } from "../kernels/memory.js";
import { setThreadCount, startWorkers } from "../kernels/pool.js";
import { SETTABLE, STEPS } from "../steps/index.js";
import { foldName, parseSettings, type Settings } from "../steps/settings.js";
import { type Finding, info, isScience } from "../steps/step.js";
import { nearMisses } from "./caldb/near-misses.js";
import { CalibrationService } from "./caldb/service.js";
import { fallbackTasks, storeMasters } from "./caldb/tasks.js";
import { findInputs, type Inputs } from "./log/inputs.js";
import { Memo } from "./log/memo.js";
import { type Night, type NightOptions, readNight } from "./log/night.js";
import { findDetectors } from "./log/stated-detector.js";
import { EXPLANATIONS_FILE, explainFrames } from "./plan/explain.js";
import { makePlan, type ProductKind, type Task } from "./plan/plan.js";
import { type Summary, summarize } from "./summary.js";
import { Executor, type TaskOutcome } from "./tasks/execute.js";
import { Store } from "./tasks/store.js";
import { requireTargets } from "./tasks/task-settings.js";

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

function selectTasks(tasks: readonly Task[], only: readonly string[] = []): Task[] {
  if (only.length === 0) return [...tasks];
  const namesOf = ({ kind, path, frames }: Task): string[] => [
    isScience(kind) ? frames[0].object : kind,
    basename(path),
    basename(path, ".fits"),
  ];
  return only.flatMap((name) => {
    const named = tasks.filter((task) => namesOf(task).map(foldName).includes(foldName(name)));
    if (named.length > 0) return named;
    const known = unique(tasks.map((task) => namesOf(task)[0]));
    throw new InputError(
      `There is no target ${name}.${didYouMean(name, known)} This night has: ${known.join(", ") || "none"}.`,
    );
  });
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

function logSource(store: Store, log: string | undefined): NightOptions["log"] {
  if (log !== undefined && !isSameFile(log, store.logPath)) return { path: log, complete: true };
  return existsSync(store.logPath) ? { path: store.logPath, baseline: store.readBaseline() } : undefined;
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
  const current = new Set([...outcomes].filter(([, { state }]) => state !== "failed").map(([{ path }]) => path));
  return store
    .recordedPaths()
    .filter((path) => !current.has(path))
    .flatMap((path) => {
      for (const extra of store.filesOf(path).slice(1)) store.supersede(extra.path);
      const moved = store.supersede(path);
      return moved ? [info(`${path} is no longer part of this night, and was moved to ${moved}.`)] : [];
    });
}

async function reduce(
  options: RunOptions,
  inputs: Inputs,
  store: Store,
  settings: Settings,
  calibrations: CalibrationService,
  instrument?: Instrument,
  dispatch?: Dispatch,
): Promise<RunResult> {
  const { onProgress, dryRun } = options;
  const memo = new Memo(store.statePath("measurements.json"));
  const log = logSource(store, options.log);
  const night = await readNight({
    inputs,
    output: store.folder,
    instrument,
    memo,
    log,
    onProgress: (done, total, file) => onProgress?.({ stage: "reading", done, total, activity: basename(file) }),
  });
  const stored = fallbackTasks(calibrations, night.frames, store.folder);
  const plan = makePlan(night.frames, findDetectors(night.frames, memo, settings), stored);
  requireTargets(settings, plan.tasks);
  const wanted = selectTasks(plan.tasks, options.only);
  if (!dryRun) {
    // The folder's own log may hold edits that the other one lacks.
    if (log?.complete && existsSync(store.logPath) && readFileSync(store.logPath, "utf8") !== night.logText)
      store.supersede("log.csv");
    store.writeLog(night.logText, night.baseline);
    memo.save();
  }

  const tasks: TaskReport[] = [];
  const total = plan.tasks.reduce((count, { frames }) => count + frames.length + 1, 0);
  let [done, asked] = [0, true];
  const executor = new Executor(plan, {
    settings,
    store,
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
  const summary = summarize(night.frames, plan, executor.outcomes, [...night.problems, ...ofDatabase, ...retired]);
  if (!dryRun) {
    store.writeJson(store.statePath(EXPLANATIONS_FILE), explainFrames(night.frames, summary, plan, executor.outcomes));
    store.writeJson(join(store.folder, "summary.json"), summary);
  }
  return { summary, tasks };
}

/** Reduces a night into `output`, redoing only what is out of date. Throws an InputError if nothing can start. */
export async function runNight(options: RunOptions): Promise<RunResult> {
  const { queue = "local", dryRun } = options;
  if (queue === "local" || dryRun) return runNightWith(options);
  return runNightWith(options, await (await import("./queues/spread.js")).spreadOver(queue, options));
}

export async function runNightWith(options: RunOptions, dispatch?: Dispatch): Promise<RunResult> {
  const settings = parseSettings(options.set ?? [], SETTABLE);
  const instrument = await chosenInstrument(options);
  const calibrations = new CalibrationService({ config: options.config, database: options.caldb });
  if (options.threads !== undefined) setThreadCount(options.threads);
  if (options.memoryBytes !== undefined) setMemoryBudget(options.memoryBytes);
  startWorkers();
  const store = new Store(options.output);
  // A mistyped input should not leave an output folder behind.
  const inputs = findInputs(options.inputs, options.output, true);
  const unlock = options.dryRun ? undefined : store.lock();
  try {
    // When only beams are wanted the frames get a dry run, which must send nothing to a queue.
    const frames = (own: RunOptions) =>
      reduce(
        own,
        inputs,
        store,
        settings,
        calibrations,
        instrument,
        own.dryRun && !options.dryRun ? undefined : dispatch,
      );
    if (!inputs.recordings?.length) return await frames(options);
    const { withBeams } = await import("./pulsar/night.js");
    return await withBeams(inputs.recordings, options, store, settings, inputs.files.length > 0 ? frames : undefined);
  } finally {
    unlock?.();
  }
}
