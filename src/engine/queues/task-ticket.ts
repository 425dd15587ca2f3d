import { hashValue } from "../../base/files.js";
import { codeVersion } from "../../base/package.js";
import type { Task } from "../plan/plan.js";
import type { RunOptions } from "../run.js";
import type { TaskOutcome } from "../tasks/execute.js";
import type { JobFolder } from "./job-folder.js";

export interface TaskResult extends Pick<TaskOutcome, "state" | "findings"> {
  /** That of the record which goes with it. */
  readonly key?: string;
}

/** One task of a night. The worker plans the night again, and so needs only to be told which task and what is done. */
export interface TaskTicket {
  readonly folder: string;
  readonly options: RunOptions;
  readonly provisional: boolean;
  readonly path: string;
  readonly fingerprint: string;
  readonly settled: Record<string, TaskResult>;
}

export type TaskFolder = JobFolder<TaskTicket, TaskResult>;

export function resultOf({ state, findings, record }: TaskOutcome): TaskResult {
  return { state, findings, key: record?.key };
}

/** Differs if a worker has other code, or sees other frames, edits or masters, than the run that sent it. */
export function fingerprintOf(task: Task, { chosen }: TaskOutcome): string {
  const frames = task.frames.map((frame) => [
    [frame.file, frame.hash, frame.instrument.name, frame.object, frame.exposure, frame.choices],
    Object.values(chosen.get(frame) ?? {}).map(({ path }) => path),
  ]);
  return hashValue([codeVersion(), task.recipe.name, frames]);
}
