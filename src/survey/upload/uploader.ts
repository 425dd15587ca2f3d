import { existsSync } from "node:fs";
import { dirname, join } from "node:path";
import { userMessage } from "../../base/errors.js";
import type { Cycle, Daemon } from "../daemons.js";
import { backOffMilliseconds, Unavailable } from "../errors.js";
import { Outbox } from "../mail.js";
import { jobTitle } from "../pool/make-jobs.js";
import { resultsDatabase } from "../sql/connect.js";
import { type Database, Rejected } from "../sql/database.js";
import { migrate } from "../sql/migrate.js";
import type { Survey } from "../survey.js";
import type { JobRow, PostRow, SubmitRow } from "../tracker/rows.js";
import { RESULTS_SCHEMA } from "./results.js";
import { type Uploaded, uploadJob } from "./store.js";

const JOBS_PER_CYCLE = 20;

/** Moves processed jobs into the results database, and their spectra to the marshal. */
export class Uploader implements Daemon {
  private readonly outbox: Outbox;
  private migrated = false;
  private marshalOutage?: { failures: number; until: number; cause: string };

  constructor(
    private readonly survey: Survey,
    private readonly database: Database,
  ) {
    this.outbox = new Outbox(survey, "upload");
  }

  async cycle(): Promise<Cycle> {
    if (!this.migrated) await migrate(this.database, RESULTS_SCHEMA);
    this.migrated = true;
    const processed = await this.survey.tracker.inState("job_submits", "processed", JOBS_PER_CYCLE);
    for (const submit of processed) await this.upload(submit);
    const posted = await this.postSpectra();
    await this.outbox.flush();
    return { changed: processed.length > 0 || posted, busy: false, obstacle: this.marshalOutage?.cause };
  }

  private async upload(submit: SubmitRow): Promise<void> {
    const { tracker } = this.survey;
    const job = (await tracker.get("jobs", submit.job_id)) as JobRow;
    let uploaded: Uploaded;
    try {
      uploaded = await uploadJob(this.database, this.survey, job, submit.output_dir);
    } catch (error) {
      if (!(error instanceof Rejected) && (error as NodeJS.ErrnoException).code !== "ENOENT") throw error;
      const base = dirname(dirname(dirname(submit.output_dir)));
      if (!existsSync(dirname(dirname(submit.output_dir))))
        throw new Unavailable(`The results under ${base} cannot be seen. Check that it is mounted.`);
      const details = `Its results could not be uploaded. ${userMessage(error)}`;
      await tracker.change((changes) => changes.endSubmit(submit, "upload_failed", { status: "failed", details }));
      return;
    }
    await this.record(submit, job, uploaded);
  }

  private async record(submit: SubmitRow, job: JobRow, { id, partial, output_dir }: Uploaded): Promise<void> {
    const { config, tracker, log } = this.survey;
    const [problem] = await this.database.query<{ message: string }>(
      "SELECT message FROM problems WHERE upload_id = ? AND severity = 'error' ORDER BY id LIMIT 1",
      id,
    );
    const spectra = config.marshal.url ? (await import("./marshal.js")).spectraToPost(output_dir) : [];
    const details = partial ? `Part of its work failed, so its raw data is kept. ${problem?.message ?? ""}` : "";
    await tracker.change(async (changes) => {
      if (
        !(await changes.endSubmit(submit, "uploaded", {
          status: "uploaded",
          details,
          raw: partial ? "settled" : "spent",
        }))
      )
        return;
      for (const { path, object } of spectra)
        await changes.insert("marshal_posts", { job_id: job.id, path: join(output_dir, path), object, status: "new" });
      if (partial) await this.outbox.report(changes, `${jobTitle(job)} is uploaded, but incomplete`, details);
      else log("upload", `${jobTitle(job)} is uploaded.`);
    });
  }

  private async postSpectra(): Promise<boolean> {
    const { config, tracker, log } = this.survey;
    if (!config.marshal.url || Date.now() < (this.marshalOutage?.until ?? 0)) return false;
    const posts = await tracker.inState("marshal_posts", "new", JOBS_PER_CYCLE);
    for (const post of posts) {
      let values: Partial<PostRow>;
      try {
        const { id } = await (await import("./marshal.js")).postSpectrum(config.marshal, post.path, post.object);
        values = { status: "posted", details: `It is spectrum ${id}.` };
        log("upload", `The marshal has ${post.object} as spectrum ${id}.`);
      } catch (error) {
        if (!userMessage(error)) throw error;
        values = { status: "refused", details: userMessage(error) };
        if (error instanceof Unavailable) {
          const failures = (this.marshalOutage?.failures ?? 0) + 1;
          const until = Date.now() + backOffMilliseconds(config.background.retry_wait, failures);
          this.marshalOutage = { failures, until, cause: error.message };
          return false;
        }
      }
      this.marshalOutage = undefined;
      await tracker.change(async (changes) => {
        await changes.update("marshal_posts", post, values);
        if (values.status === "refused")
          await this.outbox.report(
            changes,
            `The spectrum of ${post.object} from job ${post.job_id} was not posted`,
            values.details ?? "",
          );
      });
    }
    return posts.length > 0;
  }

  close(): Promise<void> {
    return this.database.close();
  }
}

export async function openUploader(survey: Survey): Promise<Uploader> {
  return new Uploader(survey, await resultsDatabase(survey.config));
}
