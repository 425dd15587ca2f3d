import { appendFileSync } from "node:fs";
import { basename, join } from "node:path";
import { groupBy, unique } from "../../base/collections.js";
import { InputError } from "../../base/errors.js";
import { safeName } from "../../base/files.js";
import { openDataset } from "../../dataset/io.js";
import { fileStem } from "../../instruments/frame-type.js";
import { setMemoryBudget } from "../../kernels/memory.js";
import { setThreadCount, startWorkers } from "../../kernels/pool.js";
import type { Recipe } from "../../recipes/recipe.js";
import type { ParameterValue } from "../../steps/parameters.js";
import { parseSettings } from "../../steps/settings.js";
import { type Finding, info, isScience, type ProductKind, type Qa, type Verdict, warning } from "../../steps/step.js";
import { nearMisses } from "../caldb/near-misses.js";
import { type CalibrationOptions, CalibrationService, searchEntries } from "../caldb/service.js";
import { storedTasks, storeMaster } from "../caldb/tasks.js";
import type { Frame } from "../frame.js";
import { openFrame } from "../log/inspect.js";
import { Memo } from "../log/memo.js";
import { findDetectors } from "../log/stated-detector.js";
import { findNeeds, type Task } from "../plan/plan.js";
import { chosenInstrument, type Progress, type RunOptions } from "../run.js";
import type { Problem } from "../summary.js";
import { Executor } from "../tasks/execute.js";
import type { TaskRecord } from "../tasks/store.js";
import { requireTargets } from "../tasks/task-settings.js";
import { listFiles } from "./at-files.js";
import { readFrames } from "./frames.js";
import { type Definition, loadLibrary } from "./library.js";
import { inReduceTerms, logEntry } from "./messages.js";
import { deliver, deliverSaved, withWorkFolder } from "./outputs.js";
import { planWork } from "./reduce-tasks.js";
import { splitCalibrations, userEntries } from "./user-calibrations.js";

export interface ReduceOptions extends CalibrationOptions, Pick<RunOptions, "instrument" | "threads" | "memoryBytes"> {
  /** Files or `@list`. The first chooses the recipe and names the product. */
  readonly files: readonly string[];
  /** A recipe; or the name of a recipe or a step; or a module, as FILE or FILE:NAME. */
  readonly recipe?: string | Recipe;
  /** Your own recipes and steps, or modules that export them. */
  readonly definitions?: readonly Definition[];
  /** Each as `[step:]parameter=value`, or the same as an object. */
  readonly parameters?: readonly string[] | Readonly<Record<string, ParameterValue>>;
  /** Masters to use whatever the database has, such as `{ processed_dark: "N20120102S0538_dark.fits" }`. */
  readonly userCalibrations?: Readonly<Record<string, string>>;
  /** By default, an underscore and the kind of product. */
  readonly suffix?: string;
  /** By default, the current folder. */
  readonly outputFolder?: string;
  /** A file to which an account of the reduction is added. By default, none. */
  readonly logFile?: string;
  readonly onProgress?: (progress: Progress) => void;
}

export interface ReducedProduct {
  readonly path: string;
  /** Absent for what a single step leaves. */
  readonly kind?: ProductKind;
  readonly recipe: string;
  readonly verdict: Verdict;
  readonly inputs: string[];
  /** The masters that were applied. */
  readonly calibrations: { readonly kind: string; readonly path: string }[];
  readonly steps: { readonly step: string; readonly values: Readonly<Record<string, ParameterValue>> }[];
  readonly qa: Qa;
}

export interface ReduceResult {
  readonly products: ReducedProduct[];
  /** The products' paths. */
  readonly outputFilenames: string[];
  readonly problems: Problem[];
}

/** The first listed frame, passing over skies and lamp-off flats as DRAGONS's names do. */
function namesake(task: Task, listed: readonly Frame[], { skies }: TaskRecord): Frame {
  const own = listed.filter((frame) => task.frames.includes(frame));
  const unlit = ({ type, file, instrument }: Frame): boolean =>
    type === "flat" && openFrame(file, instrument).describe("lamp") === "off";
  return own.find((frame) => !skies.includes(frame.file) && !unlit(frame)) ?? own[0];
}

function productOf(
  task: Task,
  { verdict, inputs, history, qa }: Pick<TaskRecord, "verdict" | "inputs" | "history" | "qa">,
  path: string,
  masters: readonly Task[],
): ReducedProduct {
  const ancestors = [...(openDataset(path).tables.get("PROVENANCE") ?? [])].map(({ sha256 }) => sha256);
  return {
    path,
    kind: task.intermediate ? undefined : task.kind,
    recipe: task.recipe.name,
    verdict,
    inputs,
    calibrations: masters
      .filter(({ frames }) => ancestors.includes(frames[0].hash))
      .map(({ kind, frames }) => ({ kind, path: frames[0].file })),
    steps: history.map(({ step, values }) => ({ step, values })),
    qa,
  };
}

async function reduceFiles(options: ReduceOptions): Promise<ReduceResult> {
  const { outputFolder = ".", onProgress, parameters = [] } = options;
  if (/[/\\\0]/.test(options.suffix ?? ""))
    throw new InputError(`The suffix ${options.suffix} is part of a path. Give one such as _dark.`);
  const instrument = await chosenInstrument(options);
  const library = await loadLibrary(options.definitions, options.recipe);
  const assignments = Array.isArray(parameters)
    ? parameters
    : Object.entries(parameters).map(([name, value]) => `${name}=${value}`);
  const { calibrations: choices, rest } = splitCalibrations(options.userCalibrations ?? {}, assignments);
  const settings = parseSettings(rest, library.steps);
  const service = new CalibrationService(options);
  const files = listFiles(options.files);
  if (options.threads !== undefined) setThreadCount(options.threads);
  if (options.memoryBytes !== undefined) setMemoryBudget(options.memoryBytes);
  startWorkers();

  const given = await readFrames(files, instrument, (done, total, file) =>
    onProgress?.({ stage: "reading", done, total, activity: basename(file) }),
  );
  const listed = given.listed.map((frame) => ({ ...frame, choices }));
  const { tasks, raw, suffix, calibrations } = planWork(listed, library);
  const detectors = findDetectors(
    given.all.filter(({ file }) => raw.some((frame) => frame.file === file)),
    new Memo(),
    settings,
  );
  const masters = storedTasks([...userEntries(choices, instrument), ...searchEntries(service)]);
  for (const master of masters) findNeeds(master, masters, detectors);
  for (const task of tasks) findNeeds(task, masters, detectors, calibrations);
  requireTargets(settings, tasks);

  const findings: Finding[] = [
    ...given.problems,
    ...service.notes,
    ...detectors.flatMap((each) => each.findings.filter(({ verdict }) => !verdict)),
  ];
  const products: ReducedProduct[] = [];
  await withWorkFolder(outputFolder, async (store) => {
    const executor = new Executor(
      { tasks, detectors, unplanned: new Map(), problems: [] },
      {
        store,
        settings,
        onProgress: ({ frames }, activity, done) =>
          onProgress?.({ stage: "reducing", done, total: frames.length + 1, activity }),
      },
    );
    for (const task of tasks) {
      const { record, findings: faults = [], chosen } = await executor.settle(task, true);
      findings.push(...(record?.findings ?? faults));
      if (!record) continue;
      const stem = fileStem(namesake(task, listed, record).file);
      const path = join(outputFolder, `${stem}${options.suffix ?? suffix}.fits`);
      if (products.some((product) => product.path === path))
        throw new InputError(
          `${path}: two of the inputs have the same name, and would both be written to it. Reduce them apart.`,
        );
      const kept = [
        ...files,
        ...masters.filter((master) => executor.outcomes.has(master)).map(({ frames }) => frames[0].file),
      ];
      findings.push(
        ...deliverSaved(store, task.path, outputFolder, stem, kept),
        ...deliver(join(store.folder, task.path), path, kept),
      );
      const applied = unique([...chosen.values()].flatMap(Object.values));
      products.push(productOf(task, record, path, applied));
      for (const extra of record.extras) {
        const ending = basename(extra.path).replace(/^\d+_/, "");
        // One exposure's by-product already bears that exposure's name.
        const name = extra.inputs.some((file) => ending.startsWith(safeName(fileStem(file))))
          ? ending
          : `${stem}_${ending}`;
        findings.push(...deliver(join(store.folder, extra.path), join(outputFolder, name), kept));
        products.push({
          ...productOf(task, { ...record, ...extra }, join(outputFolder, name), applied),
          kind: extra.kind,
        });
      }
      // A mask of the user's own adds to the observatory's, which it would displace in the database.
      if (!isScience(task.kind) && task.kind !== "bpm")
        findings.push(...storeMaster(service, path, record.verdict, task.frames[0].instrument));
    }
    for (const master of masters) {
      const { record, findings: faults = [] } = executor.outcomes.get(master) ?? {};
      findings.push(...(record?.findings ?? faults).map((finding) => ({ ...finding, file: master.frames[0].file })));
    }
    findings.push(...nearMisses(tasks, executor.outcomes, settings));
  });

  if (products.length > 0) findings.push(...unheeded(products, rest, choices));
  if (service.databases.length === 0)
    findings.push(info("No calibration database is set up, so only masters that were named could be used."));
  const problems = findings.map(({ severity, file, message }) => ({ severity, file, message: inReduceTerms(message) }));
  return {
    products,
    outputFilenames: products.map(({ path }) => path),
    problems: groupBy(problems, (each) => JSON.stringify(each)).map(([first]) => first),
  };
}

/** Settings and masters that the user gave, and that made no difference. */
function unheeded(
  products: readonly ReducedProduct[],
  parameters: readonly string[],
  choices: Record<string, string>,
): Finding[] {
  const steps = products.flatMap((product) => product.steps.map(({ step }) => step));
  const kinds = products.flatMap((product) => product.calibrations.map(({ kind }) => kind));
  const named = unique(parameters.flatMap((parameter) => /^\s*(\w+)\s*:/.exec(parameter)?.[1] ?? []));
  return [
    ...named
      .filter((step) => !steps.includes(step))
      .map((step) => warning(`${products[0].recipe} did not run ${step}, so its parameters had no effect.`)),
    ...Object.entries(choices)
      .filter(([kind, file]) => file !== "none" && !kinds.includes(kind))
      .map(([kind, file]) => warning(`${products[0].recipe} applied no ${kind}, so ${basename(file)} was not used.`)),
  ];
}

/** Like `reduce`, but work that fails is only reported among the problems. */
export async function attemptReduce(options: ReduceOptions): Promise<ReduceResult> {
  const { logFile } = options;
  // A log that cannot be written should stop the work before it starts, not after.
  if (logFile) appendFileSync(logFile, "");
  try {
    const result = await reduceFiles(options);
    if (logFile) appendFileSync(logFile, logEntry(options, result));
    return result;
  } catch (error) {
    const problems: Problem[] = [{ severity: "error", message: String((error as Error).message) }];
    if (logFile) appendFileSync(logFile, logEntry(options, { products: [], problems }));
    throw error;
  }
}

/** Runs one recipe on a list of files, as DRAGONS's `reduce` does. Throws an InputError if nothing could be made. */
export async function reduce(options: ReduceOptions): Promise<ReduceResult> {
  const result = await attemptReduce(options);
  if (result.products.length > 0) return result;
  const reasons = result.problems.filter(({ severity }) => severity !== "info");
  throw new InputError(reasons.map(({ message }) => message).join("\n"));
}
