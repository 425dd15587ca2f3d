import { existsSync, readdirSync, rmSync } from "node:fs";
import { join, resolve } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { STATE_FOLDER } from "../log/inputs.js";
import type { Task } from "../plan/plan.js";
import type { Dispatch, RunOptions, Work } from "../run.js";
import type { TaskOutcome } from "../tasks/execute.js";
import { JobFolder, jobPrefix, newJobName } from "./job-folder.js";
import { LossWatch } from "./losses.js";
import { openQueue } from "./open.js";
import { isQueueError, type QueueManager } from "./queue.js";
import { fingerprintOf, resultOf, type TaskFolder } from "./task-ticket.js";

const MAX_IN_QUEUE = 100;
const ATTEMPTS = 2;
const GRACE_SECONDS = 60;
const QUEUE_POLL_MILLISECONDS = 5000;
const FILE_POLL_MILLISECONDS = 200;
const SIGNALS = ["SIGINT", "SIGTERM", "SIGHUP"] as const;

interface Flight {
  readonly name: string;
  readonly folder: TaskFolder;
  readonly pending: TaskOutcome;
  id?: string;
}

/** Sends each task to the queue as soon as its masters are settled. */
class Spread {
  private readonly flights = new Map<Task, Flight>();
  private readonly attempts = new Map<Task, number>();
  private readonly losses: LossWatch;
  private readonly root: string;

  constructor(
    private readonly queue: QueueManager,
    private readonly prefix: string,
    private readonly options: RunOptions,
    private readonly work: Work,
  ) {
    this.losses = new LossWatch(queue, GRACE_SECONDS);
    this.root = resolve(work.store.statePath("jobs"));
  }

  /** Removes this run's jobs, or those that a killed run left. */
  async clear(): Promise<void> {
    for (const name of existsSync(this.root) ? readdirSync(this.root) : []) {
      const folder = new JobFolder(join(this.root, name));
      folder.withdraw();
      if (folder.outcome()) continue;
      const id = [...this.flights.values()].find((each) => each.name === name)?.id ?? (await this.queue.find?.(name));
      if (id) await this.queue.delete(id);
    }
    rmSync(this.root, { recursive: true, force: true, maxRetries: 3 });
  }

  /** Returns whether any task is still to be made. */
  private async sendReady(): Promise<boolean> {
    const { executor, wanted } = this.work;
    const probe = executor.fork();
    for (const [task, { pending }] of this.flights) probe.outcomes.set(task, pending);
    for (const task of wanted) await probe.settle(task, false);
    const isPending = (task: Task): boolean => probe.outcomes.get(task)?.state === "pending";
    for (const [task, outcome] of probe.outcomes) {
      if (executor.outcomes.has(task) || this.flights.has(task)) continue;
      const masters = [...outcome.chosen.values()].flatMap((each) => Object.values(each));
      if (!isPending(task)) executor.adopt(task, outcome);
      else if (!masters.some(isPending) && this.flights.size < MAX_IN_QUEUE) await this.send(task, outcome);
    }
    return wanted.some((task) => !executor.outcomes.has(task));
  }

  private async send(task: Task, pending: TaskOutcome): Promise<void> {
    const name = newJobName(this.prefix);
    const flight: Flight = { name, pending, folder: new JobFolder(join(this.root, name)) };
    const { threads, memoryBytes, output } = this.options;
    flight.folder.prepare("dist/engine/queues/task-worker.js", {
      folder: process.cwd(),
      // Frames that arrive during the run must not change the workers' plan.
      options: { ...this.options, inputs: this.work.files, queue: undefined },
      provisional: this.work.store.provisional,
      path: task.path,
      fingerprint: fingerprintOf(task, pending),
      settled: Object.fromEntries([...this.work.executor.outcomes].map(([{ path }, each]) => [path, resultOf(each)])),
    });
    this.flights.set(task, flight);
    const files = task.frames.map(({ file }) => resolve(file));
    const { script } = flight.folder;
    try {
      flight.id = await this.queue.submit({ name, script, files, outputFolder: resolve(output), threads, memoryBytes });
    } catch (error) {
      if (isQueueError(error, "transient") || isQueueError(error, "fatal")) throw error;
      this.lose(task, flight, error instanceof Error ? error.message : String(error));
    }
  }

  private lose(task: Task, { folder, pending }: Flight, why: string): void {
    folder.withdraw();
    this.flights.delete(task);
    const attempts = (this.attempts.get(task) ?? 0) + 1;
    this.attempts.set(task, attempts);
    if (attempts < ATTEMPTS) return;
    const findings = [{ severity: "error" as const, message: `It could not be made. ${why}` }];
    this.work.executor.adopt(task, { state: "failed", chosen: pending.chosen, findings });
  }

  private land(task: Task, { folder, pending }: Flight): boolean {
    const result = folder.outcome();
    const record = result?.key === undefined ? undefined : this.work.store.readTask(task.path);
    if (!result || record?.key !== result.key) return false;
    this.flights.delete(task);
    this.work.executor.adopt(task, { state: result.state, findings: result.findings, record, chosen: pending.chosen });
    return true;
  }

  private async askQueue(): Promise<string> {
    const { running, queued } = await this.queue.status();
    for (const [task, flight] of this.flights) {
      // With no identifier, the answer to its submission was lost.
      flight.id ??= await this.queue.find?.(flight.name);
      if (flight.id) {
        const loss = await this.losses.lossOf(flight.id, flight.folder, () => this.land(task, flight));
        if (loss) this.lose(task, flight, loss);
      } else if (!this.land(task, flight)) {
        flight.folder.withdraw();
        this.flights.delete(task);
      }
    }
    return `${running} running, ${queued} queued`;
  }

  async run(): Promise<void> {
    let [asked, changed, activity] = [performance.now(), true, "submitting"];
    for (;;) {
      try {
        if (performance.now() - asked > QUEUE_POLL_MILLISECONDS) {
          [asked, changed] = [performance.now(), true];
          activity = await this.askQueue();
        }
        for (const [task, flight] of this.flights) changed = this.land(task, flight) || changed;
        if (changed && !(await this.sendReady())) return;
      } catch (error) {
        if (!isQueueError(error, "transient")) throw error;
        activity = `waiting for the queue: ${error.message}`;
      }
      changed = false;
      const { executor, tasks } = this.work;
      this.options.onProgress?.({ stage: "reducing", done: executor.outcomes.size, total: tasks.length, activity });
      await sleep(FILE_POLL_MILLISECONDS);
    }
  }
}

/** Checks that the queue answers, and returns what does a night's work through it. */
export async function spreadOver(name: string, options: RunOptions): Promise<Dispatch> {
  const output = resolve(options.output);
  const prefix = jobPrefix(output);
  const spool = join(output, STATE_FOLDER, "queue");
  const queue = await openQueue(name, { prefix, spool, options: options.queueOptions ?? [] });
  await queue.status();
  return async (work) => {
    const spread = new Spread(queue, prefix, options, work);
    const interrupted = (signal: NodeJS.Signals): void => {
      spread.clear().finally(() => process.kill(process.pid, signal));
    };
    await spread.clear();
    // A watch lets the pass finish. If it is killed, the next run withdraws its jobs.
    for (const signal of SIGNALS)
      if (!work.store.provisional || process.listenerCount(signal) === 0) process.once(signal, interrupted);
    try {
      await spread.run();
    } finally {
      for (const signal of SIGNALS) process.off(signal, interrupted);
      // If the queue has gone, the withdrawn tickets stop its jobs, and the next run tidies up.
      await spread.clear().catch(() => undefined);
    }
  };
}
