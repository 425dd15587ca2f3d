import { InputError } from "../base/errors.js";
import { describeGroup } from "./groups.js";
import { DAEMONS, type DaemonName, type Survey } from "./survey.js";
import type { AttemptRow, FileRow, JobRow, PostRow } from "./tracker/rows.js";
import { total } from "./tracker/tracker.js";

type Counts = Record<string, number>;

export interface JobListing extends Pick<JobRow, "id" | "kind" | "name" | "status" | "attempts" | "details"> {
  readonly updated: string;
}

export interface DaemonStatus {
  readonly name: DaemonName;
  readonly running: boolean;
  readonly host?: string;
  readonly pid?: number;
  /** What holds it up, or what stopped it. */
  readonly details: string;
}

export interface SurveyStatus {
  readonly format: 1;
  readonly daemons: DaemonStatus[];
  readonly counts: Record<"requests" | "files" | "jobs" | "marshal" | "emails", Counts>;
  readonly disk: { readonly usedBytes: number; readonly budgetBytes: number };
  /** The newest jobs in the states that were asked for. */
  readonly jobs: JobListing[];
  /** Beams that wait for a file which no source has offered. */
  readonly incomplete: { readonly name: string; readonly details: string }[];
}

export interface StatusOptions {
  /** By default, the jobs that are under way or have failed. */
  readonly states?: readonly JobRow["status"][];
  /** For each state. */
  readonly limit?: number;
}

const listing = ({ id, kind, name, status, attempts, details, updated_at }: JobRow): JobListing => ({
  id,
  kind,
  name,
  status,
  attempts,
  details,
  updated: updated_at,
});

export async function daemonStatus({ tracker }: Survey): Promise<DaemonStatus[]> {
  const rows = await tracker.query<Omit<DaemonStatus, "running">>("SELECT name, host, pid, details FROM daemons");
  const daemons: DaemonStatus[] = [];
  for (const name of DAEMONS)
    daemons.push({
      name,
      details: "",
      ...rows.find((row) => row.name === name),
      running: await tracker.database.isHeld(name),
    });
  return daemons;
}

/** It costs the same however many files are tracked. */
export async function surveyStatus(survey: Survey, options: StatusOptions = {}): Promise<SurveyStatus> {
  const { states = ["submitted", "processed", "waiting", "failed", "retrying", "terminal_failure"], limit = 10 } =
    options;
  const { tracker, config } = survey;
  const totals = await tracker.totals();
  const countsOf = (table: string): Counts =>
    Object.fromEntries(Object.entries(totals[table] ?? {}).map(([state, { count }]) => [state, count]));
  const jobs: JobRow[][] = [];
  for (const state of states)
    jobs.push(await tracker.query("SELECT * FROM jobs WHERE status = ? ORDER BY id DESC LIMIT ?", state, limit));
  const incomplete = await tracker.query<{ group_key: string; details: string }>(
    "SELECT * FROM open_groups WHERE due = 0 ORDER BY group_key LIMIT ?",
    limit,
  );
  return {
    format: 1,
    daemons: await daemonStatus(survey),
    counts: {
      requests: countsOf("requests"),
      files: countsOf("files"),
      jobs: countsOf("jobs"),
      marshal: countsOf("marshal_posts"),
      emails: countsOf("emails"),
    },
    disk: { usedBytes: total(totals, "files", "bytes"), budgetBytes: config.download.space_to_use },
    jobs: jobs.flat().map(listing),
    incomplete: incomplete.map(({ group_key, details }) => ({ name: describeGroup(group_key).name, details })),
  };
}

export interface JobHistory extends JobListing {
  readonly files: (Pick<FileRow, "status" | "size" | "details"> & { path: string; downloadAttempts: number })[];
  readonly submits: { status: string; queueId: string | null; output: string; details: string; submitted: string }[];
  readonly marshal: Pick<PostRow, "object" | "status" | "details">[];
}

export function noSuchJob(id: number): InputError {
  return new InputError(`There is no job ${id}. nightmill survey status lists them.`);
}

export async function jobHistory({ tracker }: Survey, id: number): Promise<JobHistory> {
  const job = await tracker.get("jobs", id);
  if (!job) throw noSuchJob(id);
  const files: JobHistory["files"] = [];
  for (const { id: fileId, filename, status, size, details } of await tracker.filesOfJob(id)) {
    const attempts = await tracker.query<AttemptRow>("SELECT id FROM download_attempts WHERE file_id = ?", fileId);
    files.push({ path: filename, status, size, details, downloadAttempts: attempts.length });
  }
  const submits = (await tracker.submitsOf(id)).map(({ status, queue_id, output_dir, details, created_at }) => ({
    status,
    queueId: queue_id,
    output: output_dir,
    details,
    submitted: created_at,
  }));
  const marshal = await tracker.query<PostRow>(
    "SELECT object, status, details FROM marshal_posts WHERE job_id = ? ORDER BY id",
    id,
  );
  return { ...listing(job), files, submits, marshal };
}
