import { existsSync, statSync } from "node:fs";
import { basename } from "node:path";
import { InputError, userMessage } from "../../base/errors.js";
import { sha256Of } from "../disk.js";
import { backOffMilliseconds, messageOf, Unavailable } from "../errors.js";
import { stampOf } from "../local-files.js";
import type { Survey } from "../survey.js";
import type { AttemptRow, FileRow } from "../tracker/rows.js";
import type { Changes } from "../tracker/tracker.js";
import { sizeText } from "./budget.js";
import { PartialFile } from "./partial-file.js";
import type { Connection } from "./remote.js";
import { connectTo } from "./sources.js";

// A server that is down is no fault of one file's, but a file must not wait for ever on a server that has gone.
const OUTAGE_PATIENCE_MILLISECONDS = 86_400_000;

/** One attempt at one file, from `downloading` to `downloaded` or `failed`. */
export class Transfer {
  readonly partial: PartialFile;
  private readonly stopper = new AbortController();
  private attempt!: Pick<AttemptRow, "id" | "status">;
  private start = 0;
  private trackerFailed = false;

  constructor(
    private readonly survey: Survey,
    public file: FileRow,
  ) {
    this.partial = new PartialFile(file.filename);
  }

  private async move(
    file: Partial<FileRow>,
    attempt: Partial<AttemptRow>,
    also?: (changes: Changes) => Promise<void>,
  ): Promise<void> {
    await this.survey.tracker
      .change(async (changes) => {
        await changes.update("files", this.file, file);
        await changes.update("download_attempts", this.attempt, attempt);
        await also?.(changes);
      })
      .catch((error) => {
        this.trackerFailed = true;
        throw error;
      });
    this.file = { ...this.file, ...file };
    this.attempt = { ...this.attempt, ...attempt };
  }

  private attempts(): Promise<AttemptRow[]> {
    return this.survey.tracker.query("SELECT * FROM download_attempts WHERE file_id = ? ORDER BY id", this.file.id);
  }

  async begin(): Promise<void> {
    const id = await this.survey.tracker.change(async (changes) => {
      await changes.update("files", this.file, { status: "downloading" });
      return changes.insert("download_attempts", { file_id: this.file.id, status: "downloading" });
    });
    this.file = { ...this.file, status: "downloading" };
    this.attempt = { id, status: "downloading" };
  }

  /** Returns the fault, if the server or the disk could not be used at all. */
  async run(): Promise<string | undefined> {
    const { download } = this.survey.config;
    const connection = connectTo(this.file.source, download, this.stopper.signal);
    let kept = this.partial.size;
    try {
      this.partial.makeRoom(download.temp);
      const stamp = await this.agreeOnVersion(connection);
      kept = this.partial.size;
      if (stamp !== undefined) await this.fetchAndVerify(connection, stamp);
      return undefined;
    } catch (error) {
      // A fault of the tracker's leaves the file in transit, for `recover` to find.
      if (this.stopper.signal.aborted || this.trackerFailed) throw error;
      const details = userMessage(error) ?? `${messageOf(error)}.`;
      const advanced = this.file.status === "downloading" && this.partial.size > kept;
      const outage =
        error instanceof Unavailable || /^(ENOSPC|EDQUOT)$/.test((error as NodeJS.ErrnoException).code ?? "");
      await this.fail(details, { advanced, outage });
      return outage && !advanced ? details : undefined;
    } finally {
      connection.close();
      this.partial.close();
    }
  }

  /** The stamp of the version to fetch. Undefined if its size is news, so that it must pass the budget again. */
  private async agreeOnVersion(connection: Connection): Promise<string | undefined> {
    const { stated_size, remote_filename } = this.file;
    const { size = stated_size, stamp } = await connection.describe(remote_filename as string);
    if (size === null) throw new InputError("The server does not give its size. Add that to its line of the list.");
    if (stated_size !== null && size !== stated_size)
      throw new InputError(`The list gives it ${stated_size} bytes, but the server has ${size}.`);
    // Bytes of an earlier version must not be joined to this one's.
    if (stamp !== this.file.stamp || this.partial.size > size) this.partial.discard();
    if (size === this.file.size) {
      if (stamp !== this.file.stamp) await this.move({ stamp }, {});
      return stamp;
    }
    const details = `It has ${size} bytes${this.file.size === null ? "" : `, not ${this.file.size}`}.`;
    const attempts = this.file.attempts + Number(this.file.size !== null);
    await this.move(
      { status: "failed", size, admitted: 0, attempts, retry_at: 0, details },
      { status: "download_failed", details },
    );
    return undefined;
  }

  private async fetchAndVerify(connection: Connection, stamp: string): Promise<void> {
    const [remote, size, began] = [this.file.remote_filename as string, this.file.size as number, performance.now()];
    this.start = this.partial.size;
    if (this.start < size || size === 0)
      await connection.fetch(remote, this.start, (start) => {
        this.start = start;
        return this.partial.sink(start, size);
      });
    this.partial.close();
    const figures = {
      first_byte: this.start,
      bytes: this.partial.size - this.start,
      seconds: (performance.now() - began) / 1000,
    };
    await this.move({ status: "unverified" }, { status: "complete", ...figures });
    if (this.partial.size !== size) throw new InputError(`Only ${this.partial.size} of its ${size} bytes arrived.`);
    const changed = (await connection.describe(remote)).stamp !== stamp;
    if (changed || (this.file.sha256 && this.file.sha256 !== (await sha256Of(this.partial.path)))) {
      this.partial.discard();
      throw new InputError(
        changed ? "It changed on the server meanwhile." : "Its SHA-256 is not the one that the list gives.",
      );
    }
    await this.partial.finish();
    await this.succeed();
  }

  private async succeed(): Promise<void> {
    const { filename, group_key } = this.file;
    const stats = statSync(filename);
    await this.move({ status: "downloaded", stamp: stampOf(stats), details: "" }, { status: "downloaded" }, (changes) =>
      changes.markDue(group_key),
    );
    this.survey.log("download", `Downloaded ${basename(filename)}, ${sizeText(stats.size)}.`);
  }

  /** An attempt that brought more of the file, or met an outage, is not held against it. */
  private async fail(details: string, { advanced, outage }: { advanced: boolean; outage: boolean }): Promise<void> {
    const earlier = await this.attempts();
    const patient = outage && Date.now() - Date.parse(earlier[0].created_at) < OUTAGE_PATIENCE_MILLISECONDS;
    const attempts = this.file.attempts + Number(!advanced && !patient);
    const retry_at =
      Date.now() + backOffMilliseconds(this.survey.config.background.retry_wait, advanced ? 1 : earlier.length);
    const status = this.file.status === "unverified" ? "verification_failed" : "download_failed";
    const last = attempts >= this.survey.config.download.numretries;
    await this.move({ status: "failed", attempts, retry_at: last ? 0 : retry_at, details }, { status, details });
    this.survey.log("download", `${basename(this.file.filename)}: ${details}`);
  }

  /** Settles an attempt that a killed downloader left. Only a verified file is ever given its name. */
  async recover(): Promise<void> {
    this.attempt = (await this.attempts()).at(-1) as AttemptRow;
    const { status, filename } = this.file;
    if (status === "unverified" && existsSync(filename) && !existsSync(this.partial.path)) return this.succeed();
    const details = "The downloader was interrupted.";
    await this.move({ status: "failed", retry_at: 0, details }, { status: "unknown", details });
  }

  stop(): void {
    this.stopper.abort();
  }
}
