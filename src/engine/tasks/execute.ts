import { basename, join } from "node:path";
import { unique } from "../../base/collections.js";
import { describeError, InputError } from "../../base/errors.js";
import { hashFile, hashValue, safeName } from "../../base/files.js";
import { codeVersion } from "../../base/package.js";
import type { Dataset } from "../../dataset/dataset.js";
import { openDataset, writeDataset } from "../../dataset/io.js";
import { Shelf } from "../../dataset/shelf.js";
import { fileStem } from "../../instruments/frame-type.js";
import { RecipeFailure, type RecipeHost, runRecipe } from "../../recipes/runner.js";
import { STEPS } from "../../steps/index.js";
import { mergeSettings, type Settings } from "../../steps/settings.js";
import {
  CALIBRATION_KINDS,
  type CalibrationKind,
  doubt,
  type Finding,
  info,
  isScience,
  failure as judgedBad,
  warning,
} from "../../steps/step.js";
import { NightCorrections } from "../corrections/night.js";
import type { Frame } from "../frame.js";
import { chosenSkies } from "../plan/grouping.js";
import { detectorOf, type Plan, type Task } from "../plan/plan.js";
import { writeLeftovers } from "./leftovers.js";
import { cutMaskFor } from "./mask-cut.js";
import type { Ancestor } from "./provenance.js";
import type { Store, TaskRecord } from "./store.js";
import { adoptionSettings, inputOf, openInput } from "./task-input.js";
import { isSkipped, settingsFor, settingsOfTask } from "./task-settings.js";
import { writeProducts } from "./write-products.js";

/** The masters that a task's frames get. */
export type Chosen = Map<Frame, Partial<Record<CalibrationKind, Task>>>;

export interface TaskOutcome {
  /** Pending is what a task that is out of date stays when it is not run. */
  readonly state: "made" | "reused" | "failed" | "pending";
  readonly record?: TaskRecord;
  readonly chosen: Chosen;
  /** Why it failed. */
  readonly findings?: readonly Finding[];
}

export type Setbacks = Map<string, Omit<TaskOutcome, "chosen">>;

export interface ExecutorOptions {
  readonly store: Store;
  readonly settings: Settings;
  readonly corrections?: NightCorrections;
  /** Tasks to make anew, even if they are up to date. */
  readonly redo?: readonly Task[];
  /** A hash of the instrument's definition, when it is not part of the package. */
  readonly instrumentHash?: string;
  /** Tasks that failed in whole or part, which are not tried again while nothing about them changes. It is added to. */
  readonly setbacks?: Setbacks;
  readonly onProgress?: (task: Task, activity: string, framesDone: number) => void;
  readonly onOutcome?: (task: Task, outcome: TaskOutcome) => void;
}

/** A step's settings, with each file's content beside its name. */
function settingsKey(step: string, settings: Settings): unknown[] {
  const parameters = STEPS.find(({ name }) => name === step)?.parameters ?? {};
  const entries = Object.entries(settings[step] ?? {}).sort();
  return entries.map(([name, value]) => [
    name,
    value,
    value ? (parameters[name]?.isFile ? hashFile : parameters[name]?.contentOf)?.(String(value)) : undefined,
  ]);
}

/** Steps know by its name that a dark lost the same bias as the frame, but every night's bias has the same name. */
function withBiasNamedFor(master: Dataset, bias: Task | undefined): Dataset {
  if (!bias || !master.phu.has("BIASIM")) return master;
  const same = [...(master.tables.get("PROVENANCE") ?? [])].some(({ sha256 }) => sha256 === bias.frames[0].hash);
  return master.derive({ phu: master.phu.copy().set("BIASIM", same ? basename(bias.path) : "another bias") });
}

/** Brings products up to date. One is reused only if the code, its inputs and the settings that it used are the same. */
export class Executor {
  readonly outcomes = new Map<Task, TaskOutcome>();
  private readonly corrections: NightCorrections;

  constructor(
    private readonly plan: Plan,
    private readonly options: ExecutorOptions,
  ) {
    this.corrections = options.corrections ?? new NightCorrections();
  }

  /** Settles a task and the masters that it needs. Unless `act`, it only finds out whether they are up to date. */
  async settle(task: Task, act: boolean): Promise<TaskOutcome> {
    let outcome = this.outcomes.get(task);
    if (outcome) return outcome;
    const { chosen, findings, waiting } = await this.chooseMasters(task, act);
    const record = waiting || this.options.redo?.includes(task) ? undefined : this.options.store.readTask(task.path);
    if (
      record &&
      record.key ===
        this.keyOf(
          task,
          chosen,
          findings,
          record.history.map(({ step }) => step),
        )
    )
      outcome = { state: "reused", record, chosen };
    else outcome = act ? await this.attempt(task, chosen, findings) : { state: "pending", chosen };
    this.adopt(task, outcome);
    return outcome;
  }

  adopt(task: Task, outcome: TaskOutcome): void {
    this.outcomes.set(task, outcome);
    this.options.onOutcome?.(task, outcome);
  }

  /** A silent copy that knows what is settled so far, for looking ahead or for making a task on another node. */
  fork(store: Store = this.options.store): Executor {
    const copy = new Executor(this.plan, { ...this.options, store, onOutcome: undefined });
    for (const [task, outcome] of this.outcomes) copy.outcomes.set(task, outcome);
    return copy;
  }

  private async chooseMasters(
    task: Task,
    act: boolean,
  ): Promise<{ chosen: Chosen; findings: Finding[]; waiting: boolean }> {
    const chosen: Chosen = new Map(task.frames.map((frame) => [frame, {}]));
    const findings = new Map<string, Finding>();
    const note = (finding: Finding): unknown => findings.set(finding.message, finding);
    const settings = this.settingsOf(task);
    for (const finding of task.findings ?? []) note(finding);
    let waiting = false;
    for (const [frame, needs] of task.needs) {
      for (const kind of CALIBRATION_KINDS.filter((each) => !isSkipped(each, settings))) {
        for (const { master, doubts, cautions } of needs[kind]?.candidates.filter(({ refusal }) => !refusal) ?? []) {
          const { state, record } = await this.settle(master, act);
          const name = basename(master.path);
          if (state === "failed" || (record?.verdict === "bad" && !needs[kind]?.chosen)) {
            note(
              warning(
                `${name} would have been its ${kind}, but ${state === "failed" ? "could not be made" : "is bad"}.`,
              ),
            );
            continue;
          }
          waiting ||= state === "pending";
          chosen.set(frame, { ...chosen.get(frame), [kind]: master });
          if (record && record.verdict !== "good")
            note({ ...doubt(`Its ${kind}, ${name}, is ${record.verdict}.`), verdict: record.verdict });
          // A dark with no pattern to speak of does no harm, however it was taken.
          for (const why of doubts)
            note((record?.qa.smoothed ? info : doubt)(`Its ${kind} is ${name}, although ${why}.`));
          for (const why of cautions) note(warning(`Its ${kind} is ${name}, although ${why}.`));
          break;
        }
      }
    }
    // A flat is a ratio and a bias stays in counts, so doubts about the gain touch only what is in electrons.
    const detectors = isScience(task.kind)
      ? unique(task.frames.map((frame) => detectorOf(frame, this.plan.detectors)))
      : [];
    for (const finding of detectors.flatMap((detector) => detector?.findings ?? [])) if (finding.verdict) note(finding);
    return { chosen, findings: [...findings.values()], waiting };
  }

  private settingsOf(task: Task): Settings {
    const [first] = task.frames;
    const adoption = adoptionSettings(first, detectorOf(first, this.plan.detectors));
    const users = mergeSettings(
      settingsOfTask(this.options.settings, task, this.plan.tasks),
      this.corrections.ofTask(task),
    );
    return mergeSettings(adoption, settingsFor(first.instrument, users));
  }

  private keyOf(task: Task, chosen: Chosen, findings: readonly Finding[], steps: readonly string[]): string {
    const settings = this.settingsOf(task);
    const frames = task.frames.map((frame) => [
      frame.hash,
      frame.choices.sky,
      frame.instrument.name,
      inputOf(frame, detectorOf(frame, this.plan.detectors)),
      Object.entries(chosen.get(frame) ?? {}).map(([kind, master]) => [kind, this.outcomes.get(master)?.record?.key]),
    ]);
    const used = unique(steps).map((step) => [step, settingsKey(step, settings)]);
    const { instrumentHash } = this.options;
    const settled = [used, this.corrections.keyOf(task, steps)];
    return hashValue([codeVersion(), instrumentHash, task.path, task.recipe.name, frames, findings, settled]);
  }

  /** `asked` gathers the masters that the steps call for. */
  private hostFor(task: Task, chosen: Chosen, shelf: Shelf, asked: Set<Task>): RecipeHost {
    const { store, onProgress } = this.options;
    const byFile = new Map(task.frames.map((frame) => [frame.file, frame]));
    const loaded = new Map<CalibrationKind, Dataset>();
    return {
      settings: this.settingsOf(task),
      settingsOf: (path) => this.corrections.ofFrame(path),
      keep: (frame) => shelf.keep(frame),
      chosenSkies: ({ path }) => chosenSkies(byFile.get(path) as Frame, task.frames)?.map(({ file }) => file),
      progress: (activity, done) => onProgress?.(task, activity, done),
      calibration(kind, frame) {
        const masters = chosen.get(byFile.get(frame.path) as Frame);
        const master = masters?.[kind];
        if (!master) return undefined;
        asked.add(master);
        const path = join(store.folder, master.path);
        if (loaded.get(kind)?.path !== path)
          loaded.set(
            kind,
            openDataset(path).map((extension) => extension.derive({ planes: extension.planes() })),
          );
        const opened = loaded.get(kind) as Dataset;
        if (kind === "bpm") return cutMaskFor(frame, opened);
        return master.frames[0].readyMade === "own" ? withBiasNamedFor(opened, masters?.bias) : opened;
      },
      save(frame, step) {
        const stem = (file: string): string => safeName(fileStem(file));
        const namesakes = task.frames.filter(({ file }) => stem(file) === stem(frame.path));
        const copy = namesakes.length > 1 ? `_${namesakes.findIndex(({ file }) => file === frame.path) + 1}` : "";
        const name = frame.origins.length > 1 ? "stack" : stem(frame.path) + copy;
        writeDataset(
          frame,
          join(store.folder, "steps", basename(task.path, ".fits"), `${name}_${step}.fits`),
          store.scratch,
        );
      },
    };
  }

  private ancestorsOf(masters: ReadonlySet<Task>): Ancestor[] {
    return [...masters].map((master) => ({
      file: master.stored ? master.frames[0].file : master.path,
      hash: master.stored ? master.frames[0].hash : (this.outcomes.get(master)?.record?.hash ?? ""),
      role: master.kind,
    }));
  }

  private async attempt(task: Task, chosen: Chosen, inherited: Finding[]): Promise<TaskOutcome> {
    const { setbacks, store } = this.options;
    if (!setbacks) return this.make(task, chosen, inherited);
    const files = task.frames.map(({ file }) => file);
    const key = hashValue([this.keyOf(task, chosen, inherited, []), files, this.corrections.keyOf(task)]);
    const known = setbacks.get(key);
    if (known && !known.record) return { ...known, chosen };
    if (known && store.readTask(task.path)?.key === known.record?.key) return { ...known, state: "reused", chosen };
    const { state, record, findings } = await this.make(task, chosen, inherited);
    if ((findings ?? record?.findings)?.some(({ severity }) => severity === "error"))
      setbacks.set(key, { state, record, findings });
    return { state, record, findings, chosen };
  }

  private async make(task: Task, chosen: Chosen, inherited: Finding[]): Promise<TaskOutcome> {
    const { detectors } = this.plan;
    const shelf = new Shelf(join(this.options.store.scratch, "frames"));
    const frames = task.frames.map((frame) => ({
      path: frame.file,
      open: () => openInput(frame, inputOf(frame, detectorOf(frame, detectors))),
    }));
    const asked = new Set<Task>();
    try {
      const result = await runRecipe(task.recipe, frames, this.hostFor(task, chosen, shelf, asked));
      // A reused master brings its verdict with it.
      const earlier = result.product.phu.text("VERDICT");
      const own =
        task.frames[0].readyMade === "own" && earlier !== "good"
          ? [(earlier === "bad" ? judgedBad : doubt)(`It was judged ${earlier} when it was made.`)]
          : [];
      const findings = [...inherited, ...own, ...result.findings];
      const written = writeProducts(
        this.options.store,
        this.plan,
        task,
        { ...result, findings },
        this.ancestorsOf(asked),
      );
      // A frame may have failed for a passing reason, so a product that lacks one is not reused.
      const lacking = findings.some(({ severity }) => severity === "error") ? hashValue(written.inputs) : "";
      const record = {
        ...written,
        key:
          this.keyOf(
            task,
            chosen,
            inherited,
            result.history.map(({ step }) => step),
          ) + lacking,
      };
      this.options.store.writeTask(record);
      return { state: "made", record, chosen };
    } catch (error) {
      const [cause, findings] = error instanceof RecipeFailure ? [error.cause, error.findings] : [error, []];
      if (error instanceof RecipeFailure && cause instanceof InputError)
        writeLeftovers(this.options.store, task, error);
      const failure: Finding = { severity: "error", message: `It could not be made. ${describeError(cause)}` };
      return {
        state: "failed",
        chosen,
        findings: [failure, ...findings.filter(({ severity }) => severity === "error")],
      };
    } finally {
      shelf.clear();
    }
  }
}
