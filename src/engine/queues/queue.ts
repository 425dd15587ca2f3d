import { InputError } from "../../base/errors.js";

/** One piece of work for a queue. */
export interface QueueJob {
  /** Unique, at most 15 letters and digits. */
  readonly name: string;
  /** An executable shell script that does the whole job. It takes no arguments and keeps its own log. */
  readonly script: string;
  /** What the script reads and where it writes, for queues that stage data. */
  readonly files: readonly string[];
  readonly outputFolder: string;
  readonly threads?: number;
  readonly memoryBytes?: number;
}

export interface QueueStatus {
  readonly running: number;
  readonly queued: number;
}

type Awaitable<T> = T | Promise<T>;

/** The six methods of the PALFA pipeline's queue manager, and one that lets a restarted pool find its jobs. */
export interface QueueManager {
  /** Returns the queue's identifier for the job. */
  submit(job: QueueJob): Awaitable<string>;
  /** True while the job is queued or running. */
  isRunning(id: string): Awaitable<boolean>;
  /** False if it could not be removed. */
  delete(id: string): Awaitable<boolean>;
  /** Counts only the jobs whose names start with the queue's prefix. */
  status(): Awaitable<QueueStatus>;
  hadErrors(id: string): Awaitable<boolean>;
  /** What the queue knows of why the job failed, or "". */
  getErrors(id: string): Awaitable<string>;
  /** The identifier of the queued or running job of this name. */
  find?(name: string): Awaitable<string | undefined>;
}

export interface QueueSettings {
  /** Starts the name of every job of this survey or run. */
  readonly prefix: string;
  /** A folder for the queue's own records. */
  readonly spool: string;
  /** Further arguments for the submit command. */
  readonly options: readonly string[];
}

/** A `transient` fault changes nothing, a `job` fault uses one of the job's attempts, and a `fatal` one stops the pool. */
export class QueueError extends InputError {
  constructor(
    readonly kind: "transient" | "job" | "fatal",
    message: string,
  ) {
    super(message);
  }
}

export function isQueueError(error: unknown, kind: QueueError["kind"]): error is QueueError {
  // By its field, since a user's module may have loaded another copy of the class.
  return error instanceof Error && (error as QueueError).kind === kind;
}
