import type { QueueManager } from "./queue.js";

interface Watched {
  readonly log: string;
  logTail(): string;
}

/** Notices jobs that left the queue with no outcome. */
export class LossWatch {
  private readonly goneSince = new Map<string, number>();

  /** A network file system can show a file late, so a job that the queue does not blame gets `graceSeconds`. */
  constructor(
    private readonly queue: QueueManager,
    private readonly graceSeconds: number,
  ) {}

  /** Why the job is lost, or undefined while it may yet finish. */
  async lossOf(id: string, folder: Watched, hasOutcome: () => boolean): Promise<string | undefined> {
    // The outcome is sought after the queue has spoken, or a job that ends in between would count as lost.
    if ((await this.queue.isRunning(id)) || hasOutcome()) {
      this.forget(id);
      return undefined;
    }
    const blamed = await this.queue.hadErrors(id);
    const since = this.goneSince.get(id) ?? performance.now();
    this.goneSince.set(id, since);
    if (!blamed && performance.now() - since < 1000 * this.graceSeconds) return undefined;
    this.forget(id);
    const cause = (blamed && (await this.queue.getErrors(id))) || `Job ${id} left the queue with no result.`;
    const tail = folder.logTail();
    return tail ? `${cause} ${folder.log} ends:\n${tail}` : cause;
  }

  forget(id: string): void {
    this.goneSince.delete(id);
  }
}
