import { jobPrefix, newJobName } from "../../engine/queues/job-folder.js";
import { LossWatch } from "../../engine/queues/losses.js";
import { isQueueError, QueueError, type QueueManager } from "../../engine/queues/queue.js";
import type { Cycle, Daemon } from "../daemons.js";
import { backOffMilliseconds, messageOf } from "../errors.js";
import { Outbox } from "../mail.js";
import { queueOf, type Survey } from "../survey.js";
import type { JobRow, SubmitRow } from "../tracker/rows.js";
import { type Changes, total } from "../tracker/tracker.js";
import { folderOf, WORKER } from "../worker/messages.js";
import { deleteRawData } from "./delete-raw.js";
import { jobTitle, makeJobs } from "./make-jobs.js";
import { Strays } from "./strays.js";
import { outputFolderOf, runningLimit, ticketFor } from "./tickets.js";

// A queue that refuses every job would otherwise fail the whole survey, one job after another.
const MAX_REFUSALS_IN_A_ROW = 10;

/** Ends an attempt without using one of the job's attempts, and puts the job back in line. */
export async function takeBack(changes: Changes, submit: SubmitRow, details: string): Promise<boolean> {
  const attempts = Math.max(0, ((await changes.get("jobs", submit.job_id))?.attempts ?? 0) - 1);
  return changes.endSubmit(submit, "stopped", { status: "retrying", attempts, details });
}

/** Turns files into jobs, and sees each job through the queue. */
export class Pool implements Daemon {
  private readonly outbox: Outbox;
  private readonly losses: LossWatch;
  private readonly strays: Strays;
  private refusals = 0;
  private setback?: { count: number; until: number; cause: string };

  constructor(
    private readonly survey: Survey,
    private readonly queue: QueueManager,
  ) {
    this.outbox = new Outbox(survey, "pool");
    this.strays = new Strays(survey, queue);
    this.losses = new LossWatch(queue, survey.config.jobpooler.result_wait);
  }

  async cycle(): Promise<Cycle> {
    const { tracker } = this.survey;
    let changed = await makeJobs(this.survey, this.outbox);
    let obstacle: string | undefined;
    const unfinished: SubmitRow[] = [];
    for (const submit of await tracker.inState("job_submits", "running", Number.MAX_SAFE_INTEGER)) {
      if (await this.collect(submit)) changed = true;
      else unfinished.push(submit);
    }
    changed = (await this.retryOrGiveUp()) || changed;
    changed = (await deleteRawData(this.survey)) || changed;
    await this.outbox.flush();
    const busy = total(await tracker.totals(), "jobs", "count", ["new", "retrying", "submitted", "failed"]) > 0;
    try {
      if (busy) changed = (await this.workQueue(unfinished)) || changed;
    } catch (error) {
      if (!isQueueError(error, "transient")) throw error;
      obstacle = `${messageOf(error)}.`;
    }
    return { changed, busy, obstacle: obstacle ?? (busy ? (this.setback?.cause ?? this.strays.obstacle) : undefined) };
  }

  private end(submit: SubmitRow, status: SubmitRow["status"], job: Partial<JobRow>): Promise<boolean> {
    return this.survey.tracker.change((changes) => changes.endSubmit(submit, status, job));
  }

  /** The worker's outcome decides, whatever the queue says or has forgotten. */
  private async collect(submit: SubmitRow): Promise<boolean> {
    const outcome = folderOf(submit.output_dir).outcome();
    if (!outcome) return false;
    this.losses.forget(submit.queue_id ?? "");
    if (outcome.failure) await this.end(submit, "processing_failed", { status: "failed", details: outcome.failure });
    else if (await this.end(submit, "processed", { status: "processed", details: "" }))
      this.survey.log("pool", `Job ${submit.job_id} is processed: ${submit.output_dir}`);
    return true;
  }

  private async retryOrGiveUp(): Promise<boolean> {
    const { config, tracker } = this.survey;
    const failed = await tracker.inState("jobs", "failed");
    for (const job of failed) {
      const final = job.attempts >= config.jobpooler.max_attempts;
      await tracker.change(async (changes) => {
        if (
          !(await changes.update(
            "jobs",
            job,
            final ? { status: "terminal_failure", raw: "spent" } : { status: "retrying" },
          ))
        )
          return;
        await this.outbox.report(
          changes,
          `${jobTitle(job)} ${final ? "failed for good" : "failed, and will be retried"}`,
          job.details,
          { final },
        );
      });
    }
    return failed.length > 0;
  }

  private async workQueue(unfinished: readonly SubmitRow[]): Promise<boolean> {
    const { config, tracker } = this.survey;
    const { running, queued } = await this.queue.status();
    let changed = false;
    for (const submit of unfinished) changed = (await this.follow(submit)) || changed;
    await this.strays.remove(running + queued - unfinished.length);
    const room = Math.min(runningLimit(config) - running - queued, config.jobpooler.max_jobs_queued - queued);
    // Failures that were just found are retries, which go before new work.
    if (room <= 0 || changed || Date.now() < (this.setback?.until ?? 0)) return changed;
    const retries = await tracker.inState("jobs", "retrying", room);
    const jobs = [...retries, ...(await tracker.inState("jobs", "new", room - retries.length))];
    try {
      for (const job of jobs) await this.submit(job);
      this.setback = undefined;
    } catch (error) {
      // A queue may answer questions and yet take no jobs, as when a limit is reached. It is not to be pestered.
      const count = (this.setback?.count ?? 0) + 1;
      const until = Date.now() + backOffMilliseconds(config.background.retry_wait, count);
      this.setback = { count, until, cause: `${messageOf(error)}.` };
      throw error;
    }
    return jobs.length > 0;
  }

  private async follow(submit: SubmitRow): Promise<boolean> {
    const { tracker } = this.survey;
    const folder = folderOf(submit.output_dir);
    if (submit.queue_id !== null) {
      const details = await this.losses.lossOf(submit.queue_id, folder, () => folder.outcome() !== undefined);
      if (!details) return false;
      folder.withdraw();
      return this.end(submit, "processing_failed", { status: "failed", details });
    }
    // The pool was killed, or the queue fell silent, before its answer was recorded.
    const queue_id = await this.queue.find?.(submit.queue_name);
    if (queue_id) return tracker.change((changes) => changes.update("job_submits", submit, { queue_id }));
    if (await this.collect(submit)) return true;
    folder.withdraw();
    return tracker.change((changes) => takeBack(changes, submit, "The queue did not confirm it."));
  }

  /** The attempt is recorded before the queue hears of it, so that no job can run unknown to the tracker. */
  private async record(id: number) {
    const { config, tracker, uuid } = this.survey;
    return tracker.change(async (changes) => {
      const job = (await changes.get("jobs", id)) as JobRow;
      if (job.status !== "new" && job.status !== "retrying") return undefined;
      const queue_name = newJobName(jobPrefix(uuid));
      const output_dir = outputFolderOf(config, job, queue_name);
      await changes.update("jobs", job, { status: "submitted", attempts: job.attempts + 1, details: "" });
      const submitId = await changes.insert("job_submits", { job_id: id, queue_name, output_dir, status: "running" });
      const ticket = ticketFor(config, job, await changes.filesOfJob(id), output_dir);
      return { ticket, submit: (await changes.get("job_submits", submitId)) as SubmitRow };
    });
  }

  private async submit(job: JobRow): Promise<void> {
    const { tracker, log } = this.survey;
    const { ticket, submit } = (await this.record(job.id)) ?? {};
    if (!ticket || !submit) return;
    const folder = folderOf(submit.output_dir);
    folder.prepare(WORKER, ticket);
    const { threads, memoryBytes, output: outputFolder } = ticket;
    const files = ticket.files.map(({ path }) => path);
    let queue_id: string;
    try {
      queue_id = String(
        await this.queue.submit({
          name: submit.queue_name,
          script: folder.script,
          files,
          outputFolder,
          threads,
          memoryBytes,
        }),
      );
    } catch (error) {
      if (isQueueError(error, "transient")) throw error;
      folder.withdraw();
      const details = `The queue refused it: ${messageOf(error)}.`;
      if (!isQueueError(error, "fatal") && ++this.refusals < MAX_REFUSALS_IN_A_ROW)
        return void (await this.end(submit, "submission_failed", { status: "failed", details }));
      await tracker.change((changes) => takeBack(changes, submit, details));
      throw new QueueError("fatal", `The queue takes no jobs: ${messageOf(error)}.`);
    }
    this.refusals = 0;
    await tracker.change((changes) => changes.update("job_submits", submit, { queue_id }));
    log("pool", `${jobTitle(job)} is submitted as ${queue_id}.`);
  }
}

export async function openPool(survey: Survey): Promise<Pool> {
  return new Pool(survey, await queueOf(survey.config, survey.uuid));
}
