// The tracker's rows. docs/survey.md describes the states.

interface Tracked<Status> {
  readonly id: number;
  readonly status: Status;
  readonly details: string;
  readonly created_at: string;
  readonly updated_at: string;
}

export interface RequestRow extends Tracked<"waiting" | "finished" | "failed"> {
  readonly guid: string | null;
  readonly size: number | null;
  readonly numbits: number;
  readonly numrequested: number;
  readonly file_type: string;
}

export const IN_TRANSIT = ["new", "downloading", "unverified", "failed", "retrying"] as const;
const ON_DISK = ["downloaded", "added"] as const;

export interface FileRow
  extends Tracked<
    (typeof IN_TRANSIT)[number] | (typeof ON_DISK)[number] | "terminal_failure" | "deleted" | "withdrawn"
  > {
  readonly filename: string;
  readonly source: "ftp" | "http" | "folder" | "hand";
  readonly remote_filename: string | null;
  readonly request_id: number | null;
  readonly size: number | null;
  /** What a list promised. */
  readonly stated_size: number | null;
  readonly sha256: string | null;
  /** Which version of the file this is: the server's mark while in transit, and the disk's afterwards. */
  readonly stamp: string | null;
  readonly group_key: string;
  /** Whether this version of it has been given to a job. */
  readonly grouped: 0 | 1;
  /** Whether it counts against the disk budget. */
  readonly admitted: 0 | 1;
  readonly attempts: number;
  readonly retry_at: number;
}

export interface AttemptRow
  extends Tracked<"downloading" | "complete" | "download_failed" | "unknown" | "downloaded" | "verification_failed"> {
  readonly file_id: number;
  readonly first_byte: number | null;
  readonly bytes: number | null;
  readonly seconds: number | null;
}

export const JOB_STATES = [
  "waiting",
  "new",
  "submitted",
  "processed",
  "uploaded",
  "failed",
  "retrying",
  "terminal_failure",
] as const;

export interface JobRow extends Tracked<(typeof JOB_STATES)[number]> {
  /** Names its upload. Numbers would repeat if the tracker were restored from a copy. */
  readonly uuid: string;
  readonly kind: "night" | "beam";
  readonly name: string;
  readonly group_key: string;
  readonly attempts: number;
  /** Spent files may be deleted. Settled ones have been, or are kept for a reason. */
  readonly raw: "needed" | "spent" | "settled";
}

export interface SubmitRow
  extends Tracked<
    "running" | "processed" | "processing_failed" | "submission_failed" | "uploaded" | "upload_failed" | "stopped"
  > {
  readonly job_id: number;
  readonly queue_name: string;
  /** Null until the queue's answer is recorded. */
  readonly queue_id: string | null;
  readonly output_dir: string;
}

export interface PostRow extends Tracked<"new" | "posted" | "refused"> {
  readonly job_id: number;
  readonly path: string;
  readonly object: string;
}

export interface EmailRow extends Tracked<"new" | "sent" | "refused"> {
  readonly daemon: string;
  readonly subject: string;
}

export interface Rows {
  requests: RequestRow;
  files: FileRow;
  download_attempts: AttemptRow;
  jobs: JobRow;
  job_files: { readonly id: number; readonly job_id: number; readonly file_id: number; readonly status?: never };
  job_submits: SubmitRow;
  marshal_posts: PostRow;
  emails: EmailRow;
}

export const isInTransit = ({ status }: FileRow): boolean => IN_TRANSIT.some((each) => each === status);
export const isOnDisk = ({ status }: FileRow): boolean => ON_DISK.some((each) => each === status);
export const isFinished = ({ status }: JobRow): boolean => status === "uploaded" || status === "terminal_failure";
