import { deserialize, serialize } from "node:v8";
import { defineJob, type Job } from "./job.js";
import { runJob } from "./pool.js";

// Pages that are never written cost nothing.
const MAILBOX_BYTES = 256 << 20;
const Counter = { next: 0, done: 1, bytes: 2, count: 3 } as const;

interface Batch<Arguments> {
  readonly args: Arguments;
  readonly count: number;
  readonly counters: Int32Array;
  /** The start and end of each result in the mailbox. */
  readonly places: Int32Array;
  readonly mailbox: Uint8Array;
}

/** A job whose parts are long, and each give a result of plain data. */
export interface Task<Arguments, Result> extends Job<Batch<Arguments>> {
  readonly compute: (args: Arguments, index: number) => Result;
}

export interface TaskOptions {
  /** The most threads to use, where each needs much memory. */
  readonly lanes?: number;
  readonly onProgress?: (done: number) => void;
}

let sharedMailbox: Uint8Array | undefined;
/** Set on the calling thread alone. */
let report: ((done: number) => void) | undefined;

/** Declares a task. As for a job, the module at `moduleUrl` must export the result under `name`. */
export function defineTask<Arguments, Result>(
  moduleUrl: string,
  name: string,
  compute: (args: Arguments, index: number) => Result,
): Task<Arguments, Result> {
  const job = defineJob<Batch<Arguments>>(moduleUrl, name, ({ args, count, counters, places, mailbox }) => {
    const take = (): number => Atomics.add(counters, Counter.next, 1);
    try {
      for (let index = take(); index < count; index = take()) {
        const bytes = serialize(compute(args, index));
        const start = Atomics.add(counters, Counter.bytes, bytes.length);
        mailbox.set(bytes, start);
        places.set([start, start + bytes.length], 2 * index);
        const done = Atomics.add(counters, Counter.done, 1) + 1;
        report?.(done);
      }
    } finally {
      Atomics.store(counters, Counter.next, count);
    }
  });
  return { ...job, compute };
}

/** Runs a task `count` times on all threads, and returns the results in order. */
export function runTasks<Arguments, Result>(
  task: Task<Arguments, Result>,
  args: Arguments,
  count: number,
  { lanes = Infinity, onProgress }: TaskOptions = {},
): Result[] {
  sharedMailbox ??= new Uint8Array(new SharedArrayBuffer(MAILBOX_BYTES));
  const mailbox = sharedMailbox;
  const [counters, places] = [Counter.count, 2 * count].map((size) => new Int32Array(new SharedArrayBuffer(4 * size)));
  report = onProgress;
  try {
    runJob(task, { args, count, counters, places, mailbox }, Math.min(count, Math.max(1, Math.floor(lanes))));
  } finally {
    report = undefined;
  }
  // Arrays in a result are views of what they were read from, so that must be a copy.
  return Array.from({ length: count }, (_, i) => deserialize(mailbox.slice(places[2 * i], places[2 * i + 1])));
}
