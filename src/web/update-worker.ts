// The program that repeats an output folder's last run for the console. It tells its parent of a failure to start.
import { setTimeout as sleep } from "node:timers/promises";
import { describeError } from "../base/errors.js";
import { runPass } from "../engine/run.js";
import { lastRun, type RunRecord } from "../engine/tasks/run-record.js";
import { FolderBusyError, Store } from "../engine/tasks/store.js";
import { writeReports } from "../report/reports.js";

const RETRY_MILLISECONDS = 500;

async function repeat(output: string): Promise<void> {
  const { options } = lastRun(new Store(output)) as RunRecord;
  try {
    await runPass({ ...options, output }, { afterwards: async (store) => void (await writeReports(store)) });
  } catch (error) {
    if (!(error instanceof FolderBusyError)) throw error;
    await sleep(RETRY_MILLISECONDS);
    await repeat(output);
  }
}

try {
  await repeat(process.argv[2]);
} catch (error) {
  process.exitCode = 1;
  if (process.connected) process.send?.(describeError(error));
}
