import { availableParallelism } from "node:os";
import { Worker } from "node:worker_threads";
import { useAllocator } from "../array/allocate.js";
import { InputError } from "../base/errors.js";
import { packagePath } from "../base/package.js";
import { type Assignment, Failure, isWorking, type Job, Slot, workOn } from "./job.js";
import { collectGarbage, memoryBudget } from "./memory.js";
import { Recycler } from "./recycling.js";

// The kernels are bound by memory bandwidth well before this many threads.
const MAX_DEFAULT_THREADS = 16;
// A worker's heap and WebAssembly memories take about 64 MB, and the workers may have a quarter of the budget.
const BYTES_PER_THREAD = 256 << 20;
const BAND_PIXELS = 1 << 17;
// A collection takes as long as filling this much memory several times over.
const MIN_BYTES_PER_COLLECTION = 32 << 20;
const MAX_BYTES_PER_COLLECTION = 640 << 20;
// The system's allocator reuses smaller blocks well by itself.
const MIN_RECYCLED_BYTES = 1 << 20;

let requestedThreads: number | undefined;
let workers: Worker[] = [];
let bytesSinceCollection = 0;
let newBytesSinceCollection = 0;
let recycler: Recycler | undefined;

useAllocator((bytes, zeroed) => {
  const blocks = bytes >= MIN_RECYCLED_BYTES ? recycler : undefined;
  const interval = Math.max(MIN_BYTES_PER_COLLECTION, Math.min(memoryBudget() / 8, MAX_BYTES_PER_COLLECTION));
  bytesSinceCollection += bytes;
  const reused = blocks?.reuse(bytes, zeroed);
  if (reused) return reused;
  newBytesSinceCollection += bytes;
  if ((blocks ? bytesSinceCollection : newBytesSinceCollection) >= interval) {
    bytesSinceCollection = newBytesSinceCollection = bytes;
    for (const worker of workers) worker.postMessage("collect");
    if (recycler) recycler.collect();
    else collectGarbage();
  }
  return blocks?.reuse(bytes, zeroed) ?? blocks?.lend(new SharedArrayBuffer(bytes)) ?? new SharedArrayBuffer(bytes);
});

/**
 * Uses the memory of dead arrays again while `work` runs. Meanwhile no other thread may keep an array beyond a job,
 * since only this thread's hold on it is seen.
 */
export async function withRecycling<T>(work: () => Promise<T>): Promise<T> {
  if (recycler) return work();
  recycler = new Recycler();
  try {
    return await work();
  } finally {
    recycler = undefined;
  }
}

export function setThreadCount(count: number | undefined): void {
  requestedThreads = count;
}

export function threadCount(): number {
  const affordable = Math.max(1, Math.floor(memoryBudget() / BYTES_PER_THREAD));
  return requestedThreads ?? Math.min(availableParallelism(), MAX_DEFAULT_THREADS, affordable);
}

/** Starts the workers now, so that they are ready by the first job. They never keep the process alive. */
export function startWorkers(): Worker[] {
  const wanted = threadCount() - 1;
  while (workers.length < wanted) {
    const worker = new Worker(packagePath("dist/kernels/worker.js"), { execArgv: [] });
    // The calling thread does whatever parts no worker takes, so a worker that cannot start costs only speed.
    worker.on("error", (error) => {
      workers = workers.filter((other) => other !== worker);
      process.emitWarning(`A worker thread stopped: ${error.message}`);
    });
    worker.unref();
    workers.push(worker);
  }
  return workers.slice(0, wanted);
}

export function workersAreRunning(): boolean {
  return workers.length > 0;
}

/** Runs every part of a job on all threads, and returns when they are done. */
export function runJob<Arguments>(job: Job<Arguments>, args: Arguments, parts: number): void {
  // Within a part of another job, the other threads are busy already.
  if (isWorking()) {
    for (let part = 0; part < parts; part++) job.run(args, part);
    return;
  }
  const assignment: Assignment = {
    module: job.module,
    name: job.name,
    args,
    parts,
    state: new Int32Array(new SharedArrayBuffer(4 * Slot.count)),
    message: new Uint8Array(new SharedArrayBuffer(2048)),
  };
  if (parts > 1) for (const worker of startWorkers().slice(0, parts - 1)) worker.postMessage(assignment);
  workOn(job as Job<unknown>, assignment);
  const { state, message } = assignment;
  for (let done = Atomics.load(state, Slot.finished); done < parts; done = Atomics.load(state, Slot.finished)) {
    Atomics.wait(state, Slot.finished, done);
  }
  if (state[Slot.failure] === 0) return;
  const text = Buffer.from(message).toString().replaceAll("\0", "");
  throw state[Slot.failure] === Failure.input ? new InputError(text) : new Error(text);
}

/** Rows in a band. It depends on the image alone, so results do not depend on the number of threads. */
export function bandRows(width: number, minimum: number = 1): number {
  return Math.max(minimum, Math.floor(BAND_PIXELS / width));
}
