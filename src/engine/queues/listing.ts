import type { QueueJob, QueueManager, QueueSettings, QueueStatus } from "./queue.js";

const FRESH_MILLISECONDS = 1000;

export interface Listed {
  readonly id: string;
  readonly name: string;
  readonly state: "queued" | "running" | "ended";
  readonly error?: string;
}

/** A queue that answers every question from one listing, so that a thousand jobs cost its server one call. */
export abstract class ListingQueue implements QueueManager {
  private latest?: { at: number; jobs: Listed[] };

  constructor(protected readonly settings: QueueSettings) {}

  protected abstract list(): Promise<Listed[]>;
  protected abstract start(job: QueueJob): Promise<string>;
  protected abstract cancel(id: string): Promise<boolean>;

  protected async jobs(): Promise<Listed[]> {
    if (!this.latest || performance.now() - this.latest.at > FRESH_MILLISECONDS) {
      const jobs = (await this.list()).filter(({ name }) => name.startsWith(this.settings.prefix));
      this.latest = { jobs, at: performance.now() };
    }
    return this.latest.jobs;
  }

  protected async entry(id: string): Promise<Listed | undefined> {
    return (await this.jobs()).find((job) => job.id === id);
  }

  submit(job: QueueJob): Promise<string> {
    this.latest = undefined;
    return this.start(job);
  }

  delete(id: string): Promise<boolean> {
    this.latest = undefined;
    return this.cancel(id);
  }

  async status(): Promise<QueueStatus> {
    this.latest = undefined;
    const jobs = await this.jobs();
    const count = (state: Listed["state"]): number => jobs.filter((job) => job.state === state).length;
    return { running: count("running"), queued: count("queued") };
  }

  async isRunning(id: string): Promise<boolean> {
    return ((await this.entry(id))?.state ?? "ended") !== "ended";
  }

  async find(name: string): Promise<string | undefined> {
    return (await this.jobs()).find((job) => job.name === name && job.state !== "ended")?.id;
  }

  async hadErrors(id: string): Promise<boolean> {
    return (await this.getErrors(id)) !== "";
  }

  async getErrors(id: string): Promise<string> {
    return (await this.entry(id))?.error ?? "";
  }
}
