import { existsSync } from "node:fs";
import { basename } from "node:path";
import type { Cycle } from "../daemons.js";
import { describeGroup } from "../groups.js";
import type { Outbox } from "../mail.js";
import type { Survey } from "../survey.js";
import { type FileRow, IN_TRANSIT, isFinished, isInTransit } from "../tracker/rows.js";
import { BATCH, type Changes, total } from "../tracker/tracker.js";
import { roomLeft, sizeText } from "./budget.js";
import { PartialFile } from "./partial-file.js";
import { connectTo } from "./sources.js";
import { Transfer } from "./transfer.js";

const PROGRESS_MILLISECONDS = 30_000;
const RECLAIM_CYCLES = 6;

/** Keeps transfers going, within their number and the disk budget. */
export class Transfers {
  private readonly active = new Map<number, { transfer: Transfer; done: Promise<void> }>();
  private outage?: { until: number; cause: string };
  private fault?: unknown;
  private shownAt = Date.now();
  private reclaimAt = 0;

  constructor(
    private readonly survey: Survey,
    private readonly outbox: Outbox,
    private readonly wake: () => void,
  ) {}

  async cycle(): Promise<Cycle> {
    const { fault } = this;
    this.fault = undefined;
    if (fault) throw fault;
    const { config, tracker } = this.survey;
    let changed = await this.recover();
    let full: string | undefined;
    while (this.active.size < config.download.numdownloads && Date.now() >= (this.outage?.until ?? 0) && !full) {
      const file = await this.next();
      if (!file) break;
      if (file.admitted) await this.start(file);
      else full = await this.admit(file.group_key);
      changed ||= !full;
    }
    if (full) changed = (await this.reclaim()) || changed;
    this.showProgress();
    const awaited = full ? ["downloading", "unverified", "failed"] : IN_TRANSIT;
    const busy = this.active.size > 0 || total(await tracker.totals(), "files", "count", awaited) > 0;
    return { changed, busy, obstacle: full ?? this.outage?.cause };
  }

  private async giveUp(changes: Changes, file: FileRow, details: string): Promise<void> {
    new PartialFile(file.filename).discard();
    await changes.update("files", file, { status: "terminal_failure", admitted: 0, details });
    await changes.markDue(file.group_key);
  }

  private async recover(): Promise<boolean> {
    const { config, tracker } = this.survey;
    // Taken before the query: a transfer that ends meanwhile is no orphan.
    const running = new Set(this.active.keys());
    const inTransit = await tracker.query<FileRow>("SELECT * FROM files WHERE status IN ('downloading', 'unverified')");
    const orphans = inTransit.filter(({ id }) => !running.has(id));
    for (const file of orphans) await new Transfer(this.survey, file).recover();
    const statement = "SELECT * FROM files WHERE status = 'failed' AND retry_at <= ? LIMIT ?";
    const due = (await tracker.query<FileRow>(statement, Date.now(), BATCH)).filter(({ id }) => !this.active.has(id));
    for (const file of due) {
      await tracker.change(async (changes) => {
        if (file.attempts < config.download.numretries)
          return void (await changes.update("files", file, { status: "retrying" }));
        await this.giveUp(changes, file, file.details);
        await this.outbox.report(changes, `The download of ${basename(file.filename)} failed for good`, file.details);
      });
    }
    return orphans.length + due.length > 0;
  }

  /** What has room already comes first, then retries, each oldest first. */
  private async next(): Promise<FileRow | undefined> {
    for (const admitted of [1, 0] as const) {
      for (const status of ["retrying", "new"] as const) {
        const [file] = await this.survey.tracker.filesIn(status, admitted, 1);
        if (file) return file;
      }
    }
    return undefined;
  }

  /** A size that cannot be had now is left for the transfer, which records why. */
  private async measure(files: readonly FileRow[]): Promise<void> {
    const { config, tracker } = this.survey;
    for (const file of files.filter(({ size }) => size === null)) {
      const connection = connectTo(file.source, config.download);
      const version = await connection.describe(file.remote_filename as string).catch(() => undefined);
      connection.close();
      if (version?.size === undefined) return;
      await tracker.change((changes) => changes.update("files", file, { size: version.size }));
    }
  }

  /** Lets a job's files in together, so that the budget cannot fill with halves of jobs. Returns why it cannot. */
  private async admit(key: string): Promise<string | undefined> {
    const { config, tracker } = this.survey;
    const isWaiting = (file: FileRow): boolean => isInTransit(file) && !file.admitted;
    const bytesOf = (files: FileRow[]): number => files.reduce((sum, { size }) => sum + (size ?? 0), 0);
    await this.measure((await tracker.filesOfGroup(key)).filter(isWaiting));
    const { kind, name } = describeGroup(key);
    return tracker.change(async (changes) => {
      const files = await changes.filesOfGroup(key);
      const waiting = files.filter(isWaiting);
      const whole = bytesOf(files.filter((file) => file.admitted || isWaiting(file)));
      if (whole > config.download.space_to_use) {
        const details = `The ${kind} takes ${sizeText(whole)}, which is more than download.space_to_use. Raise that, and retry.`;
        for (const file of waiting) await this.giveUp(changes, file, details);
        return undefined;
      }
      const { bytes, limit } = roomLeft(config.download, await changes.totals());
      const remedy = config.basic.delete_rawdata
        ? ""
        : " Raise it, delete finished downloads, or switch on basic.delete_rawdata.";
      if (bytesOf(waiting) > bytes) return `The next ${kind}, ${name}, does not fit within ${limit}.${remedy}`;
      for (const file of waiting) await changes.update("files", file, { admitted: 1 });
      return undefined;
    });
  }

  /** Frees the budget of finished downloads that someone has deleted by hand. */
  private async reclaim(): Promise<boolean> {
    const { config, tracker } = this.survey;
    if (Date.now() < this.reclaimAt) return false;
    this.reclaimAt = Date.now() + 1000 * RECLAIM_CYCLES * config.background.sleep;
    const held = await tracker.filesIn("downloaded", 1, Number.MAX_SAFE_INTEGER);
    let freed = false;
    for (const file of held.filter(({ filename, grouped }) => grouped && !existsSync(filename))) {
      await tracker.change(async (changes) => {
        if (!(await changes.jobsOfGroup(file.group_key)).every(isFinished)) return;
        freed = await changes.update("files", file, {
          status: "deleted",
          admitted: 0,
          details: "It was deleted by hand.",
        });
      });
    }
    return freed;
  }

  private async start(file: FileRow): Promise<void> {
    const transfer = new Transfer(this.survey, file);
    await transfer.begin();
    const pause = 1000 * this.survey.config.background.retry_wait;
    const done = transfer
      .run()
      .then((cause) => {
        this.outage = cause ? { cause, until: Date.now() + pause } : undefined;
      })
      .catch((error) => {
        this.fault = error;
      })
      .finally(() => {
        this.active.delete(file.id);
        this.wake();
      });
    this.active.set(file.id, { transfer, done });
  }

  private showProgress(): void {
    if (Date.now() - this.shownAt < PROGRESS_MILLISECONDS) return;
    this.shownAt = Date.now();
    for (const { transfer } of this.active.values()) {
      const { filename, size } = transfer.file;
      this.survey.log(
        "download",
        `${basename(filename)}: ${sizeText(transfer.partial.size)} of ${sizeText(size ?? 0)}.`,
      );
    }
  }

  /** What has arrived is kept, and the next downloader resumes from there. */
  async close(): Promise<void> {
    const active = [...this.active.values()];
    for (const { transfer } of active) transfer.stop();
    await Promise.all(active.map(({ done }) => done));
  }
}
