import { rmSync, statSync } from "node:fs";
import { userMessage } from "../../base/errors.js";
import { counted } from "../../base/format.js";
import { stampOf } from "../local-files.js";
import type { Survey } from "../survey.js";
import { type FileRow, isFinished, isOnDisk, type JobRow } from "../tracker/rows.js";
import { BATCH, type Changes } from "../tracker/tracker.js";
import { jobTitle } from "./make-jobs.js";

/** Returns why the file stays, if it does. */
function remove({ filename, stamp }: FileRow): string | undefined {
  try {
    const stats = statSync(filename, { throwIfNoEntry: false });
    if (stats && stampOf(stats) !== stamp) return `${filename} has changed since it was added.`;
    rmSync(filename, { force: true });
    return undefined;
  } catch (error) {
    if (!userMessage(error)) throw error;
    return userMessage(error);
  }
}

/** False if the decision must wait for an earlier job of the same files. */
async function settle({ config, log }: Survey, changes: Changes, job: JobRow): Promise<boolean> {
  const files = await changes.filesOfGroup(job.group_key);
  const jobs = await changes.jobsOfGroup(job.group_key);
  // A later job, made or still to be made, needs the same files, and decides on them in its turn.
  const isLast = jobs.at(-1)?.id === job.id && files.every(({ grouped }) => grouped);
  if (isLast && !jobs.every(isFinished)) return false;
  await changes.update("jobs", job, { raw: "settled" });
  if (!isLast) return true;
  // What was added by hand may be the only copy, so it is never deleted unread.
  const wasRun = (await changes.submitsOf(job.id)).some(({ status }) => /^(upload|processing)/.test(status));
  let count = 0;
  for (const file of files.filter(
    (each) => isOnDisk(each) && (each.source !== "hand" || (config.basic.delete_added && wasRun)),
  )) {
    const kept = remove(file);
    if (kept) log("pool", `Not deleted. ${kept}`);
    else count += Number(await changes.update("files", file, { status: "deleted", admitted: 0 }));
  }
  if (count > 0) log("pool", `${jobTitle(job)}: deleted ${counted(count, "raw file")}.`);
  return true;
}

/** Deletes the raw data of finished jobs. Files go inside the transaction, so that a retry cannot come between. */
export async function deleteRawData(survey: Survey): Promise<boolean> {
  if (!survey.config.basic.delete_rawdata) return false;
  const spent = await survey.tracker.query<JobRow>("SELECT * FROM jobs WHERE raw = 'spent' ORDER BY id LIMIT ?", BATCH);
  let changed = false;
  for (const { id } of spent) {
    await survey.tracker.change(async (changes) => {
      const job = await changes.get("jobs", id);
      if (job?.raw === "spent" && (await settle(survey, changes, job))) changed = true;
    });
  }
  return changed;
}
