import { basename } from "node:path";
import { setImmediate as yieldToEvents } from "node:timers/promises";
import { InputError, userMessage } from "../base/errors.js";
import { Dataset } from "../dataset/dataset.js";
import type { ParameterSet, ParameterValue } from "../steps/parameters.js";
import { mergeSettings, resolveValues, type Settings } from "../steps/settings.js";
import {
  type Extra,
  type Finding,
  type Outcome,
  type Plot,
  type Qa,
  type Step,
  type StepContext,
  StepFailure,
  warning,
} from "../steps/step.js";
import type { FrameList, Recipe, StepRunner } from "./recipe.js";

export interface RecipeHost extends StepContext {
  readonly settings: Settings;
  /** Settings for one frame, which win over the others in the steps that take the frames one by one. */
  settingsOf?(path: string): Settings;
  /** Stores a frame for `write_outputs`. */
  save(frame: Dataset, step: string): void;
  progress(activity: string, framesDone: number): void;
}

export interface HistoryEntry {
  readonly step: string;
  readonly values: Readonly<Record<string, ParameterValue>>;
  readonly started: string;
  finished: string;
}

/** A product, and everything that the steps had to say on the way. */
export interface RecipeResult {
  readonly product: Dataset;
  readonly qa: Qa;
  readonly frameQa: Record<string, Qa>;
  readonly plots: Plot[];
  readonly findings: Finding[];
  readonly dropped: { file: string; reason: string }[];
  readonly skies: string[];
  readonly extras: Extra[];
  overlays?: Extra["overlays"];
  readonly history: HistoryEntry[];
}

/** Raised when a recipe cannot finish. It carries what the steps had found by then. */
export class RecipeFailure extends Error {
  constructor(
    override readonly cause: unknown,
    readonly findings: readonly Finding[],
    readonly steps: string[],
    readonly extras: readonly Extra[],
  ) {
    super("The recipe failed.");
  }
}

class Run {
  readonly record: Omit<RecipeResult, "product"> = {
    qa: {},
    frameQa: {},
    plots: [],
    findings: [],
    dropped: [],
    skies: [],
    extras: [],
    history: [],
  };

  /** Every step that was begun, whether or not it finished. */
  readonly begun = new Set<string>();

  constructor(private readonly host: RecipeHost) {}

  private note({ plots = [], findings = [], dropped = [], skies = [], extras = [], overlays }: Outcome<unknown>): void {
    const { record } = this;
    record.plots.push(...plots);
    record.dropped.push(...dropped);
    record.skies.push(...skies);
    record.extras.push(...extras);
    if (overlays) record.overlays = overlays;
    const leftOut = dropped.map(({ file, reason }) => warning(`It was left out: ${reason}.`, file));
    for (const finding of [...findings, ...leftOut]) {
      const known = record.findings.some(({ message, file }) => message === finding.message && file === finding.file);
      if (!known) record.findings.push(finding);
    }
  }

  apply<Input, Output, Parameters extends ParameterSet>(
    step: Step<Input, Output, Parameters>,
    input: Input,
    qa: Qa,
    settings: Settings = this.host.settings,
  ): Output {
    this.begun.add(step.name);
    const values = resolveValues(step, settings) as Record<string, ParameterValue>;
    const started = new Date().toISOString();
    const outcome = values.skip_primitive
      ? { result: input as unknown as Output }
      : step.run(input, values as never, this.host);
    const same = (entry: HistoryEntry): boolean =>
      entry.step === step.name && JSON.stringify(entry.values) === JSON.stringify(values);
    const entry = this.record.history.find(same);
    const finished = new Date().toISOString();
    if (entry) entry.finished = finished;
    else this.record.history.push({ step: step.name, values, started, finished });
    this.note(outcome);
    Object.assign(qa, (outcome as Outcome<Output>).qa);
    if (values.write_outputs && outcome.result instanceof Dataset) this.host.save(outcome.result, step.name);
    return outcome.result;
  }

  async each(frames: FrameList, steps: Parameters<StepRunner["each"]>[1]): Promise<Dataset[]> {
    const done: Dataset[] = [];
    let seen = 0;
    for (const raw of frames) {
      const qa: Qa = {};
      const settings = mergeSettings(this.host.settings, this.host.settingsOf?.(raw.path) ?? {});
      try {
        const result = steps.reduce(
          (frame, step) => {
            this.host.progress(`${basename(raw.path)}: ${step.name}`, seen);
            return this.apply(step, frame, qa, settings);
          },
          raw instanceof Dataset ? raw : raw.open(),
        );
        done.push(this.host.keep(result));
        this.record.frameQa[raw.path] = { ...this.record.frameQa[raw.path], ...qa };
      } catch (error) {
        // Only a fault of the frame's own is survivable: a full disk or a bug would spoil the others too.
        if (!(error instanceof InputError) && (error as NodeJS.ErrnoException).path !== raw.path) throw error;
        this.record.findings.push({ severity: "error", message: userMessage(error) ?? "", file: raw.path });
        this.record.dropped.push({ file: raw.path, reason: "it could not be calibrated" });
      }
      this.host.progress(basename(raw.path), ++seen);
      await yieldToEvents();
    }
    if (done.length === 0) throw new InputError("None of its frames could be calibrated.");
    return done;
  }
}

export async function runRecipe(recipe: Recipe, frames: FrameList, host: RecipeHost): Promise<RecipeResult> {
  const run = new Run(host);
  const once: (...args: Parameters<StepRunner>) => Promise<unknown> = async (step, input, presets = {}) => {
    host.progress(step.name, frames.length);
    await yieldToEvents();
    return run.apply(step.with(presets), input, run.record.qa);
  };
  const step = Object.assign(once, { each: run.each.bind(run) }) as StepRunner;
  try {
    return { product: await recipe.run(frames, step), ...run.record };
  } catch (error) {
    const { findings, extras } = run.record;
    const unfinished = error instanceof StepFailure ? [error.unfinished] : [];
    throw new RecipeFailure(error, findings, [...run.begun], [...extras, ...unfinished]);
  }
}
