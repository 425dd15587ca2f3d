import { randomUUID } from "node:crypto";
import { basename } from "node:path";
import { counted } from "../../base/format.js";
import { lackOfBeam } from "../beams.js";
import { describeGroup } from "../groups.js";
import type { Outbox } from "../mail.js";
import type { Survey } from "../survey.js";
import { type FileRow, isInTransit, isOnDisk, type JobRow } from "../tracker/rows.js";
import { BATCH, type Changes } from "../tracker/tracker.js";

export const jobTitle = ({ id, kind, name }: Pick<JobRow, "id" | "kind" | "name">): string =>
  `Job ${id} (${kind} ${name})`;

function lackOf(missing: readonly FileRow[]): string {
  const [{ filename, status, details }] = missing;
  const why = status === "deleted" ? "was deleted after an earlier job." : `could not be downloaded. ${details}`;
  return `It lacks ${counted(missing.length, "file")}: ${basename(filename)} ${why}`;
}

/** Returns what the group still waits for, if anything. */
async function settleGroup(survey: Survey, outbox: Outbox, changes: Changes, key: string): Promise<string | undefined> {
  const files = await changes.filesOfGroup(key);
  const latest = (await changes.jobsOfGroup(key)).at(-1);
  // Each arrival makes the group due again.
  if (files.some(isInTransit) || (files.every(({ grouped }) => grouped) && latest?.status !== "waiting"))
    return undefined;
  const members = files.filter(({ status }) => status !== "withdrawn");
  const missing = members.filter((file) => !isOnDisk(file));
  const lack = missing.length === 0 && lackOfBeam(members.map(({ filename }) => filename));
  if (lack) return lack;

  // A job that has not started takes late files in. Otherwise a new one does the whole group again.
  const open = latest && ["waiting", "new", "retrying"].includes(latest.status) ? latest : undefined;
  const values: Partial<JobRow> = {
    ...(missing.length > 0
      ? { status: "terminal_failure", details: lackOf(missing), raw: "spent" }
      : { status: open && open.status !== "new" ? "retrying" : "new", details: "", raw: "needed" }),
    uuid: randomUUID(),
  };
  if (open) await changes.update("jobs", open, values);
  const job = open ?? {
    ...describeGroup(key),
    id: await changes.insert("jobs", { ...values, ...describeGroup(key), group_key: key }),
  };
  await changes.query("DELETE FROM job_files WHERE job_id = ?", job.id);
  for (const file of members) await changes.insert("job_files", { job_id: job.id, file_id: file.id });
  await changes.query("UPDATE files SET grouped = 1 WHERE group_key = ? AND grouped = 0", key);
  if (missing.length > 0) await outbox.report(changes, `${jobTitle(job)} failed for good`, lackOf(missing));
  else survey.log("pool", `${jobTitle(job)} has ${counted(members.length, "file")}.`);
  return undefined;
}

/** Makes a job of each group whose files have changed and are all there. */
export async function makeJobs(survey: Survey, outbox: Outbox): Promise<boolean> {
  const due = await survey.tracker.query<{ group_key: string }>(
    "SELECT group_key FROM open_groups WHERE due = 1 ORDER BY group_key LIMIT ?",
    BATCH,
  );
  if (due.length === 0) return false;
  return survey.tracker.change(async (changes) => {
    for (const { group_key: key } of due) {
      const lack = await settleGroup(survey, outbox, changes, key);
      if (lack) await changes.query("UPDATE open_groups SET due = 0, details = ? WHERE group_key = ?", lack, key);
      else await changes.query("DELETE FROM open_groups WHERE group_key = ?", key);
    }
    return true;
  });
}
