import { basename, join } from "node:path";
import { unique } from "../base/collections.js";
import { InputError } from "../base/errors.js";
import { packageVersion } from "../base/package.js";
import type { FrameType } from "../dataset/descriptors.js";
import type { Finding, Qa, Verdict } from "../steps/step.js";
import { isScience } from "../steps/step.js";
import type { Frame } from "./frame.js";
import { rowOf } from "./log/log-file.js";
import { readRecord } from "./log/memo.js";
import { detectorOf, type Plan, type ProductKind, type Task, taskOf } from "./plan/plan.js";
import type { TaskOutcome } from "./tasks/execute.js";
import type { TaskRecord } from "./tasks/store.js";

export interface FrameSummary {
  readonly file: string;
  readonly type: FrameType;
  /** Whether it is part of a product. */
  readonly used: boolean;
  readonly reason: string;
  readonly object: string;
  readonly setup: string;
  readonly exposure?: number;
  readonly date?: string;
  /** What the steps measured on this frame alone. */
  readonly qa?: Qa;
}

export interface ProductSummary {
  readonly kind: ProductKind;
  readonly path: string;
  readonly object?: string;
  readonly filter?: string;
  readonly inputs: string[];
  readonly calibrations: string[];
  readonly verdict: Verdict;
  readonly qa: Qa;
}

export interface Problem {
  readonly severity: Finding["severity"];
  /** The frame that it concerns, or else the product. */
  readonly file?: string;
  readonly product?: string;
  readonly message: string;
}

/** The content of summary.json. */
export interface Summary {
  readonly format: 1;
  readonly version: string;
  readonly frames: FrameSummary[];
  readonly products: ProductSummary[];
  readonly problems: Problem[];
  readonly detectors: { readonly name: string; readonly notes: string[] }[];
}

const SEVERITIES = ["error", "warning", "info"];

/** A reused record names its frames as the earlier run did, which may have been from another folder. */
function renamer(task: Task, record: TaskRecord | undefined): (file: string) => string {
  return (file) => task.frames[record?.given.indexOf(file) ?? -1]?.file ?? file;
}

function summarizeProduct(task: Task, record: TaskRecord, { chosen }: TaskOutcome, plan: Plan): ProductSummary {
  const [first] = task.frames;
  const amplifiers = detectorOf(first, plan.detectors)?.amplifiers.flat() ?? [];
  const gains = isScience(task.kind) || task.kind === "dark" ? amplifiers.map(({ gain }) => gain) : [];
  return {
    kind: task.kind,
    path: task.path,
    object: isScience(task.kind) ? first.object : undefined,
    filter: isScience(task.kind) || task.kind === "flat" ? first.setup.filter : undefined,
    inputs: record.inputs.map(renamer(task, record)),
    calibrations: unique([...chosen.values()].flatMap((masters) => Object.values(masters).map(({ path }) => path))),
    verdict: record.verdict,
    qa: { ...record.qa, gain: gains.length > 1 ? gains : gains[0] },
  };
}

function summarizeFrame(frame: Frame, plan: Plan, outcomes: Map<Task, TaskOutcome>): FrameSummary {
  const task = taskOf(frame, plan);
  const outcome = task && outcomes.get(task);
  const name = outcome?.record?.given[task?.frames.indexOf(frame) ?? -1] ?? "";
  const sky = outcome?.record?.skies.includes(name) ?? false;
  const used = sky || (outcome?.record?.inputs.includes(name) ?? false);
  const dropped = outcome?.record?.dropped.find(({ file }) => file === name)?.reason;
  const unfinished =
    task && !outcome?.record
      ? `${basename(task.path)} ${outcome?.state === "failed" ? "could not be made" : "was not asked for"}`
      : undefined;
  const why = dropped ?? unfinished ?? (frame.type === "other" ? undefined : plan.unplanned.get(frame));
  const { object, setup, date } = rowOf(frame);
  return {
    file: frame.file,
    type: sky ? "sky" : frame.type,
    used,
    reason:
      frame.reason +
      (why ? `; not reduced: ${why}` : "") +
      (sky && frame.type !== "sky" ? "; it is offset from the target" : ""),
    object,
    setup,
    exposure: frame.exposure,
    date: date || undefined,
    qa: outcome?.record?.frameQa[name],
  };
}

export function summarize(
  frames: readonly Frame[],
  plan: Plan,
  outcomes: Map<Task, TaskOutcome>,
  findings: readonly Problem[],
): Summary {
  const products: ProductSummary[] = [];
  const ofDetectors = plan.detectors.flatMap((detector) => detector.findings.filter(({ verdict }) => !verdict));
  const general: Problem[] = [...findings, ...plan.problems, ...ofDetectors];
  const problems: Problem[] = general.map(({ severity, file, product, message }) => ({
    severity,
    file,
    product,
    message,
  }));
  for (const task of plan.tasks) {
    const outcome = outcomes.get(task);
    const rename = renamer(task, outcome?.record);
    if (outcome?.record) {
      const product = summarizeProduct(task, outcome.record, outcome, plan);
      const extras = outcome.record.extras.map(({ kind, path, qa, inputs, object }) => ({
        ...product,
        kind,
        path,
        qa,
        object,
        inputs: inputs.map(rename),
      }));
      products.push(product, ...extras);
    }
    for (const { severity, file, message } of outcome?.record?.findings ?? outcome?.findings ?? []) {
      problems.push({ severity, file: file ? rename(file) : task.path, product: task.path, message });
    }
  }
  const summary: Summary = {
    format: 1,
    version: packageVersion(),
    frames: frames.map((frame) => summarizeFrame(frame, plan, outcomes)),
    products,
    problems: problems.sort((a, b) => SEVERITIES.indexOf(a.severity) - SEVERITIES.indexOf(b.severity)),
    detectors: plan.detectors.map(({ name, notes }) => ({ name, notes })),
  };
  // The same whether it is fresh or read back: no undefined, and null for what could not be measured.
  return JSON.parse(JSON.stringify(summary));
}

export function readSummary(output: string): Summary {
  const summary = readRecord<Summary>(join(output, "summary.json"));
  if (!summary) throw new InputError(`${output}: it has no summary.json. Name the output folder of a finished run.`);
  return summary;
}
