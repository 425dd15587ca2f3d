// What an operator does by hand. Each is safe while the daemons run.
import { randomUUID } from "node:crypto";
import { existsSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import { InputError } from "../base/errors.js";
import { counted } from "../base/format.js";
import { messageOf } from "./errors.js";
import { jobTitle } from "./pool/make-jobs.js";
import { takeBack } from "./pool/pool.js";
import { daemonStatus, noSuchJob } from "./status.js";
import { type DaemonName, queueOf, type Survey } from "./survey.js";
import { type FileRow, isFinished, isInTransit, isOnDisk, type JobRow } from "./tracker/rows.js";
import type { Changes } from "./tracker/tracker.js";
import { folderOf } from "./worker/messages.js";

/** Has lost downloads fetched again. A hand-added frame that its owner took away leaves the night. Returns the count to fetch. */
async function restoreFiles(changes: Changes, job: JobRow): Promise<number> {
  const files = (await changes.filesOfGroup(job.group_key)).filter(({ status }) => status !== "withdrawn");
  const lost = files.filter((file) => !isInTransit(file) && !(isOnDisk(file) && existsSync(file.filename)));
  const byHand = lost.filter(({ source }) => source === "hand");
  const needed = byHand.find((file) => !isOnDisk(file) || job.kind === "beam" || byHand.length === files.length);
  if (needed)
    throw new InputError(`${jobTitle(job)} needs ${needed.filename}, which is gone. Put it back, and add it again.`);
  const again: Partial<FileRow> = { status: "retrying", attempts: 0, admitted: 0, stamp: null, details: "" };
  for (const file of lost)
    await changes.update("files", file, file.source === "hand" ? { status: "withdrawn" } : again);
  return lost.length - byHand.length;
}

/** Gives a failed job a fresh set of attempts, or does an uploaded one again as a new job. Returns what it did. */
export function retryJob({ tracker }: Survey, id: number): Promise<string> {
  return tracker.change(async (changes) => {
    const job = await changes.get("jobs", id);
    if (!job) throw noSuchJob(id);
    if (!isFinished(job))
      throw new InputError(`${jobTitle(job)} is ${job.status}. Only a finished job can be retried.`);
    const latest = (await changes.jobsOfGroup(job.group_key)).at(-1) as JobRow;
    if (latest.id !== id)
      throw new InputError(`${jobTitle(job)} has been replaced by job ${latest.id}. Retry that one.`);
    const statement = "UPDATE marshal_posts SET status = 'new' WHERE job_id = ? AND status = 'refused' RETURNING id";
    const posts = await changes.query(statement, id);
    if (posts.length > 0)
      return `${jobTitle(job)}: ${counted(posts.length, "post")} to the marshal will be tried again.`;
    const fetching = await restoreFiles(changes, job);
    const after = fetching > 0 ? `, once ${counted(fetching, "file")} can be downloaded` : "";
    await changes.markDue(job.group_key);
    if (job.status === "terminal_failure") {
      await changes.update("jobs", job, { status: "waiting", attempts: 0, raw: "needed", details: "" });
      return `${jobTitle(job)} will be retried${after}.`;
    }
    const { kind, name, group_key } = job;
    const next = await changes.insert("jobs", { kind, name, group_key, uuid: randomUUID(), status: "waiting" });
    return `${jobTitle(job)} will be done again as job ${next}${after}.`;
  });
}

async function unreplacedJobs({ tracker }: Survey, condition: string): Promise<number[]> {
  const jobs = await tracker.query<JobRow>(
    `SELECT id FROM jobs AS this WHERE ${condition}
     AND NOT EXISTS (SELECT 1 FROM jobs WHERE group_key = this.group_key AND id > this.id) ORDER BY id`,
  );
  return jobs.map(({ id }) => id);
}

/** The jobs that have failed for good and have not been replaced. */
export const failedJobs = (survey: Survey): Promise<number[]> => unreplacedJobs(survey, "status = 'terminal_failure'");

/** Those that were uploaded with part of their work failed. */
export const incompleteJobs = (survey: Survey): Promise<number[]> =>
  unreplacedJobs(survey, "status = 'uploaded' AND details <> ''");

/** `requeue` uses no attempt and `fail` uses one. `abandon` fails the job for good, and keeps its raw data. */
export type StopMode = "requeue" | "fail" | "abandon";

export async function stopJob(survey: Survey, id: number, mode: StopMode = "requeue"): Promise<string> {
  const details = mode === "abandon" ? "It was abandoned by hand." : "It was stopped by hand.";
  const ending: Partial<JobRow> =
    mode === "fail" ? { status: "failed", details } : { status: "terminal_failure", raw: "settled", details };
  // The tracker first: the pool would take a job that just vanished from the queue for a failure.
  const { job, submit } = await survey.tracker.change(async (changes) => {
    const job = await changes.get("jobs", id);
    if (!job) throw noSuchJob(id);
    const submit = (await changes.submitsOf(id)).find(({ status }) => status === "running");
    if (submit)
      await (mode === "requeue" ? takeBack(changes, submit, details) : changes.endSubmit(submit, "stopped", ending));
    else if (job.status === "processed" || isFinished(job))
      throw new InputError(`${jobTitle(job)} is ${job.status} already.`);
    else if (mode === "abandon") await changes.update("jobs", job, ending);
    else throw new InputError(`${jobTitle(job)} is ${job.status}, and not in the queue. To give it up, add --abandon.`);
    return { job, submit };
  });
  const done = `${jobTitle(job)} ${{ requeue: "is stopped, and will be submitted again", fail: "is stopped, as a failed attempt", abandon: "is abandoned" }[mode]}.`;
  if (!submit) return done;
  folderOf(submit.output_dir).withdraw();
  try {
    const queue = await queueOf(survey.config, survey.uuid);
    // By name where possible: a queue that lost its state may have given the number to someone else.
    const queueId = queue.find ? await queue.find(submit.queue_name) : submit.queue_id;
    if (queueId && !(await queue.delete(queueId))) throw new Error("it refused");
    return done;
  } catch (error) {
    throw new InputError(
      `${done} Its results will be ignored, but ${submit.queue_name} could not be taken from the queue: ${messageOf(error)}.`,
    );
  }
}

/** Asks the daemons to end, wherever they run. Jobs in the queue go on. */
export async function stopDaemons(
  survey: Survey,
  waitSeconds = 60,
): Promise<{ stopped: DaemonName[]; busy: DaemonName[] }> {
  const running = async (): Promise<DaemonName[]> =>
    (await daemonStatus(survey)).flatMap((each) => (each.running ? [each.name] : []));
  const before = await running();
  await survey.tracker.change(({ query }) => query("UPDATE daemons SET stop = 1"));
  const deadline = Date.now() + 1000 * waitSeconds;
  while ((await running()).length > 0 && Date.now() < deadline) await sleep(200);
  const busy = await running();
  return { stopped: before.filter((name) => !busy.includes(name)), busy };
}
