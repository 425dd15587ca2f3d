import { basename } from "node:path";
import { InputError } from "../../base/errors.js";
import { didYouMean } from "../../base/suggest.js";
import type { CalibrationKind } from "../../steps/step.js";
import type { Frame } from "../frame.js";
import { findFile } from "../log/log-file.js";
import { readRecord } from "../log/memo.js";
import type { FrameSummary, Summary } from "../summary.js";
import type { TaskOutcome } from "../tasks/execute.js";
import { Store } from "../tasks/store.js";
import { whyLost } from "./association.js";
import { detectorOf, type Need, type Plan, type Task, taskOf } from "./plan.js";

export interface CalibrationExplanation {
  readonly kind: CalibrationKind;
  readonly chosen?: string;
  readonly reason: string;
  readonly rejected: { readonly path: string; readonly reason: string }[];
}

/** Why a frame was treated as it was. */
export interface Explanation extends FrameSummary {
  readonly instrument: string;
  readonly evidence: readonly string[];
  readonly detector: readonly string[];
  readonly product?: string;
  readonly recipe?: string;
  readonly calibrations: CalibrationExplanation[];
}

export const EXPLANATIONS_FILE = "explanations.json";

function explainNeed(
  kind: CalibrationKind,
  { candidates, chosen }: Need,
  used: Task | undefined,
  outcomes: Map<Task, TaskOutcome>,
): CalibrationExplanation {
  const winner = candidates.find(({ master }) => master === used);
  const rejected = candidates
    .filter((candidate) => candidate !== winner)
    .map((candidate) => {
      const { state, record } = outcomes.get(candidate.master) ?? {};
      const unusable =
        state === "failed" ? "it could not be made" : record?.verdict === "bad" ? "its verdict is bad" : undefined;
      return {
        path: candidate.master.stored ? candidate.master.frames[0].file : candidate.master.path,
        reason: candidate.refusal ?? unusable ?? (winner ? whyLost(candidate, winner) : "do_cal is skip"),
      };
    });
  const usable = candidates.filter(({ refusal }) => !refusal).length;
  let reason = candidates.length === 0 ? `the night has no usable ${kind}` : "none suits it";
  if (winner)
    reason = usable === 1 ? "it is the only one whose set-up matches" : "it is the best of those whose set-up matches";
  if (used?.stored)
    reason = `the night has none that suits it, and the calibration database has ${used.frames[0].file}`;
  return { kind, chosen: used?.path, reason: chosen ? "the log says so" : reason, rejected };
}

export function explainFrames(
  frames: readonly Frame[],
  summary: Summary,
  plan: Plan,
  outcomes: Map<Task, TaskOutcome>,
): Explanation[] {
  return frames.map((frame, i) => {
    const task = taskOf(frame, plan);
    const chosen = task && outcomes.get(task)?.chosen.get(frame);
    const needs = Object.entries(task?.needs.get(frame) ?? {}) as [CalibrationKind, Need][];
    return {
      ...summary.frames[i],
      instrument: frame.instrument.name,
      evidence: frame.evidence,
      detector: detectorOf(frame, plan.detectors)?.notes ?? [],
      product: task?.path,
      recipe: task?.recipe.name,
      calibrations: needs.map(([kind, need]) => explainNeed(kind, need, chosen?.[kind], outcomes)),
    };
  });
}

/** Why a frame of a finished run got its type and calibrations, and why each other candidate lost. */
export function explainFrame(output: string, file: string): Explanation {
  const all = readRecord<Explanation[]>(new Store(output).statePath(EXPLANATIONS_FILE));
  if (!all) throw new InputError(`${output}: no run has finished there. Name the output folder of nightmill run.`);
  const files = all.map((explanation) => explanation.file);
  const found = findFile(file, files);
  if (found) return all[files.indexOf(found)];
  const namesakes = files.filter((each) => basename(each) === basename(file));
  if (namesakes.length > 1) throw new InputError(`${file} could be ${namesakes.join(" or ")}. Give more of its path.`);
  throw new InputError(
    `${file} is not a frame of the run in ${output}.${didYouMean(
      basename(file),
      files.map((each) => basename(each)),
    )}`,
  );
}
