import { type Database, insert, type Query, type Value } from "../sql/database.js";
import type { FileRow, JobRow, Rows, SubmitRow } from "./rows.js";

/** The most rows that one step of a cycle takes on, which keeps its cost apart from the survey's size. */
export const BATCH = 200;

export type Totals = Record<string, Record<string, { count: number; bytes: number }> | undefined>;

/** Every query here is answered from an index. */
export class Reading {
  constructor(readonly query: Query) {}

  async get<T extends keyof Rows>(table: T, id: number): Promise<Rows[T] | undefined> {
    return (await this.query<Rows[T]>(`SELECT * FROM ${table} WHERE id = ?`, id))[0];
  }

  /** Oldest first. */
  inState<T extends Exclude<keyof Rows, "files">>(
    table: T,
    status: Rows[T]["status"],
    limit = BATCH,
  ): Promise<Rows[T][]> {
    return this.query(`SELECT * FROM ${table} WHERE status = ? ORDER BY id LIMIT ?`, status, limit);
  }

  filesIn(status: FileRow["status"], admitted: 0 | 1, limit = BATCH): Promise<FileRow[]> {
    return this.query(
      "SELECT * FROM files WHERE status = ? AND admitted = ? ORDER BY id LIMIT ?",
      status,
      admitted,
      limit,
    );
  }

  filesOfGroup(key: string): Promise<FileRow[]> {
    return this.query("SELECT * FROM files WHERE group_key = ? ORDER BY id", key);
  }

  filesOfJob(id: number): Promise<FileRow[]> {
    return this.query(
      "SELECT files.* FROM job_files JOIN files ON files.id = file_id WHERE job_id = ? ORDER BY filename",
      id,
    );
  }

  jobsOfGroup(key: string): Promise<JobRow[]> {
    return this.query("SELECT * FROM jobs WHERE group_key = ? ORDER BY id", key);
  }

  submitsOf(jobId: number): Promise<SubmitRow[]> {
    return this.query("SELECT * FROM job_submits WHERE job_id = ? ORDER BY id", jobId);
  }

  async totals(): Promise<Totals> {
    const totals: Totals = {};
    const rows = await this.query<{ kind: string; status: string; count: number; bytes: number }>(
      "SELECT * FROM totals WHERE count > 0 ORDER BY status",
    );
    for (const { kind, status, count, bytes } of rows) totals[kind] = { ...totals[kind], [status]: { count, bytes } };
    return totals;
  }
}

/** The sum over some states of one table, or over all of them. */
export function total(totals: Totals, table: keyof Rows, what: "count" | "bytes", states?: readonly string[]): number {
  const entries = Object.entries(totals[table] ?? {}).filter(([state]) => states?.includes(state) ?? true);
  return entries.reduce((sum, [, each]) => sum + each[what], 0);
}

export class Changes extends Reading {
  constructor(
    query: Query,
    private readonly redact: (text: string) => string,
  ) {
    super(query);
  }

  private stamped(values: object): Record<string, Value> {
    const row: Record<string, Value> = { ...values, updated_at: new Date().toISOString() };
    if (typeof row.details === "string") row.details = this.redact(row.details);
    return row;
  }

  insert<T extends keyof Rows>(table: T, values: Partial<Rows[T]>): Promise<number> {
    const row = this.stamped(values);
    return insert(this.query, table, { ...row, created_at: row.updated_at });
  }

  /** Changes a row only if it still has the status that the caller saw. Returns whether it did. */
  async update<T extends keyof Rows>(
    table: T,
    { id, status }: Pick<Rows[T], "id" | "status">,
    values: Partial<Rows[T]>,
  ): Promise<boolean> {
    const row = this.stamped(values);
    const columns = Object.keys(row).map((column) => `${column} = ?`);
    const statement = `UPDATE ${table} SET ${columns.join(", ")} WHERE id = ? AND status = ? RETURNING id`;
    return (await this.query(statement, ...Object.values(row), id, status)).length > 0;
  }

  /** Has the pool look at a group of files again. */
  async markDue(key: string): Promise<void> {
    await this.query("INSERT INTO open_groups VALUES (?, 1, '') ON CONFLICT (group_key) DO UPDATE SET due = 1", key);
  }

  /** Ends an attempt, and moves its job on. False if someone else ended it first. */
  async endSubmit(submit: SubmitRow, status: SubmitRow["status"], job: Partial<JobRow>): Promise<boolean> {
    if (!(await this.update("job_submits", submit, { status, details: job.details ?? "" }))) return false;
    const before = submit.status === "running" ? "submitted" : "processed";
    return this.update("jobs", { id: submit.job_id, status: before }, job);
  }
}

/** The job tracker. A change of state is one transaction, so a killed daemon leaves it either undone or done. */
export class Tracker extends Reading {
  constructor(
    readonly database: Database,
    private readonly redact: (text: string) => string,
  ) {
    super(database.query);
  }

  change<T>(change: (changes: Changes) => Promise<T>): Promise<T> {
    return this.database.transaction(({ query }) => change(new Changes(query, this.redact)));
  }
}
